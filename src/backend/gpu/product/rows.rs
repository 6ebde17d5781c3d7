//! A sparse matrix on the device, in pieces that each fit a binding.

use super::sweep::RowSweep;
use crate::algebra::format::sparse::Sparse;
use crate::backend::gpu::resources::Resources;
use crate::backend::gpu::shader::KernelName;
use crate::error::Result;
use crate::index::{to_i32, to_u32};
use crate::scalar::Scalar;
use wgpu::Buffer;

/// A longer row is summed in segments.
const LONG_ROW: usize = 256;
/// The entries of a segment: few enough to spread one long row over the whole device.
const SEGMENT: usize = 16;

/// `ListedRow` in `rows.wgsl`: its index, its first entry, the end of its entries and their step.
type ListedRow = [u32; 4];

struct RowList {
    buffer: Buffer,
    count: usize,
    /// What its rows add up, in all.
    terms: usize,
}

pub struct Piece {
    rows: RowList,
    /// The segments of the long rows, then groups of those, each with room for their sums.
    levels: Vec<(RowList, Buffer)>,
    offsets: Buffer,
    values: Buffer,
}

impl Piece {
    /// The levels of the long rows, and then the rows.
    pub fn sweeps<T: Scalar>(&self, resources: &Resources) -> Vec<RowSweep> {
        let levels = self.levels.iter().map(|(rows, sums)| (rows, Some(sums)));
        let mut sweeps = Vec::new();
        let mut earlier_sums = (&resources.unused, 0);
        for (rows, partial_sums) in levels.chain([(&self.rows, None)]) {
            let shader = (resources.shader::<T>(KernelName::Rows))
                .constant("SUMS_SEGMENTS", partial_sums.is_some())
                .constant("READS_SUMS", partial_sums.is_some() && !sweeps.is_empty());
            let tables = [&rows.buffer, &self.offsets, &self.values, earlier_sums.0];
            // Rows that share their entries find them in the cache.
            let entry_bytes = (self.offsets.size() + self.values.size()) as usize;
            sweeps.push(RowSweep {
                count: earlier_sums.1,
                table_bytes: rows.buffer.size() as usize
                    + entry_bytes.min(resources.bytes::<T>(2 * rows.terms)),
                terms: rows.terms,
                partial_sums: partial_sums.cloned(),
                ..RowSweep::new(shader, tables.map(Buffer::clone).into(), rows.count)
            });
            earlier_sums = (partial_sums.unwrap_or(&resources.unused), rows.count);
        }
        sweeps
    }
}

#[derive(Default)]
struct Draft<T> {
    rows: Vec<ListedRow>,
    levels: [Vec<ListedRow>; 2],
    offsets: Vec<i32>,
    values: Vec<T>,
}

impl<T: Scalar> Draft<T> {
    /// Adds a row whose entries are the last `width` stored.
    fn push_row(&mut self, row: usize, width: usize) {
        let [row, start, end] = [row, self.values.len() - width, self.values.len()].map(to_u32);
        if width <= LONG_ROW {
            return self.rows.push([row, start, end, 1]);
        }
        let mut start = start;
        let mut end = end;
        let segments = width.div_ceil(SEGMENT);
        for (level, count) in
            self.levels.iter_mut().zip([to_u32(segments), to_u32(segments.isqrt())])
        {
            let first = to_u32(level.len());
            level.extend((0..count).map(|part| [row, start + part, end, count]));
            (start, end) = (first, first + count);
        }
        self.rows.push([row, start, end, 0]);
    }

