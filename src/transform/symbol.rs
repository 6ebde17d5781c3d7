//! Between a convolution's kernel and its eigenvalues. All of this is set-up, done once.

use super::column::{adjoint_column, column_of_spectrum, reach, stretched};
use super::roots::root;
use crate::algebra::vector::{map_pieces, zeros};
use crate::grid::{Axis, Grid};
use crate::scalar::Values;
use num_complex::Complex64;

/// One weight of a stencil: what component `column` of the point at `offset` adds to component `row`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    pub offset: [isize; 3],
    pub row: usize,
    pub column: usize,
    pub value: Complex64,
}

impl Tap {
    /// The same weight with another offset along one axis.
    pub fn moved(mut self, axis: usize, offset: isize) -> Self {
        self.offset[axis] = offset;
        self
    }

    /// Where the weight stands.
    pub fn place(&self) -> ([isize; 3], usize, usize) {
        (self.offset, self.row, self.column)
    }
}

/// D: a K×K block, stored by rows, for each mode of a grid. A real circulant stores only the first half,
/// since the rest are the conjugates.
#[derive(PartialEq)]
pub struct Symbol {
    pub grid: Grid,
    pub values: Vec<Complex64>,
    /// Whether this stands for (W·M)⁻¹ and not W·M, which decides on which side W acts.
    pub is_inverse: bool,
    /// For a circulant, its first column on a shorter one, if that is known to die away there.
    pub short_column: Option<Values>,
}

impl Symbol {
    #[inline]
    pub fn get(&self, index: usize) -> Complex64 {
        match self.values.get(index) {
            Some(&value) => value,
            None => self.values[self.grid.axes[0].points - index].conj(),
        }
    }

    /// The conjugate transpose of each block. For an inverse G and the mode weights Ω, that is the
    /// symbol of Ω⁻¹·Gᴴ·Ω.
    pub fn adjoint(&self) -> Self {
        let size = self.grid.components;
        let blocks = self.values.chunks(size * size);
        let values = blocks.flat_map(|block| {
            (0..size * size).map(|at| block[at % size * size + at / size].conj())
        });
        let short_column = self.short_column.as_ref().map(adjoint_column);
        Self { grid: self.grid.clone(), values: values.collect(), short_column, ..*self }
    }

    /// `factor · D + shift · I`.
    pub fn affine(&self, factor: f64, shift: Complex64) -> Self {
        let size = self.grid.components;
        let mut values = Vec::from_iter(self.values.iter().map(|value| value * factor));
        for block in values.chunks_exact_mut(size * size) {
            block.iter_mut().step_by(size + 1).for_each(|value| *value += shift);
        }
        Self { grid: self.grid.clone(), values, short_column: None, ..*self }
    }

    /// A circulant's first column.
    pub(super) fn column(&self) -> Values {
        match &self.short_column {
            Some(column) => stretched(column, self.grid.points()),
            None => column_of_spectrum(&self.values, self.grid.points()),
        }
    }

    /// The same, if it is below rounding on half of the axis.
    pub fn column_if_short(&self) -> Option<Values> {
        let column = self.column();
        let (ahead, behind) = reach(&column);
        (2 * (ahead + behind) < column.len()).then_some(column)
    }

    /// How much the inverse magnifies rounding errors that are spread evenly over the modes.
    pub fn spread(&self) -> f64 {
        let squares = self.values.iter().map(|value| value.norm_sqr());
        let sum_of_inverses: f64 = squares.clone().map(f64::recip).sum();
        (squares.sum::<f64>() * sum_of_inverses).sqrt() / self.values.len() as f64
    }

