//! The sparse matrices that `scipy.sparse.save_npz` writes.

use super::archive::Archive;
use super::npy::Npy;
use crate::index::to_u32;
use crate::io::array::{self, Array, Storage};
use crate::io::error::{Fault, Result, fault, quote, refuse};
use crate::io::memory;
use crate::io::order::Order;
use crate::io::sparse::{self, Positions};
use crate::scalar::{Scalar, Values};
use std::iter::repeat_n;

pub(super) fn parse(archive: &mut Archive) -> Result<Array> {
    let format = member(archive, "format", 1, |npy| Ok(npy.text()))?;
    let shape: Vec<usize> = member(archive, "shape", 2, |npy| npy.indices(usize::MAX))?;
    sparse::check_dimensions(&shape)?;
    // SciPy stores a vector as one row.
    let size = match shape[..] {
        [length] => [1, length],
        [height, width] => [height, width],
        _ => return Err(inconsistent()),
    };
    // Where every value has an index, more values than indices are not worth inflating.
    let index_count = match &format[..] {
        b"csr" | b"csc" => archive.count("indices"),
        b"coo" => archive.count("col"),
        _ => None,
    };
    let (data_shape, order, data) =
        member(archive, "data", index_count.unwrap_or(usize::MAX), |npy| {
            Ok((npy.header.shape.clone(), npy.header.order, npy.values()?))
        })?;

    let mut matrix = ScipyMatrix { archive, size, data_shape };
    let (mut positions, values) = match data {
        Values::Real(data) => matrix.entries(&format, data, order)?,
        Values::Complex(data) => matrix.entries(&format, data, order)?,
    };
    if shape.len() == 1 {
        positions = transposed(positions);
    }
    let array = Array::new(shape, values, Storage::Sparse(positions))?;
    Ok(Array { convention: Some(Order::Row), ..array })
}

struct ScipyMatrix<'a, 'bytes> {
    archive: &'a mut Archive<'bytes>,
    size: [usize; 2],
    data_shape: Vec<usize>,
}

impl ScipyMatrix<'_, '_> {
    fn entries<T: Scalar>(
        &mut self,
        format: &[u8],
        data: Vec<T>,
        order: Order,
    ) -> Result<(Positions, Values)> {
        let mut data = array::reorder(data, &self.data_shape, order, Order::Row)?;
        let [height, width] = self.size;
        let positions = match (format, &self.data_shape[..]) {
            (b"csr", &[count]) => self.compressed([height, width], count)?,
            (b"csc", &[count]) => transposed(self.compressed([width, height], count)?),
            (b"coo", &[count]) => self.coordinates(count)?,
            (b"bsr", &[count, rows, columns]) => self.blocks(count, [rows, columns])?,
            (b"dia", &[count, length]) => self.diagonals(&mut data, count, length)?,
            (b"csr" | b"csc" | b"coo" | b"bsr" | b"dia", _) => return Err(inconsistent()),
            _ => refuse!("the sparse format {} is unknown; save A.tocsr()", quote(format)),
        };
        // Compressed formats may keep unused room at the end.
        data.truncate(positions.rows.len());
        Ok((positions, Values::new(data)))
    }

    /// The positions of up to `count` entries, compressed by rows.
    fn compressed(&mut self, [height, width]: [usize; 2], count: usize) -> Result<Positions> {
        let starts: Vec<usize> =
            member(self.archive, "indptr", height.saturating_add(1), |npy| npy.indices(count + 1))?;
        let mut columns = member(self.archive, "indices", count, |npy| npy.indices(width))?;
        let is_complete = starts.len() > height && columns.len() == count;
        if !is_complete || starts[0] != 0 || !starts.is_sorted() {
            return Err(inconsistent());
        }
        columns.truncate(starts[height]);
        let mut rows = Vec::new();
        memory::reserve(&mut rows, columns.len())?;
        for (row, span) in starts.windows(2).enumerate() {
            rows.extend(repeat_n(to_u32(row), span[1] - span[0]));
        }
        Ok(Positions { rows, columns })
    }

    fn coordinates(&mut self, count: usize) -> Result<Positions> {
        let [height, width] = self.size;
        let is_vector = height == 1 && self.archive.has("coords");
        let mut read = |name, limit| member(self.archive, name, count, |npy| npy.indices(limit));
        let positions = if is_vector {
            Positions { rows: memory::zeroed(count)?, columns: read("coords", width)? }
        } else {
            Positions { rows: read("row", height)?, columns: read("col", width)? }
        };
        if positions.rows.len() != count || positions.columns.len() != count {
            return Err(inconsistent());
        }
        Ok(positions)
    }

    fn blocks(&mut self, count: usize, [rows, columns]: [usize; 2]) -> Result<Positions> {
        let [height, width] = self.size;
        if height.checked_rem(rows) != Some(0) || width.checked_rem(columns) != Some(0) {
            return Err(inconsistent());
        }
        let blocks = self.compressed([height / rows, width / columns], count)?;
        let mut positions = Positions::default();
        positions.reserve(count * rows * columns)?;
        let (rows, columns) = (to_u32(rows), to_u32(columns));
        for (block_row, block_column) in blocks.iter() {
            for row in block_row * rows..(block_row + 1) * rows {
                for column in block_column * columns..(block_column + 1) * columns {
                    positions.push(row, column);
                }
            }
        }
        Ok(positions)
    }

    /// Leaves in `data` only what is nonzero and inside the matrix: the rest is padding.
    fn diagonals<T: Scalar>(
        &mut self,
        data: &mut Vec<T>,
        count: usize,
        length: usize,
    ) -> Result<Positions> {
        let [height, width] = self.size;
        let offsets =
            member(self.archive, "offsets", count, |npy| memory::collect(npy.integers()?))?;
        if offsets.len() != count {
            return Err(inconsistent());
        }
        let mut positions = Positions::default();
        positions.reserve(data.iter().filter(|&&value| value != T::ZERO).count())?;
        let mut slots = offsets
            .iter()
            .flat_map(|offset| (0..length).map(move |column| (column as i128 - offset, column)));
        data.retain(|&value| match slots.next() {
            Some((row, column))
                if value != T::ZERO && column < width && (0..height as i128).contains(&row) =>
            {
                positions.push(to_u32(row), to_u32(column));
                true
            }
            _ => false,
        });
        Ok(positions)
    }
}

/// Reads and converts an array of at most `count` elements, and names it in any fault.
fn member<T>(
    archive: &mut Archive,
    name: &str,
    count: usize,
    convert: impl FnOnce(&Npy) -> Result<T>,
) -> Result<T> {
    let converted = archive.read_at_most(name, count).and_then(|npy| convert(&npy));
    converted.map_err(|fault| fault.context(&format!("array `{name}`")))
}

fn transposed(Positions { rows, columns }: Positions) -> Positions {
    Positions { rows: columns, columns: rows }
}

fn inconsistent() -> Fault {
    fault!("the arrays of the sparse matrix do not fit together; save it again with save_npz")
}
