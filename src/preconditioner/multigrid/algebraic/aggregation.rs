//! Groups strongly coupled unknowns, and smooths the groups' constants into an interpolation
//! (Vaněk, Mandel and Brezina, 1996).

use crate::algebra::format::csr::Csr;
use crate::analyse::Symmetry;
use crate::index::to_u32;
use crate::scalar::Scalar;

/// A connection is strong from this share of a row's strongest one on, as in Ruge and Stüben's method.
const STRONG: f64 = 0.25;
/// A row whose off-diagonal entries are below this share of its diagonal is left to the smoother, which
/// then cuts its error fivefold.
const DOMINATED: f64 = 0.2;
/// The damping of the Jacobi step that smooths the interpolation, over the row's size. Theory gives 4/3,
/// and this took the fewest steps on diffusion.
const HERMITIAN_DAMPING: f64 = 1.5;
/// The damping of that Jacobi step with convection. More costs the coarse matrices their diagonal dominance.
const GENERAL_DAMPING: f64 = 1.1;
/// The aggregate of an unknown that is in none.
const NONE: u32 = u32::MAX;

/// What is known of an unknown and its row.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Node<T> {
    /// The inverse of the diagonal entry's phase, and of the root of its size. Zero if that entry is.
    pub phase: T,
    pub inverse_root: f64,
    /// The sum of the row's moduli.
    pub size: f64,
}

pub struct Aggregates<'a, T> {
    nodes: &'a [Node<T>],
    components: &'a [u8],
    /// For each unknown, the least strength of a strong connection.
    thresholds: Vec<f64>,
    /// Each unknown's aggregate.
    of: Vec<u32>,
    pub count: usize,
}

impl<'a, T: Scalar> Aggregates<'a, T> {
    /// Only unknowns of one component are grouped.
    pub fn new(a: &Csr<T>, nodes: &'a [Node<T>], components: &'a [u8]) -> Self {
        let mut this = Self {
            nodes,
            components,
            thresholds: Vec::new(),
            of: vec![NONE; nodes.len()],
            count: 0,
        };

        this.thresholds = a.per_row(|row| {
            let strongest = a.row(row).map(|entry| this.strength(row, entry)).fold(0.0, f64::max);
            let is_coupled = strongest > 0.0
                && nodes[row].size * nodes[row].inverse_root.powi(2) > 1.0 + DOMINATED;
            if is_coupled { STRONG * strongest } else { f64::INFINITY }
        });
        this.seed(a);
        this.of = a.per_row(|row| this.nearest(a, row));
        this.gather_strays(a);
        this
    }

    /// An entry that has the sign of the diagonal does not make the error smooth, and is negative.
    #[inline]
    fn strength(&self, row: usize, (column, value): (usize, T)) -> f64 {
        let (own, other) = (&self.nodes[row], &self.nodes[column]);
        let strength = -(value * own.phase).widen().re * own.inverse_root * other.inverse_root;
        if self.components[row] == self.components[column] { strength } else { 0.0 }
    }

    /// The neighbours whose connection to `row` is strong for both ends. A weak unknown between two
    /// strong regions must not glue them together.
    fn partners(&self, a: &Csr<T>, row: usize) -> impl Iterator<Item = usize> {
        let is_mutual = move |entry: &(usize, T)| {
            self.strength(row, *entry) >= self.thresholds[row].max(self.thresholds[entry.0])
        };
        a.row(row).filter(is_mutual).map(|entry| entry.0)
    }

    /// Makes an aggregate of each unknown whose partners are all still free.
    fn seed(&mut self, a: &Csr<T>) {
        let mut members = Vec::new();
        for row in 0..a.height() {
            members.clear();
            let is_free = self.of[row] == NONE
                && self.partners(a, row).all(|partner| {
                    members.push(partner);
                    self.of[partner] == NONE
                });
            if is_free && !members.is_empty() {
                members
                    .iter()
                    .chain([&row])
                    .for_each(|&member| self.of[member] = to_u32(self.count));
                self.count += 1;
            }
        }
    }

    /// The row's own aggregate, or else that of its strongest neighbour that has one.
    fn nearest(&self, a: &Csr<T>, row: usize) -> u32 {
        if self.of[row] != NONE {
            return self.of[row];
        }
        let mut nearest = NONE;
        let mut strongest = self.thresholds[row];
        for (column, value) in a.row(row) {
            let strength = self.strength(row, (column, value));
            if self.of[column] != NONE && strength >= strongest {
                nearest = self.of[column];
                strongest = strength;
            }
        }
        nearest
    }

    /// Gives each unknown that needs an aggregate and has none a neighbour's, or a new one.
    fn gather_strays(&mut self, a: &Csr<T>) {
        for row in 0..a.height() {
            self.of[row] = self.nearest(a, row);
            if self.of[row] == NONE && self.thresholds[row].is_finite() {
                self.of[row] = to_u32(self.count);
                self.count += 1;
            }
        }
    }

    /// Each unknown that is in an aggregate, with that aggregate.
    pub fn members(&self) -> impl Iterator<Item = (usize, usize)> {
        self.of
            .iter()
            .enumerate()
            .filter(|(_, own)| **own != NONE)
            .map(|(row, &own)| (row, own as usize))
    }

    /// One Jacobi step with `a` on the aggregates' constants. Weak connections go to the diagonal first,
    /// which keeps the row sums and stops the coarse matrices from filling in.
    pub fn interpolation(&self, a: &Csr<T>, symmetry: Symmetry) -> Csr<T> {
        let damping = match symmetry {
            Symmetry::Hermitian => HERMITIAN_DAMPING,
            Symmetry::General => GENERAL_DAMPING,
        };
        Csr::from_rows(a.height(), self.count, a.entries() / 2, |row, sum| {
            if self.of[row] == NONE {
                return;
            }
            // Here the row alone decides, so a weak unknown follows a strong region beside it.
            let pull = |(column, value): (usize, T)| {
                if self.components[column] == self.components[row] {
                    -(value * self.nodes[row].phase).widen().re
                } else {
                    0.0
                }
            };
            let threshold = STRONG * a.row(row).map(pull).fold(f64::MIN_POSITIVE, f64::max);
            let is_strong = |entry: (usize, T)| pull(entry) >= threshold;
            let mut diagonal = T::ZERO;
            let mut strong_sum = 0.0;
            for entry in a.row(row).filter(|entry| self.components[entry.0] == self.components[row])
            {
                if is_strong(entry) { strong_sum += entry.1.modulus() } else { diagonal += entry.1 }
            }
            let weight = if strong_sum > 0.0 {
                self.nodes[row].phase * (-damping / (diagonal.modulus() + strong_sum))
            } else {
                T::ZERO
            };
            sum.add(self.of[row] as usize, T::ONE + weight * diagonal);
            for (column, value) in
                a.row(row).filter(|&entry| is_strong(entry) && self.of[entry.0] != NONE)
            {
                sum.add(self.of[column] as usize, weight * value);
            }
        })
    }
}
