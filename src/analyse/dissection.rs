//! George's nested dissection (1973): both halves of a grid before the layer that separates them.
//!
//! Where the stencil is a star, a diagonal layer separates too, and has fewer points for its area. That
//! halves the factors.

use crate::algebra::vector::PARALLEL_WORK;
use crate::index::to_i32;
use crate::parallel;

/// So few points are eliminated in any order.
const LEAF: usize = 8;

pub type Point = [i32; 3];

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

/// What joins the points of a grid.
pub struct Links {
    /// How far an entry reaches along each axis. Zero for one that the grid lacks.
    pub reaches: [usize; 3],
    pub is_periodic: [bool; 3],
    /// Whether each entry goes one step along one axis.
    pub is_a_star: bool,
}

impl Links {
    /// Puts the `points` in an order of elimination. They need not fill their box.
    pub fn dissect(&self, mut points: &mut [Point]) {
        let layers = self.layers();
        // One more layer cuts each periodic axis open.
        for axis in (0..3).filter(|&axis| self.is_periodic[axis]) {
            let count = partition(points, |point| point[axis] as usize >= self.reaches[axis]);
            let seam;
            (points, seam) = points.split_at_mut(count);
            dissect(seam, &layers);
        }
        dissect(points, &layers);
    }

    /// Of two that are equally small, the earlier is the better.
    fn layers(&self) -> Vec<Separator> {
        let axes = Vec::from_iter((0..3).filter(|&axis| self.reaches[axis] > 0));
        let diagonals: &[&[i32]] = match axes.len() {
            _ if !self.is_a_star => &[],
            2 => &[&[1, 1], &[1, -1]],
            _ => &[&[1, 1, 1], &[1, 1, -1], &[1, -1, 1], &[1, -1, -1]],
        };
        let diagonal = |signs: &&[i32]| {
            let mut normal = [0; 3];
            axes.iter().zip(*signs).for_each(|(&axis, &sign)| normal[axis] = sign);
            Separator { normal, thickness: 1 }
        };
        let across = |&axis: &usize| Separator {
            normal: std::array::from_fn(|index| i32::from(index == axis)),
            thickness: to_i32(self.reaches[axis]),
        };
        diagonals.iter().map(diagonal).chain(axes.iter().map(across)).collect()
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
