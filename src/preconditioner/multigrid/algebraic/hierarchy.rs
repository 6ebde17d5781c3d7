//! The levels of a V-cycle with one damped Jacobi sweep before and one after.
//!
//! With the sweep W and the interpolation P, a level does x = (2W − W·A·W)·b + (I − W·A)·P·y, where y
//! is the next level's answer to R·(I − A·W)·b. These three matrices are formed, so a level is three
//! products, and rounding them to f32 leaves the cycle Hermitian and definite.

use super::aggregation::{Aggregates, Node};
use crate::algebra::factor::dense::{SingularTriplet, singular_triplets};
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sliced::Sliced;
use crate::analyse::Symmetry;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::parallel;
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use std::sync::Arc;

/// A level this small is solved exactly. Its SVD takes about a millisecond.
pub const COARSEST: usize = 64;
/// A sweep is this over the row's size, so it damps every mode if that is below two.
const SWEEP: f64 = 1.7;
/// Below this share of the fine diagonal entries that it stands for, a coarse entry is their rounding. It
/// belongs to a null vector, which the cycle must leave alone.
pub const ROUNDING: f64 = 4e-15;
/// Coarsening has stalled if it keeps this share of the unknowns. The level then ends in its smoother.
const STAGNANT: f64 = 0.9;
/// Coarsening ends once all levels hold this many times A's entries. Diffusion needs under two.
const MAX_COMPLEXITY: f64 = 5.0;

#[derive(Clone)]
struct Level {
    /// 2W − W·A·W. The coarsest level has none.
    smoother: Option<Arc<Sliced>>,
    transfers: Option<Transfers>,
}

#[derive(Clone)]
struct Transfers {
    /// To the next level.
    down: Arc<Sliced>,
    up: Arc<Sliced>,
}

#[derive(Clone)]
pub struct Hierarchy {
    levels: Vec<Level>,
    symmetry: Symmetry,
    /// The entries of all levels' matrices, over those of A.
    pub complexity: f64,
}

/// A level's matrix, with what its unknowns inherit from the finest ones.
struct Problem<T> {
    a: Csr<T>,
    components: Vec<u8>,
    /// The sum of the finest diagonal entries that each unknown stands for.
    weights: Vec<f64>,
}

impl Hierarchy {
    /// The pseudo-inverse of a small matrix, whose diagonal entries stand for finest ones of these `weights`.
    pub fn exact<T: Scalar>(a: Csr<T>, weights: Vec<f64>, symmetry: Symmetry) -> Self {
        let level = Problem { a, components: Vec::new(), weights }.solve_exactly();
        Self { levels: vec![level], symmetry, complexity: 1.0 }
    }

    /// For `components` interleaved unknowns at each point.
    pub fn new<T: Scalar>(a: Csr<T>, components: usize, symmetry: Symmetry) -> Self {
        let finest_entries = a.entries() as f64;
        let mut this = Self { levels: Vec::new(), symmetry, complexity: 0.0 };
        let mut next = Some(Problem {
            components: a.per_row(|row| (row % components) as u8),
            weights: a.per_row(|row| diagonal(&a, row).modulus()),
            a,
        });
        while let Some(problem) = next.take() {
            this.complexity += problem.a.entries() as f64 / finest_entries;
            if problem.a.height() <= COARSEST {
                this.levels.push(problem.solve_exactly());
                break;
            }
            let nodes = problem.a.per_row(|row| problem.node(row));
            let sweeps = problem.sweeps(&nodes, symmetry);
            let (smoother, aggregates) = parallel::join(
                || problem.smoother(&sweeps),
                || Aggregates::new(&problem.a, &nodes, &problem.components),
            );
            let most = (STAGNANT * problem.a.height() as f64) as usize;
            let mut transfers = None;
            if this.complexity < MAX_COMPLEXITY && (1..=most).contains(&aggregates.count) {
                let (to_coarse, coarse) = problem.coarsen(&aggregates, &sweeps, symmetry);
                transfers = Some(to_coarse);
                next = Some(coarse);
            }
            this.levels.push(Level { smoother: Some(smoother), transfers });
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
            if let Some(at) = columns.iter().position(|&own| own as usize == column) {
                values[at] += value;
            }
        }
    });
}

impl<T: Scalar> Problem<T> {
    fn node(&self, row: usize) -> Node<T> {
        let diagonal = diagonal(&self.a, row);
        let size = self.a.row(row).map(|(_, value)| value.modulus()).sum();
        match diagonal.modulus() {
            modulus if modulus > ROUNDING * self.weights[row] => Node {
                phase: diagonal.conjugate() * modulus.recip(),
                inverse_root: modulus.sqrt().recip(),
                size,
            },
            _ => Node { phase: T::ZERO, inverse_root: 0.0, size: 1.0 },
        }
    }