    /// Sums the stencil's waves as Σc + Σc·(wave − 1). Unlike an FFT, that gives the small
    /// eigenvalues of a Laplacian to full relative accuracy.
    pub fn of_stencil(grid: &Grid, taps: &[Tap], scale: f64, is_real: bool) -> Self {
        let last = grid.axes.len() - 1;
        let size = grid.components;
        let modes = if is_real && grid.is_periodic_line() {
            grid.points() / 2 + 1
        } else {
            grid.axes[last].points
        };
        let mut offsets: Vec<isize> =
            taps.iter().map(|tap| tap.offset[last].abs()).filter(|&o| o != 0).collect();
        offsets.sort_unstable();
        offsets.dedup();
        let totals: Vec<Complex64> = (0..size * size)
            .map(|entry| {
                let taps = taps.iter().filter(|tap| tap.row * size + tap.column == entry);
                compensated_sum(taps.map(|tap| tap.value * scale))
            })
            .collect();
        let lines = grid.points() / grid.axes[last].points;
        let wave = |offset, mode| wave_minus_one(&grid.axes[last], offset, mode);
        // Every line meets the same waves along the last axis.
        let tabulate =
            |&offset: &isize| (0..modes).map(|mode| wave(offset, mode)).collect::<Vec<_>>();
        let waves: Option<Vec<_>> = (lines > 1).then(|| offsets.iter().map(tabulate).collect());

        let block = size * size;
        let mut values: Vec<Complex64> = zeros(lines * modes * block);
        let piece = if lines > 1 { modes } else { 1 << 12 } * block;
        let work = values.len();
        map_pieces(&mut values, piece, work, |start, part| {
            let line = start / block / modes;
            let first = start / block % modes;
            let mode = grid.coordinates(line * modes);
            let mut constant = totals.clone();
            // Opposite offsets share a wave: these weigh its real and its imaginary part.
            let mut weights = vec![[Complex64::default(); 2]; offsets.len() * block];
            let mut across = Complex64::ZERO;
            let mut across_offset = &[0; 3][..last];
            for tap in taps {
                // Taps mostly come line after line.
                if across_offset != &tap.offset[..last] {
                    across_offset = &tap.offset[..last];
                    let waves =
                        (0..last).map(|a| wave_minus_one(&grid.axes[a], tap.offset[a], mode[a]));
                    across = waves.fold(Complex64::ZERO, |u, v| u + v + u * v);
                }
                let entry = tap.row * size + tap.column;
                let value = tap.value * scale;
                constant[entry] += value * across;
                if let Ok(index) = offsets.binary_search(&tap.offset[last].abs()) {
                    let [even, odd] = &mut weights[index * block + entry];
                    let weight = value * (across + 1.0);
                    *even += weight;
                    *odd += weight * Complex64::I * tap.offset[last].signum() as f64;
                }
            }
            part.iter_mut()
                .zip(constant.iter().cycle())
                .for_each(|(value, constant)| *value = *constant);
            for (index, weights) in weights.chunks(block).enumerate() {
                if let (Some(waves), &[[even, odd]]) = (&waves, weights) {
                    for (value, wave) in part.iter_mut().zip(&waves[index]) {
                        *value += even * wave.re + odd * wave.im;
                    }
                    continue;
                }
                for (mode, values) in (first..).zip(part.chunks_exact_mut(block)) {
                    let wave = waves
                        .as_ref()
                        .map_or_else(|| wave(offsets[index], mode), |w| w[index][mode]);
                    values
                        .iter_mut()
                        .zip(weights)
                        .for_each(|(value, [even, odd])| *value += even * wave.re + odd * wave.im);
                }
            }
        });
        Self { grid: grid.clone(), values, is_inverse: false, short_column: None }
    }

    /// The eigenvector of a mode along one axis, at a point.
    pub fn wave(axis: &Axis, mode: usize, point: usize) -> Complex64 {
        if axis.is_periodic() {
            return root(mode as u64 * point as u64, axis.points as u64).conj();
        }
        if !axis.free_points().contains(&point) {
            return Complex64::ZERO;
        }
        let point = point - axis.free_points().start;
        let turns =
            (2 * mode + axis.mode_shift()) as u64 * (2 * point + axis.walls[0].gap()) as u64;
        let wave = root(turns, 4 * axis.period() as u64);
        Complex64::from(if axis.walls[0].is_odd() { -wave.im } else { wave.re })
    }
}

/// e^(iθ·offset) − 1 for the angle θ of `mode`, or its real part on a mirrored axis.
fn wave_minus_one(axis: &Axis, offset: isize, mode: usize) -> Complex64 {
    if offset == 0 {
        return Complex64::default();
    }
    // The spare places of an axis with margins repeat its last mode, so they add no eigenvalue.
    let mode = mode.min(axis.free_points().len() - 1);
    let turn = 4 * axis.period() as i64;
    let steps = (offset as i64 * (2 * mode + axis.mode_shift()) as i64).rem_euclid(turn);
    let half = root(steps as u64, turn as u64);
    let sine = if axis.is_periodic() { -2.0 * half.im * half.re } else { 0.0 };
    Complex64::new(-2.0 * half.im * half.im, sine)
}

/// Knuth's two-sum, which holds for the real and the imaginary part alike.
fn compensated_sum(terms: impl Iterator<Item = Complex64>) -> Complex64 {
    let (sum, error) =
        terms.fold(Default::default(), |(sum, error): (Complex64, Complex64), term| {
            let next = sum + term;
            let taken = next - sum;
            (next, error + (sum - (next - taken)) + (term - taken))
        });
    sum + error
}
