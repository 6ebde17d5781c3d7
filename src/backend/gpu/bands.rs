//! The band solves of a separable operator on the device.
//!
//! Each line is cut into segments that are solved at once, as in Wang's partition method (1981). A
//! substitution is a linear recurrence, so a segment hands on its own part plus a small *transfer matrix*
//! times what it was handed.

use super::resources::Resources;
use super::shader::{FILLING_GROUPS, KernelName, Shader};
use crate::algebra::factor::band::batch::{BandBatch, BatchShape};
use crate::algebra::factor::band::layout::{LANES, Lanes};
use crate::algebra::vector::map_pieces;
use crate::error::Result;
use crate::scalar::{Scalar, Values};
use crate::transform::Bands;
use wgpu::Buffer;

/// The lines that a workgroup solves along.
const LINES_AT_ONCE: usize = 64;
/// What it moves of each at a time.
const CHUNK_BYTES: usize = 64;
/// A row takes up to eight turns of a loop, and Mesa's software drivers stop after 65,535.
const LONGEST_SEGMENT: usize = 4096;
/// Each segment reads the transfers of all the others, so shorter ones than this would mostly do that.
const SHORTEST_SEGMENT: usize = 8;
/// A wider band is not cut just to fill the device, since its transfers grow with the square of the width.
const WIDEST_CUT_FOR_FILLING: usize = 9;

/// One dispatch. `bands.wgsl` explains each.
#[derive(Clone, Copy, PartialEq)]
enum BandPhase {
    Whole,
    First,
    Second,
    Third,
}

pub struct DeviceBands {
    /// One for each dispatch.
    pub shaders: Vec<Shader>,
    pub groups: usize,
    /// The factors, the transfer matrices, and room for what each segment hands on.
    pub tables: Vec<Buffer>,
}

impl DeviceBands {
    pub fn new(bands: &Bands, resources: &Resources) -> Result<Self> {
        let shape = bands.batch.shape;
        let element_bytes = resources.bytes::<f64>(if bands.is_real() { 1 } else { 2 });
        let chunk = CHUNK_BYTES / element_bytes;
        let lines = bands.copies * shape.count;
        let groups_of_lines = lines.div_ceil(LINES_AT_ONCE);
        let rows = segment_rows(shape, groups_of_lines, chunk);
        let segments = shape.size.div_ceil(rows);
        let is_cut = segments > 1;

        let factors = resources.upload_values(&bands.batch.factors)?;
        let transfers = match &bands.batch.factors {
            _ if !is_cut => resources.unused.clone(),
            Values::Real(factors) => resources.upload(&transfers(&bands.batch, factors, rows))?,
            Values::Complex(factors) => {
                resources.upload(&transfers(&bands.batch, factors, rows))?
            }
        };
        let handed_on = if is_cut { segments * (shape.below + shape.above) * lines } else { 0 };
        let ends = resources.storage(handed_on * element_bytes)?;

        let shader = |&phase: &BandPhase| {
            Shader::new(KernelName::Bands, resources.precision, !bands.is_real())
                .number("PHASE", phase as usize)
                .number("LINES_AT_ONCE", LINES_AT_ONCE)
                .number("CHUNK", chunk)
                .number("LANES", LANES)
                .number("LINES", shape.count)
                .number("COPIES", bands.copies)
                .number("ROWS", shape.size)
                .number("SEGMENT_ROWS", rows)
                .number("BELOW", shape.below)
                .number("ABOVE", shape.above)
                .number("HANDED_DOWN", if is_cut { shape.below } else { 0 })
                .number("HANDED_UP", if is_cut { shape.above } else { 0 })
                .number("INNER", bands.layout.inner)
                .number("COMPONENTS", bands.layout.components)
                .constant("FOLDED", bands.layout.is_folded)
        };
        let phases: &[BandPhase] = if is_cut {
            &[BandPhase::First, BandPhase::Second, BandPhase::Third]
        } else {
            &[BandPhase::Whole]
        };
        Ok(Self {
            shaders: phases.iter().map(shader).collect(),
            groups: groups_of_lines * segments,
            tables: vec![factors, transfers, ends],
        })
    }
}

/// The rows of a segment, in whole chunks.
fn segment_rows(shape: BatchShape, groups_of_lines: usize, chunk: usize) -> usize {
    let filling = shape.size / FILLING_GROUPS.div_ceil(groups_of_lines);
    let is_worth_cutting = groups_of_lines < FILLING_GROUPS
        && filling >= SHORTEST_SEGMENT
        && shape.width() <= WIDEST_CUT_FOR_FILLING;
    if is_worth_cutting {
        (filling.min(LONGEST_SEGMENT) / chunk).max(1) * chunk
    } else {
        shape.size.min(LONGEST_SEGMENT).next_multiple_of(chunk)
    }
}

/// By group of lanes, segment, entry and lane. A segment has the matrix of the forward substitution and
/// then that of the backward one, each by columns, with the oldest unknown first.
fn transfers<T: Scalar>(batch: &BandBatch, factors: &[T], rows: usize) -> Vec<T> {
    let shape @ BatchShape { size, below, above, .. } = batch.shape;
    let factors: &[Lanes<T>] = factors.as_chunks().0;
    let of_segment = below * below + above * above;
    let of_group = size.div_ceil(rows) * of_segment;
    let mut all = vec![[T::ZERO; LANES]; batch.groups() * of_group];
    map_pieces(&mut all, of_group.max(1), factors.len() * LANES, |start, of_segments| {
        let of_lines = size * shape.width();
        let factors = &factors[start / of_group * of_lines..][..of_lines];
        let segments = factors.chunks(rows * shape.width());
        for (matrices, segment) in of_segments.chunks_mut(of_segment).zip(segments) {
            let (forward, backward) = matrices.split_at_mut(below * below);
            let rows = segment.chunks(shape.width());
            for (unit, column) in forward.chunks_mut(below.max(1)).enumerate() {
                column[unit] = [T::ONE; LANES];
                for row in rows.clone() {
                    recur(column, row[..below].iter(), &[T::ONE; LANES]);
                }
            }
            for (unit, column) in backward.chunks_mut(above.max(1)).enumerate() {
                column[unit] = [T::ONE; LANES];
                for row in rows.clone().rev() {
                    recur(column, row[below + 1..].iter().rev(), &row[below]);
                }
            }
        }
    });
    all.into_flattened()
}

/// One row of a substitution with no right-hand side: the oldest of the `latest` unknowns makes way.
fn recur<'a, T: Scalar>(
    latest: &mut [Lanes<T>],
    weights: impl Iterator<Item = &'a Lanes<T>>,
    scale: &Lanes<T>,
) {
    let mut next = [T::ZERO; LANES];
    for (weight, unknown) in weights.zip(&*latest) {
        for lane in 0..LANES {
            next[lane] -= weight[lane] * unknown[lane] * scale[lane];
        }
    }
    latest[0] = next;
    latest.rotate_left(1);
}
