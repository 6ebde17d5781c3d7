//! Dense products along an axis on the CPU.

use super::folded;
use crate::algebra::vector::{PARALLEL_WORK, map_pieces, update, zeros};
use crate::platform::on_all_cores;
use crate::scalar::{Scalar, Values};
use crate::transform::Dense;
use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

pub fn multiply(dense: &Dense, source: &[f64], target: &mut [f64]) {
    let matrix = match (&*dense.matrix, dense.parity) {
        (Values::Real(matrix), Some(parity)) => {
            return folded::product(dense, matrix, parity, source, target);
        }
        (Values::Real(matrix), None) => return product(dense, matrix, source, target),
        (Values::Complex(matrix), _) => matrix,
    };
    let [inputs, outputs] = dense.points.map(|points| points * dense.lines);
    match dense.is_real {
        [true, _] => {
            let mut widened: Vec<Complex64> = zeros(inputs);
            update(&mut widened, source, |_, value| value.into());
            product(dense, matrix, &widened, bytemuck::cast_slice_mut(&mut target[..2 * outputs]));
        }
        [_, true] => {
            let mut whole: Vec<Complex64> = zeros(outputs);
            product(dense, matrix, bytemuck::cast_slice(&source[..2 * inputs]), &mut whole);
            update(&mut target[..outputs], &whole, |_, value| value.re);
        }
        _ => product(
            dense,
            matrix,
            bytemuck::cast_slice(&source[..2 * inputs]),
            bytemuck::cast_slice_mut(&mut target[..2 * outputs]),
        ),
    }
}

fn product<T: Scalar + ComplexField>(dense: &Dense, matrix: &[T], source: &[T], target: &mut [T]) {
    let &Dense { lines, inner, points: [inputs, outputs], .. } = dense;
    let matrix = MatRef::from_row_major_slice(matrix, outputs, inputs);
    let target = &mut target[..lines * outputs];
    let all_cores = if target.len() < PARALLEL_WORK { Par::Seq } else { on_all_cores() };
    if inner == 1 {
        let from = MatRef::from_column_major_slice(&source[..lines * inputs], inputs, lines);
        let to = MatMut::from_column_major_slice_mut(target, outputs, lines);
        return matmul(to, Accum::Replace, matrix, from, T::ONE, all_cores);
    }
    let (par, work) = if lines == inner { (all_cores, 0) } else { (Par::Seq, target.len()) };
    map_pieces(target, outputs * inner, work, |start, slab| {
        let from = MatRef::from_column_major_slice(
            &source[start / outputs * inputs..][..inputs * inner],
            inner,
            inputs,
        );
        let to = MatMut::from_column_major_slice_mut(slab, inner, outputs);
        matmul(to, Accum::Replace, from, matrix.transpose(), T::ONE, par);
    });
}
