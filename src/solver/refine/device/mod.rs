//! The workspace for vectors in GPU buffers.

mod resident;

pub use resident::Resident;

use super::check::{Correction, FreeNorms, Start};
use super::column::{Column, Inspector};
use super::driver::Workspace;
use super::rules::Rules;
use crate::algebra::vector::Norms;
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::{Error, Result};
use crate::scalar::Scalar;
use wgpu::BufferSlice;

pub struct OnDevice<'a, T> {
    resident: &'a mut Resident<T>,
    b: BufferSlice<'a>,
    x: BufferSlice<'a>,
    matrix_norm: f64,
    solution_norm: f64,
    correction_factor: f64,
}

impl<'a, T> OnDevice<'a, T> {
    pub fn new(
        resident: &'a mut Resident<T>,
        b: BufferSlice<'a>,
        x: BufferSlice<'a>,
        matrix_norm: f64,
    ) -> Self {
        Self { resident, b, x, matrix_norm, solution_norm: 0.0, correction_factor: 0.0 }
    }
}

impl<T: Scalar> Workspace for OnDevice<'_, T> {
    async fn start(&mut self, _: &Rules) -> Result<Vec<Start>> {
        let (routines, vectors) = (self.resident.routines, self.resident.vectors);
        self.resident.gpu().import(vectors.b, self.b)?;
        self.resident.gpu().import(vectors.x, self.x)?;
        let at_zero = self.resident.measure(&[routines.check_zero_guess]).await?;
        if at_zero.check.free.plain == 0.0 {
            self.resident.engine().run(&[routines.forget_guess])?;
        }
        let guess = self.resident.measure(&[routines.take_guess, routines.check]).await?.check;
        if !(at_zero.b.two.is_finite() && guess.solution.two.is_finite()) {
            return Err(Error::invalid(
                "b or the starting guess holds NaN or infinity, or is out of the range of the buffers' \
                 precision; every entry must be finite, and the largest a normal number",
            ));
        }
        self.solution_norm = guess.solution.two;
        Ok(vec![Start {
            b: at_zero.b,
            zero_guess: at_zero.check,
            guess,
            guess_peaks: vec![guess.solution.max],
            worst_component_share: 0.0,
        }])
    }

    async fn run(
        &mut self,
        columns: &[Column],
        rules: &Rules,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let column = &columns[0];
        let routines = self.resident.routines;
        self.correction_factor = column.correction_factor(rules);
        self.resident.set_factors(column.weight(), self.correction_factor)?;
        let mut before = vec![routines.feed];
        if column.latest_is_best {
            before.push(routines.save);
        }
        self.resident.engine().run(&before)?;
        self.resident.runner.solve(goal, watch).await
    }

    async fn correct(&mut self, _: usize, _: &Column, _: &Rules) -> Result<Correction> {
        let routines = self.resident.routines;
        let measured = self.resident.measure(&[routines.correct, routines.check]).await?;
        self.solution_norm = measured.check.solution.two;
        let Norms { two, max } = measured.step;
        let step = Norms { two: two * self.correction_factor, max: max * self.correction_factor };
        let solution_peaks = vec![measured.check.solution.max];
        let check = measured.check;
        Ok(Correction { step, step_peaks: vec![step.max], solution_peaks, check, remainder: None })
    }

    fn inspector(&mut self, _: usize) -> impl Inspector {
        ByNorms { matrix_norm: self.matrix_norm, solution_norm: self.solution_norm }
    }

    /// It is not measured here, so no large residual is put down to rounding.
    async fn sensitivity(&mut self, _: usize, _: &Rules) -> Result<f64> {
        Ok(f64::INFINITY)
    }

    fn finish(&mut self, _: usize, column: &Column) -> Result<()> {
        let vectors = self.resident.vectors;
        let best = if column.latest_is_best { vectors.x } else { vectors.saved };
        self.resident.gpu().export(best, self.x)
    }
}

struct ByNorms {
    matrix_norm: f64,
    solution_norm: f64,
}

impl Inspector for ByNorms {
    fn terms(&mut self) -> FreeNorms {
        // A weighted row has a size below two.
        FreeNorms {
            plain: self.matrix_norm * self.solution_norm,
            weighted: 2.0 * self.solution_norm,
        }
    }

    fn componentwise_error(&mut self) -> f64 {
        f64::INFINITY
    }
}
