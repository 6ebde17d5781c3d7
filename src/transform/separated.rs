//! A separable operator in the modes of all its axes but one, where it is a band matrix for each
//! mode. This is the fast diagonalisation of Lynch, Rice and Thomas (1964).

use super::pass::{Bands, Dense, Direction, Parity, Stage};
use super::plan::{Along, TransformPlan, mirrored, periodic};
use super::sizes::Capacity;
use super::symbol::Symbol;
use crate::algebra::factor::band::batch::{BandBatch, BatchShape};
use crate::algebra::factor::band::layout::{LANES, Lanes, LineLayout, subtract};
use crate::algebra::factor::pencil::Eigenbasis;
use crate::algebra::format::sparse::Sparse;
use crate::grid::Grid;
use crate::index::indices;
use crate::memo::Memo;
use crate::scalar::{Scalar, Values, cast};
use num_complex::Complex64;
use std::sync::Arc;

/// What makes the matrices along one axis diagonal.
pub enum Basis {
    /// Fourier, sine or cosine modes, as the axis's walls have them.
    Waves,
    Eigenvectors(Eigenbasis),
    /// Nothing: this axis, with the components, is left to the band matrices.
    Band,
}

pub struct Separated {
    pub grid: Grid,
    pub bases: Vec<Basis>,
    pub band_axis: usize,
    /// For each term, its eigenvalues along each other axis, and its matrix along the band's.
    terms: Vec<(Vec<Vec<Complex64>>, Sparse<Complex64>)>,
    is_folded: bool,
    /// Whether a real vector stays real in the modes.
    pub is_real: bool,
    natural: Memo<Arc<BandBatch>>,
}

impl Separated {
    pub fn new(
        grid: Grid,
        bases: Vec<Basis>,
        terms: Vec<(Vec<Vec<Complex64>>, Sparse<Complex64>)>,
        is_real: bool,
    ) -> Self {
        let band_axis = bases.iter().position(|basis| matches!(basis, Basis::Band)).unwrap_or(0);
        let mut this = Self {
            grid,
            bases,
            band_axis,
            terms,
            is_folded: true,
            is_real,
            natural: Memo::default(),
        };
        this.is_real &= (0..this.bases.len()).all(|axis| this.keeps_real(axis));
        let folded = this.shape(1).width();
        this.is_folded = false;
        this.is_folded = folded < this.shape(1).width();
        this
    }

    /// With the [`Self::mode_weight`]s Ω and this inverse G, that is Ω⁻¹·Gᴴ·Ω.
    pub fn adjoint(&self) -> Self {
        let basis = |basis: &Basis| match basis {
            Basis::Waves => Basis::Waves,
            Basis::Eigenvectors(vectors) => Basis::Eigenvectors(vectors.adjoint()),
            Basis::Band => Basis::Band,
        };
        let conjugates = |values: &Vec<Complex64>| values.iter().map(Complex64::conj).collect();
        let terms = self.terms.iter().map(|(eigenvalues, matrix)| {
            (eigenvalues.iter().map(conjugates).collect(), matrix.adjoint())
        });
        Self::new(
            self.grid.clone(),
            self.bases.iter().map(basis).collect(),
            terms.collect(),
            self.is_real,
        )
    }

    /// The weight of an unknown that makes the waves orthogonal.
    pub fn mode_weight(&self, unknown: usize) -> f64 {
        let point = self.grid.coordinates(unknown / self.grid.components);
        let axes = self.bases.iter().zip(&self.grid.axes).zip(point);
        axes.filter(|((basis, _), _)| matches!(basis, Basis::Waves))
            .map(|((_, axis), at)| axis.mode_weight(at))
            .product()
    }

    fn keeps_real(&self, axis: usize) -> bool {
        match &self.bases[axis] {
            Basis::Waves => !self.grid.axes[axis].is_periodic(),
            Basis::Eigenvectors(basis) => matches!(*basis.back, Values::Real(_)),
            Basis::Band => true,
        }
    }

    /// The band matrices' row for the unknown `index` of a line.
    pub fn band_row(&self, index: usize) -> usize {
        let size = self.grid.components;
        let points = self.grid.axes[self.band_axis].points;
        let point = index / size;
        let turn = if self.is_folded { (2 * point).min(2 * (points - point) - 1) } else { point };
        turn * size + index % size
    }

