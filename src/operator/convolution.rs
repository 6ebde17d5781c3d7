//! M's private form: a stencil or a dense kernel on a grid.

use super::inverse::Inverse;
use crate::algebra::determinant::Determinant;
use crate::algebra::format::sparse::{Entry, Sparse, sum_repeated};
use crate::algebra::vector::map_ranges;
use crate::grid::Grid;
use crate::memo::Memo;
use crate::scalar::{Scalar, Values, normalizer};
use crate::transform::{Filter, Symbol, Tap};
use num_complex::Complex64;
use std::fmt;
use std::sync::Arc;

/// Up to here a kernel is cheaper to sum term by term than to transform.
pub const SHORT_KERNEL: usize = 32;
/// The inverse of a band with more weights reaches too far for a block in fast memory.
const WIDEST_BAND: usize = 1024;
/// The periodic axes on which M⁻¹ is tried for dying away.
const SHORT_PERIODS: [usize; 3] = [1 << 10, 1 << 14, 1 << 17];

#[derive(PartialEq)]
enum ConvolutionKernel {
    Stencil(Vec<Tap>),
    Dense {
        /// The eigenvalues, times [`Convolution::scale`].
        symbol: Arc<Symbol>,
        /// The weights of a wide band on a periodic line, whose inverse may still die away.
        band: Option<Vec<Tap>>,
    },
}

pub struct Convolution {
    pub grid: Grid,
    kernel: ConvolutionKernel,
    pub is_real: bool,
    /// The sum of the kernel's absolute values for each component's row.
    pub row_sizes: Vec<f64>,
    inverse: Memo<Inverse>,
}

impl Convolution {
    /// Along a mirrored axis the stencil must be even.
    pub fn from_taps(grid: Grid, mut taps: Vec<Tap>) -> Self {
        taps.retain(|tap| tap.value != Complex64::default());
        let mut row_sizes = vec![0.0; grid.components];
        taps.iter().for_each(|tap| row_sizes[tap.row] += tap.value.norm());
        let is_real = taps.iter().all(|tap| tap.value.im == 0.0);
        Self::new(grid, ConvolutionKernel::Stencil(taps), is_real, row_sizes)
    }

    /// The same for so many that the FFT is the faster way to apply them, to vectors of `T`.
    pub fn from_many_taps<T: Scalar>(grid: Grid, taps: Vec<Tap>) -> Self {
        let band = (grid.is_periodic_line() && taps.len() <= WIDEST_BAND).then(|| taps.clone());
        let stencil = Self { is_real: !T::IS_COMPLEX, ..Self::from_taps(grid, taps) };
        let kernel = ConvolutionKernel::Dense { symbol: stencil.symbol(), band };
        Self { kernel, ..stencil }
    }

    pub fn from_kernel<T: Scalar>(grid: Grid, kernel: &[T]) -> Self {
        let size = grid.components;
        let stored = || kernel.iter().enumerate().filter(|(_, value)| **value != T::ZERO);
        let taps_within = |most: usize| -> Option<Vec<Tap>> {
            let taps = stored().flat_map(|(index, value)| taps_at(&grid, index, value.widen()));
            stored().nth(most).is_none().then(|| taps.collect())
        };
        if let Some(taps) = taps_within(SHORT_KERNEL * size) {
            return Self::from_taps(grid, taps);
        }
        let band = if grid.is_periodic_line() { taps_within(WIDEST_BAND) } else { None };
        let mut row_sizes = vec![0.0; size];
        stored().for_each(|(index, value)| row_sizes[index / size % size] += value.modulus());
        let scale = normalizer(row_sizes.iter().copied().fold(0.0, f64::max));
        let symbol = Arc::new(Symbol::of_kernel(&grid, kernel, scale));
        Self::new(grid, ConvolutionKernel::Dense { symbol, band }, !T::IS_COMPLEX, row_sizes)
    }

