//! Interpolation that follows the coefficients (Dendy, 1982).
//!
//! The points that are even along all the coarsened axes are the coarse ones. Any other point takes the
//! value that its own equation gives it, once that is summed along the axes where the point is even. Its
//! neighbours in that sum are odd along fewer axes, so the points are filled in by the number of their odd axes.

use crate::algebra::format::stencil::{NO_SHIFT, Shift, StencilTerm, VaryingStencil};
use crate::scalar::Scalar;
use std::ops::Range;

/// A summed equation whose centre is below this share of the diagonal is rounding, and interpolates nothing.
const VANISHING_CENTRE: f64 = 1e-14;

/// One plane's equation, summed.
struct Summed<'a> {
    diagonal: &'a StencilTerm,
    /// The terms of A that fall on the point itself.
    centre: Vec<&'a StencilTerm>,
    /// The others, each with the array of the weight that it adds to.
    sides: Vec<(&'a StencilTerm, usize)>,
    arrays: Range<usize>,
}

/// From the coarse grid to the fine one, for an `a` that is split along the coarsened `axes`. Each component
/// is interpolated on its own.
pub fn interpolation<T: Scalar>(
    a: &VaryingStencil<T>,
    components: usize,
    axes: &[usize],
) -> VaryingStencil<T> {
    let mut stages =
        Vec::from_iter((1..=axes.len()).rev().map(|odd| stage(a, components, axes, odd)));
    let colours = 1 << axes.len();
    if let Some(first) = stages.last_mut() {
        first.terms.iter_mut().for_each(|term| term.column /= colours);
    }
    VaryingStencil::product(&Vec::from_iter(&stages), |_| true)
}

/// Keeps the planes that are odd along fewer than so many axes, and fills in those that are along just so many.
fn stage<T: Scalar>(
    a: &VaryingStencil<T>,
    components: usize,
    axes: &[usize],
    odd: usize,
) -> VaryingStencil<T> {
    const ONES: usize = 0;
    let colours = 1 << axes.len();
    let odd_axes = |plane: usize| (plane % colours).count_ones() as usize;
    let mut terms = Vec::new();
    let mut equations = Vec::new();
    let mut arrays = ONES + 1;
    for plane in 0..components * colours {
        if odd_axes(plane) < odd {
            terms.push(StencilTerm::new(plane, plane, NO_SHIFT, ONES));
        } else if odd_axes(plane) == odd
            && let Some(equation) = Summed::new(a, plane, axes, arrays, &mut terms)
        {
            arrays = equation.arrays.end;
            equations.push(equation);
        }
    }
    VaryingStencil::new(a.lattice, terms, |points, arrays| {
        arrays[ONES].fill(T::ONE);
        for equation in &equations {
            equation.fill(a, &points, arrays);
        }
    })
}

impl<'a> Summed<'a> {
    /// Appends a term for each neighbour to `terms`, with arrays from `first_array` on.
    fn new<T: Scalar>(
        a: &'a VaryingStencil<T>,
        plane: usize,
        axes: &[usize],
        first_array: usize,
        terms: &mut Vec<StencilTerm>,
    ) -> Option<Self> {
        let colours = 1 << axes.len();
        let mut this = Self {
            diagonal: a.diagonal_term(plane)?,
            centre: Vec::new(),
            sides: Vec::new(),
            arrays: first_array..first_array,
        };
        let is_own =
            |term: &&StencilTerm| term.row == plane && term.column / colours == plane / colours;
        for term in a.terms.iter().filter(is_own) {
            // Only the steps along the axes where the plane is odd are left.
            let column = term.column & (plane | !(colours - 1));
            let mut shift: Shift = NO_SHIFT;
            for (bit, &axis) in axes.iter().rev().enumerate() {
                if plane >> bit & 1 == 1 {
                    shift[axis] = term.shift[axis];
                }
            }
            if column == plane {
                this.centre.push(term);
                continue;
            }
            let is_the_same = |known: &&StencilTerm| {
                (known.row, known.column, known.shift) == (plane, column, shift)
            };
            let array =
                terms.iter().find(is_the_same).map(|known| known.array).unwrap_or_else(|| {
                    terms.push(StencilTerm::new(plane, column, shift, this.arrays.end));
                    this.arrays.end += 1;
                    this.arrays.end - 1
                });
            this.sides.push((term, array));
        }
        Some(this)
    }

    fn fill<T: Scalar>(
        &self,
        a: &VaryingStencil<T>,
        points: &Range<usize>,
        arrays: &mut [&mut [T]],
    ) {
        let mut centres = vec![T::ZERO; points.len()];
        let mut pulls = vec![T::ZERO; points.len()];
        for term in &self.centre {
            a.zip_weights(term, NO_SHIFT, points, &mut centres, |sum, weight| *sum += weight);
        }
        for &(term, array) in &self.sides {
            a.zip_weights(term, NO_SHIFT, points, arrays[array], |sum, weight| *sum -= weight);
        }
        for weights in &arrays[self.arrays.clone()] {
            pulls.iter_mut().zip(&**weights).for_each(|(pull, &weight)| *pull += weight);
        }
        let diagonals = &a.array(self.diagonal)[points.clone()];
        for ((centre, pull), &stored) in centres.iter_mut().zip(pulls).zip(diagonals) {
            let diagonal = if self.diagonal.is_mirrored { stored.conjugate() } else { stored };
            let along_diagonal = |value: T| (value * diagonal.conjugate()).widen().re;
            // The weights never add up to more than one, which convection would make them.
            let divisor =
                if along_diagonal(*centre) < along_diagonal(pull) { pull } else { *centre };
            let vanishes = along_diagonal(divisor) <= VANISHING_CENTRE * diagonal.modulus_squared();
            *centre = if vanishes { T::ZERO } else { T::ONE / divisor };
        }
        for weights in &mut arrays[self.arrays.clone()] {
            weights.iter_mut().zip(&centres).for_each(|(weight, &inverse)| *weight *= inverse);
        }
    }
}
