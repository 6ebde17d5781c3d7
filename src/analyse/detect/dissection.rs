//! George's nested dissection (1973): both halves of a grid before the layer that separates them.
//!
//! Where the stencil is a star, a diagonal layer separates too, and has fewer points for its area. That
//! halves the factors.

use super::Structure;
use crate::algebra::vector::PARALLEL_WORK;
use crate::index::{to_i32, to_u32};
use crate::parallel;

/// So few points are eliminated in any order.
const LEAF: usize = 4;

type Point = [i32; 3];

/// The points for which `normal · point` lies in a range of `thickness` values separate the others.
#[derive(Clone, Copy)]
struct Separator {
    normal: [i32; 3],
    thickness: i32,
}

impl Separator {
    fn level(&self, point: &Point) -> i32 {
        self.normal[0] * point[0] + self.normal[1] * point[1] + self.normal[2] * point[2]
    }
}

impl Structure {
    /// An order of elimination, if the grid has more than one axis.
    pub fn nested_dissection(&self) -> Option<Vec<u32>> {
        let grid = Some(&self.with_stencil.grid).filter(|grid| grid.axes.len() > 1)?;
        let mut points =
            Vec::from_iter((0..grid.points()).map(|at| grid.coordinates(at).map(to_i32)));
        let layers = self.layers();
        // One more layer cuts each periodic axis open.
        let mut inside = &mut points[..];
        for (index, axis) in self.with_walls.grid.axes.iter().enumerate() {
            if axis.is_periodic() {
                let count = partition(inside, |point| point[index] as usize >= self.reaches[index]);
                let seam;
                (inside, seam) = inside.split_at_mut(count);
                dissect(seam, &layers);
            }
        }
        dissect(inside, &layers);
        let components = to_u32(grid.components);
        let first = |point: Point| to_u32(grid.point(point.map(|at| at as usize))) * components;
        Some(points.into_iter().map(first).flat_map(|first| first..first + components).collect())
    }

    /// Of two that are equally small, the earlier is the better.
    fn layers(&self) -> Vec<Separator> {
        let axes = self.reaches.len();
        let is_a_star = self.with_stencil.taps().is_some_and(|taps| {
            taps.iter().all(|tap| tap.offset.iter().map(|step| step.abs()).sum::<isize>() <= 1)
        });
        let diagonals: &[Point] = match axes {
            _ if !is_a_star => &[],
            2 => &[[1, 1, 0], [1, -1, 0]],
            _ => &[[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]],
        };
        let across = |axis: usize| Separator {
            normal: std::array::from_fn(|index| i32::from(index == axis)),
            thickness: to_i32(self.reaches[axis].max(1)),
        };
        diagonals
            .iter()
            .map(|&normal| Separator { normal, thickness: 1 })
            .chain((0..axes).map(across))
            .collect()
    }
}

fn dissect(points: &mut [Point], layers: &[Separator]) {
    if points.len() <= LEAF {
        return;
    }
    let count = points.len();
    let mut sums = [0; 3];
    for point in &*points {
        (0..3).for_each(|axis| sums[axis] += i64::from(point[axis]));
    }
    let through_the_centre = |layer: &Separator| {
        let total: i64 = (0..3).map(|axis| i64::from(layer.normal[axis]) * sums[axis]).sum();
        let low =
            (total as f64 / count as f64 - f64::from(layer.thickness - 1) / 2.0).round() as i32;
        let (mut below, mut above) = (0u32, 0u32);
        for level in points.iter().map(|point| layer.level(point)) {
            below += u32::from(level < low);
            above += u32::from(level >= low + layer.thickness);
        }
        (below > 0 && above > 0).then_some((count - (below + above) as usize, *layer, low))
    };
    let Some((_, layer, low)) =
        layers.iter().filter_map(through_the_centre).min_by_key(|cut| cut.0)
    else {
        return;
    };
    let below = partition(points, |point| layer.level(point) < low);
    let (below, rest) = points.split_at_mut(below);
    let above = partition(rest, |point| layer.level(point) >= low + layer.thickness);
    let above = &mut rest[..above];
    if count < PARALLEL_WORK {
        dissect(below, layers);
        dissect(above, layers);
    } else {
        parallel::join(|| dissect(below, layers), || dissect(above, layers));
    }
}

/// Moves the points that go `first` to the front, and returns their number.
fn partition(points: &mut [Point], goes_first: impl Fn(&Point) -> bool) -> usize {
    let mut count = 0;
    for at in 0..points.len() {
        if goes_first(&points[at]) {
            points.swap(count, at);
            count += 1;
        }
    }
    count
}
