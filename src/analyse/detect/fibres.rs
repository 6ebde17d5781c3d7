//! What A does along one line of its grid, and the few matrices that span that.

use super::layout::{Place, place_of};
use crate::algebra::sparse::Sparse;
use crate::analyse::symmetrizer;
use crate::grid::{Axis, Grid, Wall};
use crate::operator::{AxisKind, AxisMatrices, NOISE, stencil_row};
use crate::scalar::Scalar;
use crate::transform::{Tap, is_smooth};
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Up to so many points, a dense product is faster than a transform: of a smooth length, and of any other.
const SHORT_AXIS: [usize; 2] = [128, 256];
/// The eigenvectors of a longer axis would take minutes.
const LONGEST_IRREGULAR_AXIS: usize = 1 << 13;

type Matrix = Sparse<Complex64>;

/// Matrices along an axis. In the reference row, the first has the sum one and the others zero.
/// Each of the others has a one at its own offset, where all the rest have zeros.
pub struct Span {
    pub axis: Axis,
    pub matrices: AxisMatrices,
    pub offsets: Vec<isize>,
}

pub struct Fibres {
    axis: Axis,
    reference: usize,
    /// One matrix along the line for each offset across it and each pair of components.
    pub matrices: BTreeMap<Place, Matrix>,
}

impl Fibres {
    /// Along the axis `index` through `point`. `None` if the line meets a fixed row.
    pub fn read<T: Scalar>(
        a: &Sparse<T>,
        grid: &Grid,
        point: [usize; 3],
        index: usize,
    ) -> Option<Self> {
        let (axis, size, mut own) = (grid.axes[index], grid.components, point);
        let mut entries: BTreeMap<Place, Vec<(usize, usize, Complex64)>> = BTreeMap::new();
        for at in axis.inside_margins() {
            own[index] = at;
            for row in grid.point(own) * size..(grid.point(own) + 1) * size {
                a.row(row).next()?;
                for (column, value) in a.row(row) {
                    let mut place = place_of(grid, row, column);
                    let step = std::mem::take(&mut place.0[index]);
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

    fn taps(&self, matrix: &Matrix) -> Vec<Tap> {
        let tap = |(to, value)| Tap {
            offset: place_of(&Grid::line(self.axis), self.reference, to).0,
            row: 0,
            column: 0,
            value,
        };
        matrix.row(self.reference).map(tap).collect()
    }

    /// The span if every fibre is one stencil between the same two walls.
    pub fn uniform(&self) -> Option<Span> {
        let stencils: Vec<_> =
            self.matrices.values().map(|matrix| (matrix, self.taps(matrix))).collect();
        let all_taps = || stencils.iter().flat_map(|(_, taps)| taps);
        let allowed = NOISE * all_taps().map(|tap| tap.value.norm()).sum::<f64>();
        let offsets: BTreeSet<isize> = all_taps()
            .filter(|tap| tap.offset[0] != 0 && tap.value.norm() > allowed)
            .map(|tap| tap.offset[0])
            .collect();
        let (free, reach) = (
            self.axis.inside_margins(),
            offsets.iter().map(|offset| offset.unsigned_abs()).fold(1, usize::max),
        );
        let fits = |walls: [Wall; 2], mut rows: Range<usize>| {
            let (line, mut model) = (Grid::line(Axis { walls, ..self.axis }), Vec::new());
            rows.all(|row| {
                stencils.iter().all(|(matrix, taps)| {
                    stencil_row(&line, taps, row, &mut model);
                    let is_in_model = |to: usize| {
                        model.iter().any(|entry| row.wrapping_add_signed(entry.0) == to)
                    };
                    model.iter().all(|&(offset, value)| {
                        (matrix.at(row, row.wrapping_add_signed(offset)) - value).norm() <= allowed
                    }) && matrix
                        .row(row)
                        .all(|(to, value)| value.norm() <= allowed || is_in_model(to))
                })
            })
        };
        if free.len() <= 2 * reach {
            return None;
        }
        let is_even = |(matrix, taps): &(&Matrix, Vec<Tap>)| {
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
        if offsets.len() == 1
            && !axis.is_periodic()
            && free.len() <= SHORT_AXIS[usize::from(!is_smooth(axis.period()))]
        {
            matrices.kind = AxisKind::Irregular(symmetrizer(&matrices.members[1]));
        }
        Some(Span { axis, matrices, offsets })
    }

    /// The span as a mass and a stiffness matrix. It comes from the sum of all fibres, which keeps
    /// A's row sums, and from the sum of those beside the line.
    pub fn irregular(&self) -> Option<Span> {
        let sum = |is_counted: fn(&Place) -> bool| {
            let counted =
                self.matrices.iter().filter(|(place, _)| place.1 == place.2 && is_counted(place));
            counted.fold(Sparse::zero(self.axis.points, self.axis.points), |sum, (_, matrix)| {
                sum.plus(1.0, matrix)
            })
        };
        if self.axis.points > LONGEST_IRREGULAR_AXIS {
            return None;
        }
        let sums = [sum(|_| true), sum(|place| place.0 != [0; 3])];
        let neighbours = self.taps(&sums[0]).into_iter().filter(|tap| tap.offset[0] != 0);
        let offset = neighbours.max_by(|a, b| a.value.norm().total_cmp(&b.value.norm()))?.offset[0];
        let figures = |matrix: &Matrix| {
            let taps = self.taps(matrix);
            [
                taps.iter().map(|tap| tap.value).sum::<Complex64>(),
                taps.iter().filter(|tap| tap.offset[0] == offset).map(|tap| tap.value).sum(),
            ]
        };
        let [[a, b], [c, d]] = sums.each_ref().map(figures);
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
        Some(Span { axis: self.axis, matrices, offsets })
    }
}