    fn new(grid: Grid, kernel: ConvolutionKernel, is_real: bool, row_sizes: Vec<f64>) -> Self {
        Self { grid, kernel, is_real, row_sizes, inverse: Memo::default() }
    }

    /// Mᴴ, but for the grid's mode weights Ω: in general it is Ω⁻¹·Mᴴ·Ω.
    pub fn adjoint(&self) -> Self {
        let grid = self.grid.clone();
        match &self.kernel {
            ConvolutionKernel::Stencil(taps) => Self::from_taps(grid, adjoint_taps(taps)),
            ConvolutionKernel::Dense { symbol, band } => {
                let symbol = Arc::new(symbol.adjoint());
                let band = band.as_deref().map(adjoint_taps);
                let kernel = ConvolutionKernel::Dense { symbol, band };
                Self::new(grid, kernel, self.is_real, self.row_sizes.clone())
            }
        }
    }

    /// M + `shift`·I, but for the grid's row weights.
    pub fn shifted(self: &Arc<Self>, shift: Complex64) -> Arc<Self> {
        if shift == Complex64::ZERO {
            return self.clone();
        }
        let grid = self.grid.clone();
        let size = grid.components;
        let with_shift = |taps: &[Tap]| {
            let mut taps = taps.to_vec();
            for component in 0..size {
                let centre =
                    Tap { offset: [0; 3], row: component, column: component, value: shift };
                match taps.iter_mut().find(|tap| tap.place() == centre.place()) {
                    Some(tap) => tap.value += shift,
                    None => taps.push(centre),
                }
            }
            taps
        };
        let (symbol, band) = match &self.kernel {
            ConvolutionKernel::Stencil(taps) => {
                return Arc::new(Self::from_taps(grid, with_shift(taps)));
            }
            ConvolutionKernel::Dense { symbol, band } => (symbol, band.as_deref().map(with_shift)),
        };
        let row_sizes = Vec::from_iter(self.row_sizes.iter().map(|size| size + shift.norm()));
        let scale = normalizer(self.norm() + shift.norm());
        let symbol = Arc::new(symbol.affine(scale / self.scale(), shift * scale));
        let is_real = self.is_real && shift.im == 0.0;
        Arc::new(Self::new(grid, ConvolutionKernel::Dense { symbol, band }, is_real, row_sizes))
    }

    /// The weights, unless the kernel is dense.
    pub fn taps(&self) -> Option<&[Tap]> {
        if let ConvolutionKernel::Stencil(taps) = &self.kernel { Some(taps) } else { None }
    }

    /// The sorted entries of one row of a stencil.
    pub fn row(&self, row: usize) -> Vec<Entry<Complex64>> {
        let mut entries = Vec::new();
        stencil_row(&self.grid, self.taps().unwrap_or_default(), row, &mut entries);
        entries
    }

    pub fn norm(&self) -> f64 {
        self.row_sizes.iter().copied().fold(0.0, f64::max)
    }

    /// The power of two that the symbol is multiplied by, to keep it near one at any scale of A.
    pub fn scale(&self) -> f64 {
        normalizer(self.norm())
    }

    pub fn symbol(&self) -> Arc<Symbol> {
        let grid = &self.grid;
        let scale = self.scale();
        match &self.kernel {
            ConvolutionKernel::Stencil(taps)
                if taps.len() > SHORT_KERNEL && grid.is_periodic_line() =>
            {
                let mut column = vec![Complex64::default(); grid.points()];
                for tap in taps {
                    column[(-tap.offset[0]).rem_euclid(grid.points() as isize) as usize] +=
                        tap.value;
                }
                Arc::new(Symbol::of_kernel(grid, &column, scale))
            }
            ConvolutionKernel::Stencil(taps) => {
                Arc::new(Symbol::of_stencil(grid, taps, scale, self.is_real))
            }
            ConvolutionKernel::Dense { symbol, .. } => symbol.clone(),
        }
    }

