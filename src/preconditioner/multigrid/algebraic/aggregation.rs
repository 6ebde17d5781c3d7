//! Groups strongly coupled unknowns, and smooths the groups' constants into an interpolation
//! (Vaněk, Mandel and Brezina, 1996).

use super::problem::Problem;
use crate::algebra::format::csr::Csr;
use crate::algebra::vector::larger;
use crate::analyse::Symmetry;
use crate::index::to_u32;
use crate::scalar::Scalar;

/// The interpolation follows an entry from this share of its row's strongest on, as in Ruge and Stüben's method.
const STRONG: f64 = 0.25;
/// The damping of the Jacobi step that smooths the interpolation, over the row's size. Theory gives 4/3,
/// and this took the fewest steps on diffusion.
const HERMITIAN_DAMPING: f64 = 1.5;
/// The damping of that Jacobi step with convection. More costs the coarse matrices their diagonal dominance.
const GENERAL_DAMPING: f64 = 1.1;
/// An unknown is interpolated from at most so many aggregates. More fill the coarse matrices, and spare few steps.
const MOST_SOURCES: usize = 4;
/// The aggregate of an unknown that is in none.
const NONE: u32 = u32::MAX;

pub struct Aggregates {
    /// Each unknown's aggregate.
    of: Vec<u32>,
    pub count: usize,
}

/// Which unknowns may share an aggregate.
struct Ties<'a, T> {
    problem: &'a Problem<T>,
    /// For each unknown, the least pull that ties it. It is infinite for one that needs no aggregate.
    thresholds: Vec<f64>,
}

impl<T: Scalar> Ties<'_, T> {
    /// Whether an entry is strong for both its ends. It is compared as it stands, not scaled by the diagonal, so that no
    /// aggregate lies across a jump in the coefficient.
    #[inline(always)]
    fn is_mutual(&self, row: usize, entry: (usize, T)) -> bool {
        self.problem.pull(row, entry) >= larger(self.thresholds[row], self.thresholds[entry.0])
    }
}

impl Aggregates {
    /// An entry ties two unknowns of one component from this `share` of the strongest in their rows on.
    pub fn new<T: Scalar>(problem: &Problem<T>, share: f64) -> Self {
        let threshold = |row: usize| match problem.nodes[row].strongest {
            0.0 => f64::INFINITY,
            strongest => share * strongest,
        };
        let ties = Ties { problem, thresholds: problem.a.per_row(threshold) };
        let mut this = Self { of: vec![NONE; problem.size()], count: 0 };
        this.seed(&ties);
        this.of = problem.a.per_row(|row| this.nearest(&ties, row));
        this.gather_strays(&ties);
        this
    }

    /// Makes an aggregate of each unknown with its partners, if all are still free.
    fn seed<T: Scalar>(&mut self, ties: &Ties<T>) {
        for row in 0..self.of.len() {
            if self.of[row] != NONE {
                continue;
            }
            let partners = ties.problem.a.row(row).filter(|&entry| ties.is_mutual(row, entry));
            if partners.clone().any(|(partner, _)| self.of[partner] != NONE) {
                continue;
            }
            for (partner, _) in partners {
                self.of[partner] = to_u32(self.count);
                self.of[row] = to_u32(self.count);
            }
            self.count += usize::from(self.of[row] != NONE);
        }
    }

    /// The row's own aggregate, or else that of its strongest neighbour that has one. Here the row alone decides, so a
    /// weak unknown follows a strong region beside it.
    #[inline(always)]
    fn nearest<T: Scalar>(&self, ties: &Ties<T>, row: usize) -> u32 {
        if self.of[row] != NONE {
            return self.of[row];
        }
        let mut nearest = NONE;
        let mut strongest = ties.thresholds[row];
        for (column, value) in ties.problem.a.row(row) {
            let pull = ties.problem.pull(row, (column, value));
            if self.of[column] != NONE && pull >= strongest {
                nearest = self.of[column];
                strongest = pull;
            }
        }
        nearest
    }

    /// Gives each unknown that needs an aggregate and has none a neighbour's, or a new one.
    fn gather_strays<T: Scalar>(&mut self, ties: &Ties<T>) {
        for row in 0..self.of.len() {
            self.of[row] = self.nearest(ties, row);
            if self.of[row] == NONE && ties.thresholds[row].is_finite() {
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

    /// One Jacobi step on the aggregates' constants. Weak entries go to the diagonal first,
    /// which keeps the row sums and stops the coarse matrices from filling in.
    pub fn interpolation<T: Scalar>(&self, problem: &Problem<T>) -> Csr<T> {
        let damping = match problem.symmetry {
            Symmetry::Hermitian => HERMITIAN_DAMPING,
            Symmetry::General => GENERAL_DAMPING,
        };
        let a = &problem.a;
        Csr::from_sums(a.height(), self.count, a.entries() / 2, |row, sum| {
            if self.of[row] == NONE {
                return;
            }
            let node = problem.nodes[row];
            let threshold = larger(STRONG * node.strongest, f64::MIN_POSITIVE);
            let is_strong = |entry: (usize, T)| problem.pull(row, entry) >= threshold;
            let mut diagonal = T::ZERO;
            let mut strong_sum = 0.0;
            for entry in a.row(row).filter(|entry| problem.are_alike(row, entry.0)) {
                if is_strong(entry) { strong_sum += entry.1.modulus() } else { diagonal += entry.1 }
            }
            let weight = if strong_sum > 0.0 {
                node.phase * (-damping / (diagonal.modulus() + strong_sum))
            } else {
                T::ZERO
            };
            sum.add(self.of[row] as usize, T::ONE + weight * diagonal);
            for (column, value) in a.row(row) {
                if is_strong((column, value)) && self.of[column] != NONE {
                    sum.add(self.of[column] as usize, weight * value);
                }
            }
            sum.truncate(MOST_SOURCES);
        })
    }
}
