//! Groups strongly coupled unknowns, and smooths the groups' constants into an interpolation
//! (Vaněk, Mandel and Brezina, 1996).

use crate::algebra::csr::Csr;
use crate::scalar::Scalar;

/// A link is strong from this share of the strongest one on.
const STRONG: f64 = 0.25;
/// A row whose links are below this share of its diagonal is left to the smoother.
const DOMINATED: f64 = 0.2;
/// The damping of the Jacobi step that smooths the interpolation, over the row's size. With convection
/// it takes the second figure, since more would cost the coarse matrices their diagonal dominance.
const DAMPING: [f64; 2] = [1.5, 1.1];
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
    /// For each unknown, the least strength of a strong link.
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

    /// A link that has the sign of the diagonal does not make the error smooth, and is negative.
    #[inline]
    fn strength(&self, row: usize, (column, value): (usize, T)) -> f64 {
        let (own, other) = (&self.nodes[row], &self.nodes[column]);
        let strength = -(value * own.phase).widen().re * own.inverse_root * other.inverse_root;
        if self.components[row] == self.components[column] { strength } else { 0.0 }
    }

    /// The neighbours that a link ties to `row` strongly for both ends. A weak unknown between two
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
                    .for_each(|&member| self.of[member] = self.count as u32);
                self.count += 1;
            }
        }
    }

    /// The row's own aggregate, or else that of its strongest neighbour that has one.
    fn nearest(&self, a: &Csr<T>, row: usize) -> u32 {
        if self.of[row] != NONE {
            return self.of[row];
        }
        let links = a
            .row(row)
            .filter(|entry| self.of[entry.0] != NONE)
            .map(|entry| (self.strength(row, entry), self.of[entry.0]));
        links
            .fold(
                (self.thresholds[row], NONE),
                |best, next| if next.0 >= best.0 { next } else { best },
            )
            .1
    }

    fn gather_strays(&mut self, a: &Csr<T>) {
        for row in 0..a.height() {
            self.of[row] = self.nearest(a, row);
            if self.of[row] == NONE && self.thresholds[row].is_finite() {
                self.of[row] = self.count as u32;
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

    /// One Jacobi step with `a` on the aggregates' constants. Weak links go to the diagonal first,
    /// which keeps the row sums and stops the coarse matrices from filling in.
    pub fn interpolation(&self, a: &Csr<T>, is_hermitian: bool) -> Csr<T> {
        let damping = DAMPING[usize::from(!is_hermitian)];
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
            let (mut diagonal, mut links) = (T::ZERO, 0.0);
            for entry in a.row(row).filter(|entry| self.components[entry.0] == self.components[row])
            {
                if is_strong(entry) { links += entry.1.modulus() } else { diagonal += entry.1 }
            }
            let weight = if links > 0.0 {
                self.nodes[row].phase * (-damping / (diagonal.modulus() + links))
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
