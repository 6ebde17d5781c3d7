//! Reads cells as numbers, and holds a table to one decimal mark.

use super::cells::Delimiter;
use crate::io::error::{Fault, Result, fault, quote, refuse};
use crate::io::number;
use num_complex::Complex64;

/// Marks that can only group digits: no-break and thin spaces, and apostrophes.
const GROUPING: [char; 5] = ['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy)]
pub(super) enum Numeral {
    Real(f64),
    Complex(Complex64),
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Point,
    Comma,
}

/// What the cells so far have shown about the way a table writes its numbers.
#[derive(Default)]
pub(super) struct Numerals {
    /// The decimal mark, and the line that first used it.
    mark: Option<(Mark, u64)>,
    /// Set by a number like `0,25`, whose mark cannot be separating thousands.
    has_sure_decimal: bool,
    has_whole_number: bool,
    /// Set by a number like `1,250`, whose mark can.
    doubt: Option<Fault>,
}

impl Numerals {
    pub fn parse(&mut self, cell: &str, line: u64) -> Result<Numeral> {
        let Some((number, mark)) = parse(cell) else {
            refuse!(
                "{} is not a number; below its heading, a column holds either numbers or text",
                quote(cell)
            );
        };
        if !number.is_finite() {
            return Err(number::not_finite(cell));
        }
        let Some(mark) = mark else {
            self.has_whole_number = true;
            return Ok(number);
        };
        let (usual, since) = *self.mark.get_or_insert((mark, line));
        if mark != usual {
            refuse!(
                "{} is ambiguous, as line {since} has the other decimal mark; \
                 use points or commas throughout, and do not separate thousands",
                quote(cell)
            );
        }
        if !self.has_sure_decimal {
            self.has_sure_decimal = !is_grouped(cell, &[mark.symbol()]);
            self.doubt.get_or_insert_with(|| thousands_or_decimals(cell).at(line));
        }
        Ok(number)
    }

    /// Refuses a table whose mark is out of keeping with its delimiter, and could everywhere be
    /// separating thousands. Spreadsheets turn to semicolons exactly where commas mark decimals.
    pub fn finish(self, delimiter: Delimiter) -> Result<()> {
        let is_suspect = match self.mark {
            Some((Mark::Comma, _)) => delimiter != Delimiter::Semicolon,
            // Without whole numbers, these are three fixed decimals.
            Some((Mark::Point, _)) => delimiter == Delimiter::Semicolon && self.has_whole_number,
            None => false,
        };
        self.doubt.filter(|_| is_suspect && !self.has_sure_decimal).map_or(Ok(()), Err)
    }
}

impl Mark {
    fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

impl Numeral {
    fn is_finite(self) -> bool {
        match self {
            Self::Real(value) => value.is_finite(),
            Self::Complex(value) => value.is_finite(),
        }
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell).is_some()
}

fn parse(cell: &str) -> Option<(Numeral, Option<Mark>)> {
    let point = cell.contains('.').then_some(Mark::Point);
    if let Some(number) = plain(cell).or_else(|| number::complex_pair(cell).map(Numeral::Complex)) {
        return Some((number, point));
    }
    let cell = cell.replace('−', "-");
    let (mark, symbol, other) = match (cell.rfind(','), cell.rfind('.')) {
        (comma, point) if comma > point => (Some(Mark::Comma), ',', '.'),
        _ => (point, '.', ','),
    };
    let (whole, fraction) = cell.split_at(cell.find(symbol).unwrap_or(cell.len()));
    let whole = [&GROUPING[..], &[other]]
        .into_iter()
        .find(|marks| is_grouped(whole, marks))
        .map_or_else(|| whole.to_owned(), |marks| whole.replace(marks, ""));
    Some((plain(&(whole + fraction).replace(symbol, "."))?, mark))
}

fn plain(text: &str) -> Option<Numeral> {
    let complex = || number::complex(text).map(Numeral::Complex);
    number::real(text.as_bytes()).map(Numeral::Real).or_else(complex)
}

/// Whether `text` is a whole number with one of `marks` between its thousands.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let mut groups = text.trim_start_matches(['+', '-', '−']).split(marks);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = |group: &str| matches!(group.len(), 1..=3) && !group.starts_with('0');
    text.contains(marks)
        && groups.next().is_some_and(|group| leads(group) && is_digits(group))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

fn thousands_or_decimals(cell: &str) -> Fault {
    fault!(
        "{} is ambiguous: its mark may be for decimals or for thousands; \
         write four or more decimals, and do not separate thousands",
        quote(cell)
    )
}
