//! A planned method with its engine, and the way of the host's vectors in and out.

use super::journal::Journal;
use super::refinement::{Refinement, Rules};
use crate::algebra::vector::{clear, update};
use crate::backend::{Engine, Placement, Program};
use crate::error::Result;
use crate::method::{Recipe, Unknowns};
use crate::scalar::{Scalar, cast};

/// A method that is ready to run on a batch of a fixed width.
pub struct Runner<U> {
    pub engine: Engine<U>,
    pub recipe: Recipe,
    unknowns: Unknowns,
}

impl<U: Scalar> Runner<U> {
    pub async fn new(
        size: usize,
        width: usize,
        placement: &Placement,
        plan: impl FnOnce(&mut Program<U>, Unknowns) -> Recipe,
    ) -> Result<Self> {
        let mut program = Program::new(width);
        let unknowns = Unknowns::new(&mut program, size);
        let recipe = plan(&mut program, unknowns);
        Ok(Self { engine: Engine::new(program, placement).await?, recipe, unknowns })
    }

    /// Runs one round, on the scaled residuals of the columns that are still open.
    pub async fn run<T: Scalar>(
        &mut self,
        residuals: &[T],
        columns: &[Refinement],
        rules: &Rules,
        journal: &mut Journal<'_>,
    ) -> Result<()> {
        let size = residuals.len() / columns.len();
        self.engine.write(self.unknowns.b, |b| {
            for (index, b) in b.chunks_mut(size).enumerate() {
                match columns
                    .get(index)
                    .filter(|column| column.status.is_none())
                    .map(Refinement::weight)
                {
                    Some(weight) => {
                        update(b, &residuals[index * size..], |_, r| cast::<T, U>(r) * weight)
                    }
                    None => clear(b),
                }
            }
        })?;
        journal.run_round(&self.recipe, &mut self.engine, columns, rules).await
    }

    /// Fetches those columns' corrections, in the scale of x.
    pub async fn read<T: Scalar>(
        &mut self,
        corrections: &mut [T],
        columns: &[Refinement],
        rules: &Rules,
    ) -> Result<()> {
        let size = corrections.len() / columns.len();
        let take = |x: &[U]| {
            for ((correction, x), column) in
                corrections.chunks_mut(size).zip(x.chunks(size)).zip(columns)
            {
                let factor = column.correction_factor(rules);
                if column.status.is_none() {
                    update(correction, x, |_, x| cast::<U, T>(x) * factor);
                }
            }
        };
        self.engine.read(self.unknowns.x, take).await
    }
}
