//! The null vectors of a singular A: one for each closed piece of its graph, and those of an M.

use crate::algebra::sparse::Sparse;
use crate::algebra::subspace::{Direction, Subspace};
use crate::algebra::vector::norms;
use crate::analyse::{Reduced, symmetrizer};
use crate::operator::{Convolution, LowRank, parts};
use crate::scalar::Scalar;
use num_complex::Complex64;

/// A sum below this share of its terms is their rounding.
const CANCELLED: f64 = 16.0 * f64::EPSILON;
/// Scaling by weights that were multiplied up along paths leaves this much more.
const CANCELLED_AFTER_SCALING: f64 = 1e3 * CANCELLED;

#[derive(Clone, Default)]
pub struct NullSpace<T> {
    /// What A sends to zero.
    pub right: Subspace<T>,
    /// What A's range is orthogonal to.
    pub left: Subspace<T>,
    /// An unknown in each closed piece. Holding these at zero makes A regular.
    pub anchors: Vec<usize>,
}

impl<T: Scalar> NullSpace<T> {
    pub fn dimension(&self) -> usize {
        self.right.dimension().max(self.left.dimension())
    }

    /// A piece is closed if nothing leaks from it: all its rows sum to zero, or all its columns.
    /// The constant is then a null vector on one side, and the weights that make A Hermitian give
    /// the one on the other side.
    pub fn of_closed_pieces(a: &Reduced<T>, is_hermitian: bool, is_scaled: bool) -> Self {
        let (size, matrix) = (a.free.height, &*a.free);
        let share = if is_scaled { CANCELLED_AFTER_SCALING } else { CANCELLED };
        let row_leaks = matrix.per_row(false, |run| {
            matrix.entries(run).map(|entry| entry.1).sum::<T>().modulus()
                > share * matrix.row_sum(run)
        });
        let column_leaks = (!is_hermitian).then(|| {
            let sums = sums_of_terms(matrix, |_| T::ONE, true);
            Vec::from_iter(sums.into_iter().map(|(sum, size)| sum.modulus() > share * size))
        });
        let leaks = [&row_leaks, column_leaks.as_ref().unwrap_or(&row_leaks)];
        if leaks.iter().all(|leaks| !leaks.contains(&false)) {
            return Self::default();
        }
        let firsts = first_of_each_piece(matrix);
        let mut is_closed = vec![[true; 2]; size];
        a.fixed.iter().for_each(|&row| is_closed[row] = [false; 2]);
        loosely_tied(a).for_each(|row| is_closed[firsts[row] as usize] = [false; 2]);
        for (side, leaks) in leaks.into_iter().enumerate() {
            firsts
                .iter()
                .zip(leaks)
                .filter(|pair| *pair.1)
                .for_each(|(&first, _)| is_closed[first as usize][side] = false);
        }
        let mut members: Vec<usize> =
            (0..size).filter(|&at| is_closed[firsts[at] as usize].contains(&true)).collect();
        members.sort_by_key(|&at| firsts[at]);
        let pieces: Vec<&[usize]> = members.chunk_by(|&a, &b| firsts[a] == firsts[b]).collect();
        let needs_weights = pieces.iter().any(|piece| is_closed[piece[0]].contains(&false));
        let weights = needs_weights.then(|| symmetrizer(matrix)).flatten();
        let [right, left] = [(0, -1), (1, 1)].map(|(side, power)| {
            let direction = |piece: &&[usize]| -> Option<Direction<T>> {
                let weights =
                    if is_closed[piece[0]][side] { None } else { Some(weights.as_ref()?) };
                let entry = |&at: &usize| {
                    (at, T::ONE * weights.map_or(1.0, |weights| weights[at].powi(power)))
                };
                Some(piece.iter().map(entry).collect())
            };
            Subspace::of_disjoint(size, pieces.iter().filter_map(direction))
        });
        Self { right, left, anchors: pieces.iter().map(|piece| piece[0]).collect() }
    }

