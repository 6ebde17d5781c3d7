//! The separable operator that agrees with A on the lines through one grid point.
//!
//! If A is separable, that is A. Otherwise the best of a few points gives an M that is A wherever no
//! defect is.

use super::Structure;
use super::fibres::{Fibres, Span};
use super::stencil::{interior, sample_points};
use crate::algebra::sparse::Sparse;
use crate::analyse::Fit;
use crate::grid::Grid;
use crate::operator::{AxisKind, AxisMatrices, Separable};
use crate::scalar::Scalar;
use crate::transform::is_smooth;
use num_complex::Complex64;
use std::collections::BTreeMap;

const TRIED_POINTS: usize = 12;
const SMALL_GRID: usize = 1 << 13;
/// No more are tried once so many have each left this share of the rows unexplained.
const HOPELESS: (usize, f64) = (3, 0.8);
/// Convection skews eigenvectors by the root of this spread of the weights, so such an axis is the
/// one to leave to the bands.
const SKEWED: f64 = 1e8;
/// A longer line of a wider band would take more memory than a sparse factorisation.
const WIDEST_BAND: usize = 64;

impl Structure {
    pub fn separation<T: Scalar>(&self, a: &Sparse<T>) -> Option<(Separable, Fit)> {
        let grid = Some(&self.with_walls.grid).filter(|grid| grid.axes.len() > 1)?;
        let ranges: Vec<_> = grid
            .axes
            .iter()
            .zip(&self.reaches)
            .map(|(axis, &reach)| interior(axis, reach))
            .collect();
        // On a thin grid a few lines are much of A.
        let affordable = (grid.points() / 8).max(SMALL_GRID) / grid.shape().iter().sum::<usize>();
        let points = sample_points(grid, &ranges, TRIED_POINTS).into_iter().take(affordable.max(1));
        let mut best: Option<(Separable, Fit)> = None;
        for (tried, m) in
            (1..).zip(points.filter_map(|point| through(a, grid, grid.coordinates(point))))
        {
            let (fit, rank) = (Fit::new(a, |row| m.row(row)), |fit: &Fit| {
                (fit.misfit > 0.5, fit.steps(), fit.misfit)
            });
            best.take_if(|(_, best)| rank(&fit) < rank(best));
            let (_, fit) = best.get_or_insert((m, fit));
            if fit.misfit == 0.0 || tried >= HOPELESS.0 && fit.misfit > HOPELESS.1 {
                break;
            }
        }
        best
    }
}

fn through<T: Scalar>(a: &Sparse<T>, grid: &Grid, point: [usize; 3]) -> Option<Separable> {
    let fibres: Vec<Fibres> = (0..grid.axes.len())
        .map(|axis| Fibres::read(a, grid, point, axis))
        .collect::<Option<_>>()?;
    let uniform: Vec<_> = fibres.iter().map(Fibres::uniform).collect();
    let is_uniform: Vec<bool> = uniform.iter().map(Option::is_some).collect();
    let mut spans: Vec<_> = uniform
        .into_iter()
        .zip(&fibres)
        .map(|(span, fibres)| span.or_else(|| fibres.irregular()))
        .collect();
    let band_axis = (0..spans.len())
        .rev()
        .max_by_key(|&axis| difficulty(spans[axis].as_ref(), is_uniform[axis]))?;
    let band = AxisMatrices { kind: AxisKind::Band, members: Vec::new() };
    spans[band_axis] =
        Some(Span { axis: grid.axes[band_axis], matrices: band, offsets: Vec::new() });
    let mut spans: Vec<Span> = spans.into_iter().collect::<Option<_>>()?;

    // Every fibre counts towards the row sum of each other axis, and towards the member at its offset.
    let (size, points) = (grid.components, grid.axes[band_axis].points);
    let mut entries: BTreeMap<[usize; 3], Vec<(usize, usize, Complex64)>> = BTreeMap::new();
    for (&(offset, row, column), matrix) in &fibres[band_axis].matrices {
        let mut terms = vec![[0; 3]];
        for (axis, span) in spans.iter().enumerate() {
            if let Some(index) = span.offsets.iter().position(|&own| own == offset[axis]) {
                let more = Vec::from_iter(terms.iter().map(|term| {
                    std::array::from_fn(|at| if at == axis { index + 1 } else { term[at] })
                }));
                terms.extend(more);
            }
        }
        for term in terms {
            entries.entry(term).or_default().extend(
                matrix
                    .triplets()
                    .map(|(from, to, value)| (from * size + row, to * size + column, value)),
            );
        }
    }
    let reach = |&(from, to, _): &(usize, usize, Complex64)| {
        from.abs_diff(to).min(2 * (points * size - from.abs_diff(to)))
    };
    if entries.values().flatten().any(|entry| reach(entry) > WIDEST_BAND) {
        return None;
    }
    let mut terms = Vec::new();
    for (mut term, entries) in entries {
        term[band_axis] = terms.len();
        terms.push(term);
        spans[band_axis].matrices.members.push(Sparse::from_triplets(
            points * size,
            points * size,
            entries,
        ));
    }
    let (axes, matrices) = spans.into_iter().map(|span| (span.axis, span.matrices)).unzip();
    Some(Separable { grid: Grid { axes, components: size }, axes: matrices, band_axis, terms })
}

/// How hard an axis is to make diagonal: a grade, and then a length.
fn difficulty(span: Option<&Span>, is_uniform: bool) -> (u8, usize) {
    let Some(Span { axis, matrices, .. }) = span else { return (6, 0) };
    let spread = |weights: &[f64]| {
        let free = || weights[axis.inside_margins()].iter().copied();
        free().fold(0.0, f64::max) / free().fold(f64::INFINITY, f64::min)
    };
    let grade = match &matrices.kind {
        AxisKind::Irregular(Some(weights)) if spread(weights) > SKEWED => 5,
        AxisKind::Irregular(None) => 4,
        AxisKind::Irregular(_) if !is_uniform => 3,
        _ if !is_smooth(axis.period()) => 2,
        _ => u8::from(!axis.is_periodic()),
    };
    (grade, axis.points)
}
