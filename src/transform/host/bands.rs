//! The band solves of a separable operator on the CPU, one group of lines at a time.

use super::array::SharedArray;
use crate::algebra::factor::band::batch::{LANES, Lanes};
use crate::algebra::vector::map_pieces;
use crate::parallel;
use crate::scalar::Scalar;
use crate::transform::Bands;

/// The groups that a thread takes at a time. Adjacent ones share pages and cache lines.
const GROUPS: usize = 4;

/// Without a `source`, it runs in place.
pub fn solve<T: Scalar>(bands: &Bands, source: Option<&[f64]>, target: &mut [f64]) {
    // SAFETY: each line is in one group, which takes one stretch at a time, and no two lines share a point.
    #[allow(unsafe_code)]
    let array = &unsafe { SharedArray::new(source, target) };
    let shape = bands.batch.shape;
    let groups = bands.batch.groups();
    let offsets: Vec<usize> = (0..shape.size).map(|row| bands.offset(row)).collect();
    let reals = size_of::<T>() / size_of::<f64>();
    let work = bands.copies * shape.count * shape.size;
    map_pieces(&mut vec![(); bands.copies * groups], GROUPS, work, |first, piece| {
        let mut x: Vec<Lanes<T>> = bytemuck::zeroed_vec(shape.size);
        for (copy, group) in (first..first + piece.len()).map(|at| (at / groups, at % groups)) {
            let lines = group * LANES..shape.count.min((group + 1) * LANES);
            let starts: Vec<usize> =
                lines.map(|line| bands.line_start(copy * shape.count + line)).collect();
            let are_adjacent = starts.get(LANES - 1) == Some(&(starts[0] + LANES - 1));
            parallel::vectorized(
                #[inline(always)]
                || {
                    for (x, offset) in x.iter_mut().zip(&offsets) {
                        match are_adjacent {
                            true => {
                                array.with_source(reals * (starts[0] + offset), LANES, |from| {
                                    x.copy_from_slice(from)
                                })
                            }
                            false => x
                                .iter_mut()
                                .zip(&starts)
                                .for_each(|(x, start)| *x = array.read(start + offset)),
                        }
                    }
                    bands.batch.solve(group, &mut x);
                    for (x, offset) in x.iter().zip(&offsets) {
                        match are_adjacent {
                            true => array.with_target(reals * (starts[0] + offset), LANES, |to| {
                                to.copy_from_slice(x)
                            }),
                            false => x
                                .iter()
                                .zip(&starts)
                                .for_each(|(&x, start)| array.write(start + offset, x)),
                        }
                    }
                },
            );
        }
    });
}
