//! A set-up applied once, as a fixed linear map for someone else's iteration.

use super::runner::Compiled;
use super::setup::Setup;
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{norms, update};
use crate::backend::{Goal, Op, Program};
use crate::error::Result;
use crate::method::{Equation, Projector, Recipe};
use crate::scalar::{Scalar, normalizer};
use std::ops::ControlFlow;
use std::sync::Arc;

pub struct Preconditioning<T> {
    setup: Setup<T>,
    compiled: Compiled<T>,
}

impl<T: Scalar> Preconditioning<T> {
    pub async fn new(setup: &Setup<T>) -> Result<Self> {
        let (system, size) = (&setup.system, setup.system.size());
        let write = |program: &mut Program<T>, Equation { b, x }| {
            let blank = Arc::new(Sparse::blank_rows(size, &system.fixed.rows));
            let mut ops = Projector::new(program, &setup.null_space.left, size).project_out(b);
            ops.push(Op::product(b, None, 1.0, &blank, x));
            ops.extend(match &system.change {
                None => setup.built.inverse.apply(program, b, x),
                Some(change) => {
                    let through = |matrix| vec![Op::product(x, None, 1.0, matrix, b)];
                    [
                        through(&change.way_in),
                        setup.built.inverse.apply(program, x, b),
                        through(&change.way_out),
                    ]
                    .concat()
                }
            });
            ops.push(Op::product(x, None, 1.0, &blank, b));
            ops.extend(Projector::new(program, &setup.null_space.right, size).project_out(x));
            Recipe::Once(program.routine(ops))
        };
        Ok(Self {
            compiled: Compiled::new(size, 1, &setup.placement, write).await?,
            setup: setup.clone(),
        })
    }

    pub async fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let (Compiled { engine, recipe, equation }, system) =
            (&mut self.compiled, &self.setup.system);
        let (weight, goal) =
            (normalizer(norms(r).two), Goal { norm: 0.0, relative: 0.0, iterations: 1 });
        engine.write(equation.b, |b| update(b, r, |_, r| r * weight))?;
        recipe.solve(engine, goal, &mut |_| ControlFlow::Continue(())).await?;
        engine.read(equation.x, |x| update(z, x, |_, x| x * (system.scale / weight))).await?;
        system.fixed.correct(r, z);
        Ok(())
    }
}
