//! One level of the hierarchy, and the coarser problem that it leaves.

use super::interpolation::interpolation;
use crate::algebra::format::stencil::{NO_SHIFT, PlaneLayout, StencilTerm, VaryingStencil};
use crate::analyse::Symmetry;
use crate::analyse::sample::sampler;
use crate::preconditioner::multigrid::coarsest::ROUNDING;
use crate::scalar::Scalar;
use std::ops::Range;

/// An axis is coarsened if its couplings are within this factor of the strongest. Halving the others
/// makes it four times as strong, so a smaller factor would overshoot.
const STRONG_AXIS: f64 = 3.5;
/// The strengths are summed over this many points.
const SAMPLED_POINTS: usize = 500;

/// A level's matrix, with one plane for each component.
pub struct StencilProblem<T> {
    /// Only its upper half, if it is Hermitian.
    pub a: VaryingStencil<T>,
    /// A diagonal matrix: the size of the finest entries that each diagonal entry of `a` is made of. The finest level
    /// needs none.
    magnitudes: Option<VaryingStencil<T>>,
    pub components: usize,
    pub symmetry: Symmetry,
}

/// All its matrices are split along every axis, so that no two points of a plane are neighbours.
#[derive(Clone)]
pub struct StencilLevel {
    pub layout: PlaneLayout,
    /// Of the vectors that `down` gives and `up` takes.
    pub coarse_layout: PlaneLayout,
    /// Minus A without its diagonal.
    pub couplings: VaryingStencil<f32>,
    pub inverse_diagonal: VaryingStencil<f32>,
    pub down: VaryingStencil<f32>,
    pub up: VaryingStencil<f32>,
}

impl StencilLevel {
    pub fn adjoint(&self) -> Self {
        Self {
            couplings: self.couplings.adjoint(),
            inverse_diagonal: self.inverse_diagonal.adjoint(),
            down: self.up.adjoint(),
            up: self.down.adjoint(),
            ..self.clone()
        }
    }
}

/// A diagonal matrix of so many planes, whose weights `fill` writes one plane at a time.
fn diagonal<T: Scalar>(
    like: &VaryingStencil<T>,
    planes: usize,
    fill: impl Fn(usize, Range<usize>, &mut [T]) + Sync,
) -> VaryingStencil<T> {
    let terms = (0..planes).map(|plane| StencilTerm::new(plane, plane, NO_SHIFT, plane));
    VaryingStencil::new(like.lattice, terms.collect(), |points, arrays| {
        arrays.iter_mut().enumerate().for_each(|(plane, array)| fill(plane, points.clone(), array));
    })
}

/// The whole of a matrix that is stored as a problem's is.
fn completed<W: Clone>(stored: &VaryingStencil<W>, symmetry: Symmetry) -> VaryingStencil<W> {
    match symmetry {
        Symmetry::Hermitian => stored.with_lower_half(),
        Symmetry::General => stored.clone(),
    }
}

/// It shares the weights of `a`.
fn diagonal_part<T: Scalar>(a: &VaryingStencil<T>) -> VaryingStencil<T> {
    a.with_terms(a.terms.iter().copied().filter(StencilTerm::is_diagonal))
}

/// Empty if the plane has no diagonal term.
fn diagonal_of<T: Scalar>(a: &VaryingStencil<T>, plane: usize, points: Range<usize>) -> &[T] {
    a.diagonal_term(plane).map_or(&[], |term| &a.array(term)[points])
}

impl<T: Scalar> StencilProblem<T> {
    pub fn finest(a: VaryingStencil<T>, components: usize, symmetry: Symmetry) -> Self {
        Self { a, magnitudes: None, components, symmetry }
    }

    pub fn size(&self) -> usize {
        self.components * self.a.lattice.points()
    }

    pub fn whole(&self) -> VaryingStencil<T> {
        completed(&self.a, self.symmetry)
    }

    /// Its two matrices. The memory of their old layout then serves the rest of the set-up.
    fn into_split(self, axes: &[usize]) -> (VaryingStencil<T>, VaryingStencil<T>) {
        let a = self.a.split(axes);
        let magnitudes = self.magnitudes.map_or_else(|| diagonal_part(&a), |own| own.split(axes));
        (a, magnitudes)
    }

    pub fn magnitudes(&self) -> VaryingStencil<T> {
        self.magnitudes.clone().unwrap_or_else(|| diagonal_part(&self.a))
    }