    /// `factor · M`.
    pub fn filter(&self, factor: f64) -> Filter {
        Filter::Diagonal { symbol: self.symbol(), factor: factor / self.scale() }
    }

    pub fn inverse(&self) -> &Inverse {
        self.inverse.get_or_compute(|| {
            Inverse::new(self.symbol(), &self.row_sizes, self.scale(), || {
                self.short_inverse_column()
            })
        })
    }

    /// If M⁻¹ dies away within a short periodic axis, it is the same on any longer one. It can then be
    /// applied in short blocks, and the set-up needs no transform of all n points to know that.
    fn short_inverse_column(&self) -> Option<Values> {
        let taps = match &self.kernel {
            ConvolutionKernel::Stencil(taps) => taps,
            ConvolutionKernel::Dense { band, .. } => band.as_ref()?,
        };
        let suits = |&points: &usize| {
            let is_narrow = taps.iter().all(|tap| 16 * tap.offset[0].unsigned_abs() < points);
            is_narrow && self.grid.is_periodic_line() && self.grid.points() > 2 * points
        };
        SHORT_PERIODS.into_iter().filter(suits).find_map(|points| {
            let short = Self::from_taps(Grid::periodic_line(points), taps.clone());
            let short = short.inverse();
            short.symbol.column_if_short().filter(|_| !short.is_singular)
        })
    }

    /// That of `scale · M̃` on the points that it acts on. See [`Inverse`] for M̃.
    pub fn determinant(&self, scale: f64) -> Determinant {
        let grid = &self.grid;
        let size = grid.components;
        let symbol = &self.inverse().symbol;
        let of_point = |index: usize| {
            let at = grid.coordinates(index);
            let is_mode =
                grid.axes.iter().zip(at).all(|(axis, mode)| mode < axis.free_points().len());
            let weight = if self.acts_on(index * size) { grid.row_weight(at) } else { 1.0 };
            let weights = Determinant::of_multiple(weight, size);
            if !is_mode {
                return weights;
            }
            let entry =
                |row: usize, column: usize| symbol.get((index * size + row) * size + column);
            let of_inverse = if size == 1 {
                entry(0, 0)
            } else {
                faer::Mat::from_fn(size, size, entry).determinant()
            };
            weights
                * Determinant::from(of_inverse).inverse()
                * Determinant::of_multiple(scale / self.scale(), size)
        };
        map_ranges(grid.points(), |points| points.map(of_point).product::<Determinant>())
            .into_iter()
            .product()
    }

    /// Whether M acts on an `unknown`, which it does but in the margins.
    pub fn acts_on(&self, unknown: usize) -> bool {
        let point = self.grid.coordinates(unknown / self.grid.components);
        self.grid.axes.iter().zip(point).all(|(axis, at)| axis.free_points().contains(&at))
    }

    /// `(scale · M)⁻¹`.
    pub fn inverse_filter(&self, scale: f64) -> Filter {
        Filter::Diagonal { symbol: self.inverse().symbol.clone(), factor: self.scale() / scale }
    }

    /// The matrix of a stencil. Its interior is one run for each grid line.
    pub fn to_sparse<T: Scalar>(&self) -> Option<Sparse<T>> {
        let ConvolutionKernel::Stencil(taps) = &self.kernel else { return None };
        let grid = &self.grid;
        let last = self.grid.axes.len() - 1;
        let size = grid.components;
        let points = grid.axes[last].points;
        let reach = taps.iter().map(|tap| tap.offset[last].unsigned_abs()).fold(1, usize::max);
        let free = grid.axes[last].free_points();
        // Rows of several components take turns, and so form no runs.
        let stored = if size == 1 { 0 } else { grid.points() * taps.len() };
        let mut matrix = Sparse::with_capacity(grid.unknowns(), grid.unknowns(), stored);
        let mut rows = vec![Vec::new(); size];
        let mut point = 0;
        while point < grid.points() {
            let along = point % points;
            let is_interior = along >= free.start + reach && along + reach < free.end;
            let alike = if is_interior { free.end - reach - along } else { 1 };
            for (component, entries) in rows.iter_mut().enumerate() {
                stencil_row(grid, taps, point * size + component, entries);
            }
            let entries = |row: usize| {
                rows[row % size].iter().map(|&(offset, value)| (offset, T::narrow(value)))
            };
            if size == 1 {
                matrix.push(point..point + alike, entries(0));
            } else {
                (point * size..(point + alike) * size)
                    .for_each(|row| matrix.push(row..row + 1, entries(row)));
            }
            point += alike;
        }
        Some(matrix)
    }
}

