//! What a solver would do, without solving.

use super::options::{Backend, Options};
use super::place::is_worth_a_look;
use super::plan::Plan;
use super::setup::reason;
use crate::analyse::{HIGHEST_RATE, Spectrum};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::platform::Instant;
use crate::preconditioner::Candidate;
use crate::preconditioner::machine::{PATIENCE_SECONDS, UNNOTICED_SECONDS, measure_slowness};
use crate::report::{Method, Precision};
use crate::scalar::Scalar;
use crate::system::System;
use num_complex::Complex64;

/// One way to solve, with what it should take on this machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Never [`Method::Auto`].
    pub method: Method,
    /// As in [`Report::preconditioner`](crate::Report::preconditioner).
    pub preconditioner: Option<String>,
    /// With the planning and the set-up, for all right-hand sides.
    pub seconds: f64,
    /// For one right-hand side. `None` if the way was not looked at, and `seconds` is a lower bound.
    pub iterations: Option<usize>,
    /// What its factors take, if it has any.
    pub bytes: Option<u64>,
    /// What it is, in words.
    pub reason: String,
}

/// The answer of [`SolverBuilder::inspect`](crate::SolverBuilder::inspect).
///
/// The fields up to `perturbation_rank` describe what [`Method::Auto`] would try first. Where that has
/// no M and N, they are those of the first way that has. The fields after `plan` describe the
/// splitting that [`Method::Smw`] would use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// The number of unknowns.
    pub n: usize,
    /// The method.
    pub method: Method,
    /// Why, with what M is, in words.
    pub reason: String,
    /// Whether the solve would run on a GPU. With [`Backend::Auto`] that takes a hardware adapter
    /// that measures faster than the CPU.
    pub prefers_gpu: bool,
    /// The grid of M, or the box round a masked grid; `None` for blocks or an M of your own.
    pub grid: Option<Grid>,
    /// The rows with only a diagonal entry, which are solved on their own.
    pub rows_apart: usize,
    /// The rows that N touches by more than rounding noise; `None` if N is not sparse.
    pub perturbation_rows: Option<usize>,
    /// The entries in those rows.
    pub perturbation_nonzeros: Option<usize>,
    /// The size of Woodbury's correction, if one is used.
    pub perturbation_rank: Option<usize>,
    /// The ways that apply, in the order in which they would be tried. Each name stands once.
    pub plan: Vec<Estimate>,
    /// The M and the N of [`Method::Smw`], in words.
    pub smw_splitting: String,
    /// ρ(M⁻¹N); `None` if M is singular.
    pub spectral_radius: Option<f64>,
    /// The non-zero eigenvalues of M⁻¹N, largest first, or estimates of the extreme ones.
    pub eigenvalues: Vec<Complex64>,
    /// Whether they come from the small matrix of a low-rank N, and are no estimates.
    pub spectrum_is_exact: bool,
    /// The best ω; `None` if none converges.
    pub omega: Option<Complex64>,
    /// About how many iterations [`Method::Smw`] needs for the tolerance; `None` if it diverges.
    pub smw_iterations: Option<usize>,
    /// The same for [`Method::Esmw`] with the best ω.
    pub esmw_iterations: Option<usize>,
}

