//! The Matrix Market reader.

mod entries;
mod header;
mod lines;
mod symmetry;
mod words;

use super::array::{Array, Storage};
use super::error::{Result, fault};
use super::order::Order;
use crate::parallel;
use crate::scalar::{Scalar, Values};
use entries::Entries;
use header::{EntryKind, MarketHeader, Notation};
use lines::LineReader;
use num_complex::Complex64;
use std::io::Read;

pub(super) use header::has_banner;

pub(super) fn parse(reader: impl Read) -> Result<Array> {
    let mut lines = LineReader::new(reader);
    let header = MarketHeader::read(&mut lines)?;
    match header.field {
        EntryKind::Complex => parse_body::<Complex64>(lines, &header),
        EntryKind::Real | EntryKind::Pattern => parse_body::<f64>(lines, &header),
    }
}

fn parse_body<T: Scalar>(lines: LineReader<impl Read>, header: &MarketHeader) -> Result<Array> {
    let mut entries = read_entries::<T>(lines, header)?;
    let (values, storage) = match header.format {
        Notation::Coordinate => {
            header.symmetry.mirror(&mut entries.positions, &mut entries.values)?;
            (entries.values, Storage::Sparse(entries.positions))
        }
        Notation::Array => {
            (header.symmetry.unfold(entries.values, header.rows)?, Storage::Dense(Order::Column))
        }
    };
    Array::new(header.shape(), Values::new(values), storage)
}

/// Parses one batch of text while the next is read, so the file is never held whole.
fn read_entries<T: Scalar>(
    mut lines: LineReader<impl Read>,
    header: &MarketHeader,
) -> Result<Entries<T>> {
    let mut entries = Entries::default();
    let mut line = header.size_line;
    let (mut batch, mut next) = (Vec::new(), Vec::new());
    lines.next_batch(&mut batch).map_err(|fault| fault.after(line))?;
    while !batch.is_empty() {
        let mut parsed = Ok(line);
        let read = rayon::in_place_scope(|scope| {
            scope.spawn(|_| parsed = parse_batch(&batch, line, header, &mut entries));
            lines.next_batch(&mut next)
        });
        line = parsed?;
        read.map_err(|fault| fault.after(line))?;
        std::mem::swap(&mut batch, &mut next);
    }
    if entries.values.len() < header.entries {
        return Err(fault!(
            "the file ends after {} of the {} entries that line {} announces; \
             it is cut off, or that line is wrong",
            entries.values.len(),
            header.entries,
            header.size_line
        )
        .at(line));
    }
    Ok(entries)
}

/// Adds the entries of a batch that follows `line`, and returns the number of its last line.
fn parse_batch<T: Scalar>(
    batch: &[u8],
    mut line: u64,
    header: &MarketHeader,
    entries: &mut Entries<T>,
) -> Result<u64> {
    let chunks = lines::chunks(batch);
    let parsed: Vec<_> =
        parallel::map(&chunks, |chunk| Entries::<T>::parse(chunk, header, header.entries));
    for (chunk, parsed) in chunks.into_iter().zip(parsed) {
        let room = header.entries - entries.values.len();
        let (more, line_count) = match parsed {
            Ok(parsed) if parsed.0.values.len() <= room => parsed,
            // Only now is it known where the entries should end, and so which fault is first.
            _ => Entries::parse(chunk, header, room).map_err(|fault| fault.after(line))?,
        };
        entries.append(&more, header.entries)?;
        line += line_count;
    }
    Ok(line)
}
