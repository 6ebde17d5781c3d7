//! The null vectors of a singular A: one for each floating component of its graph, and those of an M.

use super::change::Ways;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::subspace::{SparseVector, Subspace};
use crate::algebra::vector::norms;
use crate::analyse::{Reduced, Symmetry, sample, symmetrizer};
use crate::index::{indices, to_u32};
use crate::operator::{Convolution, LowRank, parts};
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::sync::Arc;

/// A sum below this share of its terms is their rounding. Assembly leaves a few units.
const CANCELLED: f64 = 16.0 * f64::EPSILON;
/// A wave has entries of size one, so a real or imaginary part below this is zero and its rounding.
const VANISHING_PART: f64 = 1e-8;

#[derive(Clone, Default)]
pub struct NullSpace<T> {
    /// What A sends to zero.
    pub right: Arc<Subspace<T>>,
    /// What A's range is orthogonal to.
    pub left: Arc<Subspace<T>>,
    /// The unknowns of each floating component.
    pub components: Vec<Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Hand {
    Right,
    Left,
}

/// A connected component of A's graph from which nothing leaks.
struct Floating {
    /// Sorted.
    unknowns: Vec<usize>,
    /// Whether all its rows sum to zero, so that the constant is a right null vector.
    rows_cancel: bool,
    /// Whether all its columns sum to zero, so that the constant is a left null vector.
    columns_cancel: bool,
}

impl Floating {
    /// Where the constant is no null vector, the `weights` that make A Hermitian give one.
    fn null_vector<T: Scalar>(
        &self,
        side: Hand,
        weights: Option<&[f64]>,
    ) -> Option<SparseVector<T>> {
        let entry = |at: usize| match side {
            Hand::Right if self.rows_cancel => Some(1.0),
            Hand::Left if self.columns_cancel => Some(1.0),
            Hand::Right => Some(weights?[at].recip()),
            Hand::Left => Some(weights?[at]),
        };
        self.unknowns.iter().map(|&at| Some((at, T::from(entry(at)?)))).collect()
    }
}

/// How to tell whether a null mode of M is a null vector of A too.
pub enum ModeTest<'a, T> {
    AIsM,
    Against(&'a Reduced<T>),
    /// A has a dense part, whose rounding would hide the answer.
    Impossible,
}

impl<T: Scalar> NullSpace<T> {
    pub fn dimension(&self) -> usize {
        self.right.dimension().max(self.left.dimension())
    }

    pub fn adjoint(&self) -> Self {
        Self {
            right: self.left.clone(),
            left: self.right.clone(),
            components: self.components.clone(),
        }
    }

    pub fn of_floating_components(a: &Reduced<T>, symmetry: Symmetry) -> Self {
        let mut components = floating_components(a, symmetry);
        if components.is_empty() {
            components.extend(free_pressure(a));
        }
        let needs_weights = components.iter().any(|each| each.rows_cancel != each.columns_cancel);
        let weights = if needs_weights { symmetrizer(&a.free) } else { None };
        let subspace = |side| {
            let vectors =
                components.iter().filter_map(|each| each.null_vector(side, weights.as_deref()));
            Arc::new(Subspace::of_disjoint(a.free.height, vectors))
        };
        Self {
            right: subspace(Hand::Right),
            left: subspace(Hand::Left),
            components: components.iter().map(|each| each.unknowns.clone()).collect(),
        }
    }

    /// That of R·A·C, where this is that of A.
    pub(super) fn entered(&self, Ways { way_in, way_out }: &Ways) -> Self {
        let moved = |unknowns: &Vec<usize>| {
            unknowns.iter().filter_map(|&at| way_out.entry(at)).map(|(place, _)| place).collect()
        };
        Self {
            right: self.right.image(&way_out.inverse(), &[]).into(),
            left: self.left.image(&way_in.inverse().transposed(), &[]).into(),
            components: self.components.iter().map(moved).collect(),
        }
    }

