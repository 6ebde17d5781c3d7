//! The reader of text and CSV: rows of numbers, perhaps under titles and headings.

mod cells;
mod commas;
mod heading;
mod labels;
mod numerals;
mod rows;

use super::array::{self, Array, Storage};
use super::error::{Fault, Result, fault, quote};
use super::order::Order;
use crate::scalar::Values;
use cells::{Delimiter, Line};
use commas::Commas;
use rows::TableRows;
use std::borrow::Cow;

const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

pub(super) fn parse(bytes: &[u8]) -> Result<Array> {
    let mut text = decode(bytes)?;
    if separates_by_no_break_spaces(&text) {
        text = text.replace(NO_BREAK_SPACES, " ").into();
    }
    let labels = labels::find(lines(&text));
    let mut lines = lines(&text).peekable();
    let heading = match &labels {
        Some(labels) => lines.by_ref().take(labels.lines_above).last(),
        None => heading::skip(&mut lines),
    };
    let Some(first) = lines.peek().copied() else {
        return Err(no_numbers(heading));
    };

    let mut delimiter =
        labels.as_ref().map_or(Delimiter::of(first.text), |labels| labels.delimiter);
    let mut doubt = None;
    if delimiter == Delimiter::Comma && labels.is_none() {
        match commas::judge(lines.clone(), heading) {
            Commas::Separate => {}
            Commas::MarkDecimals => delimiter = Delimiter::Space,
            Commas::Unclear => doubt = Some(commas::ambiguity(first)),
        }
    }

    let mut rows = TableRows::new(delimiter);
    let has_row_numbers = heading.is_some_and(|heading| {
        heading::names_row_numbers(heading, delimiter) && heading::counts(lines.clone(), delimiter)
    });
    let spoilt_row =
        heading.filter(|&line| !has_row_numbers && heading::is_spoilt_row(line, first, delimiter));
    let size_hint = match &labels {
        Some(labels) => labels.size_hint(heading, lines.clone().last().unwrap_or(first)),
        None => heading::size_hint(heading, first, delimiter),
    };
    let text_columns = labels.map_or(Vec::new(), |labels| labels.columns);
    let left_out = Vec::from_iter(text_columns.iter().copied().chain(has_row_numbers.then_some(0)));
    for line in spoilt_row.into_iter().chain(lines) {
        rows.push(line, &left_out).map_err(|fault| match doubt.take() {
            Some(doubt) => doubt,
            None => fault.at(line.number),
        })?;
    }
    let (shape, values) = match rows.finish()? {
        ([height, 2], Values::Real(parts))
            if heading.is_some_and(|line| heading::names_complex_parts(line, delimiter)) =>
        {
            ([height, 1], array::paired(&parts)?)
        }
        table => table,
    };
    // Of the two readings, only the one with two columns can be a square matrix.
    if let Some(doubt) = doubt.take_if(|_| shape != [2, 2]) {
        return Err(doubt);
    }
    Ok(Array {
        size_hint,
        doubt,
        text_columns,
        ..Array::new(shape.to_vec(), values, Storage::Dense(Order::Row))?
    })
}

/// They also group the digits of large numbers, and separate cells only if some of them cannot be doing that.
fn separates_by_no_break_spaces(text: &str) -> bool {
    let is_grouped = |word: &str| {
        numerals::is_number(word) || word.split(',').all(|cell| numerals::is_number(cell.trim()))
    };
    let shows_it = |line: Line| {
        let mut words = line.text.split([' ', '\t', ';', '"']).map(str::trim);
        words.any(|word| word.contains(NO_BREAK_SPACES) && !is_grouped(word))
    };
    let rows = lines(text).filter(|line| !heading::is_words(line.text));
    text.contains(NO_BREAK_SPACES) && rows.chain(lines(text).last()).any(shows_it)
}

/// Text that is not UTF-8 is taken as Latin-1. Numbers are the same in every code page.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Ok(text.into());
    }
    let mut text = String::new();
    let length = bytes.len() + bytes.iter().filter(|byte| !byte.is_ascii()).count();
    text.try_reserve_exact(length).map_err(|_| Fault::out_of_memory())?;
    text.extend(bytes.iter().copied().map(char::from));
    Ok(text.into())
}

fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    const END_OF_FILE_MARK: char = '\x1a';
    let mut rest = text.trim_end_matches(END_OF_FILE_MARK);
    let mut next_number = 1;
    let records = std::iter::from_fn(move || {
        let (record, breaks) = cells::first_record(rest)?;
        let number = next_number;
        next_number += 1 + breaks;
        rest = &rest[record.len()..];
        Some((number, record.trim_end_matches(['\n', '\r'])))
    });
    records.filter_map(|(number, line)| {
        let text = without_comment(line);
        let is_blank = text.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'));
        (!is_blank).then_some(Line { number, text })
    })
}

fn without_comment(line: &str) -> &str {
    if line.trim_start().starts_with('%') || line.starts_with("```") {
        return "";
    }
    let Some(hash) = line.bytes().position(|byte| byte == b'#') else {
        return line;
    };
    let (before, comment) = line.split_at(hash);
    let starts_a_word = before.chars().next_back().is_none_or(char::is_whitespace);
    if starts_a_word && !heading::is_formula_error(comment) { before } else { line }
}

fn no_numbers(last: Option<Line>) -> Fault {
    match last {
        None => fault!("the file is empty: it holds no numbers"),
        Some(line) => fault!(
            "the file has no row of numbers, and ends with {}; use .mtx, .npy, .npz, or a table \
             whose columns hold either numbers or text",
            quote(line.text)
        )
        .at(line.number),
    }
}
