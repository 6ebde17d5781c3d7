//! What is given for each point of the grid: a diagonal, and a mask.

use super::System;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{finite_norms, zeros};
use crate::analyse::{GridHint, sample};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::operator::{Mask, Operator, Splitting};
use crate::platform::Instant;
use crate::scalar::Scalar;
use std::sync::Arc;

impl<T: Scalar> System<T> {
    /// Adds a `diagonal` to A: one number for all rows, or one for each.
    ///
    /// After [`Self::masked`] it may also have one for each unknown of the whole grid.
    #[inline(never)]
    pub fn plus_diagonal(self, diagonal: &[T]) -> Result<Self> {
        let started = Instant::now();
        let size = self.size();
        if self
            .mask
            .as_ref()
            .is_some_and(|mask| mask.missing() > 0 && diagonal.len() == mask.grid.unknowns())
        {
            let kept = self.restrict(diagonal)?;
            return self.plus_diagonal(&kept);
        }
        finite_norms("the diagonal", diagonal)?;
        let values = diagonal;
        let diagonal = match *values {
            [value] => Sparse::multiple_of_identity(size, value),
            _ => {
                Error::check_size(
                    "the diagonal, which is one number or one for each unknown,",
                    size,
                    diagonal.len(),
                )?;
                Sparse::from_diagonal(diagonal.iter().copied())
            }
        };
        let shift = sample::typical_diagonal(&diagonal);
        let diagonal = Operator::from(diagonal);
        let a = self.a.plus(1.0, &diagonal);
        // M takes on what most rows gain.
        let splitting = |old: &Arc<Splitting<T>>| {
            let n = old.n.plus(-1.0, &diagonal);
            let Some(m) = old.m.single().filter(|m| !m.grid.has_row_weights()) else {
                return Splitting { m: old.m.clone(), n };
            };
            let n = n.plus(1.0, &Sparse::multiple_of_identity(size, shift).into());
            Splitting { m: (&m.shifted(shift.widen())).into(), n }
        };
        let near =
            self.near.as_deref().map(|near| near.clone().plus_diagonal(values)).transpose()?;
        let sum = self.with_entries(a, self.given.as_ref().map(splitting), started);
        Ok(Self { near: near.map(Arc::new), ..sum })
    }

    /// Keeps only the rows and the columns of the points where `keep` is true, in their order.
    ///
    /// The unknowns are then those points alone. [`Self::restrict`] and [`Self::extend`] move vectors between them
    /// and the whole grid.
    ///
    /// ```
    /// use nearcirc::{System, Toeplitz};
    ///
    /// // A covariance with noise, for a record that has gaps.
    /// let covariance: Vec<f64> = (0..500).map(|lag| (-f64::from(lag) / 20.0).exp()).collect();
    /// let is_known: Vec<bool> = (0..500).map(|at| at % 50 > 9).collect();
    /// let system = System::from_toeplitz(Toeplitz::hermitian(&covariance)?).plus_diagonal(&[0.01])?.masked(&is_known)?;
    /// assert_eq!(system.size(), 400);
    ///
    /// let weights = nearcirc::solve(&system, &system.restrict(&[1.0; 500])?)?.x;
    /// assert_eq!(system.extend(&weights)?[..10], [0.0; 10]);
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    #[inline(never)]
    pub fn masked(self, keep: &[bool]) -> Result<Self> {
        let started = Instant::now();
        if self.mask.is_some() {
            return Err(Error::invalid("A has a mask already; join the two masks into one"));
        }
        let grid = self.hint.as_ref().and_then(GridHint::grid).or_else(|| self.grid());
        let grid = match grid {
            Some(grid) if keep.len() == grid.points() => grid,
            _ if keep.len() == self.size() => Grid::plain(&[keep.len()])?,
            _ => {
                let shape = grid.map_or(vec![self.size()], |grid| grid.shape());
                return Err(Error::invalid(format!(
                    "the mask has {} entries; it needs one for each point of the grid, whose shape is {shape:?}",
                    keep.len()
                )));
            }
        };
        let components = grid.components;
        let mask = Arc::new(Mask::new(grid, |cell| keep[cell / components]));
        if mask.kept() == 0 {
            return Err(Error::invalid("the mask keeps no point; it is true where a point counts"));
        }
        if mask.missing() == 0 {
            return Ok(Self { mask: Some(mask), ..self });
        }
        let a = self.a.sparse.can_be_copied().then(|| mask.restricted(&self.a)).flatten().ok_or_else(|| {
            Error::invalid(format!(
                "a mask needs an A of at most {} entries, with no dense blocks and no code of your own; give the masked \
                 A itself",
                u32::MAX
            ))
        })?;
        let seconds = self.assembly_seconds + started.elapsed().as_secs_f64();
        Ok(Self { mask: Some(mask), ..Self::of(a, None, seconds) })
    }

    pub(crate) fn has_the_mask_of(&self, other: &Self) -> bool {
        let [own, others] =
            [self, other].map(|system| system.mask.as_ref().map(|mask| mask.extension.sources()));
        own == others
    }

    /// The entries of a vector on the `whole` grid that the mask keeps, or all of them if there is none.
    pub fn restrict(&self, whole: &[T]) -> Result<Vec<T>> {
        let cells = self.mask.as_ref().map_or(self.size(), |mask| mask.grid.unknowns());
        Error::check_size("a vector on the whole grid", cells, whole.len())?;
        let Some(mask) = &self.mask else { return Ok(whole.to_vec()) };
        let mut kept = zeros(mask.kept());
        mask.restriction.apply(1.0, whole, &mut kept);
        Ok(kept)
    }

    /// x on the whole grid, with zeros where the mask is false.
    pub fn extend(&self, x: &[T]) -> Result<Vec<T>> {
        Error::check_size("x", self.size(), x.len())?;
        let Some(mask) = &self.mask else { return Ok(x.to_vec()) };
        let mut whole = zeros(mask.grid.unknowns());
        mask.extension.apply(1.0, x, &mut whole);
        Ok(whole)
    }
}