    /// Adds the null modes of `m` that A shares. Returns the part of M̃ − M that belongs to the others.
    pub fn add_modes(&mut self, m: &Convolution, test: &ModeTest<T>) -> Vec<LowRank<T>> {
        let mut replacements = Vec::new();
        for mode in &m.inverse().null_modes {
            for vector in test.null_vectors(&mode.left(&m.grid), Hand::Left).unwrap_or_default() {
                Arc::make_mut(&mut self.left).extend(vector);
            }
            match test.null_vectors(&mode.right(&m.grid), Hand::Right) {
                Some(vectors) => vectors
                    .into_iter()
                    .for_each(|vector| Arc::make_mut(&mut self.right).extend(vector)),
                None => replacements.push(outer_product(mode.replacement(&m.grid))),
            }
        }
        replacements
    }
}

impl<T: Scalar> ModeTest<'_, T> {
    /// The mode as vectors of `T`, if A shares it.
    fn null_vectors(&self, mode: &[Complex64], side: Hand) -> Option<Vec<Vec<T>>> {
        let mut vectors = parts::<T>(mode);
        if let Self::Against(a) = self {
            for vector in &mut vectors {
                a.fixed.iter().for_each(|&row| vector[row] = T::ZERO);
            }
        }
        vectors.retain(|vector| norms(vector).max > VANISHING_PART);
        let is_shared = match self {
            Self::AIsM => true,
            Self::Against(a) => {
                vectors.iter().all(|vector| annihilates(&a.free, vector, side))
                    && loosely_tied_rows(a).is_empty()
            }
            Self::Impossible => false,
        };
        is_shared.then_some(vectors)
    }
}

/// p·qᴴ. In a real system the conjugate modes add up to Re p · Re qᵀ + Im p · Im qᵀ.
fn outer_product<T: Scalar>([p, q]: [Vec<Complex64>; 2]) -> LowRank<T> {
    let mut columns = Vec::new();
    let mut rows = Vec::new();
    for (column, row) in parts::<T>(&p).into_iter().zip(parts::<T>(&q)) {
        if norms(&column).max > 0.0 && norms(&row).max > 0.0 {
            columns.push(column);
            rows.push(Vec::from_iter(row.into_iter().map(T::conjugate)));
        }
    }
    LowRank::from_columns(p.len(), &columns, &rows)
}

fn floating_components<T: Scalar>(a: &Reduced<T>, symmetry: Symmetry) -> Vec<Floating> {
    let matrix = &*a.free;
    let row_cancels = matrix.per_row(false, |run| {
        let sum: T = run.entries().map(|(_, value)| value).sum();
        sum.modulus() <= CANCELLED * run.size()
    });
    let column_cancels = match symmetry {
        Symmetry::Hermitian => row_cancels.clone(),
        Symmetry::General => {
            let sums = product_with_sizes(matrix, |_| T::ONE, Hand::Left).into_iter();
            sums.map(|sum| sum.value.modulus() <= CANCELLED * sum.size).collect()
        }
    };
    if !row_cancels.contains(&true) && !column_cancels.contains(&true) {
        return Vec::new();
    }

    // What holds for all of a component is noted at its first unknown.
    let firsts = first_of_each_component(matrix);
    let mut rows_cancel = vec![true; matrix.height];
    let mut columns_cancel = vec![true; matrix.height];
    for (at, &first) in firsts.iter().enumerate() {
        rows_cancel[first as usize] &= row_cancels[at];
        columns_cancel[first as usize] &= column_cancels[at];
    }
    for &row in a.fixed.iter().chain(&loosely_tied_rows(a)) {
        rows_cancel[firsts[row] as usize] = false;
        columns_cancel[firsts[row] as usize] = false;
    }
    let floats = |&at: &usize| {
        let first = firsts[at] as usize;
        rows_cancel[first] || columns_cancel[first]
    };
    let mut members: Vec<usize> = (0..matrix.height).filter(floats).collect();
    members.sort_by_key(|&at| firsts[at]);
    let component = |unknowns: &[usize]| Floating {
        rows_cancel: rows_cancel[unknowns[0]],
        columns_cancel: columns_cancel[unknowns[0]],
        unknowns: unknowns.to_vec(),
    };
    members.chunk_by(|&a, &b| firsts[a] == firsts[b]).map(component).collect()
}

/// The unknowns with a zero diagonal entry, if they are the pressures of a closed flow.
fn free_pressure<T: Scalar>(a: &Reduced<T>) -> Option<Floating> {
    let matrix = &*a.free;
    sample::rows(matrix, sample::USUAL_ROWS)
        .into_iter()
        .find(|&row| matrix.at(row, row) == T::ZERO)?;
    let is_pressure = matrix.per_row(false, |run| run.diagonal() == T::ZERO);
    let floats = is_null_on_both_sides(matrix, &is_pressure) && loosely_tied_rows(a).is_empty();
    let unknowns = (0..matrix.height).filter(|&at| is_pressure[at]).collect();
    floats.then_some(Floating { unknowns, rows_cancel: true, columns_cancel: true })
}