    pub fn coarsen(self) -> (StencilLevel, Self) {
        let Self { components, symmetry, .. } = self;
        let lattice = self.a.lattice;
        let (strong, weak) = self.strong_and_weak_axes();
        let (stored, magnitudes) = self.into_split(&strong);
        let a = completed(&stored, symmetry);
        let up = interpolation(&a, components, &strong);
        // The way down is the adjoint of the way up for Aᴴ.
        let (up_for_adjoint, wanted): (_, fn(&StencilTerm) -> bool) = match symmetry {
            Symmetry::Hermitian => (None, StencilTerm::is_upper),
            Symmetry::General => (Some(interpolation(&a.adjoint(), components, &strong)), |_| true),
        };
        let down = up_for_adjoint.as_ref().unwrap_or(&up).adjoint();
        let coarse = Self {
            a: VaryingStencil::product(&[&down, &a, &up], wanted),
            magnitudes: Some(coarse_magnitudes(&magnitudes, &down, components)),
            components,
            symmetry,
        };

        let layout =
            PlaneLayout { whole: lattice, components, split_axes: [&strong[..], &weak].concat() };
        let stored = stored.split(&weak);
        let couplings = completed(&stored.rounded(-1.0), symmetry);
        let for_the_cycle = |up: VaryingStencil<T>| up.split(&weak).rounded(1.0);
        let up = for_the_cycle(up);
        let up_for_adjoint = up_for_adjoint.map(for_the_cycle);
        let level = StencilLevel {
            couplings: couplings
                .with_terms(couplings.terms.iter().copied().filter(|term| !term.is_diagonal())),
            inverse_diagonal: inverse_diagonal(&stored, &magnitudes.split(&weak), layout.planes())
                .rounded(1.0),
            down: up_for_adjoint.as_ref().unwrap_or(&up).adjoint(),
            up,
            coarse_layout: PlaneLayout { whole: coarse.a.lattice, components, split_axes: weak },
            layout,
        };
        (level, coarse)
    }

    fn strong_and_weak_axes(&self) -> (Vec<usize>, Vec<usize>) {
        let axes = self.a.lattice.axes();
        let strengths = self.strengths();
        let strongest = axes.iter().map(|&axis| strengths[axis]).fold(0.0, f64::max);
        axes.into_iter()
            .partition(|&axis| strongest == 0.0 || STRONG_AXIS * strengths[axis] >= strongest)
    }

    /// The couplings along each axis over the diagonal, summed over a sample of the points.
    fn strengths(&self) -> [f64; 3] {
        let points = self.a.lattice.points();
        let mut rng = sampler();
        let sample = Vec::from_iter((0..SAMPLED_POINTS).map(|_| rng.usize(..points)));
        let mut strengths = [0.0; 3];
        for term in self.a.terms.iter().filter(|term| term.row == term.column) {
            let Some(diagonal) = self.a.diagonal_term(term.row) else { continue };
            let (weights, diagonal) = (self.a.array(term), self.a.array(diagonal));
            let mut total = 0.0;
            for &point in sample.iter().filter(|&&point| diagonal[point] != T::ZERO) {
                total -= (weights[point] / diagonal[point]).widen().re.clamp(-1.0, 1.0);
            }
            for axis in (0..3).filter(|&axis| term.shift[axis] != 0) {
                strengths[axis] += total;
            }
        }
        strengths
    }
}

fn coarse_magnitudes<T: Scalar>(
    fine: &VaryingStencil<T>,
    down: &VaryingStencil<T>,
    components: usize,
) -> VaryingStencil<T> {
    diagonal(fine, components, |component, points, sums| {
        let mut parts = vec![T::ZERO; points.len()];
        for term in down.terms.iter().filter(|term| term.row == component) {
            let Some(magnitude) = fine.diagonal_term(term.column) else { continue };
            parts.fill(T::ZERO);
            down.zip_weights(term, NO_SHIFT, &points, &mut parts, |part, weight| {
                *part = weight.modulus_squared().into()
            });
            fine.zip_weights(magnitude, term.shift, &points, &mut parts, |part, weight| {
                *part = *part * weight.modulus()
            });
            sums.iter_mut().zip(&parts).for_each(|(sum, &part)| *sum += part);
        }
    })
}

/// Zero where an entry is only the rounding of its parts, as it is for a null vector.
fn inverse_diagonal<T: Scalar>(
    a: &VaryingStencil<T>,
    magnitudes: &VaryingStencil<T>,
    planes: usize,
) -> VaryingStencil<T> {
    diagonal(a, planes, |plane, points, inverses| {
        let pairs = diagonal_of(a, plane, points.clone())
            .iter()
            .zip(diagonal_of(magnitudes, plane, points));
        for (inverse, (&entry, magnitude)) in inverses.iter_mut().zip(pairs) {
            if entry.modulus() > ROUNDING * magnitude.modulus() {
                *inverse = T::ONE / entry;
            }
        }
    })
}
