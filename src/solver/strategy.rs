//! A choice with all its set-up done that does not depend on the back end.

use super::choice::Choice;
use super::options::{Options, Preconditioner};
use super::refinement::Rules;
use crate::algebra::dense::Lu;
use crate::algebra::sparse::Sparse;
use crate::backend::{Placement, Program};
use crate::error::Error;
use crate::method::stationary::Iteration;
use crate::method::{Approximation, Correction, Recipe, Unknowns, cg, direct, gmres};
use crate::report::{Method, Precision, Report, Status};
use crate::scalar::Scalar;
use crate::system::{HostOperator, NullSpace, Spectrum, Splitting, Term};
use num_complex::Complex64;
use std::sync::Arc;

/// The bytes that a Krylov basis may take, unless that leaves fewer than `MIN_RESTART` vectors.
/// A length that the user names may take eight times as much.
const BASIS_BYTES: usize = 1 << 30;
const MIN_RESTART: usize = 10;
const MAX_RESTART: usize = 50;
const ROWS_HIDE: f64 = 1e4;

pub struct Strategy<T> {
    pub method: Method,
    pub splitting: Arc<Splitting<T>>,
    pub reason: String,
    pub omega: Option<Complex64>,
    pub null_space: NullSpace<T>,
    /// What showed A to be singular.
    pub singularity: Option<String>,
    /// Whether A has null vectors beyond those in `null_space`.
    pub has_unknown_null_vectors: bool,
    /// What brings the rows to size one, if small ones could hide behind large ones in a norm.
    pub row_scales: Option<Arc<Sparse<T>>>,
    /// Why this strategy cannot even start.
    obstacle: Option<(Status, String)>,
    inverse: Approximation<T>,
}

impl<T: Scalar> Strategy<T> {
    pub fn new(choice: Choice<T>, options: &Options) -> Self {
        let Choice { method, splitting, factors, reason } = choice;
        let mut strategy = Self {
            method,
            splitting: splitting.clone(),
            reason,
            omega: options.omega,
            null_space: NullSpace::default(),
            singularity: None,
            has_unknown_null_vectors: false,
            row_scales: (splitting.a.unevenness() > ROWS_HIDE)
                .then(|| Arc::new(splitting.a.row_scales())),
            obstacle: None,
            inverse: Approximation::Identity,
        };
        if strategy.is_stationary() {
            strategy.obstacle = strategy.prepare_iteration().err();
        } else if method == Method::DenseLu {
            let mut matrix = HostOperator::new(&splitting.a).assemble_dense();
            matrix.iter_mut().for_each(|entry| *entry = *entry * splitting.m.scale());
            let lu = Lu::new(matrix, splitting.size());
            strategy.singularity =
                lu.is_singular.then(|| "its LU factorisation breaks down".into());
            strategy.inverse = Approximation::Dense(Arc::new(lu));
        } else if method == Method::Woodbury || options.preconditioner != Preconditioner::Identity {
            strategy.null_space = NullSpace::find(&splitting, factors.is_some());
            // M̃ differs from a singular M, and Woodbury's formula takes that back with N.
            let restored = factors.map(|factors| {
                strategy
                    .null_space
                    .replaced
                    .drain(..)
                    .fold(factors, |all, more| all.joined(1.0, &more))
            });
            let correction = restored.and_then(|factors| Correction::new(factors, &splitting.m));
            strategy.has_unknown_null_vectors =
                correction.as_ref().is_some_and(Correction::is_singular);
            strategy.singularity = match strategy.has_unknown_null_vectors {
                true => Some("Woodbury's capacitance matrix is singular".into()),
                false => strategy.null_space.evidence.take(),
            };
            strategy.inverse = Approximation::Split(correction);
        }
        strategy
    }

    fn prepare_iteration(&mut self) -> Result<(), (Status, String)> {
        let m = &self.splitting.m;
        if let Some(block) = m.singular_block() {
            let name = if m.blocks().len() > 1 {
                format!("block {block} of M (counted from 0)")
            } else {
                "M".into()
            };
            let message = format!(
                "{name} is singular, and {} needs its inverse; use the method auto",
                self.method
            );
            return Err((Status::Singular, message));
        }
        if self.method == Method::Esmw && self.omega.is_none() {
            let spectrum = Spectrum::of(&self.splitting);
            let Some((omega, rate)) = spectrum.as_ref().and_then(Spectrum::best_omega) else {
                let how = if spectrum.is_some_and(|spectrum| spectrum.is_exact) {
                    ""
                } else {
                    "estimated "
                };
                let message = format!(
                    "no ω makes esmw converge, since the {how}eigenvalues of M⁻¹N, with 0 among \
                     them, surround 1; use the method auto"
                );
                return Err((Status::Diverged, message));
            };
            self.omega = Some(omega);
            self.reason +=
                &format!("; this ω multiplies the error by about {rate:.4} in each step");
        }
        Ok(())
    }

