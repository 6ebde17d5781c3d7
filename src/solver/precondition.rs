//! A set-up applied once, as a fixed linear map for someone else's iteration.

use super::setup::{Runner, Setup};
use crate::algebra::vector::{copy, norms};
use crate::backend::{Goal, Program};
use crate::error::Result;
use crate::method::{Equation, refinement};
use crate::prepare::{NullSpace, Prepared};
use crate::scalar::{Scalar, normalizer};
use std::ops::ControlFlow;
use std::sync::Arc;

pub struct Preconditioning<T> {
    system: Arc<Prepared<T>>,
    null_space: Arc<NullSpace<T>>,
    runner: Runner<T>,
}

impl<T: Scalar> Preconditioning<T> {
    pub async fn new(setup: &Setup<T>) -> Result<Self> {
        let mut program = Program::new(1);
        let equation = Equation::new(&mut program, setup.system.size());
        let schedule = refinement::once(&mut program, &*setup.built.inverse, equation);
        Ok(Self {
            system: setup.system.clone(),
            null_space: setup.null_space.clone(),
            runner: Runner::new(program, equation, schedule, &setup.placement, Default::default())
                .await?,
        })
    }

    pub async fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let change = &self.system.change;
        let weight = normalizer(norms(r).two);
        copy(z, r);
        self.null_space.left.project_out(z);
        self.runner.feed(change, z, &[Some(weight)])?;
        let goal = Goal { norm: 0.0, relative: 0.0, iterations: 1 };
        self.runner.solve(goal, &mut |_| ControlFlow::Continue(())).await?;
        self.runner.fetch(change, z, &[Some(self.system.scale / weight)]).await?;
        self.null_space.right.project_out(z);
        change.fixed.correct(r, z);
        Ok(())
    }
}