    /// Returns whether it fits the dispatches that were made for the `piece`.
    fn overwrite(&self, piece: &Piece, resources: &Resources) -> bool {
        let old_lists =
            Vec::from_iter(piece.levels.iter().map(|level| &level.0).chain([&piece.rows]));
        let new_lists =
            Vec::from_iter(self.levels.iter().chain([&self.rows]).filter(|rows| !rows.is_empty()));
        let values = resources.encode(&self.values);
        let offsets: &[u8] = bytemuck::cast_slice(&self.offsets);
        let fits =
            old_lists.iter().map(|list| list.count).eq(new_lists.iter().map(|rows| rows.len()))
                && values.len() as u64 <= piece.values.size()
                && offsets.len() as u64 <= piece.offsets.size();
        if fits {
            let queue = resources.gpu.queue();
            for (list, rows) in old_lists.iter().zip(new_lists) {
                queue.write_buffer(&list.buffer, 0, bytemuck::cast_slice(rows));
            }
            queue.write_buffer(&piece.offsets, 0, offsets);
            queue.write_buffer(&piece.values, 0, &values);
        }
        fits
    }

    fn upload(self, columns: usize, resources: &Resources) -> Result<Piece> {
        let list = |rows: &[ListedRow]| -> Result<_> {
            Ok(RowList {
                buffer: resources.upload_bytes(bytemuck::cast_slice(rows))?,
                count: rows.len(),
                terms: rows
                    .iter()
                    .map(|&[_, start, end, step]| (end - start).div_ceil(step.max(1)) as usize)
                    .sum(),
            })
        };
        let level = |rows: &Vec<ListedRow>| {
            Ok((list(rows)?, resources.storage(resources.bytes::<T>(columns * rows.len()))?))
        };
        Ok(Piece {
            rows: list(&self.rows)?,
            levels: self
                .levels
                .iter()
                .filter(|rows| !rows.is_empty())
                .map(level)
                .collect::<Result<_>>()?,
            offsets: resources.upload_bytes(bytemuck::cast_slice(&self.offsets))?,
            values: resources.upload(&self.values)?,
        })
    }
}

/// Uploads `scale · matrix`, for products with `columns` vectors at once.
pub fn upload<T: Scalar>(
    matrix: &Sparse<T>,
    scale: f64,
    columns: usize,
    resources: &Resources,
) -> Result<Vec<Piece>> {
    let mut pieces = Vec::new();
    for_each_draft(matrix, scale, columns, resources, |draft| {
        pieces.push(draft.upload(columns, resources)?);
        Ok(())
    })?;
    Ok(pieces)
}

/// Writes another matrix over the `pieces` of one, and returns whether it had their shape.
pub fn overwrite<T: Scalar>(
    pieces: &[Piece],
    matrix: &Sparse<T>,
    scale: f64,
    columns: usize,
    resources: &Resources,
) -> Result<bool> {
    let mut pieces = pieces.iter();
    let mut fits = true;
    for_each_draft(matrix, scale, columns, resources, |draft| {
        fits = fits && pieces.next().is_some_and(|piece| draft.overwrite(piece, resources));
        Ok(())
    })?;
    Ok(fits && pieces.next().is_none())
}

fn for_each_draft<T: Scalar>(
    matrix: &Sparse<T>,
    scale: f64,
    columns: usize,
    resources: &Resources,
    mut take: impl FnMut(Draft<T>) -> Result<()>,
) -> Result<()> {
    let limit = resources.gpu.buffer_limit().1 as usize;
    let max_rows = limit / size_of::<ListedRow>() / columns;
    let max_entries = limit / resources.bytes::<T>(1);
    let mut draft = Draft::default();
    for run in matrix.runs() {
        let width = run.width();
        let mut is_stored = false;
        for row in run.rows() {
            let is_full = draft.rows.len().max(draft.levels[0].len() + width / SEGMENT) >= max_rows
                || !is_stored && draft.values.len() + width > max_entries;
            if is_full && !draft.rows.is_empty() {
                take(std::mem::take(&mut draft))?;
                is_stored = false;
            }
            if !is_stored {
                is_stored = true;
                draft.offsets.extend(run.entries().map(|(offset, _)| to_i32(offset)));
                draft.values.extend(run.entries().map(|(_, value)| value * scale));
            }
            draft.push_row(row, width);
        }
    }
    if draft.rows.is_empty() { Ok(()) } else { take(draft) }
}