    pub fn is_stationary(&self) -> bool {
        matches!(
            self.method,
            Method::Smw | Method::Esmw | Method::BlockJacobi | Method::BlockGaussSeidel
        )
    }

    /// Whether the norms of b say all about x = 0: no part of it is set aside or scaled.
    pub fn takes_b_as_it_is(&self) -> bool {
        self.splitting.apart.rows.is_empty()
            && self.null_space.left.is_empty()
            && self.row_scales.is_none()
    }

    /// Whether a real system needs complex iterates.
    pub fn needs_complex(&self) -> bool {
        !T::IS_COMPLEX && self.omega.is_some_and(|omega| omega.im != 0.0)
    }

    /// Whether the vectors of several right-hand sides can lie side by side in one program.
    pub fn can_batch(&self) -> bool {
        let is_whole = |(_, term): &(f64, Term<T>)| match term {
            Term::Square { square, .. } => square.size() == self.splitting.size(),
            Term::LowRank(_) => true,
        };
        self.splitting.m.blocks().len() == 1 && self.splitting.a.terms.iter().all(is_whole)
    }

    /// An error if this strategy cannot even start.
    pub fn can_start(&self, placement: &Placement, setup_seconds: f64) -> crate::error::Result<()> {
        let Some((status, message)) = &self.obstacle else { return Ok(()) };
        Err(Error::unsolved(
            message.clone(),
            Report { setup_seconds, ..self.blank_report(*status, placement) },
            None,
        ))
    }

    pub fn rules(
        &self,
        options: &Options,
        placement: &Placement,
        check_precision: Precision,
        matrix_norm: f64,
    ) -> Rules {
        Rules {
            stop: options.stop,
            tolerance: options.tolerance(check_precision),
            max_iterations: options.max_iterations,
            is_stationary: self.is_stationary(),
            is_singular: self.singularity.is_some(),
            knows_range: !self.null_space.left.is_empty() && !self.has_unknown_null_vectors,
            method_precision: placement.precision(),
            check_precision,
            matrix_norm,
            scale: self.splitting.m.scale(),
        }
    }

    /// With `refines_itself`, a direct method refines without waiting for the solver's check.
    pub fn plan(
        &self,
        program: &mut Program<T>,
        unknowns: Unknowns,
        options: &Options,
        refines_itself: bool,
        precision: Precision,
    ) -> Recipe {
        let (splitting, inverse) = (&*self.splitting, &self.inverse);
        match self.method {
            Method::Cg => cg::plan(program, splitting, inverse, &self.null_space.left, unknowns),
            Method::Gmres => {
                let fitting = BASIS_BYTES / (unknowns.x.len * size_of::<T>());
                let wanted = options.restart.unwrap_or(fitting.clamp(MIN_RESTART, MAX_RESTART));
                let most = (8 * fitting)
                    .max(MIN_RESTART)
                    .min(unknowns.x.len)
                    .min(options.max_iterations.max(1));
                let restart = wanted.min(most);
                gmres::plan(program, splitting, inverse, unknowns, restart)
            }
            Method::Woodbury if refines_itself => {
                direct::refined(program, splitting, inverse, unknowns)
            }
            Method::Woodbury | Method::DenseLu => {
                direct::once(program, splitting, inverse, unknowns)
            }
            _ => self.plan_iteration(program, unknowns, options, precision, splitting),
        }
    }

    /// Plans a stationary method on a splitting of any scalar type.
    pub fn plan_iteration<U: Scalar>(
        &self,
        program: &mut Program<U>,
        unknowns: Unknowns,
        options: &Options,
        precision: Precision,
        splitting: &Splitting<U>,
    ) -> Recipe {
        let iteration =
            Iteration { m: &splitting.m, n: &splitting.n, stop: options.stop, precision };
        match self.method {
            Method::BlockGaussSeidel => iteration.sweeping(program, unknowns),
            _ => iteration.simultaneous(program, unknowns, self.omega.unwrap_or(Complex64::ONE)),
        }
    }
}
