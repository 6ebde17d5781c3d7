//! Tells titles, headings and row numbers from data.

use super::cells::Delimiter;
use super::{Line, numerals};

/// What programs write for a missing value. A line of these is data, and is refused as such.
const MISSING: [&str; 6] = ["na", "n/a", "#n/a", "null", "none", "missing"];

/// Headings under which 0, 1, 2, … or 1, 2, 3, … number the rows.
const ROW_NUMBER_NAMES: [&str; 8] = ["", "#", "i", "id", "idx", "index", "row", "unnamed: 0"];

/// Whether a line above the data is a title or a heading, and not a row with a slip in it.
pub(super) fn is_words(line: &str) -> bool {
    let is_number = |piece: &str| {
        numerals::is_number(piece) || MISSING.iter().any(|name| piece.eq_ignore_ascii_case(name))
    };
    let is_word = |piece: &str| {
        let letters = piece.chars().filter(|c| c.is_alphabetic()).count();
        !is_number(piece) && (letters > 1 || piece.starts_with(char::is_alphabetic))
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
            words > 0 && words >= pieces.filter(|piece| is_number(piece)).count()
        }
    }
}

/// Whether `line` is `,0,1,2` above numbered rows, which is what pandas writes by default.
pub(super) fn is_pandas_header(line: Line, next: Option<Line>) -> bool {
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