impl Inspection {
    pub(super) fn new<T: Scalar>(system: &System<T>, options: &Options) -> Result<Self> {
        system.checked_norm()?;
        let auto = Options { method: Method::Auto, ..options.clone() };
        let started = Instant::now();
        let mut plan = Plan::new(system, &auto)?;
        let first = plan.next();
        let planning_seconds = system.assembly_seconds + started.elapsed().as_secs_f64();
        let mut candidates = first.map_or(Vec::new(), |first| all_in_order(first, &mut plan));
        if let Some(first) = Plan::for_small(system, &auto).and_then(|mut small| small.next()) {
            candidates.retain(|other| !has_the_name_of(other, &first));
            candidates.insert(0, first);
        }
        let Some(first) = candidates.first() else {
            return Err(Error::Unsupported("nothing applies to this system".into()));
        };
        let slowness =
            if plan.ranking.seconds(first) > UNNOTICED_SECONDS { measure_slowness() } else { 1.0 };
        let outline = candidates.iter().find_map(|candidate| candidate.outline.as_ref());
        let outline = outline.map(|outline| outline()).unwrap_or_default();

        let paper = system.paper_splitting();
        let spectrum = Spectrum::of(&paper);
        let best = spectrum.as_ref().and_then(Spectrum::best_omega);
        let tolerance = options.tolerance(Precision::F64).max(f64::EPSILON);
        let iterations = |rate: f64| {
            (rate < HIGHEST_RATE).then(|| (tolerance.ln() / rate.ln()).ceil().max(1.0) as usize)
        };
        let paper_n = match paper.n.as_sparse() {
            Some(n) => format!("has {} entries in {} rows", n.nonzeros(), n.listed_rows()),
            None => "has a dense part".into(),
        };
        Ok(Self {
            n: system.size(),
            method: first.method,
            reason: reason(first, &plan),
            prefers_gpu: prefers_gpu(first, &plan, options),
            grid: outline.grid,
            rows_apart: plan.system().change.fixed.rows.len(),
            perturbation_rows: outline.perturbation_rows,
            perturbation_nonzeros: outline.perturbation_nonzeros,
            perturbation_rank: outline.rank,
            plan: candidates
                .iter()
                .map(|candidate| estimate(candidate, &plan, planning_seconds, slowness))
                .collect(),
            smw_splitting: format!("M is {}; N {paper_n}", paper.m),
            spectral_radius: spectrum.as_ref().map(Spectrum::radius),
            spectrum_is_exact: spectrum.as_ref().is_some_and(|spectrum| spectrum.is_exact),
            omega: best.map(|(omega, _)| omega),
            smw_iterations: spectrum.as_ref().and_then(|spectrum| iterations(spectrum.radius())),
            esmw_iterations: best.and_then(|(_, rate)| iterations(rate)),
            eigenvalues: spectrum.map_or(Vec::new(), |spectrum| spectrum.eigenvalues),
        })
    }
}

/// Empties the plan. A factorisation that would take long, and longer than the best way, is not analysed.
fn all_in_order<T: Scalar>(first: Candidate<T>, plan: &mut Plan<T>) -> Vec<Candidate<T>> {
    let patience = plan.ranking.seconds(&first).max(PATIENCE_SECONDS);
    let is_analysed = |each: &Candidate<T>, seconds| !each.needs_host || seconds < patience;
    let mut all = vec![first];
    while let Some(candidate) = plan.ranking.take_best_examining(is_analysed) {
        let candidate = plan.with_method(candidate);
        if !all.iter().any(|listed| has_the_name_of(listed, &candidate)) {
            all.push(candidate);
        }
    }
    all
}

/// Of the variants of one way, such as the sparse factorisations, only the first is listed.
fn has_the_name_of<T: Scalar>(one: &Candidate<T>, other: &Candidate<T>) -> bool {
    one.method == other.method && one.preconditioner() == other.preconditioner()
}

fn estimate<T: Scalar>(
    candidate: &Candidate<T>,
    plan: &Plan<T>,
    planning_seconds: f64,
    slowness: f64,
) -> Estimate {
    let reason = if candidate.is_examined {
        reason(candidate, plan)
    } else {
        "it is not looked at, since it takes at least this long".into()
    };
    Estimate {
        method: candidate.method,
        preconditioner: candidate.preconditioner(),
        seconds: planning_seconds + slowness * plan.ranking.seconds(candidate),
        iterations: candidate.is_examined.then_some(candidate.cost.steps.ceil() as usize),
        bytes: Some(candidate.cost.memory as u64).filter(|&bytes| bytes > 0),
        reason,
    }
}

fn prefers_gpu<T: Scalar>(candidate: &Candidate<T>, plan: &Plan<T>, options: &Options) -> bool {
    let is_wanted = match options.backend {
        Backend::Auto => {
            is_worth_a_look(plan.ranking.seconds(&candidate.once_built(candidate.cost.steps)))
        }
        Backend::Cpu => false,
        Backend::Gpu(_) => true,
    };
    is_wanted && !candidate.needs_host
}
