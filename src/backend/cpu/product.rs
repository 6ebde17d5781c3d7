//! [`Op::Product`](crate::backend::Op::Product) for one column, with what it measures on the way.

use crate::algebra::format::Format;
use crate::algebra::format::stencil::Base;
use crate::algebra::format::stretch::Tally;
use crate::algebra::vector::{Squares, sum_pairs};
use crate::backend::program::Measure;
use crate::parallel;
use crate::scalar::Scalar;

pub struct Product<'a, T> {
    pub matrix: &'a Format<T>,
    pub factor: f64,
    pub measure: Measure,
    /// Empty if a stencil reads its own output.
    pub x: &'a [T],
    pub base: Base<&'a [T]>,
}

impl<T: Scalar> Product<'_, T> {
    pub fn run(&self, out: &mut [T]) -> Tally {
        let &Self { factor, x, base, .. } = self;
        let finish = |factor, base| {
            move |row: usize, sums: &[T], out: &mut [T]| {
                parallel::vectorized(
                    #[inline(always)]
                    || self.finish(row, factor, sums, base, out),
                )
            }
        };
        match (self.matrix, base) {
            // The user's A has any scale, so its entries are scaled before they meet x.
            (Format::Rows(matrix), _) => matrix.product(factor, x, out, &finish(1.0, base)),
            (Format::CarefulRows(matrix), Base::Other(b)) => {
                matrix.careful_residual(b, x, out, &finish(1.0, Base::Zero))
            }
            (Format::CarefulRows(_), _) => unreachable!("only a residual is summed carefully"),
            (Format::Diagonals(matrix), _) => matrix.product(x, out, &finish(factor, base)),
            (Format::Slices(matrix), _) => matrix.product(x, out, &finish(factor, base)),
            (Format::Gather(matrix), _) => matrix.product(x, out, &finish(factor, base)),
            (Format::Stencil(pass), _) => {
                pass.run(Some(x).filter(|x| !x.is_empty()), base, out);
                Tally::default()
            }
        }
    }

    /// `out ← base + factor · sums`, for the stretch that starts at `row`.
    #[inline(always)]
    pub fn finish(
        &self,
        row: usize,
        factor: f64,
        sums: &[T],
        base: Base<&[T]>,
        out: &mut [T],
    ) -> Tally {
        let mut tally = Tally::default();
        if self.measure == Measure::Gap {
            for (at, (&old, &sum)) in out.iter().zip(sums).enumerate() {
                let start = match base {
                    Base::Zero => T::ZERO,
                    Base::Out => old,
                    Base::Other(base) => base[row + at],
                };
                tally.sum += (start + sum * factor - old).modulus_squared();
            }
        }
        let pairs = out.iter_mut().zip(sums);
        match base {
            Base::Zero => pairs.for_each(|(out, &sum)| *out = sum * factor),
            Base::Out => pairs.for_each(|(out, &sum)| *out += sum * factor),
            Base::Other(base) => {
                pairs.zip(&base[row..]).for_each(|((out, &sum), &base)| *out = base + sum * factor)
            }
        }
        match self.measure {
            Measure::Against(_) => {
                tally.sum =
                    sum_pairs(&self.x[row..][..out.len()], out, |x, y| x.conjugate() * y).widen();
            }
            Measure::Norms { .. } => {
                tally.of_input = Squares::of(&self.x[row..][..out.len()], 1.0);
                tally.of_output = Squares::of(out, 1.0);
            }
            Measure::Nothing | Measure::Result | Measure::Gap => {}
        }
        tally
    }
}
