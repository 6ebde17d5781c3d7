//! What A does along one line of its grid, and the few matrices that span that.

use super::place::StencilPlace;
use crate::algebra::format::sparse::{Entry, Sparse};
use crate::analyse::symmetrizer;
use crate::grid::{Axis, Grid, Wall};
use crate::operator::{AxisKind, AxisMatrices, NOISE, stencil_row};
use crate::scalar::Scalar;
use crate::transform::{Tap, is_smooth};
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Up to this many points, a dense product was timed to be faster than a transform of a convenient length.
const SHORT_AXIS: usize = 128;
/// Up to this many points, a dense product was timed to be faster than a transform of an awkward length.
const SHORT_AWKWARD_AXIS: usize = 256;
/// The eigenvectors of a longer axis would take minutes.
const LONGEST_IRREGULAR_AXIS: usize = 1 << 13;

type AxisMatrix = Sparse<Complex64>;

/// Matrices along an axis. In the reference row, the first has the sum one and the others zero.
/// Each of the others has a one at its own offset, where all the rest have zeros.
pub struct AxisSpan {
    pub axis: Axis,
    pub matrices: AxisMatrices,
    pub offsets: Vec<isize>,
}

pub struct Fibres {
    axis: Axis,
    reference: usize,
    /// One matrix along the line for each offset across it and each pair of components.
    pub matrices: BTreeMap<StencilPlace, AxisMatrix>,
}

impl Fibres {
    /// Along the axis `index` through `point`. `None` if the line meets a fixed row.
    pub fn read<T: Scalar>(
        a: &Sparse<T>,
        grid: &Grid,
        point: [usize; 3],
        index: usize,
    ) -> Option<Self> {
        let axis = grid.axes[index];
        let size = grid.components;
        let mut own = point;
        let mut entries: BTreeMap<StencilPlace, Vec<(usize, usize, Complex64)>> = BTreeMap::new();
        for at in axis.inside_margins() {
            own[index] = at;
            for row in grid.point(own) * size..(grid.point(own) + 1) * size {
                a.row(row).next()?;
                for (column, value) in a.row(row) {
                    let mut place = StencilPlace::from_point(grid, own, row, column);
                    let step = std::mem::take(&mut place.offset[index]);
                    let to = (at + axis.points).wrapping_add_signed(step) % axis.points;
                    entries.entry(place).or_default().push((at, to, value.widen()));
                }
            }
        }
        let matrices = entries.into_iter().map(|(place, entries)| {
            (place, Sparse::from_triplets(axis.points, axis.points, entries))
        });
        Some(Self { axis, reference: point[index], matrices: matrices.collect() })
    }

    fn taps(&self, matrix: &AxisMatrix) -> Vec<Tap> {
        let tap = |(to, value)| Tap {
            offset: StencilPlace::of_entry(&Grid::line(self.axis), self.reference, to).offset,
            row: 0,
            column: 0,
            value,
        };
        matrix.row(self.reference).map(tap).collect()
    }

    /// The span if every fibre is one stencil between the same two boundary conditions.
    pub fn uniform(&self) -> Option<AxisSpan> {
        let stencils: Vec<_> =
            self.matrices.values().map(|matrix| (matrix, self.taps(matrix))).collect();
        let all_taps = || stencils.iter().flat_map(|(_, taps)| taps);
        let allowed = NOISE * all_taps().map(|tap| tap.value.norm()).sum::<f64>();
        let offsets: BTreeSet<isize> = all_taps()
            .filter(|tap| tap.offset[0] != 0 && tap.value.norm() > allowed)
            .map(|tap| tap.offset[0])
            .collect();
        let free = self.axis.inside_margins();
        let reach = offsets.iter().map(|offset| offset.unsigned_abs()).fold(1, usize::max);
        let fits = |walls: [Wall; 2], mut rows: Range<usize>| {
            let line = Grid::line(Axis { walls, ..self.axis });
            let mut model = Vec::new();
            rows.all(|row| {
                stencils.iter().all(|(matrix, taps)| {
                    stencil_row(&line, taps, row, &mut model);
                    row_matches(matrix, row, &model, allowed)
                })
            })
        };
        if free.len() <= 2 * reach {
            return None;
        }
        let is_even = |(matrix, taps): &(&AxisMatrix, Vec<Tap>)| {
            let image = |tap: &Tap| {
                self.reference
                    .checked_add_signed(-tap.offset[0])
                    .map_or(Complex64::ZERO, |to| matrix.at(self.reference, to))
            };
            taps.iter().all(|tap| (image(tap) - tap.value).norm() <= allowed)
        };
        let ends = [free.start..free.start + reach, free.end - reach..free.end];
        let walls = match ends
            .map(|rows| Wall::MIRRORS.into_iter().find(|&wall| fits([wall; 2], rows.clone())))
        {
            [Some(low), Some(high)] if stencils.iter().all(is_even) => [low, high],
            _ => [Wall::Periodic; 2],
        };
        let axis = Axis { walls, ..self.axis };
        if axis.free_points() != free || !fits(walls, free.clone()) {
            return None;
        }
        let offsets: Vec<isize> =
            offsets.into_iter().filter(|&offset| offset > 0 || axis.is_periodic()).collect();
        let tap = |(offset, value): (isize, f64)| Tap {
            offset: [offset, 0, 0],
            row: 0,
            column: 0,
            value: value.into(),
        };
        let difference = |&offset: &isize| match axis.is_periodic() {
            true => [(0, -1.0), (offset, 1.0)].map(tap).to_vec(),
            false => [(-offset, 1.0), (0, -2.0), (offset, 1.0)].map(tap).to_vec(),
        };
        let stencils =
            [vec![tap((0, 1.0))]].into_iter().chain(offsets.iter().map(difference)).collect();
        let mut matrices = AxisMatrices::uniform(axis, stencils);
        let short = if is_smooth(axis.period()) { SHORT_AXIS } else { SHORT_AWKWARD_AXIS };
        if offsets.len() == 1 && !axis.is_periodic() && free.len() <= short {
            matrices.kind = AxisKind::Irregular(symmetrizer(&matrices.members[1]));
        }
        Some(AxisSpan { axis, matrices, offsets })
    }

