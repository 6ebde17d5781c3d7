//! Which M and which method: a list of things to try, best first, each looked at only when its turn comes.

use super::options::{Options, Preconditioner};
use crate::error::{Error, Result};
use crate::report::Method;
use crate::scalar::Scalar;
use crate::system::{Apart, Diagonal, HostOperator, LowRank, Splitting, Square, System};
use std::collections::VecDeque;
use std::sync::Arc;

/// The largest system that a dense LU is the last resort for.
pub const DENSE_LIMIT: usize = 4096;
/// The largest capacitance matrix, when Woodbury is asked for by name.
const MAX_RANK: usize = 8192;
/// A circulant stands in for a line with walls only if it is better conditioned than this.
const RING_CONDITION_FOR_WOODBURY: f64 = 1e13;
const RING_CONDITION_FOR_KRYLOV: f64 = 1e4;

const UNEVEN_ROWS: f64 = 1e6;

/// A method with its splitting. Nothing is factored yet.
pub struct Choice<T> {
    pub method: Method,
    pub splitting: Arc<Splitting<T>>,
    /// N without its noise, if Woodbury's correction is to be used.
    pub factors: Option<LowRank<T>>,
    pub reason: String,
}

/// Where M comes from. `Structure` explains the last three.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Given,
    Ring,
    Faithful,
    Walled,
}

#[derive(Clone, Copy)]
enum Idea {
    Paper,
    Direct(Source),
    /// A method with the n-th most promising M.
    Krylov(Method, usize),
    Dense,
}

pub struct Choices<T> {
    system: System<T>,
    method: Method,
    preconditioner: Preconditioner,
    ideas: VecDeque<Idea>,
    splittings: [Option<Arc<Splitting<T>>>; 4],
}

impl<T: Scalar> Choices<T> {
    pub fn new(system: &System<T>, options: &Options) -> Self {
        use Idea::{Dense, Direct, Krylov, Paper};
        let direct = [Direct(Source::Given), Direct(Source::Ring), Direct(Source::Faithful)];
        let krylov = [Krylov(Method::Cg, 0), Krylov(Method::Gmres, 0), Krylov(Method::Gmres, 1)];
        let ideas = match options.method {
            Method::Auto if system.size() <= DENSE_LIMIT && has_uneven_rows(system) => {
                vec![Dense]
            }
            Method::Auto => [&direct[..], &krylov, &[Dense]].concat(),
            Method::Woodbury => direct.into(),
            Method::Cg | Method::Gmres => vec![Krylov(options.method, 0)],
            Method::DenseLu => vec![Dense],
            Method::Smw | Method::Esmw | Method::BlockJacobi | Method::BlockGaussSeidel => {
                vec![Paper]
            }
        };
        let splittings = [system.given.clone(), None, None, None];
        Self {
            system: system.clone(),
            method: options.method,
            preconditioner: options.preconditioner,
            ideas: ideas.into(),
            splittings,
        }
    }

    /// The best choice, or why the method that was asked for does not apply.
    pub fn first(&mut self) -> Result<Choice<T>> {
        let size = self.system.size();
        self.next().ok_or_else(|| match self.method {
            Method::Cg => {
                Error::invalid("cg needs a Hermitian A, and this one is not; use gmres or auto")
            }
            Method::DenseLu => Error::Unsupported(format!(
                "dense-lu takes up to {DENSE_LIMIT} unknowns, not {size}; use auto"
            )),
            Method::Woodbury => Error::Unsupported(format!(
                "woodbury needs an N of rank at most {MAX_RANK}, and no M was found that leaves \
                 one; use cg, gmres or auto"
            )),
            method => Error::invalid(format!(
                "{method} needs a system with blocks; give their sizes, or use smw"
            )),
        })
    }

    pub fn next(&mut self) -> Option<Choice<T>> {
        loop {
            let choice = match self.ideas.pop_front()? {
                Idea::Paper => self.paper(),
                Idea::Direct(source) => self.direct(source),
                Idea::Krylov(method, place) => self.krylov(method, place),
                Idea::Dense => self.dense(),
            };
            if choice.is_some() {
                return choice;
            }
        }
    }

    /// Whether a dense LU is still to come, so that slow iterations are not worth waiting for.
    pub fn ends_in_dense_lu(&self) -> bool {
        self.system.size() <= DENSE_LIMIT && matches!(self.ideas.back(), Some(Idea::Dense))
    }

    fn paper(&self) -> Option<Choice<T>> {
        let needs_blocks = matches!(self.method, Method::BlockJacobi | Method::BlockGaussSeidel);
        (!needs_blocks || self.system.has_blocks).then(|| {
            let splitting = self.system.paper_splitting();
            Choice {
                method: self.method,
                reason: format!("as asked; M is {}", splitting.m),
                splitting,
                factors: None,
            }
        })
    }

    fn direct(&mut self, source: Source) -> Option<Choice<T>> {
        let splitting = self.splitting(source)?;
        if source == Source::Ring && !is_regular(&splitting.m, RING_CONDITION_FOR_WOODBURY) {
            return None;
        }
        let factors = self.low_rank(&splitting)?;
        let mut reason = match factors.rank() {
            0 => format!("A is {}, so one transform there and back solves it", splitting.m),
            rank => format!(
                "M is {}, and N has rank {rank}, so Woodbury's formula solves it",
                splitting.m
            ),
        };
        if let count @ 1.. = splitting.apart.rows.len() {
            reason += &format!("; {count} rows with only a diagonal entry are solved apart");
        }
        Some(Choice { method: Method::Woodbury, splitting, factors: Some(factors), reason })
    }

