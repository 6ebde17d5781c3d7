//! Finds the columns that hold only text, such as names or remarks beside the numbers.

use super::cells::{Delimiter, Line};
use super::{heading, numerals};
use crate::io::error::quote;
use std::collections::BTreeSet;

pub(super) struct Labels {
    pub delimiter: Delimiter,
    /// How many lines stand above the data.
    pub lines_above: usize,
    /// Counted from 0.
    pub columns: Vec<usize>,
}

/// What spreadsheets call a row that sums up the others.
const TOTALS: [&str; 6] = ["total", "sum", "mean", "average", "gesamt", "somme"];

impl Labels {
    /// What to tell a user whose table has a row too many or too few.
    pub fn size_hint(&self, heading: Option<Line>, last: Line) -> Option<String> {
        let cells = |line| self.delimiter.split(line).enumerate();
        let (column, label) = cells(last.text).find(|(_, cell)| is_text(cell)).unwrap_or_default();
        let as_data = format!(
            "line {} was taken as data, with {} in column {} as its label",
            last.number,
            quote(label),
            column + 1
        );
        if TOTALS.iter().any(|name| label.to_lowercase().contains(name)) {
            return Some(format!("{as_data}; remove it if it is a row of totals"));
        }
        let heading = heading?;
        let column = cells(last.text).position(|(_, cell)| heading::is_value(cell))?;
        let cause = match self.delimiter.split(heading.text).nth(column) {
            None | Some("") => format!("its column {} is empty", column + 1),
            Some(cell) if heading::is_value(cell) => {
                return Some(format!("line {} was taken as a heading", heading.number));
            }
            Some(cell) => format!("{} in its column {} is not a number", quote(cell), column + 1),
        };
        let others = if label.is_empty() { String::new() } else { format!("; {as_data}") };
        Some(format!("line {} was taken as a heading, since {cause}{others}", heading.number))
    }
}

/// `None` if there is no such column.
pub(super) fn find<'a>(lines: impl Iterator<Item = Line<'a>> + Clone) -> Option<Labels> {
    // The first line may be a title. Most tables have no words below it, and are not read twice.
    lines.clone().skip(1).find(|line| may_hold_words(line.text))?;
    let last = lines.clone().last()?;
    let delimiter = [Delimiter::Semicolon, Delimiter::Tab, Delimiter::Comma]
        .into_iter()
        .find(|delimiter| delimiter.split(last.text).nth(1).is_some())
        .unwrap_or(Delimiter::Space);
    let columns_where = |line: Line, holds: fn(&str) -> bool| {
        let cells = delimiter.split(line.text).enumerate();
        BTreeSet::from_iter(cells.filter(|(_, cell)| holds(cell)).map(|(column, _)| column))
    };

    let mut of_numbers = columns_where(last, heading::is_value);
    let is_a_row = |line: Line| columns_where(line, heading::is_value).is_superset(&of_numbers);
    let first_whole_row = lines.clone().position(is_a_row).filter(|_| !of_numbers.is_empty())?;
    // A row with a slip in it must be refused, and not pass for a heading. pandas leaves the first heading empty.
    let is_a_spoilt_row = |line: &Line| {
        delimiter != Delimiter::Space
            && delimiter.split(line.text).next() != Some("")
            && delimiter.split(line.text).count() == delimiter.split(last.text).count()
            && !columns_where(*line, heading::is_value).is_disjoint(&of_numbers)
    };
    let above = Vec::from_iter(lines.clone().take(first_whole_row));
    let lines_above = first_whole_row - above.into_iter().rev().take_while(is_a_spoilt_row).count();
    let rows = lines.skip(lines_above);
    let last_has_text = !columns_where(last, is_text).is_empty();
    let mut of_text = BTreeSet::new();
    for (index, row) in rows.clone().enumerate() {
        of_numbers.extend(columns_where(row, heading::is_value));
        // A title such as `10 samples` looks like a row with a remark.
        let may_be_a_title = index == 0 || delimiter == Delimiter::Space;
        if !may_be_a_title || last_has_text {
            of_text.extend(columns_where(row, is_text));
        }
    }
    let columns = Vec::from_iter(of_text.difference(&of_numbers).copied());
    let is_unclear = delimiter == Delimiter::Comma && rows.clone().all(may_have_a_decimal_comma);
    (!columns.is_empty() && !is_unclear).then_some(Labels { delimiter, lines_above, columns })
}

/// Whether it has letters other than those of exponents and imaginary parts.
fn may_hold_words(line: &str) -> bool {
    let has_other_letter = line.chars().any(|c| c.is_alphabetic() && !"eEdDijm".contains(c));
    has_other_letter
        || line.split([',', ';', '\t', ' ', '"']).any(|cell| cell.starts_with(char::is_alphabetic))
}

fn is_text(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && !heading::is_value(cell)
}

/// As `node 1,5` may.
fn may_have_a_decimal_comma(line: Line) -> bool {
    line.text.split_whitespace().any(|word| word.contains(',') && numerals::is_number(word))
}
