//! Finds [`Evidence`] about A⁻¹ by solving for a load of our own.
//!
//! An iteration never sees a mode of A that its preconditioner misses and that b hardly excites. A load
//! that excites every mode leaves none unseen.

use super::checker::Checker;
use super::driver::Refinement;
use super::evidence::Evidence;
use super::host::{Batch, OnHost};
use super::rules::Rules;
use crate::algebra::vector::{norms, random, zeros};
use crate::analyse::{Character, Survey};
use crate::error::Result;
use crate::scalar::Scalar;
use crate::solver::setup::{Runner, Setup};
use std::ops::ControlFlow;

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
    pub rules: &'a Rules,
    /// Those that a solve has taken.
    pub iterations: usize,
}

impl<T: Scalar> OnHost<'_, T> {
    /// The evidence that the x of one column gives, as it does for diffusion with a positive b.
    pub fn evidence_in_solution(&self, index: usize) -> Option<Evidence> {
        self.checker.dominance(self.solution(index), self.setup.fields)
    }

    pub fn probe<'a>(&'a mut self, rules: &'a Rules, iterations: usize) -> Probe<'a, T> {
        Probe { setup: self.setup, runner: self.runner, checker: self.checker, rules, iterations }
    }
}

impl<T: Scalar> Probe<'_, T> {
    /// `None` if the method cannot solve for the load.
    pub async fn run(mut self) -> Result<Option<Evidence>> {
        if self.may_be_an_m_matrix() {
            let load = self.checker.load(vec![T::ONE; self.checker.size()]);
            let mut response = zeros(load.len());
            for tolerance in POSITIVE_TOLERANCES {
                if !self.solve(&load, &mut response, tolerance).await? {
                    return Ok(None);
                }
                if let Some(evidence) = self.checker.dominance(&response, self.rules.fields) {
                    return Ok(Some(evidence));
                }
            }
        }
        let draws =
            random::<T>(self.checker.size(), 1).into_iter().map(|draw| draw * UNIT_VARIANCE);
        let load = self.checker.load(draws.collect());
        let mut response = zeros(load.len());
        let is_solved = self.solve(&load, &mut response, self.rules.conclusive_depth()).await?;
        Ok(is_solved.then(|| Evidence::RandomLoad(self.rules.fields.peaks(&response))))
    }

    /// Whether A looks like diffusion, whose response to a positive load is positive.
    fn may_be_an_m_matrix(&self) -> bool {
        let Some(a) = self.setup.system.a.as_sparse() else { return false };
        let survey = Survey::new(a, 1);
        matches!(survey.character, Character::Diffusion | Character::Convection)
            && survey.positive_share == 0.0
            && !T::IS_COMPLEX
            && self.setup.null_space.dimension() == 0
    }

    /// Goes on from the `response` so far. Returns whether it has reached the `tolerance`.
    async fn solve(&mut self, load: &[T], response: &mut [T], tolerance: f64) -> Result<bool> {
        let usual_iterations =
            self.iterations.max(self.setup.workload.steps as usize).min(self.rules.max_iterations);
        let rules = Rules {
            tolerance,
            max_iterations: (ITERATIONS_OVER_THE_SOLVE * usual_iterations).max(FEWEST_ITERATIONS),
            least_squares: true,
            promises_accuracy: false,
            evidence: None,
            row_slack: 1.0,
            ..self.rules.clone()
        };
        let starts_at_zero = norms(response).max == 0.0;
        let batch = Batch { b: load, b_norms: &[norms(load)], x: response, starts_at_zero };
        let mut workspace = OnHost::new(self.setup, self.runner, self.checker, batch);
        let outcome =
            Refinement::run(&mut workspace, &rules, &mut |_| ControlFlow::Continue(())).await?;
        Ok(outcome.columns[0].is_solved() && outcome.columns[0].best.miss() <= tolerance)
    }
}
