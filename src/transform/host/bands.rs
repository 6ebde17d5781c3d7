//! Band solves along lines on the CPU, one group of lines at a time.

use crate::algebra::factor::band::layout::LANES;
use crate::parallel;
use crate::scalar::Scalar;
use crate::transform::Bands;

/// Without a `source`, it runs in place.
pub fn solve<T: Scalar>(bands: &Bands, source: Option<&[f64]>, target: &mut [f64]) {
    let Bands { batch, copies, layout } = bands;
    let reals = copies * batch.shape.count * batch.shape.size * (size_of::<T>() / size_of::<f64>());
    let source = source.map(|source| bytemuck::cast_slice(&source[..reals]));
    let target = bytemuck::cast_slice_mut(&mut target[..reals]);
    layout.in_lanes::<T>(batch.shape.count, 1, source, target, &|tile, _| {
        parallel::vectorized(
            #[inline(always)]
            || batch.solve(tile.lines.start / LANES, tile.values),
        );
    });
}
