//! The stencils that a grid can be recovered from, and how the neighbours of one point show which it is.

use crate::algebra::format::stencil::{NO_SHIFT, Shift, opposite};
use crate::index::to_i32;

/// A set of steps to the 27 points of a cube, one bit each.
pub type Steps = u32;

pub fn index_of([layer, line, along]: Shift) -> usize {
    (9 * layer + 3 * line + along + 13) as usize
}

pub fn shift_of(index: usize) -> Shift {
    [9, 3, 1].map(|digit| to_i32(index / digit % 3) - 1)
}

pub fn members(mut steps: Steps) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (steps != 0).then(|| steps.trailing_zeros() as usize)?;
        steps &= steps - 1;
        Some(index)
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pattern {
    /// Five or seven points.
    Star { axes: usize },
    /// Nine or 27 points.
    Box { axes: usize },
    /// Squares that are all cut along the same diagonal.
    Triangles,
}

/// A point in the interior, with its neighbours along each axis.
pub struct Seed {
    pub pattern: Pattern,
    pub centre: usize,
    pub neighbours: Vec<(usize, Shift)>,
}

impl Pattern {
    fn axes(self) -> usize {
        match self {
            Self::Star { axes } | Self::Box { axes } => axes,
            Self::Triangles => 2,
        }
    }

    pub fn has(self, shift: Shift) -> bool {
        let is_in_reach = shift.iter().all(|step| step.abs() <= 1) && shift != NO_SHIFT;
        let is_in_the_plane = self.axes() == 3 || shift[0] == 0;
        let is_a_step = match self {
            Self::Star { .. } => shift.iter().filter(|&&step| step != 0).count() == 1,
            Self::Box { .. } => true,
            Self::Triangles => shift[1] != -shift[2],
        };
        is_in_reach && is_in_the_plane && is_a_step
    }

    /// The steps from the origin that end next to the point `other`.
    pub fn steps_next_to(self, other: Shift) -> Steps {
        let ends_there = |&index: &usize| {
            let step = shift_of(index);
            self.has(std::array::from_fn(|axis| step[axis] - other[axis]))
        };
        (0..27).filter(ends_there).map(|index| 1 << index).sum()
    }
}

impl Seed {
    /// `None` unless the graph round `centre` is that of a whole stencil.
    pub fn at(centre: usize, neighbours_of: &dyn Fn(usize) -> Vec<usize>) -> Option<Self> {
        let nearest = neighbours_of(centre);
        let outer: Vec<Vec<usize>> = nearest.iter().map(|&node| neighbours_of(node)).collect();
        let shared = |a: &[usize], b: &[usize]| a.iter().filter(|node| b.contains(node)).count();
        let among_nearest: Vec<usize> =
            outer.iter().map(|theirs| shared(theirs, &nearest)).collect();
        let most_among_nearest = *among_nearest.iter().max()?;
        let pattern = match (nearest.len(), most_among_nearest) {
            (4, 0) => Pattern::Star { axes: 2 },
            (6, 0) => Pattern::Star { axes: 3 },
            (6, 2) => Pattern::Triangles,
            (8, 4) => Pattern::Box { axes: 2 },
            (26, 16) => Pattern::Box { axes: 3 },
            _ => return None,
        };

        // The neighbours along the axes touch most of the others, and opposite ones have least in common.
        let mut left = Vec::from_iter(
            (0..nearest.len()).filter(|&at| among_nearest[at] == most_among_nearest),
        );
        let mut neighbours = Vec::new();
        for axis in 3 - pattern.axes()..3 {
            let first = left.pop()?;
            let touches = |at: usize| outer[first].contains(&nearest[at]);
            let in_common = |&at: &usize| shared(&outer[first], &outer[at]);
            let mut apart = Vec::from_iter(left.iter().copied().filter(|&at| !touches(at)));
            apart.sort_by_key(in_common);
            if apart.get(1).is_some_and(|second| in_common(second) == in_common(&apart[0])) {
                return None;
            }
            let across = *apart.first()?;
            let mut step = NO_SHIFT;
            step[axis] = 1;
            neighbours.extend([(nearest[first], step), (nearest[across], opposite(step))]);
            left.retain(|&at| at != across);
            // Between the two axes of triangles lies their diagonal, so the next must not touch this one.
            left.sort_by_key(|&at| !touches(at));
        }
        Some(Self { pattern, centre, neighbours })
    }
}
