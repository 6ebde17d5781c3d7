//! A sum of Kronecker products whose factors commute along all axes but one.

use super::convolution::Convolution;
use crate::algebra::factor::pencil::Eigenbasis;
use crate::algebra::format::sparse::{Entry, Sparse};
use crate::algebra::vector::{map_pieces, random, zeros};
use crate::grid::{Axis, Grid};
use crate::scalar::{Scalar, cast};
use crate::transform::{Basis, Separated, Symbol, Tap};
use num_complex::Complex64;
use std::fmt;

/// Beyond this condition of an axis's eigenvectors, refinement would gain too little in a round.
const MAX_CONDITION: f64 = 1e12;

/// How the matrices along an axis are made diagonal.
#[derive(Clone)]
pub enum AxisKind {
    /// By a transform. Each matrix is one of these stencils between the axis's walls.
    Uniform(Vec<Vec<Tap>>),
    /// By the eigenvectors of a mass and a stiffness matrix, which these row weights make symmetric.
    Irregular(Option<Vec<f64>>),
    /// Not at all. Its matrices hold the components too.
    Band,
}

#[derive(Clone)]
pub struct AxisMatrices {
    pub kind: AxisKind,
    pub members: Vec<Sparse<Complex64>>,
}

impl AxisMatrices {
    pub fn uniform(axis: Axis, stencils: Vec<Vec<Tap>>) -> Self {
        let matrix =
            |taps: &Vec<Tap>| Convolution::from_taps(Grid::line(axis), taps.clone()).to_sparse();
        Self {
            members: stencils.iter().filter_map(matrix).collect(),
            kind: AxisKind::Uniform(stencils),
        }
    }
}

pub struct Separable {
    /// Only a uniform axis has the walls that it names.
    pub grid: Grid,
    pub axes: Vec<AxisMatrices>,
    pub band_axis: usize,
    /// Each as one member for each axis.
    pub terms: Vec<[usize; 3]>,
}

impl Separable {
    /// An unknown's row in the matrices of each axis.
    pub fn locate(&self, unknown: usize) -> [usize; 3] {
        let size = self.grid.components;
        let mut place = self.grid.coordinates(unknown / size);
        place[self.band_axis] = place[self.band_axis] * size + unknown % size;
        place
    }

    /// The entries of one row. Repeated ones add up.
    pub fn row(&self, row: usize) -> Vec<Entry<Complex64>> {
        let place = self.locate(row);
        let size = self.grid.components;
        let mut all = Vec::new();
        for term in &self.terms {
            let mut entries = vec![(-(row as isize), Complex64::ONE)];
            let mut stride = size;
            for (index, axis) in self.axes.iter().enumerate().rev() {
                let per_point = if index == self.band_axis { size } else { 1 };
                let own = axis.members[term[index]].row(place[index]).map(|(at, value)| {
                    ((at / per_point * stride + at % per_point) as isize, value)
                });
                entries = own
                    .flat_map(|(step, factor)| {
                        entries.iter().map(move |&(offset, value)| (offset + step, value * factor))
                    })
                    .collect();
                stride *= self.grid.axes[index].points;
            }
            all.append(&mut entries);
        }
        all
    }

    /// A random vector with entries of about size one, and this operator times it. The vector is a
    /// Kronecker product, which makes that cheap and still tells any two rows apart.
    pub fn probe<T: Scalar>(&self) -> [Vec<T>; 2] {
        let factor = |(seed, axis): (u64, &AxisMatrices)| {
            let draws = random::<f64>(axis.members[0].height, seed).into_iter();
            Vec::from_iter(draws.map(|draw| Complex64::from(draw / 2.0 + draw.signum() / 2.0)))
        };
        let factors: Vec<Vec<Complex64>> = (1..).zip(&self.axes).map(factor).collect();
        let image = |term: &[usize; 3]| {
            let along = |((axis, factor), &member): ((&AxisMatrices, &Vec<Complex64>), &usize)| {
                let mut image = vec![Complex64::ZERO; factor.len()];
                axis.members[member].add_product(1.0, factor, &mut image);
                image
            };
            self.axes.iter().zip(&factors).zip(term).map(along).collect()
        };
        let images: Vec<_> = self.terms.iter().map(image).collect();
        [self.expand(&[factors]), self.expand(&images)]
    }