/// Whether the vector that is one at the `members` and zero elsewhere is a null vector of A and of Aᴴ.
pub fn is_null_on_both_sides<T: Scalar>(a: &Sparse<T>, is_member: &[bool]) -> bool {
    [Hand::Right, Hand::Left].into_iter().all(|side| {
        let mut sums = vec![SizedSum::<T>::default(); a.height];
        a.triplets().for_each(|(row, column, value)| {
            let (to, from) = if side == Hand::Right { (row, column) } else { (column, row) };
            if is_member[from] {
                sums[to].value += value;
                sums[to].size += value.modulus();
            }
        });
        // All the terms of a velocity's sum may be the rounding of zeros, so the other velocities give the scale.
        let of_others = sums.iter().zip(is_member).filter(|(_, is_member)| !**is_member);
        let largest = of_others.map(|(sum, _)| sum.size).fold(0.0, f64::max);
        let cancels = |(sum, &is_member): (&SizedSum<T>, &bool)| {
            sum.value.modulus() <= CANCELLED * if is_member { sum.size } else { largest }
        };
        sums.iter().zip(is_member).all(cancels)
    })
}

/// The rows that hold an unknown which its own row, being empty or a penalty, does not quite fix.
/// That unknown can still move, so what looks like a null vector without it is none of A.
fn loosely_tied_rows<T: Scalar>(a: &Reduced<T>) -> Vec<usize> {
    let is_loose = |&row: &usize| a.whole.row(row).len() != 1;
    let loose: Vec<usize> = a.fixed.iter().copied().filter(is_loose).collect();
    if loose.is_empty() {
        return Vec::new();
    }
    let ties = a.whole.triplets().filter(|(_, column, _)| loose.binary_search(column).is_ok());
    ties.map(|(row, ..)| row).collect()
}

/// For each unknown, the first one that it is connected to, by union and find.
pub fn first_of_each_component<T: Scalar>(a: &Sparse<T>) -> Vec<u32> {
    fn root(parents: &mut [u32], mut at: u32) -> u32 {
        while parents[at as usize] != at {
            parents[at as usize] = parents[parents[at as usize] as usize];
            at = parents[at as usize];
        }
        at
    }
    // The rows of a strip that reach their next neighbour are one piece from the start. On a grid that is most of a line.
    let mut pieces: Vec<u32> = indices(a.height).collect();
    for strip in a.strips().filter(|strip| strip.offsets.iter().any(|offset| offset.abs() == 1)) {
        pieces[strip.rows()].fill(to_u32(strip.rows().start));
    }
    let mut parents = pieces.clone();
    for strip in a.strips() {
        for &offset in strip.offsets {
            let others = &pieces[strip.rows().start.wrapping_add_signed(offset as isize)..];
            let mut latest = None;
            for link in pieces[strip.rows()].iter().zip(others) {
                let are_siblings = || parents[*link.0 as usize] == parents[*link.1 as usize];
                if latest.replace(link) != Some(link) && !are_siblings() {
                    let [own, other] = [*link.0, *link.1].map(|at| root(&mut parents, at));
                    parents[own.max(other) as usize] = own.min(other);
                }
            }
        }
    }
    // A parent always comes before its child.
    for at in 0..parents.len() {
        parents[at] = parents[parents[at] as usize];
    }
    parents
}

/// An entry of a product, with the sum of the moduli of A's entries in it.
#[derive(Clone, Default)]
struct SizedSum<T> {
    value: T,
    size: f64,
}

/// A·x, or on the left Aᴴ·x.
fn product_with_sizes<T: Scalar>(
    a: &Sparse<T>,
    x: impl Fn(usize) -> T,
    side: Hand,
) -> Vec<SizedSum<T>> {
    let mut sums = vec![SizedSum::default(); a.height];
    a.triplets().for_each(|(row, column, value)| {
        let (to, term) = match side {
            Hand::Right => (row, value * x(column)),
            Hand::Left => (column, value.conjugate() * x(row)),
        };
        sums[to].value += term;
        sums[to].size += value.modulus();
    });
    sums
}

fn annihilates<T: Scalar>(a: &Sparse<T>, x: &[T], side: Hand) -> bool {
    let peak = norms(x).max;
    let sums = product_with_sizes(a, |at| x[at], side);
    sums.iter().all(|sum| sum.value.modulus() <= CANCELLED * sum.size * peak)
}