    /// Adds the null modes of `m` that A shares, which takes a sparse `a` to tell, unless A
    /// `is_m`. Returns the part of M̃ − M that belongs to the others.
    pub fn add_modes(
        &mut self,
        m: &Convolution,
        a: Option<&Reduced<T>>,
        is_m: bool,
    ) -> Vec<LowRank<T>> {
        // Adds the vector to the subspace if A, or Aᴴ, sends it to zero.
        let admit = |subspace: &mut Subspace<T>, vector: Vec<Complex64>, adjoint: bool| {
            let mut candidates = parts::<T>(&vector);
            for candidate in &mut candidates {
                a.iter().flat_map(|a| &a.fixed).for_each(|&row| candidate[row] = T::ZERO);
            }
            candidates.retain(|candidate| norms(candidate).max > f64::EPSILON.sqrt());
            let is_null = is_m
                || a.is_some_and(|a| {
                    candidates.iter().all(|x| annihilates(&a.free, x, adjoint))
                        && loosely_tied(a).next().is_none()
                });
            if is_null {
                candidates.into_iter().for_each(|candidate| subspace.extend(candidate));
            }
            is_null
        };
        let mut replaced = Vec::new();
        for mode in &m.inverse().null_modes {
            admit(&mut self.left, mode.left(&m.grid), true);
            if !admit(&mut self.right, mode.right(&m.grid), false) {
                // For a real system the conjugate modes add up to Re p · Re qᵀ + Im p · Im qᵀ.
                let [p, q] = mode.replacement(&m.grid).map(|vector| parts::<T>(&vector));
                let pairs =
                    p.into_iter().zip(q).filter(|(p, q)| norms(p).max > 0.0 && norms(q).max > 0.0);
                let (p, q): (Vec<_>, Vec<Vec<T>>) =
                    pairs.map(|(p, q)| (p, q.into_iter().map(T::conjugate).collect())).unzip();
                replaced.push(LowRank::from_columns(m.grid.unknowns(), &p, &q));
            }
        }
        replaced
    }
}

/// The rows that hold an unknown which its own row, being empty or a penalty, does not quite fix.
/// That unknown can still move, so what looks like a null vector without it is none of A.
fn loosely_tied<T: Scalar>(a: &Reduced<T>) -> impl Iterator<Item = usize> {
    let loose =
        Vec::from_iter(a.fixed.iter().copied().filter(|&row| a.whole.row(row).count() != 1));
    let entries = (!loose.is_empty()).then(|| a.whole.triplets()).into_iter().flatten();
    entries.filter(move |entry| loose.binary_search(&entry.1).is_ok()).map(|entry| entry.0)
}

/// For each unknown, the first one that it is connected to, by union and find.
fn first_of_each_piece<T: Scalar>(a: &Sparse<T>) -> Vec<u32> {
    fn root(parents: &mut [u32], mut at: u32) -> u32 {
        while parents[at as usize] != at {
            parents[at as usize] = parents[parents[at as usize] as usize];
            at = parents[at as usize];
        }
        at
    }
    let mut parents: Vec<u32> = (0..a.height as u32).collect();
    for run in a.runs() {
        for row in run.rows() {
            let mut own = root(&mut parents, row as u32);
            for (offset, _) in a.entries(run) {
                let other = root(&mut parents, row.wrapping_add_signed(offset) as u32);
                parents[own.max(other) as usize] = own.min(other);
                own = own.min(other);
            }
        }
    }
    // A parent always comes before its child.
    (0..parents.len()).for_each(|at| parents[at] = parents[parents[at] as usize]);
    parents
}

/// Each entry of A·x, or of Aᴴ·x, with the sum of the moduli of A's entries in it.
fn sums_of_terms<T: Scalar>(a: &Sparse<T>, x: impl Fn(usize) -> T, adjoint: bool) -> Vec<(T, f64)> {
    let mut sums = vec![(T::ZERO, 0.0); a.height];
    a.triplets().for_each(|(row, column, value)| {
        let (to, term) =
            if adjoint { (column, value.conjugate() * x(row)) } else { (row, value * x(column)) };
        sums[to] = (sums[to].0 + term, sums[to].1 + value.modulus());
    });
    sums
}

fn annihilates<T: Scalar>(a: &Sparse<T>, x: &[T], adjoint: bool) -> bool {
    let peak = norms(x).max;
    sums_of_terms(a, |at| x[at], adjoint)
        .iter()
        .all(|(sum, size)| sum.modulus() <= CANCELLED * size * peak)
}
