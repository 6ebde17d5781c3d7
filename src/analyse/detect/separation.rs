//! The separable operator that agrees with A on the lines through one grid point.
//!
//! If A is separable, that is A. Otherwise the best of a few points gives an M that is A wherever no
//! defect is.

use super::Structure;
use super::fibres::{AxisSpan, Fibres};
use super::place::StencilPlace;
use super::stencil::{interior, sample_points};
use crate::algebra::format::sparse::Sparse;
use crate::analyse::Fit;
use crate::grid::Grid;
use crate::operator::{AxisKind, AxisMatrices, Separable};
use crate::scalar::Scalar;
use crate::transform::is_smooth;
use num_complex::Complex64;
use std::collections::BTreeMap;

/// With defects on half of the lines, this many points still find a clear one.
const TRIED_POINTS: usize = 12;
/// The lines that are tried hold at most one in so many points, since on a thin grid a few are much of A.
const SHARE_OF_POINTS: usize = 8;
/// Lines of this many points in all are read in about a millisecond, and are always tried.
const ALWAYS_READ: usize = 1 << 13;
/// No more points are tried once this many have each left most rows unexplained.
const HOPELESS_TRIES: usize = 3;
/// An M that leaves this share of the rows unexplained shows that the coefficients vary everywhere.
const HOPELESS_MISFIT: f64 = 0.8;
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
        let affordable = (grid.points() / SHARE_OF_POINTS).max(ALWAYS_READ);
        let tries = (affordable / grid.shape().iter().sum::<usize>()).max(1);
        let points = sample_points(grid, &ranges, TRIED_POINTS).into_iter().take(tries);
        let lines = points.filter_map(|point| lines_through(a, grid, grid.coordinates(point)));

        let mut best: Option<(Separable, Fit)> = None;
        for (tried, fibres) in (1..).zip(lines) {
            if let Some(m) = agreeing_with(grid, &fibres) {
                let fit = Fit::new(a, |row| m.row(row));
                best.take_if(|(_, best)| rank(&fit) < rank(best));
                best.get_or_insert((m, fit));
            }
            let misfit = best.as_ref().map_or(1.0, |(_, fit)| fit.misfit);
            if misfit == 0.0 || (tried >= HOPELESS_TRIES && misfit > HOPELESS_MISFIT) {
                break;
            }
        }
        best
    }
}

/// The lowest is the best. An M that is A in most rows goes first, since it may become a direct solver.
fn rank(fit: &Fit) -> impl PartialOrd + use<> {
    (fit.misfit > 0.5, fit.steps(), fit.misfit)
}

/// One along each axis. `None` if any meets a fixed row.
fn lines_through<T: Scalar>(a: &Sparse<T>, grid: &Grid, point: [usize; 3]) -> Option<Vec<Fibres>> {
    (0..grid.axes.len()).map(|axis| Fibres::read(a, grid, point, axis)).collect()
}

fn agreeing_with(grid: &Grid, fibres: &[Fibres]) -> Option<Separable> {
    let uniform: Vec<_> = fibres.iter().map(Fibres::uniform).collect();
    let is_uniform: Vec<bool> = uniform.iter().map(Option::is_some).collect();
    let mut spans: Vec<_> = uniform
        .into_iter()
        .zip(fibres)
        .map(|(span, fibres)| span.or_else(|| fibres.irregular()))
        .collect();
    // The hardest axis is left to the bands, and of two that are equally hard the longer.
    let band_axis = (0..spans.len()).rev().max_by_key(|&axis| {
        let span = spans[axis].as_ref();
        (difficulty(span, is_uniform[axis]), span.map(|span| span.axis.points))
    })?;
    let band = AxisMatrices { kind: AxisKind::Band, members: Vec::new() };
    spans[band_axis] =
        Some(AxisSpan { axis: grid.axes[band_axis], matrices: band, offsets: Vec::new() });
    let mut spans: Vec<AxisSpan> = spans.into_iter().collect::<Option<_>>()?;

    // Every fibre counts towards the row sum of each other axis, and towards the member at its offset.
    let size = grid.components;
    let points = grid.axes[band_axis].points;
    let mut entries: BTreeMap<[usize; 3], Vec<(usize, usize, Complex64)>> = BTreeMap::new();
    for (&StencilPlace { offset, row, column }, matrix) in &fibres[band_axis].matrices {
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

/// How hard an axis is to make diagonal, easiest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Difficulty {
    Fourier,
    SinesOrCosines,
    AwkwardLength,
    SymmetricEigenvectors,
    GeneralEigenvectors,
    SkewedEigenvectors,
    Impossible,
}

fn difficulty(span: Option<&AxisSpan>, is_uniform: bool) -> Difficulty {
    let Some(AxisSpan { axis, matrices, .. }) = span else { return Difficulty::Impossible };
    let spread = |weights: &[f64]| {
        let free = || weights[axis.inside_margins()].iter().copied();
        free().fold(0.0, f64::max) / free().fold(f64::INFINITY, f64::min)
    };
    match &matrices.kind {
        AxisKind::Irregular(Some(weights)) if spread(weights) > SKEWED => {
            Difficulty::SkewedEigenvectors
        }
        AxisKind::Irregular(None) => Difficulty::GeneralEigenvectors,
        AxisKind::Irregular(_) if !is_uniform => Difficulty::SymmetricEigenvectors,
        _ if !is_smooth(axis.period()) => Difficulty::AwkwardLength,
        _ if axis.is_periodic() => Difficulty::Fourier,
        _ => Difficulty::SinesOrCosines,
    }
}
