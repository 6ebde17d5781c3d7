//! A set-up applied once, as a fixed linear map for someone else's iteration.

use super::setup::{Columns, Runner, Scaling, Setup};
use crate::algebra::vector::norms;
use crate::backend::{Goal, Placement, Program, SpareBuffers};
use crate::error::Result;
use crate::method::{Equation, LinearMap, SharedMap, direct};
use crate::prepare::{Change, NullSpace, Prepared};
use crate::scalar::{Scalar, normalizer};
use crate::system::no_adjoint;
use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;

pub struct Preconditioning<T> {
    system: Arc<Prepared<T>>,
    null_space: Arc<NullSpace<T>>,
    inverse: SharedMap<T>,
    placement: Placement,
    /// Each is compiled when it is first used.
    plain: Option<Compiled<T>>,
    adjoint: Option<Compiled<T>>,
}

struct Compiled<T> {
    runner: Runner<T>,
    change: Change<T>,
    null_space: Arc<NullSpace<T>>,
    scale: f64,
}

impl<T: Scalar> Preconditioning<T> {
    pub fn new(setup: &Setup<T>) -> Self {
        Self {
            system: setup.system.clone(),
            null_space: setup.null_space.clone(),
            inverse: setup.algorithm.inverse(),
            placement: setup.placement.clone(),
            plain: None,
            adjoint: None,
        }
    }

    pub async fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let compiled = match self.plain.take() {
            Some(compiled) => compiled,
            None => {
                self.compile(&*self.inverse, self.system.change.clone(), self.null_space.clone())
                    .await?
            }
        };
        self.plain.insert(compiled).apply(r, z).await
    }

    pub async fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let compiled = match self.adjoint.take() {
            Some(compiled) => compiled,
            None => {
                let inverse = self.inverse.adjoint().ok_or_else(no_adjoint)?;
                let change = self.system.change.adjoint(self.system.change.fixed.conjugated());
                self.compile(&*inverse, change, Arc::new(self.null_space.adjoint())).await?
            }
        };
        self.adjoint.insert(compiled).apply(r, z).await
    }

    async fn compile(
        &self,
        inverse: &dyn LinearMap<T>,
        change: Change<T>,
        null_space: Arc<NullSpace<T>>,
    ) -> Result<Compiled<T>> {
        let mut program = Program::new(1);
        let equation = Equation::new(&mut program, self.system.size());
        let schedule = direct::once(&mut program, inverse, equation);
        let runner =
            Runner::new(program, equation, schedule, &self.placement, SpareBuffers::default())
                .await?;
        Ok(Compiled { runner, change, null_space, scale: self.system.scale })
    }
}

impl<T: Scalar> Compiled<T> {
    async fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let Self { runner, change, null_space, scale } = self;
        let inward = normalizer(norms(r).two);
        let mut input = Cow::from(r);
        if !null_space.left.is_trivial() {
            null_space.left.project_out(input.to_mut());
        }
        let scalings = &[Some(Scaling { inward, outward: *scale / inward })];
        let columns = Columns { input: &input, output: z, scalings };
        runner.solve_for(columns, change, Goal::ONCE, &mut |_| ControlFlow::Continue(())).await?;
        null_space.right.project_out(z);
        change.fixed.correct(r, z);
        Ok(())
    }
}