    /// The sum of Kronecker products of vectors, one for each axis.
    fn expand<T: Scalar>(&self, products: &[Vec<Vec<Complex64>>]) -> Vec<T> {
        let size = self.grid.components;
        let last = self.axes.len() - 1;
        let len = self.grid.unknowns();
        let lasts: Vec<Vec<T>> = products
            .iter()
            .map(|factors| factors[last].iter().copied().map(cast).collect())
            .collect();
        let mut sum = zeros(len);
        map_pieces(&mut sum, self.grid.axes[last].points * size, len, |start, line: &mut [T]| {
            // Unless the last axis holds the components, each has a weight of its own.
            let step = if self.band_axis == last { 1 } else { size };
            for (component, (factors, along)) in (0..step).flat_map(|component| {
                products.iter().zip(&lasts).map(move |product| (component, product))
            }) {
                let place = self.locate(start + component);
                let weight: T =
                    cast((0..last).map(|axis| factors[axis][place[axis]]).product::<Complex64>());
                match step {
                    1 => {
                        line.iter_mut().zip(along).for_each(|(sum, &value)| *sum += weight * value)
                    }
                    _ => line[component..]
                        .iter_mut()
                        .step_by(step)
                        .zip(along)
                        .for_each(|(sum, &value)| *sum += weight * value),
                }
            }
        });
        sum
    }

    pub fn is_hermitian(&self) -> bool {
        let is_even = |(axis, matrices): (&Axis, &AxisMatrices)| {
            axis.is_periodic() && matches!(matrices.kind, AxisKind::Uniform(_))
                || matrices.members.iter().all(Sparse::is_hermitian)
        };
        self.grid.axes.iter().zip(&self.axes).all(is_even)
    }

    /// `scale ·` this operator in its modes, with the condition of its eigenvectors. `None` if an
    /// axis has no usable ones.
    pub fn separate(&self, scale: f64, is_real: bool) -> Option<(Separated, f64)> {
        let mut bases = Vec::new();
        let mut eigenvalues = Vec::new();
        let mut condition = 1.0;
        for (&axis, AxisMatrices { kind, members }) in self.grid.axes.iter().zip(&self.axes) {
            let (basis, values) = match kind {
                AxisKind::Band => (Basis::Band, vec![vec![Complex64::ONE]; members.len()]),
                AxisKind::Uniform(stencils) => {
                    let symbol = |taps: &Vec<Tap>| {
                        Symbol::of_stencil(&Grid::line(axis), taps, 1.0, false).values
                    };
                    (Basis::Waves, stencils.iter().map(symbol).collect())
                }
                AxisKind::Irregular(weights) => {
                    let basis = Eigenbasis::new(
                        [&members[0], &members[1]],
                        axis.inside_margins(),
                        weights.as_deref(),
                    )?;
                    let values = vec![
                        vec![Complex64::ONE; basis.eigenvalues.len()],
                        basis.eigenvalues.clone(),
                    ];
                    condition *= basis.condition;
                    (Basis::Eigenvectors(basis), values)
                }
            };
            bases.push(basis);
            eigenvalues.push(values);
        }
        let term = |term: &[usize; 3]| {
            let band =
                self.axes[self.band_axis].members[term[self.band_axis]].map(|value| value * scale);
            (
                eigenvalues
                    .iter()
                    .zip(term)
                    .map(|(values, &member)| values[member].clone())
                    .collect(),
                band,
            )
        };
        let mut terms: Vec<(Vec<Vec<Complex64>>, _)> = self.terms.iter().map(term).collect();
        // The band's margins get rows of the identity.
        let axis = self.grid.axes[self.band_axis];
        let size = self.grid.components;
        if axis.margins != [0; 2] {
            let ones =
                eigenvalues.iter().map(|values| vec![Complex64::ONE; values[0].len()]).collect();
            let is_outside = (0..axis.points * size)
                .map(|row| f64::from(!axis.inside_margins().contains(&(row / size))));
            terms.push((ones, Sparse::from_diagonal(is_outside.map(Complex64::from))));
        }
        (condition <= MAX_CONDITION)
            .then(|| (Separated::new(self.grid.clone(), bases, terms, is_real), condition))
    }
}

/// Writes `a separable operator on a 200x400 grid (banded, dirichlet)`.
impl fmt::Display for Separable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = |(axis, matrices): (&Axis, &AxisMatrices)| match matrices.kind {
            AxisKind::Uniform(_) => axis.wall_names(),
            AxisKind::Irregular(_) => "eigenvectors".into(),
            AxisKind::Band => "banded".into(),
        };
        f.write_str("a separable operator on a ")?;
        self.grid.write(f, self.grid.axes.iter().zip(&self.axes).map(kind))
    }
}