impl PartialEq for Convolution {
    fn eq(&self, other: &Self) -> bool {
        self.grid == other.grid && self.row_sizes == other.row_sizes && self.kernel == other.kernel
    }
}

impl fmt::Display for Convolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kernel {
            ConvolutionKernel::Stencil(taps)
                if self.grid.is_periodic_line() && (1..=9).contains(&taps.len()) =>
            {
                let weight = |tap: &Tap| match (tap.value, self.is_real) {
                    (value, true) => format!("{:+}: {:.4e}", tap.offset[0], value.re),
                    (value, false) => format!("{:+}: {value:.4e}", tap.offset[0]),
                };
                let weights: Vec<_> = taps.iter().map(weight).collect();
                write!(f, "a circulant with the diagonals {}", weights.join(", "))
            }
            ConvolutionKernel::Stencil(taps) => {
                write!(f, "a stencil of {} weights on a {}", taps.len(), self.grid)
            }
            ConvolutionKernel::Dense { .. } => write!(f, "a dense kernel on a {}", self.grid),
        }
    }
}

fn adjoint_taps(taps: &[Tap]) -> Vec<Tap> {
    let mirrored = |tap: &Tap| Tap {
        offset: tap.offset.map(|along| -along),
        row: tap.column,
        column: tap.row,
        value: tap.value.conj(),
    };
    taps.iter().map(mirrored).collect()
}

/// Writes the sorted entries of one row of W·M into `entries`.
pub fn stencil_row(grid: &Grid, taps: &[Tap], row: usize, entries: &mut Vec<Entry<Complex64>>) {
    let point = grid.coordinates(row / grid.components);
    let component = row % grid.components;
    let weight = grid.row_weight(point);
    let entry = |tap: &Tap| {
        let (mut target, mut factor) = (0, weight);
        for (index, axis) in grid.axes.iter().enumerate() {
            let (at, sign) = axis.fold(point[index] as isize + tap.offset[index])?;
            (target, factor) = (target * axis.points + at, factor * sign);
        }
        Some(((target * grid.components + tap.column) as isize - row as isize, tap.value * factor))
    };
    entries.clear();
    if !grid.axes.iter().zip(point).all(|(axis, at)| axis.free_points().contains(&at)) {
        return;
    }
    entries.extend(taps.iter().filter(|tap| tap.row == component).filter_map(entry));
    sum_repeated(entries);
}

/// The taps that one entry of a dense kernel stands for: two on each mirrored axis.
fn taps_at(grid: &Grid, index: usize, value: Complex64) -> Vec<Tap> {
    let size = grid.components;
    let lags = grid.coordinates(index / (size * size));
    let mut taps =
        vec![Tap { offset: [0; 3], row: index / size % size, column: index % size, value }];
    for (index, axis) in grid.axes.iter().enumerate() {
        let lag = lags[index] as isize;
        let points = axis.points as isize;
        let offsets = match axis.is_periodic() {
            true if 2 * lag > points => vec![points - lag],
            false if lag > 0 => vec![-lag, lag],
            _ => vec![-lag],
        };
        let moved = |tap: Tap| offsets.iter().map(move |&offset| tap.moved(index, offset));
        taps = taps.into_iter().flat_map(moved).collect();
    }
    taps
}