    fn krylov(&mut self, method: Method, place: usize) -> Option<Choice<T>> {
        if self.preconditioner == Preconditioner::Identity {
            let splitting = self.whole();
            let applies = place == 0
                && (method != Method::Cg || HostOperator::new(&splitting.a).is_hermitian());
            return applies.then(|| Choice {
                method,
                splitting,
                factors: None,
                reason: "as asked, with no preconditioner".into(),
            });
        }
        let source = self.krylov_source(place)?;
        let splitting = self.splitting(source)?;
        if method == Method::Cg {
            let is_hermitian = match self.system.structure().filter(|_| source != Source::Given) {
                Some(structure) => structure.is_hermitian(),
                None => HostOperator::new(&splitting.a).is_hermitian(),
            };
            let looks_definite = || {
                !splitting.m.has_custom_block()
                    && splitting.m.convolutions().all(|m| m.inverse().is_definite)
            };
            if !is_hermitian || self.method == Method::Auto && !looks_definite() {
                return None;
            }
        }
        let factors = (self.preconditioner == Preconditioner::Auto)
            .then(|| self.low_rank(&splitting))
            .flatten();
        let why = match (self.method, method) {
            (Method::Auto, Method::Cg) => {
                "A is Hermitian, M is definite and no direct solve applies"
            }
            (Method::Auto, _) => "neither a direct solve nor cg applies",
            _ => "as asked",
        };
        let correction = factors.as_ref().map_or(String::new(), |factors| {
            format!(", with a correction of rank {}", factors.rank())
        });
        let reason = format!("{why}; the preconditioner is {}{correction}", splitting.m);
        Some(Choice { method, splitting, factors, reason })
    }

    fn dense(&self) -> Option<Choice<T>> {
        (self.system.size() <= DENSE_LIMIT).then(|| {
            let reason = if self.method == Method::Auto {
                "the system is small, and either far from any circulant or badly scaled"
            } else {
                "as asked"
            };
            Choice {
                method: Method::DenseLu,
                splitting: self.whole(),
                factors: None,
                reason: reason.into(),
            }
        })
    }

    /// All of A, for the methods that use no M.
    fn whole(&self) -> Arc<Splitting<T>> {
        Arc::new(Splitting::new(
            self.system.a.clone(),
            Diagonal::multiple_of_identity(&self.system.a),
            Arc::new(Apart::none()),
        ))
    }

    fn krylov_source(&mut self, place: usize) -> Option<Source> {
        let has_given = self.system.given.is_some();
        if has_given && place == 0 {
            return Some(Source::Given);
        }
        let structure = self.system.structure()?;
        let mut sources = match Arc::ptr_eq(&structure.walled, &structure.faithful) {
            true => vec![Source::Faithful],
            false if structure.prefers_walls => vec![Source::Walled, Source::Faithful],
            false => vec![Source::Faithful, Source::Walled],
        };
        if self
            .splitting(Source::Ring)
            .is_some_and(|ring| is_regular(&ring.m, RING_CONDITION_FOR_KRYLOV))
        {
            sources.insert(0, Source::Ring);
        }
        sources.get(place - usize::from(has_given)).copied()
    }

    fn splitting(&mut self, source: Source) -> Option<Arc<Splitting<T>>> {
        let slot = &mut self.splittings[source as usize];
        if slot.is_none() && source != Source::Given {
            let structure = self.system.structure()?;
            let m = match source {
                Source::Ring => structure.ring.as_ref()?,
                Source::Walled => &structure.walled,
                _ => &structure.faithful,
            };
            let m = Diagonal::new([Square::Convolution(m.clone())]);
            *slot = Some(Arc::new(Splitting::new(structure.a.clone(), m, structure.apart.clone())));
        }
        slot.clone()
    }

    /// N's factors, if factoring the capacitance matrix costs less than iterating would.
    fn low_rank(&self, splitting: &Splitting<T>) -> Option<LowRank<T>> {
        let (size, m) = (splitting.size(), &splitting.m);
        if m.single().is_none() && m.singular_block().is_some() {
            return None;
        }
        if self.method == Method::Woodbury {
            return LowRank::of(&splitting.significant(), MAX_RANK);
        }
        // An LU takes r³ operations at full speed; a Krylov solve, about a hundred slow passes over n.
        let limit = ((1e5 * size as f64).cbrt() as usize).min(6000).min((size / 2).max(8));
        LowRank::of(&splitting.significant(), limit)
            .filter(|factors| factors.solves(m) <= ((1 << 26) / size).max(64))
    }
}

/// Whether some rows are so small that the residual's norm does not see them. Only the dense LU scales
/// each row to size one.
fn has_uneven_rows<T: Scalar>(system: &System<T>) -> bool {
    system.structure().is_some_and(|structure| structure.a.unevenness() > UNEVEN_ROWS)
}

fn is_regular<T: Scalar>(m: &Diagonal<T>, max_condition: f64) -> bool {
    m.singular_block().is_none() && m.condition() <= max_condition
}