    /// The diagonal of W.
    fn sweeps(&self, nodes: &[Node<T>], symmetry: Symmetry) -> Vec<T> {
        self.a.per_row(|row| {
            let Node { phase, inverse_root, size } = nodes[row];
            let inverse = inverse_root * inverse_root;
            let mut weight = inverse.min(SWEEP / size);
            if symmetry == Symmetry::General {
                // Convection can outweigh the diagonal, and the sweep then must not exceed the best
                // diagonal approximation to the inverse.
                let squares: f64 = self.a.row(row).map(|(_, value)| value.modulus_squared()).sum();
                weight = weight.min(1.0 / (inverse * squares));
            }
            phase * weight
        })
    }

    fn smoother(&self, sweeps: &[T]) -> Arc<Sliced> {
        Arc::new(Sliced::new(&self.a, |row, column, value| {
            let twice = if row == column { sweeps[row] * 2.0 } else { T::ZERO };
            twice - sweeps[row] * sweeps[column] * value
        }))
    }

    fn coarsen(
        &self,
        aggregates: &Aggregates<T>,
        sweeps: &[T],
        symmetry: Symmetry,
    ) -> (Transfers, Self) {
        let a = &self.a;
        let interpolation = aggregates.interpolation(a, symmetry);
        // The way down is the adjoint of the way up for Aᴴ.
        let adjoint = (symmetry == Symmetry::General).then(|| a.adjoint());
        let mirrored = adjoint.as_ref().map(|adjoint| aggregates.interpolation(adjoint, symmetry));
        let (restriction, mut up) = parallel::join(
            || mirrored.as_ref().unwrap_or(&interpolation).adjoint(),
            || a.times(&interpolation),
        );
        let coarse = restriction.times(&up);
        sweep_after(&mut up, &interpolation, |row| sweeps[row]);
        let up_for_adjoint = adjoint.zip(mirrored).map(|(adjoint, mirrored)| {
            let mut up = adjoint.times(&mirrored);
            sweep_after(&mut up, &mirrored, |row| sweeps[row].conjugate());
            up
        });
        let (down, up) = parallel::join(
            || Arc::new(Sliced::adjoint_of(up_for_adjoint.as_ref().unwrap_or(&up))),
            || sliced(&up),
        );

        let mut components = vec![0; aggregates.count];
        let mut weights = vec![0.0; aggregates.count];
        for (row, aggregate) in aggregates.members() {
            components[aggregate] = self.components[row];
            weights[aggregate] += self.weights[row];
        }
        (Transfers { down, up }, Self { a: coarse, components, weights })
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
        let mut triplets = singular_triplets(&matrix, size);
        triplets.retain(|triplet| triplet.value > ROUNDING);
        let factor = |vector: fn(&SingularTriplet) -> &[Complex64]| {
            Csr::<T>::from_rows(size, size, size * size, |row, sum| {
                for (index, triplet) in triplets.iter().enumerate() {
                    let entry = vector(triplet)[row] * (scales[row] / triplet.value.sqrt());
                    sum.push(index, cast(entry));
                }
            })
        };
        let down = Arc::new(Sliced::adjoint_of(&factor(|triplet| &triplet.left)));
        let up = sliced(&factor(|triplet| &triplet.right));
        Level { smoother: None, transfers: Some(Transfers { down, up }) }
    }
}

impl<T: Scalar> LinearMap<T> for Hierarchy {
    fn adjoint(&self) -> Option<SharedMap<T>> {
        if self.symmetry == Symmetry::Hermitian {
            return Some(Arc::new(self.clone()));
        }
        let adjoint = |matrix: &Arc<Sliced>| Arc::new(matrix.adjoint::<T>());
        let level = |Level { smoother, transfers }: &Level| Level {
            smoother: smoother.as_ref().map(adjoint),
            transfers: transfers
                .as_ref()
                .map(|Transfers { down, up }| Transfers { down: adjoint(up), up: adjoint(down) }),
        };
        Some(Arc::new(Self { levels: self.levels.iter().map(level).collect(), ..*self }))
    }

    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let product = |matrix: &Arc<Sliced>, x, out, adds: bool| {
            Op::product(out, adds.then_some(out), 1.0, matrix, x)
        };
        let (mut b, mut x) = (from, to);
        let mut descent = Vec::new();
        let mut ascent = Vec::new();
        for Level { smoother, transfers } in &self.levels {
            descent.extend(smoother.iter().map(|smoother| product(smoother, b, x, false)));
            let Some(Transfers { down, up }) = transfers else { break };
            let coarse_b = program.vector(down.height);
            let coarse_x = if smoother.is_some() { program.vector(down.height) } else { coarse_b };
            descent.push(product(down, b, coarse_b, false));
            ascent.push(product(up, coarse_x, x, smoother.is_some()));
            (b, x) = (coarse_b, coarse_x);
        }
        descent.into_iter().chain(ascent.into_iter().rev()).collect()
    }
}