    fn entries(&self, term: usize) -> impl Iterator<Item = (usize, usize, Complex64)> {
        self.terms[term]
            .1
            .triplets()
            .map(|(row, column, value)| (self.band_row(row), self.band_row(column), value))
    }

    fn shape(&self, count: usize) -> BatchShape {
        let size = self.grid.axes[self.band_axis].points * self.grid.components;
        let (below, above) = (0..self.terms.len()).flat_map(|term| self.entries(term)).fold(
            (0, 0),
            |(below, above), (row, column, _)| {
                (row.saturating_sub(column).max(below), column.saturating_sub(row).max(above))
            },
        );
        BatchShape { count, size, below, above }
    }

    /// The modes of each axis in their own order. The band's axis has one.
    pub fn natural_modes(&self) -> Vec<Vec<u32>> {
        let count = |(basis, axis): (&Basis, &crate::grid::Axis)| match basis {
            Basis::Waves => axis.free_points().len(),
            Basis::Eigenvectors(basis) => basis.eigenvalues.len(),
            Basis::Band => 1,
        };
        self.bases.iter().zip(&self.grid.axes).map(|axis| indices(count(axis)).collect()).collect()
    }

    /// The factors for those modes, last axis fastest.
    pub fn natural_bands(&self) -> &Arc<BandBatch> {
        self.natural.get_or_compute(|| self.bands(&self.natural_modes()))
    }

    /// About the 2-norm of the inverse.
    pub fn inverse_norm(&self) -> f64 {
        let of_basis = |(basis, axis): (&Basis, &crate::grid::Axis)| match basis {
            Basis::Waves if axis.is_periodic() => axis.points as f64,
            Basis::Eigenvectors(basis) => basis.norm,
            Basis::Waves | Basis::Band => 1.0,
        };
        let of_bases: f64 = self.bases.iter().zip(&self.grid.axes).map(of_basis).product();
        of_bases * self.natural_bands().inverse_norm
    }

    fn bands(&self, modes: &[Vec<u32>]) -> Arc<BandBatch> {
        Arc::new(if self.is_real {
            self.factor::<f64>(modes)
        } else {
            self.factor::<Complex64>(modes)
        })
    }

    fn factor<T: Scalar>(&self, modes: &[Vec<u32>]) -> BandBatch {
        let shape = self.shape(modes.iter().map(Vec::len).product());
        // A Fourier transform there and back multiplies by its length.
        let periodic = self
            .bases
            .iter()
            .zip(&self.grid.axes)
            .filter(|(basis, axis)| matches!(basis, Basis::Waves) && axis.is_periodic());
        let lengths: f64 = periodic.map(|(_, axis)| axis.points as f64).product();
        let by_rows = |term: usize| {
            let mut rows = vec![T::ZERO; shape.size * shape.width()];
            for (row, column, value) in self.entries(term) {
                rows[row * shape.width() + shape.below + column - row] = cast(value * lengths);
            }
            rows
        };
        let terms = &Vec::from_iter((0..self.terms.len()).map(by_rows));
        let weight = |mut line: usize, term: usize| -> T {
            let mut weight = Complex64::ONE;
            for (modes, eigenvalues) in modes.iter().zip(&self.terms[term].0).rev() {
                weight *= eigenvalues[modes[line % modes.len()] as usize];
                line /= modes.len();
            }
            cast(weight)
        };
        BandBatch::new(shape, |lines| {
            let weights =
                Vec::from_iter((0..terms.len()).map(|term| lines.map(|line| weight(line, term))));
            #[inline(always)]
            move |row: usize, entries: &mut [Lanes<T>]| {
                for (place, entry) in entries.iter_mut().enumerate() {
                    let mut sum = [T::ZERO; LANES];
                    for (term, weights) in terms.iter().zip(&weights) {
                        subtract(&mut sum, weights, &[-term[row * shape.width() + place]; LANES]);
                    }
                    *entry = sum;
                }
            }
        })
    }

