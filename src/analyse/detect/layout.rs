//! The grid's shape, the number of components and the places of the stencil's weights.
//!
//! The common distances from the diagonal suggest strides. Each shape that these allow is scored on
//! a sample of rows, by how many entries one stencil on that shape fails to explain.

use super::{GridHint, typical};
use crate::algebra::sparse::Sparse;
use crate::analyse::sample::{WIDEST_ROW, sampler};
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::operator::NOISE;
use crate::scalar::Scalar;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

const SAMPLED_ENTRIES: usize = 1 << 13;
pub const MAX_FOUND_COMPONENTS: usize = 8;
const MAX_STRIDES: usize = 8;
const COMPARED_ROWS: usize = 128;

/// An offset on the grid, the row's component and the column's.
pub type Place = ([isize; 3], usize, usize);

/// Where an entry stands relative to its row, by the shorter way round each axis.
pub fn place_of(grid: &Grid, row: usize, column: usize) -> Place {
    place_from(grid, (grid.coordinates(row / grid.components), row % grid.components), column)
}

/// The same for a row whose coordinates and component are known.
fn place_from(grid: &Grid, (from, component): ([usize; 3], usize), column: usize) -> Place {
    let size = grid.components;
    let to = grid.coordinates(column / size);
    let mut offset = [0; 3];
    for (index, axis) in grid.axes.iter().enumerate() {
        let (step, points) = (to[index] as isize - from[index] as isize, axis.points as isize);
        offset[index] = if 2 * step.abs() > points { step - step.signum() * points } else { step };
    }
    (offset, component, column % size)
}

/// Whether `offset` leads from `point` to a grid point without crossing an end.
pub fn stays_inside(grid: &Grid, point: [usize; 3], offset: [isize; 3]) -> bool {
    grid.axes
        .iter()
        .enumerate()
        .all(|(a, axis)| axis.free_points().contains(&point[a].wrapping_add_signed(offset[a])))
}

struct Candidate {
    grid: Grid,
    places: Vec<Place>,
    /// Sampled entries that are missing from the stencil or from A.
    misplaced: usize,
    /// Sampled entries of the interior that differ from the stencil's value.
    uneven: usize,
    /// The total distance of the sampled entries from their rows.
    reach: usize,
}

impl Candidate {
    /// Any stencil can be sheared to fit an axis of two points, so such an axis loses ties.
    fn rank(&self) -> (usize, bool, usize) {
        (self.misplaced, self.grid.shape().contains(&2), self.reach)
    }

    /// More components always fit a little better, so they must fit much better.
    fn beats(&self, simpler: &Self) -> bool {
        let errors = |of: &Self| of.misplaced + of.uneven;
        4 * errors(self) < errors(simpler) && errors(simpler) > 8
            || 8 * (self.misplaced + 8) < simpler.misplaced
    }
}

/// A grid with Dirichlet walls for now, and the places of its stencil.
pub fn find<T: Scalar>(a: &Sparse<T>, hint: &GridHint) -> Result<(Grid, Vec<Place>)> {
    let (size, sample) = (a.height, sample_rows(a));
    if let Some(components) = hint.components.filter(|&k| k == 0 || !size.is_multiple_of(k)) {
        return Err(Error::invalid(format!(
            "{components} components do not divide the {size} rows of A"
        )));
    }
    let Some(shape) = &hint.shape else {
        let axes = hint.walls.as_ref().map(Vec::len).filter(|&axes| axes > 1);
        let best = search(a, &sample, hint.components, axes)?;
        return Ok((best.grid, best.places));
    };
    let points = shape.iter().fold(1usize, |points, &along| points.saturating_mul(along));
    let components = match hint.components {
        Some(components) => components,
        None if points == size => 1,
        // The components may have passed for a last axis.
        None => match search(a, &sample, None, None)?.grid {
            found if found.shape().split_last().is_some_and(|(_, rest)| rest == shape) => {
                (size / points).min(MAX_FOUND_COMPONENTS)
            }
            found => found.components,
        },
    };
    if points.checked_mul(components) != Some(size) {
        let name: Vec<_> = shape.iter().map(usize::to_string).collect();
        let each = if components > 1 {
            format!(" with {components} components each")
        } else {
            String::new()
        };
        return Err(Error::invalid(format!(
            "the grid {} has {points} points{each}, but A has {size} rows",
            name.join("x")
        )));
    }
    let given = score(a, &sample, open_grid(shape, components)?);
    Ok((given.grid, given.places))
}

