//! D⁻¹, and what to do about the modes that M sends to zero.

use crate::algebra::factor::dense::{invert_block, singular_triplets};
use crate::algebra::vector::{copied, larger, map_chunks, map_pieces};
use crate::grid::Grid;
use crate::scalar::{Scalar, Values, normalizer};
use crate::transform::Symbol;
use num_complex::Complex64;
use std::sync::Arc;

/// An eigenvalue below this share of the kernel's size is within the rounding of its entries.
const ZERO_EIGENVALUE: f64 = 8.0 * f64::EPSILON;
/// Each null mode that is kept costs vectors of length n.
const MAX_NULL_MODES: usize = 16;

/// The inverse of M̃, which is M with each zero eigenvalue replaced by the smallest other one.
pub struct Inverse {
    pub symbol: Arc<Symbol>,
    pub is_singular: bool,
    /// Empty if there are too many to keep.
    pub null_modes: Vec<NullMode>,
    /// Of M̃, roughly.
    pub condition: f64,
    /// About the 2-norm of M̃⁻¹.
    pub norm: f64,
    /// Whether M̃ is definite, of either sign, as far as its blocks' diagonals tell.
    pub is_definite: bool,
}

/// A wave that M sends to zero, with its amplitude in each component.
pub struct NullMode {
    mode: [usize; 3],
    right: Vec<Complex64>,
    left: Vec<Complex64>,
    /// What M̃ makes of `right`.
    image: Vec<Complex64>,
}

/// What a stretch of blocks showed while it was inverted.
#[derive(Default)]
struct BlockTally {
    singular: Vec<usize>,
    largest_inverse: f64,
    has_sign: [bool; 2],
}

impl Inverse {
    /// Inverts the symbol of `scale · M`, whose rows have `row_sizes` before that scaling.
    pub fn new(
        symbol: Arc<Symbol>,
        row_sizes: &[f64],
        scale: f64,
        short_column: impl FnOnce() -> Option<Values>,
    ) -> Self {
        let grid = symbol.grid.clone();
        let size = grid.components;
        let block = grid.components.pow(2);
        // Each component's rows are brought to size one, since species may differ widely in scale.
        let row_scales: Vec<f64> = row_sizes.iter().map(|&sum| normalizer(sum * scale)).collect();
        let mut values =
            Arc::try_unwrap(symbol).map_or_else(|shared| copied(&shared.values), |own| own.values);
        let work = values.len();
        let surveys = map_pieces(&mut values, block << 12, work, |start, part| {
            invert_regular_blocks(part, start / block, &row_scales)
        });
        let largest_inverse =
            surveys.iter().map(|survey| survey.largest_inverse).fold(0.0, f64::max);
        let [positive, negative] =
            [0, 1].map(|sign| surveys.iter().any(|survey| survey.has_sign[sign]));
        let smallest = if largest_inverse > 0.0 { 1.0 / largest_inverse } else { 1.0 };
        let replacement = if negative && !positive { -smallest } else { smallest };

        let is_halved = values.len() < grid.points();
        let is_mode = |index: &usize| {
            let mut modes = grid.axes.iter().zip(grid.coordinates(*index));
            modes.all(|(axis, mode)| mode < axis.free_points().len())
        };
        let singular: Vec<usize> = surveys.into_iter().flat_map(|survey| survey.singular).collect();
        let mut null_modes = Vec::new();
        for &index in &singular {
            let found = invert_singular_block(
                &mut values[index * block..][..block],
                &row_scales,
                replacement,
            );
            let has_twin = is_halved && index > 0 && 2 * index < grid.points();
            let modes = [Some(index).filter(is_mode), has_twin.then(|| grid.points() - index)];
            for mode in modes.into_iter().flatten().filter(|_| singular.len() <= MAX_NULL_MODES) {
                null_modes.extend(found.iter().map(|[right, left, image]| NullMode {
                    mode: grid.coordinates(mode),
                    right: right.clone(),
                    left: left.clone(),
                    image: image.iter().map(|value| value / scale).collect(),
                }));
            }
        }
        let short_column = singular.is_empty().then(short_column).flatten();
        Self {
            symbol: Arc::new(Symbol { grid, values, is_inverse: true, short_column }),
            is_singular: !singular.is_empty(),
            null_modes,
            condition: size as f64 * largest_inverse.max(1.0),
            norm: scale * largest_inverse * row_scales.iter().copied().fold(0.0, f64::max),
            is_definite: !(positive && negative),
        }
    }
}

/// Inverts the blocks in place, and leaves the singular ones as they are.
fn invert_regular_blocks(blocks: &mut [Complex64], first: usize, row_scales: &[f64]) -> BlockTally {
    let size = row_scales.len();
    if size == 1 {
        return invert_regular_numbers(blocks, first, row_scales[0]);
    }
    let mut survey = BlockTally::default();
    let mut scaled = vec![Complex64::default(); size * size];
    let mut inverse = vec![Complex64::default(); size * size];
    for (index, block) in (first..).zip(blocks.chunks_exact_mut(size * size)) {
        scale_rows(block, row_scales, &mut scaled);
        invert_block(&mut scaled, &mut inverse, size);
        let square: f64 = inverse.iter().map(Complex64::norm_sqr).sum();
        if square.is_nan() || square > ZERO_EIGENVALUE.powi(-2) {
            survey.singular.push(index);
            continue;
        }
        survey.largest_inverse = survey.largest_inverse.max(square);
        for (column, scale) in row_scales.iter().enumerate() {
            survey.has_sign[usize::from(inverse[column * size + column].re < 0.0)] = true;
            (0..size)
                .for_each(|row| block[row * size + column] = inverse[row * size + column] * scale);
        }
    }
    survey.largest_inverse = survey.largest_inverse.sqrt();
    survey
}

