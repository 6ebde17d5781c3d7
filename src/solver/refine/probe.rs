//! Finds evidence about A⁻¹ by solving for a load of our own.
//!
//! An iteration never sees a mode of A that its preconditioner misses and that b hardly excites. A load
//! that excites every mode leaves none unseen.

use super::checker::Checker;
use super::driver::{Observer, Refinement};
use super::evidence::{Evidence, InverseBound};
use super::facts::Arithmetic;
use super::grounds::Grounds;
use super::host::{Batch, OnHost, Scratch};
use super::target::Target;
use crate::algebra::vector::{norms, random, zeros};
use crate::error::Result;
use crate::scalar::Scalar;
use crate::solver::setup::{Runner, Setup};

/// A random load has a component of about one along each mode, and one below this with a chance of one in
/// 400. A solve that leaves a smaller residual has therefore seen every mode.
const UNSEEN_COMPONENT: f64 = 3e-3;
/// A positive load need only be met to within its own size in each row. The first of these relative
/// residuals mostly does that, and the others are tried if it does not.
const POSITIVE_TOLERANCES: [f64; 3] = [2e-2, 2e-3, 1e-4];
/// Numbers that are uniform in [−1, 1) have a variance of one after multiplication by this, √3.
const UNIT_VARIANCE: f64 = 1.732;
/// A probe that takes this many times the iterations of the solve itself has met a mode that the
/// preconditioner misses, or a null vector.
const ITERATIONS_OVER_THE_SOLVE: usize = 2;
/// A probe may always take this many iterations, since a solve from a good guess says nothing of the rate.
const FEWEST_ITERATIONS: usize = 30;

pub struct Probe<'a, T> {
    pub setup: &'a Setup<T>,
    pub runner: &'a mut Runner<T>,
    pub checker: &'a mut Checker<T>,
    /// Those that a solve takes.
    pub iterations: usize,
}

impl<T: Scalar> OnHost<'_, T> {
    /// The bound that the x of one column gives, as it does for diffusion with a positive b.
    pub fn evidence_in_solution(&self, index: usize) -> Option<InverseBound> {
        self.checker.dominance(self.solution(index), self.setup.fields)
    }

    pub fn probe(&mut self, iterations: usize) -> Probe<'_, T> {
        Probe { setup: self.setup, runner: self.runner, checker: self.checker, iterations }
    }
}

impl<T: Scalar> Probe<'_, T> {
    /// `None` if the method cannot solve for the load.
    pub async fn run(mut self, observe: Observer<'_>) -> Result<Option<InverseBound>> {
        if self.setup.system.has_a_null_wave() {
            return Ok(Some(InverseBound::Unbounded));
        }
        if self.may_be_an_m_matrix() {
            let load = self.checker.load(vec![T::ONE; self.checker.size()]);
            let mut response = zeros(load.len());
            for tolerance in POSITIVE_TOLERANCES {
                if !self.solve(&load, &mut response, tolerance, observe).await? {
                    return Ok(None);
                }
                if let Some(bound) = self.checker.dominance(&response, self.setup.fields) {
                    return Ok(Some(bound));
                }
            }
        }
        let draws =
            random::<T>(self.checker.size(), 1).into_iter().map(|draw| draw * UNIT_VARIANCE);
        let load = self.checker.load(draws.collect());
        let mut response = zeros(load.len());
        let depth = UNSEEN_COMPONENT / (load.len() as f64).sqrt();
        let is_solved = self.solve(&load, &mut response, depth, observe).await?;
        Ok(is_solved.then(|| InverseBound::RandomLoad(self.setup.fields.peaks(&response))))
    }

    fn may_be_an_m_matrix(&self) -> bool {
        let system = &self.setup.system;
        system.a.as_sparse().is_some()
            && system.survey().may_be_an_m_matrix()
            && !T::IS_COMPLEX
            && self.setup.null_space.dimension() == 0
    }

    /// Goes on from the `response` so far. Returns whether it has reached the `tolerance`, or is as near as any can be.
    async fn solve(
        &mut self,
        load: &[T],
        response: &mut [T],
        tolerance: f64,
        observe: Observer<'_>,
    ) -> Result<bool> {
        let max_iterations = (ITERATIONS_OVER_THE_SOLVE * self.iterations).max(FEWEST_ITERATIONS);
        let target = &Target::of_a_probe(tolerance, max_iterations);
        let on = Grounds {
            target,
            facts: &self.checker.facts(self.setup),
            evidence: &Evidence::default(),
        };
        let starts_at_zero = norms(response).max == 0.0;
        let batch = Batch { b: load, b_norms: &[norms(load)], x: response, starts_at_zero };
        let mut scratch = Scratch::default();
        let mut workspace = OnHost::new(self.setup, self.runner, self.checker, &mut scratch, batch);
        let mut outcome = Refinement::start(&mut workspace, on).await?;
        outcome.run(&mut workspace, on, observe).await?;
        let column = &outcome.columns[0];
        // Where residuals have noise, none may get further. The bound then counts that noise, and is near one.
        let is_at_the_noise = on.facts.arithmetic != Arithmetic::Careful
            && column.best.backward <= on.facts.rounding();
        Ok(is_at_the_noise || (column.is_solved() && column.best.miss() <= tolerance))
    }
}