    /// The span as a mass and a stiffness matrix. It comes from the sum of all fibres, which keeps
    /// A's row sums, and from the sum of those beside the line.
    pub fn irregular(&self) -> Option<AxisSpan> {
        let sum = |is_counted: fn(&StencilPlace) -> bool| {
            let counted = self
                .matrices
                .iter()
                .filter(|(place, _)| place.row == place.column && is_counted(place));
            let entries = counted.flat_map(|(_, matrix)| matrix.triplets());
            Sparse::from_triplets(self.axis.points, self.axis.points, entries.collect())
        };
        if self.axis.points > LONGEST_IRREGULAR_AXIS {
            return None;
        }
        let sums = [sum(|_| true), sum(|place| place.offset != [0; 3])];
        let neighbours = self.taps(&sums[0]).into_iter().filter(|tap| tap.offset[0] != 0);
        let offset = neighbours.max_by(|a, b| a.value.norm().total_cmp(&b.value.norm()))?.offset[0];
        // The reference row's sum, and its entry at that offset. The members are the combinations of the
        // two sums that have (1, 0) and (0, 1) there.
        let signature = |matrix: &AxisMatrix| {
            let taps = self.taps(matrix);
            [
                taps.iter().map(|tap| tap.value).sum::<Complex64>(),
                taps.iter().filter(|tap| tap.offset[0] == offset).map(|tap| tap.value).sum(),
            ]
        };
        let [[a, b], [c, d]] = sums.each_ref().map(signature);
        let determinant = a * d - b * c;
        let (members, offsets) = if determinant.norm() > NOISE * (a * d).norm().max((b * c).norm())
        {
            let member = |weights: [Complex64; 2]| {
                let [first, second] = [0, 1]
                    .map(|index| sums[index].map(|value| value * (weights[index] / determinant)));
                first.plus(1.0, &second)
            };
            ([[d, -b], [-c, a]].map(member), vec![offset])
        } else if a.norm() > NOISE * b.norm() {
            // All fibres are multiples of one, as in a mass matrix.
            (
                [sums[0].map(|value| value / a), Sparse::zero(self.axis.points, self.axis.points)],
                Vec::new(),
            )
        } else {
            return None;
        };
        let is_real = members.iter().all(|matrix| matrix.triplets().all(|entry| entry.2.im == 0.0));
        let ones = vec![1.0; self.axis.points];
        let weights = symmetrizer(&members[offsets.len()]).filter(|weights| {
            is_real
                && weights.iter().all(|&weight| weight > 0.0)
                && members[0].scaled(weights, &ones).is_hermitian()
        });
        let matrices = AxisMatrices { kind: AxisKind::Irregular(weights), members: members.into() };
        Some(AxisSpan { axis: self.axis, matrices, offsets })
    }
}

/// Whether a row of `matrix` is the `model`, but for `allowed` in each entry.
fn row_matches(matrix: &AxisMatrix, row: usize, model: &[Entry<Complex64>], allowed: f64) -> bool {
    let column = |offset: isize| row.wrapping_add_signed(offset);
    let is_in_model = |to: usize| model.iter().any(|&(offset, _)| column(offset) == to);
    model.iter().all(|&(offset, value)| (matrix.at(row, column(offset)) - value).norm() <= allowed)
        && matrix.row(row).all(|(to, value)| value.norm() <= allowed || is_in_model(to))
}
