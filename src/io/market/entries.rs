//! The lines after the size line.

use super::header::{EntryKind, MarketHeader, Notation};
use super::words::Words;
use crate::index::to_u32;
use crate::io::error::{Fault, Result, fault, quote, refuse};
use crate::io::memory;
use crate::io::sparse::Positions;
use crate::scalar::Scalar;
use num_complex::Complex64;

/// Entries as the file stores them. Those of an `array` have no positions.
#[derive(Default)]
pub(super) struct Entries<T> {
    pub positions: Positions,
    pub values: Vec<T>,
}

impl<T: Scalar> Entries<T> {
    /// Parses whole lines that may hold up to `room` entries, and counts the lines.
    pub fn parse(text: &[u8], header: &MarketHeader, room: usize) -> Result<(Self, u64)> {
        let mut entries = Self::default();
        let mut words = Words::new(text);
        let mut line = 0;
        while !words.is_empty() {
            line += 1;
            entries.parse_line(&mut words, header, room).map_err(|fault| fault.at(line))?;
            words.skip_line();
        }
        Ok((entries, line))
    }

    #[inline]
    fn parse_line(&mut self, words: &mut Words, header: &MarketHeader, room: usize) -> Result<()> {
        // Fortran prints a vector several values to the line. A matrix printed so might be laid
        // out in rows, and would be read transposed.
        let may_share_line =
            header.format == Notation::Array && header.rows.min(header.columns) == 1;
        while words.has_word() {
            if self.values.len() == room {
                refuse!(
                    "there are more than the {} entries that line {} announces; correct that line",
                    header.entries,
                    header.size_line
                );
            }
            self.parse_entry(words, header)?;
            if !may_share_line && words.has_word() {
                return Err(surplus(words.word().unwrap_or_default(), header));
            }
        }
        Ok(())
    }

    #[inline]
    fn parse_entry(&mut self, words: &mut Words, header: &MarketHeader) -> Result<()> {
        if header.format == Notation::Array {
            self.values.push(value(words, header.field)?);
            return Ok(());
        }
        let row = index(words, "row index", header.rows)?;
        let column = if header.has_column_index() {
            index(words, "column index", header.columns)?
        } else {
            0
        };
        let value = value::<T>(words, header.field)?;
        if row == column {
            header.symmetry.check_diagonal(value)?;
        }
        self.positions.push(row, column);
        self.values.push(value);
        Ok(())
    }

    pub fn append(&mut self, more: &Self, expected: usize) -> Result<()> {
        memory::append(&mut self.positions.rows, &more.positions.rows, expected)?;
        memory::append(&mut self.positions.columns, &more.positions.columns, expected)?;
        memory::append(&mut self.values, &more.values, expected)
    }
}

#[inline]
fn index(words: &mut Words, what: &str, length: usize) -> Result<u32> {
    match words.integer(what)? {
        0 => refuse!(
            "the {what} is 0, so the file looks zero-based; Matrix Market counts from 1, \
             so add 1 to every index"
        ),
        index if index > length as u64 => {
            refuse!("the {what} {index} is out of range: the size line allows 1 to {length}")
        }
        index => Ok(to_u32(index) - 1),
    }
}

#[inline]
fn value<T: Scalar>(words: &mut Words, field: EntryKind) -> Result<T> {
    Ok(T::narrow(match field {
        EntryKind::Pattern => Complex64::ONE,
        EntryKind::Real => words.real("value")?.into(),
        EntryKind::Complex => {
            Complex64::new(words.real("real part")?, words.real("imaginary part")?)
        }
    }))
}

fn surplus(word: &[u8], header: &MarketHeader) -> Fault {
    let advice = match (header.format, header.field) {
        (Notation::Array, _) => "an `array` has one value a line, column after column",
        (_, EntryKind::Pattern) => "if it is a value, the banner must not say `pattern`",
        (_, EntryKind::Real) => "if it is an imaginary part, the banner must say `complex`",
        (_, EntryKind::Complex) => "write one entry a line",
    };
    fault!("{} follows a complete entry; {advice}", quote(word))
}