    /// For each of the natural modes, what it takes from the grid `point` on the way there, or what it
    /// gives to it on the way back.
    pub fn mode_values<T: Scalar>(&self, point: [usize; 3], direction: Direction) -> Vec<T> {
        let is_back = direction == Direction::Back;
        let mut values = vec![T::ONE];
        for ((basis, axis), at) in self.bases.iter().zip(&self.grid.axes).zip(point) {
            let wave = |mode: usize| match (Symbol::wave(axis, mode, at), axis.is_periodic()) {
                (wave, _) if is_back => wave,
                (wave, true) => wave.conj(),
                (wave, false) => wave * (axis.mode_weight(at) / axis.mode_norm(mode)),
            };
            let along: Vec<T> = match basis {
                Basis::Band => continue,
                Basis::Waves => (0..axis.free_points().len()).map(wave).map(cast).collect(),
                Basis::Eigenvectors(Eigenbasis { eigenvalues, there, back, .. }) => {
                    let modes = eigenvalues.len();
                    let entry = |mode| {
                        if is_back {
                            back.get(at * modes + mode)
                        } else {
                            there.get(mode * axis.points + at)
                        }
                    };
                    (0..modes).map(entry).map(cast).collect()
                }
            };
            values = values
                .iter()
                .flat_map(|&outer| along.iter().map(move |&inner| outer * inner))
                .collect();
        }
        values
    }

    pub(super) fn plan(
        &self,
        mut is_real: bool,
        copies: usize,
        capacity: Capacity,
    ) -> TransformPlan {
        let mut extents = [vec![copies], self.grid.shape(), vec![self.grid.components]].concat();
        // Real data stay real for as long as they can, and a periodic axis then halves them.
        let mut order: Vec<usize> = (0..self.bases.len()).collect();
        order.sort_by_key(|&axis| {
            (!self.keeps_real(axis), !matches!(self.bases[axis], Basis::Waves))
        });
        let mut there = Vec::new();
        let mut back = Vec::new();
        let mut modes = self.natural_modes();
        for index in order {
            let (axis, along) = (&self.grid.axes[index], Along::axis(&extents, index + 1));
            let stages = match &self.bases[index] {
                Basis::Band => continue,
                Basis::Eigenvectors(basis) => dense_stages(basis, axis.points, along, is_real),
                Basis::Waves => {
                    let plan = match axis.is_periodic() {
                        true => periodic(axis.points, along, is_real, false, capacity),
                        false => mirrored(axis, along, is_real, true, capacity),
                    };
                    modes[index] = plan.modes;
                    [plan.there, plan.back].map(|passes| TransformPlan::from_passes(passes).stages)
                }
            };
            let [forward, backward] = stages;
            there.extend(forward);
            back.splice(..0, backward);
            (extents[index + 1], is_real) = (modes[index].len(), is_real && self.keeps_real(index));
        }
        let batch = if modes == self.natural_modes() {
            self.natural_bands().clone()
        } else {
            self.bands(&modes)
        };
        let layout = LineLayout {
            rows: batch.shape.size,
            inner: modes[self.band_axis..].iter().map(Vec::len).product(),
            components: self.grid.components,
            is_folded: self.is_folded,
        };
        there.push(Stage::Bands(Bands { batch, copies, layout }));
        TransformPlan { stages: [there, back].concat() }
    }
}

fn dense_stages(basis: &Eigenbasis, points: usize, along: Along, is_real: bool) -> [Vec<Stage>; 2] {
    let modes = basis.eigenvalues.len();
    let has_real_vectors = matches!(*basis.back, Values::Real(_));
    // To real vectors, a complex line is two real ones.
    let parts = if has_real_vectors && !is_real { 2 } else { 1 };
    let lines = parts * along.lines;
    let inner = parts * along.inner;
    let outside = is_real || has_real_vectors;
    [
        (Direction::There, &basis.there, [points, modes], [outside, has_real_vectors]),
        (Direction::Back, &basis.back, [modes, points], [has_real_vectors, outside]),
    ]
    .map(|(direction, matrix, points, is_real)| {
        let parity = basis.even_modes.map(|even_modes| Parity { even_modes, direction });
        vec![Stage::Dense(Dense { matrix: matrix.clone(), lines, inner, points, is_real, parity })]
    })
}
