//! What kind of equation a matrix looks like, from the signs in a sample of its rows.

use super::sample;
use crate::algebra::format::sparse::Sparse;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::collections::BTreeSet;
use std::fmt;

/// A smaller share of the rows than this is a few constraints or boundary rows, and says nothing of the rest.
const STRAY_ROWS: f64 = 0.01;
/// A Laplacian's lowest eigenvalues are about 5/n of its diagonal apart. If a row's off-diagonal entries
/// outweigh the diagonal by less than this over n, only a handful of modes are negative.
const HARMLESS_EXCESS: f64 = 30.0;
/// A is taken for indefinite if this share of its rows is outweighed. Distorted elements reach a tenth.
const OUTWEIGHED_ROWS: f64 = 0.25;
/// Up to this share of positive off-diagonal entries, a matrix still behaves as diffusion does. Quadratic
/// elements have a sixth.
const FEW_POSITIVE_ENTRIES: f64 = 0.2;
/// The share of the rows that must lie in a block of the pattern. Boundary conditions break up the others.
const ROWS_IN_BLOCKS: f64 = 0.75;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Character {
    Diffusion,
    Convection,
    /// As elasticity has.
    SeveralComponents,
    /// Many off-diagonal entries have the sign of the diagonal.
    MixedSigns,
    /// As Helmholtz's equation is, or a quantum system with little damping.
    Indefinite,
    /// Many diagonal entries are zero.
    SaddlePoint,
}

/// Writes a clause that can follow "A, ".
impl fmt::Display for Character {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Diffusion => "which looks like diffusion",
            Self::Convection => "which looks like diffusion with convection",
            Self::SeveralComponents => "which has several components",
            Self::MixedSigns => "whose off-diagonal entries have both signs",
            Self::Indefinite => "which is probably indefinite",
            Self::SaddlePoint => "which has zeros on its diagonal",
        })
    }
}

pub struct Survey {
    pub character: Character,
    /// The share of the off-diagonal entries, by size, that have the sign of the diagonal.
    pub positive_share: f64,
    /// How many times the diagonal those of both signs add up to, by size, in a row whose sum is zero. It is one for
    /// diffusion, and about three for a curl of a curl.
    pub cancellation: f64,
    pub has_both_diagonal_signs: bool,
}

impl Survey {
    /// Whether the diagonal has zeros or both signs.
    pub fn proves_indefinite(&self) -> bool {
        self.character == Character::SaddlePoint || self.has_both_diagonal_signs
    }

    /// Whether A looks like diffusion whose response to a positive load is positive.
    pub fn may_be_an_m_matrix(&self) -> bool {
        matches!(self.character, Character::Diffusion | Character::Convection)
            && self.positive_share == 0.0
    }

    /// Only entries within one of the interleaved `components` are counted.
    pub fn new<T: Scalar>(a: &Sparse<T>, components: usize) -> Self {
        let rows = sample::rows(a, sample::USUAL_ROWS);
        let one_row = 1.0 / rows.len().max(1) as f64;
        let mut zero_rows = 0.0;
        let mut negative_rows = 0.0;
        let mut outweighed_rows = 0.0;
        // Those whose diagonal entry lies nearer to the imaginary axis than to the real one: below zero, and above it.
        let mut turning_rows = [0.0; 2];
        let mut positive_share = 0.0;
        let mut cancellation = 1.0;
        for row in rows {
            let diagonal = a.at(row, row);
            if diagonal == T::ZERO {
                zero_rows += one_row;
                continue;
            }
            let Complex64 { re, im } = diagonal.widen();
            if re < 0.0 {
                negative_rows += one_row;
            }
            if im.abs() > re.abs() {
                turning_rows[usize::from(im > 0.0)] += one_row;
            }
            let (positive, negative) = off_diagonal_sums(a, row, components);
            if positive > 0.0 {
                positive_share += one_row * positive / (positive + negative);
            }
            cancellation += one_row * 2.0 * positive.min(negative);
            if negative - positive > 1.0 + HARMLESS_EXCESS / a.height as f64 {
                outweighed_rows += one_row;
            }
        }

        let has_both_diagonal_signs = (STRAY_ROWS..1.0 - STRAY_ROWS).contains(&negative_rows);
        let turns_both_ways = turning_rows.iter().all(|&share| share > STRAY_ROWS);
        let character = if zero_rows > STRAY_ROWS {
            Character::SaddlePoint
        } else if has_both_diagonal_signs || turns_both_ways || outweighed_rows > OUTWEIGHED_ROWS {
            Character::Indefinite
        } else if components > 1 {
            Character::SeveralComponents
        } else if positive_share > FEW_POSITIVE_ENTRIES {
            Character::MixedSigns
        } else if sample::looks_hermitian(a) {
            Character::Diffusion
        } else {
            Character::Convection
        };
        Self { character, positive_share, cancellation, has_both_diagonal_signs }
    }
}

/// The sizes of a row's positive and of its negative off-diagonal entries, over the diagonal one.
fn off_diagonal_sums<T: Scalar>(a: &Sparse<T>, row: usize, components: usize) -> (f64, f64) {
    let diagonal = a.at(row, row);
    let (mut positive, mut negative) = (0.0, 0.0);
    for (column, value) in a.row(row) {
        if column == row || column % components != row % components {
            continue;
        }
        let ratio = (value / diagonal).widen().re;
        if ratio > 0.0 {
            positive += ratio;
        } else {
            negative -= ratio;
        }
    }
    (positive, negative)
}

/// The size of the dense blocks that the pattern is made of, as the displacements of a node make them.
pub fn block_size<T: Scalar>(a: &Sparse<T>) -> usize {
    let rows = sample::rows(a, sample::USUAL_ROWS);
    let has_blocks = |size: usize| {
        let nodes = |row: usize| BTreeSet::from_iter(a.row(row).map(|(column, _)| column / size));
        let is_in_a_block = |row: usize| {
            let sibling = row / size * size + (row + 1) % size;
            // Any two neighbouring rows of a tridiagonal matrix share their two nodes.
            nodes(row).len() > 2 && nodes(row) == nodes(sibling)
        };
        let count = rows.iter().filter(|&&row| is_in_a_block(row)).count();
        count as f64 > ROWS_IN_BLOCKS * rows.len() as f64
    };
    let sizes = [3, 2].into_iter();
    sizes.filter(|&size| a.height.is_multiple_of(size)).find(|&size| has_blocks(size)).unwrap_or(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diagonal_on_both_halves_of_the_imaginary_axis_is_indefinite() {
        let character = |frequency: fn(usize) -> f64| {
            let diagonal = (0..50).map(|row| Complex64::new(-0.1, frequency(row)));
            Survey::new(&Sparse::from_diagonal(diagonal), 1).character
        };
        assert_eq!(character(|row| row as f64 - 25.0), Character::Indefinite);
        assert_ne!(character(|row| row as f64), Character::Indefinite);
    }
}
