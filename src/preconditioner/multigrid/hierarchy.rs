//! The levels of a V-cycle with one damped Jacobi sweep before and one after.
//!
//! With the sweep W and the interpolation P, a level does x = (2W − W·A·W)·b + (I − W·A)·P·y, where y
//! is the next level's answer to R·(I − A·W)·b. These three matrices are formed, so a level is three
//! products, and rounding them to f32 leaves the cycle Hermitian and definite.

use super::aggregation::{Aggregates, Node};
use crate::algebra::csr::Csr;
use crate::algebra::dense::singular_triplets;
use crate::algebra::sliced::Sliced;
use crate::backend::{Op, Program, Vector};
use crate::method::LinearMap;
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use std::sync::Arc;

/// A level this small is solved exactly.
const COARSEST: usize = 64;
/// A sweep is this over the row's size, so it damps every mode if that is below two.
const SWEEP: f64 = 1.7;
/// Below this share of the fine diagonal entries that it stands for, a figure is their rounding. It
/// belongs to a null vector, which the cycle must leave alone.
const ROUNDING: f64 = 4e-15;
/// Coarsening has failed if it keeps this share of the unknowns, or fills in to so many times A.
const STAGNANT: f64 = 0.9;
const MAX_COMPLEXITY: f64 = 5.0;

struct Level {
    smoother: Option<Arc<Sliced>>,
    /// To the next level, and back.
    transfers: Option<[Arc<Sliced>; 2]>,
}

pub struct Hierarchy {
    levels: Vec<Level>,
    /// The entries of all levels' matrices, over those of A.
    pub complexity: f64,
}

/// A level's matrix, with what its unknowns inherit from the finest ones.
struct Problem<T> {
    a: Csr<T>,
    components: Vec<u8>,
    weights: Vec<f64>,
}

impl Hierarchy {
    /// For `components` interleaved unknowns at each point.
    pub fn new<T: Scalar>(a: Csr<T>, components: usize, is_hermitian: bool) -> Self {
        let (entries, mut this) =
            (a.entries() as f64, Self { levels: Vec::new(), complexity: 0.0 });
        let mut next = Some(Problem {
            components: a.per_row(|row| (row % components) as u8),
            weights: a.per_row(|row| diagonal(&a, row).modulus()),
            a,
        });
        while let Some(problem) = next {
            this.complexity += problem.a.entries() as f64 / entries;
            let level;
            (level, next) = match problem.a.height() {
                ..=COARSEST => (problem.solve_exactly(), None),
                _ => problem.coarsen(is_hermitian, this.complexity < MAX_COMPLEXITY),
            };
            this.levels.push(level);
        }
        this
    }
}

fn diagonal<T: Scalar>(a: &Csr<T>, row: usize) -> T {
    a.row(row).find(|entry| entry.0 == row).map_or(T::ZERO, |entry| entry.1)
}

fn sliced<T: Scalar>(matrix: &Csr<T>) -> Arc<Sliced> {
    Arc::new(Sliced::new(matrix, |_, _, value| value))
}

/// Turns A·P into (I − W·A)·P, which has no further entries.
fn sweep_after<T: Scalar>(
    image: &mut Csr<T>,
    interpolation: &Csr<T>,
    sweep: impl Fn(usize) -> T + Sync,
) {
    image.update(|row, columns, values| {
        let factor = -sweep(row);
        values.iter_mut().for_each(|value| *value *= factor);
        for (column, value) in interpolation.row(row) {
            columns
                .iter()
                .position(|&own| own as usize == column)
                .into_iter()
                .for_each(|at| values[at] += value);
        }
    });
}

impl<T: Scalar> Problem<T> {
    fn node(&self, row: usize) -> Node<T> {
        let (diagonal, size) =
            (diagonal(&self.a, row), self.a.row(row).map(|entry| entry.1.modulus()).sum());
        match diagonal.modulus() {
            modulus if modulus > ROUNDING * self.weights[row] => Node {
                phase: diagonal.conjugate() * modulus.recip(),
                inverse_root: modulus.sqrt().recip(),
                size,
            },
            _ => Node { phase: T::ZERO, inverse_root: 0.0, size: 1.0 },
        }
    }

