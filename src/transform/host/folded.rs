//! A dense product with even and odd modes on the CPU. Each line is folded about its middle while it is in the cache.

use crate::algebra::vector::PARALLEL_WORK;
use crate::parallel;
use crate::transform::{Dense, Direction, Parity};
use faer::linalg::matmul::matmul;
use faer::prelude::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par, unzip, zip};

/// The lines that a thread takes at a time.
const TILE: usize = 128;

pub fn product(dense: &Dense, matrix: &[f64], parity: Parity, source: &[f64], target: &mut [f64]) {
    let [inputs, outputs] = dense.points;
    let matrix = MatRef::from_row_major_slice(matrix, outputs, inputs);
    let by_mode = if parity.direction == Direction::There { matrix } else { matrix.transpose() };
    let points = by_mode.ncols();
    let (even, odd) = by_mode.split_at_row(parity.even_modes);
    let halves = [even.subcols(0, points.div_ceil(2)), odd.subcols(0, points / 2)];

    let pays = dense.lines * outputs >= PARALLEL_WORK;
    parallel::map_if(pays, tiles(dense, source, target), |(from, to)| {
        let mut room = if dense.inner == 1 {
            Mat::zeros(points, from.ncols())
        } else {
            Mat::zeros(from.ncols(), points)
        };
        // It lies in memory as the lines do.
        let folded = if dense.inner == 1 { room.as_mut() } else { room.as_mut().transpose_mut() };
        match parity.direction {
            Direction::There => there(halves, from, folded, to),
            Direction::Back => back(halves, from, folded, to),
        }
    });
}

/// The lines of both arrays, each a column.
fn tiles<'a>(
    &Dense { lines, inner, points: [inputs, outputs], .. }: &Dense,
    source: &'a [f64],
    target: &'a mut [f64],
) -> Vec<(MatRef<'a, f64>, MatMut<'a, f64>)> {
    let in_a_slab = if inner == 1 { lines } else { inner };
    let slabs = source.chunks(inputs * in_a_slab).zip(target.chunks_mut(outputs * in_a_slab));
    let mut tiles = Vec::new();
    for (from, to) in slabs.take(lines / in_a_slab) {
        let (from, to) = if inner == 1 {
            let from = MatRef::from_column_major_slice(from, inputs, lines);
            (from, MatMut::from_column_major_slice_mut(to, outputs, lines))
        } else {
            let from = MatRef::from_row_major_slice(from, inputs, inner);
            (from, MatMut::from_row_major_slice_mut(to, outputs, inner))
        };
        let count = in_a_slab.div_ceil(TILE);
        let mut rest = (from, to);
        for left in (1..=count).rev() {
            let width = rest.0.ncols() / left;
            let (from, later_from) = rest.0.split_at_col(width);
            let (to, later_to) = rest.1.split_at_col_mut(width);
            tiles.push((from, to));
            rest = (later_from, later_to);
        }
    }
    tiles
}

fn there(
    [even, odd]: [MatRef<f64>; 2],
    points: MatRef<f64>,
    folded: MatMut<f64>,
    modes: MatMut<f64>,
) {
    let pairs = odd.ncols();
    let (mut sums, mut differences) = folded.split_at_row_mut(even.ncols());
    let near = points.subrows(0, pairs);
    let far = points.reverse_rows().subrows(0, pairs);
    zip!(sums.rb_mut().subrows_mut(0, pairs), differences.rb_mut(), near, far).for_each(
        |unzip!(sum, difference, near, far)| (*sum, *difference) = (*near + *far, *near - *far),
    );
    if even.ncols() > pairs {
        sums.rb_mut().row_mut(pairs).copy_from(points.row(pairs));
    }

    let (even_modes, odd_modes) = modes.split_at_row_mut(even.nrows());
    matmul(even_modes, Accum::Replace, even, sums, 1.0, Par::Seq);
    matmul(odd_modes, Accum::Replace, odd, differences, 1.0, Par::Seq);
}

fn back(
    [even, odd]: [MatRef<f64>; 2],
    modes: MatRef<f64>,
    folded: MatMut<f64>,
    points: MatMut<f64>,
) {
    let pairs = odd.ncols();
    let (even_modes, odd_modes) = modes.split_at_row(even.nrows());
    let (mut even_part, mut odd_part) = folded.split_at_row_mut(even.ncols());
    matmul(even_part.rb_mut(), Accum::Replace, even.transpose(), even_modes, 1.0, Par::Seq);
    matmul(odd_part.rb_mut(), Accum::Replace, odd.transpose(), odd_modes, 1.0, Par::Seq);

    let (mut near, far) = points.split_at_row_mut(even.ncols());
    if even.ncols() > pairs {
        near.rb_mut().row_mut(pairs).copy_from(even_part.rb_mut().row(pairs));
    }
    let even_part = even_part.subrows(0, pairs);
    zip!(near.subrows_mut(0, pairs), far.reverse_rows_mut(), even_part, odd_part.as_ref())
        .for_each(|unzip!(near, far, even, odd)| (*near, *far) = (*even + *odd, *even - *odd));
}
