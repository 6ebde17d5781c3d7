//! Gathers the rows of a table, which must all have the same cells filled.

use super::cells::{Delimiter, Line};
use super::numerals::{Numeral, Numerals};
use crate::io::array::typed;
use crate::io::error::{Result, quote, refuse};
use crate::io::{memory, number};
use crate::scalar::Values;
use std::ops::Range;

pub(super) struct TableRows {
    delimiter: Delimiter,
    numerals: Numerals,
    values: Values,
    count: usize,
    /// The number of the first line and its filled cells. A spreadsheet may add empty margins.
    first: Option<(u64, Range<usize>)>,
}

impl TableRows {
    pub fn new(delimiter: Delimiter) -> Self {
        let values = Values::Real(Vec::new());
        Self { delimiter, numerals: Numerals::default(), values, count: 0, first: None }
    }

    /// Adds the numbers of a line, without the cells in the columns that are `left_out`.
    pub fn push(&mut self, line: Line, left_out: &[usize]) -> Result<()> {
        let cells = self
            .delimiter
            .split(line.text)
            .enumerate()
            .filter(|(column, _)| !left_out.contains(column));
        let mut filled = 0..0;
        let mut follows_real = false;
        let mut gap = None;
        for (place, (column, cell)) in cells.enumerate() {
            if cell.is_empty() {
                gap = gap.or(Some(column)).filter(|_| !filled.is_empty());
                continue;
            }
            if let Some(gap) = gap {
                refuse!("column {} is empty; write 0 if that is meant", gap + 1);
            }
            if filled.is_empty() {
                filled = place..place;
            }
            filled.end += 1;
            let number = self.numerals.parse(cell, line.number)?;
            if follows_real
                && self.delimiter == Delimiter::Space
                && is_signed_imaginary(cell, number)
            {
                refuse!(
                    "{} is ambiguous: it may be a number, or the imaginary part of the one \
                     before; write complex numbers as 1+2j",
                    quote(cell)
                );
            }
            follows_real = matches!(number, Numeral::Real(_));
            self.push_number(number)?;
        }

        let (first_line, expected) = self.first.get_or_insert((line.number, filled.clone()));
        if filled.len() != expected.len() {
            refuse!(
                "the row has {} values, but line {first_line} has {}; the file is cut off, or a \
                 value is missing",
                filled.len(),
                expected.len()
            );
        }
        if filled != *expected {
            refuse!(
                "the row starts in another column than line {first_line}; fill its empty cells"
            );
        }
        self.count += 1;
        Ok(())
    }

    fn push_number(&mut self, number: Numeral) -> Result<()> {
        match (&mut self.values, number) {
            (Values::Real(values), Numeral::Real(value)) => memory::push(values, value),
            (Values::Complex(values), Numeral::Real(value)) => memory::push(values, value.into()),
            (Values::Complex(values), Numeral::Complex(value)) => memory::push(values, value),
            (Values::Real(values), Numeral::Complex(_)) => {
                self.values = Values::Complex(typed(Values::Real(std::mem::take(values)))?);
                self.push_number(number)
            }
        }
    }

    pub fn finish(self) -> Result<([usize; 2], Values)> {
        self.numerals.finish(self.delimiter)?;
        let width = self.first.map_or(0, |(_, filled)| filled.len());
        Ok(([self.count, width], self.values))
    }
}

/// Whether a cell is like `-2i`, and not like `-0-2i`.
fn is_signed_imaginary(cell: &str, number: Numeral) -> bool {
    let is_one_term = |term: &str| number::real(term.as_bytes()).is_some();
    matches!(number, Numeral::Complex(_))
        && cell.starts_with(['+', '-'])
        && is_one_term(cell.trim_end_matches(char::is_alphabetic))
}