    fn coarsen(&self, is_hermitian: bool, may_go_on: bool) -> (Level, Option<Self>) {
        let (a, nodes) = (&self.a, self.a.per_row(|row| self.node(row)));

        let sweeps = a.per_row(|row| {
            let Node { phase, inverse_root, size } = nodes[row];
            let inverse = inverse_root * inverse_root;
            // Convection can outweigh the diagonal, and the sweep then must not exceed the best approximate inverse.
            let safe = if is_hermitian {
                inverse
            } else {
                1.0 / (inverse * a.row(row).map(|entry| entry.1.modulus_squared()).sum::<f64>())
            };
            phase * inverse.min(safe).min(SWEEP / size)
        });
        let both_sweeps = |row: usize, column: usize, value: T| {
            let twice = if row == column { sweeps[row] * 2.0 } else { T::ZERO };
            twice - sweeps[row] * sweeps[column] * value
        };
        let (smoother, aggregates) = rayon::join(
            || Some(Arc::new(Sliced::new(a, both_sweeps))),
            || Aggregates::new(a, &nodes, &self.components),
        );
        if !may_go_on
            || aggregates.count == 0
            || aggregates.count as f64 > STAGNANT * a.height() as f64
        {
            return (Level { smoother, transfers: None }, None);
        }
        let interpolation = aggregates.interpolation(a, is_hermitian);
        // The way down is the adjoint of the way up for Aᴴ.
        let adjoint = (!is_hermitian).then(|| a.adjoint());
        let mirrored =
            adjoint.as_ref().map(|adjoint| aggregates.interpolation(adjoint, is_hermitian));
        let (restriction, mut up) = rayon::join(
            || mirrored.as_ref().unwrap_or(&interpolation).adjoint(),
            || a.times(&interpolation),
        );
        let coarse = restriction.times(&up);
        sweep_after(&mut up, &interpolation, |row| sweeps[row]);
        let down = adjoint.zip(mirrored).map(|(adjoint, mirrored)| {
            let mut down = adjoint.times(&mirrored);
            sweep_after(&mut down, &mirrored, |row| sweeps[row].conjugate());
            down
        });
        let transfers = <[_; 2]>::from(rayon::join(
            || Arc::new(Sliced::adjoint_of(down.as_ref().unwrap_or(&up))),
            || sliced(&up),
        ));
        let (mut components, mut weights) =
            (vec![0; aggregates.count], vec![0.0; aggregates.count]);
        for (row, aggregate) in aggregates.members() {
            components[aggregate] = self.components[row];
            weights[aggregate] += self.weights[row];
        }
        (
            Level { smoother, transfers: Some(transfers) },
            Some(Self { a: coarse, components, weights }),
        )
    }

    /// The pseudo-inverse, as two factors with nothing between them.
    fn solve_exactly(&self) -> Level {
        let size = self.a.height();
        let scales: Vec<f64> = self
            .weights
            .iter()
            .map(|&weight| if weight > 0.0 { weight.sqrt().recip() } else { 1.0 })
            .collect();
        let mut matrix = vec![Complex64::ZERO; size * size];
        for row in 0..size {
            self.a.row(row).for_each(|(column, value)| {
                matrix[row * size + column] = value.widen() * scales[row] * scales[column]
            });
        }
        let triplets = singular_triplets(&matrix, size);
        let [left, right] = [false, true].map(|is_right| {
            Csr::<T>::from_rows(size, size, size * size, |row, sum| {
                for (index, triplet) in
                    triplets.iter().enumerate().filter(|(_, triplet)| triplet.value > ROUNDING)
                {
                    let vector = if is_right { &triplet.right } else { &triplet.left };
                    sum.push(index, cast(vector[row] * (scales[row] / triplet.value.sqrt())));
                }
            })
        });
        Level {
            smoother: None,
            transfers: Some([Arc::new(Sliced::adjoint_of(&left)), sliced(&right)]),
        }
    }
}

impl<T: Scalar> LinearMap<T> for Hierarchy {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let product = |matrix: &Arc<Sliced>, x, out, adds| Op::Sliced {
            matrix: matrix.clone(),
            x,
            out,
            adds,
        };
        let (mut b, mut x, mut descent, mut ascent) = (from, to, Vec::new(), Vec::new());
        for Level { smoother, transfers } in &self.levels {
            descent.extend(smoother.iter().map(|smoother| product(smoother, b, x, false)));
            let Some([down, up]) = transfers else { break };
            let coarse_b = program.vector(down.height);
            let coarse_x = if smoother.is_some() { program.vector(down.height) } else { coarse_b };
            descent.push(product(down, b, coarse_b, false));
            ascent.push(product(up, coarse_x, x, smoother.is_some()));
            (b, x) = (coarse_b, coarse_x);
        }
        descent.into_iter().chain(ascent.into_iter().rev()).collect()
    }
}
