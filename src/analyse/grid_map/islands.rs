//! Turns the parts of a grid that have been grown the right way round, and packs them into one box.

use super::growth::Grown;
use super::pattern::Pattern;
use crate::algebra::format::stencil::Shift;
use crate::index::to_i32;

/// The least box round some points.
#[derive(Clone, Copy)]
struct Bounds {
    low: Shift,
    size: [usize; 3],
}

impl Bounds {
    fn of(points: impl Iterator<Item = Shift>) -> Self {
        let mut low = [i32::MAX; 3];
        let mut high = [i32::MIN; 3];
        for point in points {
            for axis in 0..3 {
                low[axis] = low[axis].min(point[axis]);
                high[axis] = high[axis].max(point[axis]);
            }
        }
        Self { low, size: std::array::from_fn(|axis| (high[axis] - low[axis] + 1) as usize) }
    }
}

/// The shape of the box, and each node's point in it.
pub fn pack(
    Grown { pattern, mut points, islands, rises }: Grown,
) -> ([usize; 3], Vec<Option<Shift>>) {
    if pattern == Pattern::Triangles {
        straighten(&mut points);
    }
    follow_the_numbering(&mut points, rises);
    let bounds_of =
        |nodes: &Vec<u32>| Bounds::of(nodes.iter().filter_map(|&node| points[node as usize]));
    let mut islands = Vec::from_iter(islands.iter().map(|nodes| (bounds_of(nodes), nodes)));
    let [depth, height, width] = [0, 1, 2]
        .map(|axis| islands.iter().map(|(bounds, _)| bounds.size[axis]).max().unwrap_or(1));

    // They stand side by side on shelves, the tallest first, and the shelves one above another.
    let up = if depth > 1 { 0 } else { 1 };
    islands.sort_by_key(|(bounds, _)| std::cmp::Reverse(bounds.size[up]));
    let mut shape = [depth, height, width];
    let mut corner = [0, 0, width];
    shape[up] = 0;
    for (Bounds { low, size }, nodes) in islands {
        if corner[2] + size[2] > width {
            (corner[up], corner[2]) = (shape[up], 0);
            shape[up] += size[up];
        }
        for &node in nodes {
            if let Some(point) = &mut points[node as usize] {
                *point = std::array::from_fn(|axis| point[axis] - low[axis] + to_i32(corner[axis]));
            }
        }
        corner[2] += size[2];
    }
    (shape, points)
}

/// Any two of the three directions of triangles can be axes. The right two make the smallest box.
fn straighten(points: &mut [Option<Shift>]) {
    let shears: [fn(Shift) -> Shift; 3] = [
        |point| point,
        |[layer, line, along]| [layer, line - along, along],
        |[layer, line, along]| [layer, line, along - line],
    ];
    let area = |shear: &fn(Shift) -> Shift| {
        Bounds::of(points.iter().flatten().map(|&point| shear(point)))
            .size
            .iter()
            .product::<usize>()
    };
    if let Some(shear) = shears.into_iter().min_by_key(area) {
        points.iter_mut().flatten().for_each(|point| *point = shear(*point));
    }
}

/// Orders and directs the axes as the unknowns are numbered, so that both run through memory alike.
fn follow_the_numbering(points: &mut [Option<Shift>], rises: [isize; 3]) {
    let mut axes = [0, 1, 2];
    // An axis that no step was taken along stays first.
    axes.sort_by_key(|&axis| (rises[axis] != 0, std::cmp::Reverse(rises[axis].abs())));
    for point in points.iter_mut().flatten() {
        *point = axes.map(|axis| if rises[axis] < 0 { -point[axis] } else { point[axis] });
    }
}
