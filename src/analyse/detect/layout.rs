//! The grid's shape, the number of components and the places of the stencil's weights.
//!
//! The common distances from the diagonal suggest strides. Each shape that these allow is scored on
//! a sample of rows, by how many entries one stencil on that shape fails to explain.

use super::hint::GridHint;
use super::score::Score;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::sample::{USUAL_ROWS, WIDEST_ROW, sampler};
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::operator::NOISE;
use crate::parallel;
use crate::scalar::Scalar;
use std::collections::{BTreeMap, BTreeSet};

/// Scoring one shape on this many entries takes a few tenths of a millisecond.
const SAMPLED_ENTRIES: usize = 1 << 13;
/// However wide the stencil is, this many rows are needed to tell its places from stray entries.
const FEWEST_SAMPLED_ROWS: usize = 32;
/// The rows that are drawn for each that is wanted, since most of the grid may be an obstacle.
const DRAWS: usize = 64;
/// Each further count is another search. More must be given as a hint.
pub const MAX_FOUND_COMPONENTS: usize = 8;
/// A 27-point stencil suggests seven.
const MAX_STRIDES: usize = 8;
/// A distance from the diagonal is common if one in so many rows of a component has it.
const COMMON_DISTANCE: usize = 4;
/// The ends of lines that are added to the sample for each stride.
const SAMPLED_ENDS: usize = 8;
/// No components are looked for once there is at most one error in so many sampled rows.
const ROWS_FOR_EACH_ERROR: usize = 20;
/// The likeness of rows varies by about this much between samples.
const CHANCE_LIKENESS: usize = 8;

/// A grid with Dirichlet boundaries for now, and the places of its stencil.
pub fn find<T: Scalar>(a: &Sparse<T>, hint: &GridHint) -> Result<Score> {
    let size = a.height;
    let sample = sample_rows(a);
    if let Some(components) = hint.components.filter(|&k| k == 0 || !size.is_multiple_of(k)) {
        return Err(Error::invalid(format!(
            "{components} components do not divide the {size} rows of A"
        )));
    }
    let Some(shape) = &hint.shape else {
        let axes = hint.walls.as_ref().map(Vec::len).filter(|&axes| axes > 1);
        return search(a, &sample, hint.components, axes);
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
    Ok(Score::new(a, &sample, open_grid(shape, components)?))
}

fn open_grid(shape: &[usize], components: usize) -> Result<Grid> {
    Grid::new(shape.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))?
        .with_components(components)
}

fn is_stencil_row<T: Scalar>(a: &Sparse<T>, row: usize) -> bool {
    (2..=WIDEST_ROW).contains(&a.row(row).len())
}

fn sample_rows<T: Scalar>(a: &Sparse<T>) -> Vec<usize> {
    let affordable = SAMPLED_ENTRIES * a.height / a.nonzeros().max(1);
    let wanted = affordable.clamp(FEWEST_SAMPLED_ROWS, SAMPLED_ENTRIES);
    if a.height <= 2 * wanted {
        return (0..a.height).filter(|&row| is_stencil_row(a, row)).collect();
    }
    let mut rng = sampler();
    let draws = (0..DRAWS * wanted).map(|_| rng.usize(..a.height));
    draws.filter(|&row| is_stencil_row(a, row)).take(wanted).collect()
}

fn search<T: Scalar>(
    a: &Sparse<T>,
    sample: &[usize],
    components: Option<usize>,
    axes: Option<usize>,
) -> Result<Score> {
    let mut best = best_shape(a, sample, components.unwrap_or(1), axes)?;
    if components.is_some() {
        return Ok(best);
    }
    let divides = |&size: &usize| a.height.is_multiple_of(size) && a.height > 2 * size;
    for size in (2..=MAX_FOUND_COMPONENTS).filter(divides) {
        if ROWS_FOR_EACH_ERROR * best.errors() <= sample.len() {
            break;
        }
        // Components make a row more like the one a point further on than like its neighbour.
        let is_ruled_out = sample.len() >= USUAL_ROWS
            && likeness(a, sample, size) <= likeness(a, sample, 1) + CHANCE_LIKENESS;
        if is_ruled_out {
            continue;
        }
        let other = best_shape(a, sample, size, axes)?;
        if other.beats(&best) {
            best = other;
        }
    }
    Ok(best)
}

/// How many of some rows have the pattern of the row `shift` below, plus how many have its values too.
fn likeness<T: Scalar>(a: &Sparse<T>, sample: &[usize], shift: usize) -> usize {
    let mut count = 0;
    for &row in sample.iter().step_by(sample.len() / USUAL_ROWS).take(USUAL_ROWS) {
        let own = a.row(row);
        let other = a.row(row + shift);
        let mut pairs = own.clone().zip(other.clone());
        if own.len() != other.len() || pairs.clone().any(|(own, other)| own.0 + shift != other.0) {
            continue;
        }
        count += 1;
        if pairs.all(|((_, own), (_, other))| (own - other).modulus() <= NOISE * own.modulus()) {
            count += 1;
        }
    }
    count
}

fn best_shape<T: Scalar>(
    a: &Sparse<T>,
    sample: &[usize],
    components: usize,
    axes: Option<usize>,
) -> Result<Score> {
    let points = a.height / components;
    let strides = strides(a, sample, components);
    // A random sample of a large grid can miss the ends of its lines, where the shapes differ.
    let mut rows: BTreeSet<usize> = sample.iter().copied().collect();
    let mut rng = sampler();
    for stride in strides.iter().flat_map(|&stride| [stride; SAMPLED_ENDS]) {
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
    let best =
        parallel::map(grids, |grid| Score::new(a, &rows, grid)).into_iter().min_by_key(Score::rank);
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
    counts.retain(|&distance, count| {
        distance > 1 && COMMON_DISTANCE * *count * components >= sample.len()
    });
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