fn open_grid(shape: &[usize], components: usize) -> Result<Grid> {
    Grid::new(shape.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))?
        .with_components(components)
}

fn is_stencil_row<T: Scalar>(a: &Sparse<T>, row: usize) -> bool {
    (2..=WIDEST_ROW).contains(&a.row(row).size_hint().0)
}

fn sample_rows<T: Scalar>(a: &Sparse<T>) -> Vec<usize> {
    let wanted = (SAMPLED_ENTRIES * a.height / a.nonzeros().max(1)).clamp(32, SAMPLED_ENTRIES);
    let mut rng = sampler();
    let rows: Vec<usize> = match a.height <= 2 * wanted {
        true => (0..a.height).collect(),
        // Many draws, since most of the grid may be an obstacle.
        false => (0..64 * wanted).map(|_| rng.usize(..a.height)).collect(),
    };
    rows.into_iter()
        .filter(|&row| is_stencil_row(a, row))
        .take(if a.height <= 2 * wanted { a.height } else { wanted })
        .collect()
}

fn search<T: Scalar>(
    a: &Sparse<T>,
    sample: &[usize],
    components: Option<usize>,
    axes: Option<usize>,
) -> Result<Candidate> {
    let mut best = best_shape(a, sample, components.unwrap_or(1), axes)?;
    for size in (2..=MAX_FOUND_COMPONENTS).filter(|&size| {
        components.is_none() && a.height.is_multiple_of(size) && a.height > 2 * size
    }) {
        if 20 * (best.misplaced + best.uneven) <= sample.len() {
            break;
        }
        // Components make a row more like the one a point further on than like its neighbour.
        if sample.len() >= COMPARED_ROWS
            && likeness(a, sample, size) <= likeness(a, sample, 1) + COMPARED_ROWS / 16
        {
            continue;
        }
        let other = best_shape(a, sample, size, axes)?;
        if other.beats(&best) {
            best = other;
        }
    }
    Ok(best)
}

/// How many of some rows have the pattern of the row `shift` below, plus how many have its values.
fn likeness<T: Scalar>(a: &Sparse<T>, sample: &[usize], shift: usize) -> usize {
    let count = |&row: &usize| {
        let pairs = || a.row(row).zip(a.row(row + shift));
        let has_pattern = a.row(row).size_hint() == a.row(row + shift).size_hint()
            && pairs().all(|(own, other)| own.0 + shift == other.0);
        let has_values = has_pattern
            && pairs().all(|(own, other)| (own.1 - other.1).modulus() <= NOISE * own.1.modulus());
        usize::from(has_pattern) + usize::from(has_values)
    };
    sample.iter().step_by(sample.len() / COMPARED_ROWS).take(COMPARED_ROWS).map(count).sum()
}

