//! Tells titles, headings and row numbers from data.

use super::cells::{Delimiter, Line};
use super::numerals;
use std::iter::{self, Peekable};

/// What programs write for a missing value. A line of these is data, and is refused as such.
const MISSING: [&str; 5] = ["na", "n/a", "null", "none", "missing"];

/// What a spreadsheet shows for a failed formula. It is neither a comment nor a heading.
const FORMULA_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

/// Headings under which 0, 1, 2, … or 1, 2, 3, … number the rows.
const ROW_NUMBER_NAMES: [&str; 8] = ["", "#", "i", "id", "idx", "index", "row", "unnamed: 0"];

/// Passes over all that stands above the data, and returns the last line of it.
pub(super) fn skip<'a>(
    lines: &mut Peekable<impl Iterator<Item = Line<'a>> + Clone>,
) -> Option<Line<'a>> {
    let last = iter::from_fn(|| lines.next_if(|line| is_words(line.text))).last();
    let second = lines.clone().nth(1);
    lines.next_if(|&line| is_pandas_header(line, second)).or(last)
}

/// Whether a cell is a number, or stands where one is missing.
pub(super) fn is_value(cell: &str) -> bool {
    numerals::is_number(cell)
        || is_formula_error(cell)
        || MISSING.iter().any(|name| cell.eq_ignore_ascii_case(name))
}

/// Whether a line above the data is a title or a heading, and not a row with a slip in it.
pub(super) fn is_words(line: &str) -> bool {
    let is_word = |piece: &str| {
        let letters = piece.chars().filter(|c| c.is_alphabetic()).count();
        !is_value(piece) && (letters > 1 || piece.starts_with(char::is_alphabetic))
    };
    let pieces = line
        .split(|c: char| c.is_whitespace() || ",;\"()".contains(c))
        .filter(|piece| piece.contains(char::is_alphanumeric));
    match pieces.clone().next() {
        // A rule under a title.
        None => true,
        Some(first) if is_word(first) => true,
        Some(_) => {
            let words = pieces.clone().filter(|piece| is_word(piece)).count();
            words > 0 && words >= pieces.filter(|piece| is_value(piece)).count()
        }
    }
}

pub(super) fn is_formula_error(text: &str) -> bool {
    FORMULA_ERRORS.iter().any(|error| text.starts_with(error))
}

/// Whether a supposed heading is as wide as the `first` row and mostly numbers, so really a row.
pub(super) fn is_spoilt_row(heading: Line, first: Line, delimiter: Delimiter) -> bool {
    let width = delimiter.split(first.text).count();
    let numbers = delimiter.split(heading.text).filter(|cell| numerals::is_number(cell)).count();
    // With spaces, half is not enough: `Table 1` is a title.
    let needed = if delimiter == Delimiter::Space { width / 2 + 1 } else { width.div_ceil(2) };
    numbers >= needed && delimiter.split(heading.text).count() == width
}

/// Whether `line` is `,0,1,2` above numbered rows, which is what pandas writes by default.
fn is_pandas_header(line: Line, next: Option<Line>) -> bool {
    let delimiter = Delimiter::of(line.text);
    let mut cells = delimiter.split(line.text);
    cells.next() == Some("")
        && counts_from(0, cells)
        && next.is_some_and(|next| delimiter.split(next.text).next() == Some("0"))
}

pub(super) fn names_row_numbers(heading: Line, delimiter: Delimiter) -> bool {
    let mut names = delimiter.split(heading.text);
    let is_known = |name: &str| ROW_NUMBER_NAMES.iter().any(|n| name.eq_ignore_ascii_case(n));
    names.next().is_some_and(is_known) && names.any(|name| !name.is_empty())
}

/// Whether a heading such as `re,im` makes two columns the parts of one complex column.
pub(super) fn names_complex_parts(heading: Line, delimiter: Delimiter) -> bool {
    let names = delimiter.split(heading.text).filter(|name| !name.is_empty());
    let names: Vec<_> = names.take(4).map(str::to_ascii_lowercase).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    matches!(names[..], [.., "re" | "real", "im" | "imag" | "imaginary"])
}

/// Whether the first of several columns counts the rows, from 0 or from 1.
pub(super) fn counts<'a>(
    lines: impl Iterator<Item = Line<'a>> + Clone,
    delimiter: Delimiter,
) -> bool {
    let first_cells = lines.map(|line| {
        let mut cells = delimiter.split(line.text);
        cells.next().filter(|_| cells.any(|cell| !cell.is_empty())).unwrap_or_default()
    });
    counts_from(0, first_cells.clone()) || counts_from(1, first_cells)
}

fn counts_from<'a>(start: usize, cells: impl Iterator<Item = &'a str>) -> bool {
    cells.zip(start..).all(|(cell, number)| cell.parse() == Ok(number))
}

/// What to tell a user whose table has a row too many or too few.
pub(super) fn size_hint(
    heading: Option<Line>,
    first: Line,
    delimiter: Delimiter,
) -> Option<String> {
    match heading {
        Some(heading) => Some(format!("line {} was taken as a heading", heading.number)),
        None => counts_from(0, delimiter.split(first.text)).then(|| {
            format!("line {} was taken as data; remove it if it is a heading", first.number)
        }),
    }
}