/// The same for one component, with one division each.
fn invert_regular_numbers(values: &mut [Complex64], first: usize, row_scale: f64) -> BlockTally {
    let mut singular = Vec::new();
    let mut largest_square = 0.0;
    let (mut has_positive, mut has_negative) = (false, false);
    for (index, value) in (first..).zip(values) {
        let scaled = *value * row_scale;
        let square = scaled.norm_sqr().recip();
        if square.is_nan() || square > ZERO_EIGENVALUE.powi(-2) {
            singular.push(index);
            continue;
        }
        largest_square = larger(square, largest_square);
        has_positive |= scaled.re >= 0.0;
        has_negative |= scaled.re < 0.0;
        *value = scaled.conj() * (square * row_scale);
    }
    BlockTally {
        singular,
        largest_inverse: largest_square.sqrt(),
        has_sign: [has_positive, has_negative],
    }
}

fn scale_rows(block: &[Complex64], row_scales: &[f64], scaled: &mut [Complex64]) {
    let size = row_scales.len();
    scaled
        .iter_mut()
        .zip(block)
        .enumerate()
        .for_each(|(at, (to, from))| *to = from * row_scales[at / size]);
}

/// Inverts a block with its zero singular values replaced. Returns the right vector, the left
/// vector and the image of each.
fn invert_singular_block(
    block: &mut [Complex64],
    row_scales: &[f64],
    replacement: f64,
) -> Vec<[Vec<Complex64>; 3]> {
    let size = row_scales.len();
    let mut scaled = block.to_vec();
    scale_rows(block, row_scales, &mut scaled);
    block.fill(Complex64::default());
    let mut null = Vec::new();
    for triplet in singular_triplets(&scaled, size) {
        let mut value = Complex64::from(triplet.value);
        let scaled_left = |power: i32, factor: Complex64| -> Vec<_> {
            triplet
                .left
                .iter()
                .zip(row_scales)
                .map(|(left, scale)| left * scale.powi(power) * factor)
                .collect()
        };
        if triplet.value <= 4.0 * ZERO_EIGENVALUE {
            // This phase makes the new term a multiple of v·vᴴ, so a definite M stays definite.
            let overlap: Complex64 =
                triplet.left.iter().zip(&triplet.right).map(|(u, v)| u.conj() * v).sum();
            value = replacement
                * if overlap.norm() > 0.0 { overlap / overlap.norm() } else { 1.0.into() };
            null.push([triplet.right.clone(), scaled_left(1, 1.0.into()), scaled_left(-1, value)]);
        }
        let left = scaled_left(1, 1.0.into());
        for (at, entry) in block.iter_mut().enumerate() {
            *entry += triplet.right[at / size] * left[at % size].conj() / value;
        }
    }
    null
}

impl NullMode {
    /// v with M·v = 0.
    pub fn right(&self, grid: &Grid) -> Vec<Complex64> {
        self.vector(grid, &self.right, |_, _| 1.0)
    }

    /// u with uᴴ·M = 0.
    pub fn left(&self, grid: &Grid) -> Vec<Complex64> {
        self.vector(grid, &self.left, |index, at| grid.axes[index].mode_weight(at))
    }

    /// p and q such that this mode's share of M̃ − M is p·qᴴ.
    pub fn replacement(&self, grid: &Grid) -> [Vec<Complex64>; 2] {
        let dual = |index: usize, at| {
            let axis = &grid.axes[index];
            axis.row_weight(at) * axis.mode_weight(at) / axis.mode_norm(self.mode[index])
        };
        [
            self.vector(grid, &self.image, |index, at| grid.axes[index].row_weight(at)),
            self.vector(grid, &self.right, dual),
        ]
    }

    /// The wave with `amplitudes`, times a `weight` for each axis and coordinate.
    fn vector(
        &self,
        grid: &Grid,
        amplitudes: &[Complex64],
        weight: impl Fn(usize, usize) -> f64,
    ) -> Vec<Complex64> {
        let mut vector = vec![Complex64::from(1.0)];
        let waves = grid.axes.iter().enumerate().map(|(index, axis)| {
            (0..axis.points)
                .map(|at| Symbol::wave(axis, self.mode[index], at) * weight(index, at))
                .collect()
        });
        for factors in waves.chain([amplitudes.to_vec()]) {
            let factors: Vec<Complex64> = factors;
            vector = vector
                .iter()
                .flat_map(|outer| factors.iter().map(move |inner| outer * inner))
                .collect();
        }
        vector
    }
}

/// A complex vector in `T`: itself, or its real and its imaginary part.
pub fn parts<T: Scalar>(vector: &[Complex64]) -> Vec<Vec<T>> {
    let turns: &[Complex64] = if T::IS_COMPLEX {
        &[Complex64::ONE]
    } else {
        &[Complex64::ONE, Complex64 { re: 0.0, im: -1.0 }]
    };
    let part = |turn: &Complex64| {
        let mut part = vec![T::ZERO; vector.len()];
        map_chunks(&mut part, |range, part| {
            part.iter_mut().zip(&vector[range]).for_each(|(to, from)| *to = T::narrow(from * turn));
        });
        part
    };
    turns.iter().map(part).collect()
}