fn best_shape<T: Scalar>(
    a: &Sparse<T>,
    sample: &[usize],
    components: usize,
    axes: Option<usize>,
) -> Result<Candidate> {
    let points = a.height / components;
    let strides = strides(a, sample, components);
    // A random sample of a large grid can miss the ends of its lines, where the shapes differ.
    let mut rows: BTreeSet<usize> = sample.iter().copied().collect();
    let mut rng = sampler();
    for stride in strides.iter().flat_map(|&stride| [stride; 8]) {
        let start = rng.usize(1..points / stride) * stride * components;
        rows.extend((start - components..start + components).filter(|&row| is_stencil_row(a, row)));
    }
    let rows: Vec<usize> = rows.into_iter().collect();

    let mut shapes = vec![vec![points]];
    for &line in &strides {
        shapes.push(vec![points / line, line]);
        let planes = strides.iter().filter(|&&plane| plane > line && plane.is_multiple_of(line));
        shapes.extend(planes.map(|plane| vec![points / plane, plane / line, line]));
    }
    if shapes.iter().any(|shape| Some(shape.len()) == axes) {
        shapes.retain(|shape| Some(shape.len()) == axes);
    }
    let grids =
        shapes.iter().map(|shape| open_grid(shape, components)).collect::<Result<Vec<_>>>()?;
    let best = grids.into_par_iter().map(|grid| score(a, &rows, grid)).min_by_key(Candidate::rank);
    Ok(best.expect("one axis is always a candidate"))
}

/// The divisors of the point count that are near a common distance from the diagonal, nearest
/// first. A last axis of two points is left to the search for components.
fn strides<T: Scalar>(a: &Sparse<T>, sample: &[usize], components: usize) -> Vec<usize> {
    let points = a.height / components;
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    for &row in sample {
        a.row(row).for_each(|(column, _)| {
            *counts.entry((column / components).abs_diff(row / components)).or_default() += 1
        });
    }
    counts.retain(|&distance, count| distance > 1 && 4 * *count * components >= sample.len());
    let mut strides = Vec::new();
    for slack in [0, 1, -1] {
        for stride in counts.keys().map(|distance| distance.wrapping_add_signed(slack)) {
            if (3..points).contains(&stride)
                && points.is_multiple_of(stride)
                && !strides.contains(&stride)
            {
                strides.push(stride);
            }
        }
    }
    strides.truncate(MAX_STRIDES);
    strides
}

fn score<T: Scalar>(a: &Sparse<T>, rows: &[usize], grid: Grid) -> Candidate {
    let size = grid.components;
    let points: Vec<_> = rows.iter().map(|row| grid.coordinates(row / size)).collect();
    let mut found: BTreeMap<Place, Vec<(usize, T)>> = BTreeMap::new();
    for (index, &row) in rows.iter().enumerate() {
        a.row(row).for_each(|(column, value)| {
            found
                .entry(place_from(&grid, (points[index], row % size), column))
                .or_default()
                .push((index, value))
        });
    }
    let by_component = Vec::from_iter((0..size).map(|component| {
        Vec::from_iter((0..rows.len()).filter(|&index| rows[index] % size == component))
    }));
    let (mut misplaced, mut reach) = (0, 0);
    let mut is_interior = vec![true; rows.len()];
    found.retain(|&(offset, component, _), entries| {
        reach += entries.len() * offset.iter().map(|step| step.unsigned_abs()).sum::<usize>();
        let is_inside = |index: usize| stays_inside(&grid, points[index], offset);
        let own_rows = || by_component[component].iter().copied();
        let is_rare = 16 * size * entries.len() < rows.len();
        let missing = match is_rare {
            true => usize::MAX,
            false => {
                own_rows().filter(|&index| is_inside(index)).count()
                    - entries.iter().filter(|entry| is_inside(entry.0)).count()
            }
        };
        misplaced += missing.min(entries.len());
        if missing < entries.len() {
            let mut having = entries.iter().map(|entry| entry.0).peekable();
            own_rows().for_each(|index| {
                is_interior[index] &= std::iter::from_fn(|| having.next_if_eq(&index)).count() > 0
            });
        }
        missing < entries.len()
    });
    let count_uneven = |entries: &Vec<(usize, T)>| {
        let mut values: Vec<T> =
            entries.iter().filter(|entry| is_interior[entry.0]).map(|entry| entry.1).collect();
        let (usual, _) = typical(&mut values);
        values.iter().filter(|&&value| (value - usual).modulus() > NOISE * usual.modulus()).count()
    };
    let uneven = found.values().map(count_uneven).sum();
    Candidate { places: found.into_keys().collect(), grid, misplaced, uneven, reach }
}
