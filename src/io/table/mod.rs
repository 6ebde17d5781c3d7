//! The reader of text and CSV: rows of numbers, perhaps under titles and headings.

mod cells;
mod commas;
mod heading;
mod numerals;
mod rows;

use super::array::{self, Array, Storage};
use super::error::{Fault, Result, fault, quote};
use super::order::Order;
use crate::scalar::Values;
use cells::Delimiter;
use commas::Commas;
use rows::Rows;
use std::borrow::Cow;

/// A line that is neither blank nor a comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: u64,
    text: &'a str,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Array> {
    let text = decode(bytes)?;
    let mut lines = lines(&text).peekable();
    let heading = heading::skip(&mut lines);
    let Some(first) = lines.peek().copied() else {
        return Err(no_numbers(heading));
    };

    let mut delimiter = Delimiter::of(first.text);
    let mut doubt = None;
    if delimiter == Delimiter::Comma {
        match commas::judge(lines.clone(), heading) {
            Commas::Separate => {}
            Commas::MarkDecimals => delimiter = Delimiter::Space,
            Commas::Unclear => doubt = Some(commas::ambiguity(first)),
        }
    }

    let mut rows = Rows::new(delimiter);
    let has_row_numbers = heading.is_some_and(|heading| {
        heading::names_row_numbers(heading, delimiter) && heading::counts(lines.clone(), delimiter)
    });
    let spoilt_row =
        heading.filter(|&line| !has_row_numbers && heading::is_spoilt_row(line, first, delimiter));
    for line in spoilt_row.into_iter().chain(lines) {
        rows.push(line, usize::from(has_row_numbers)).map_err(|fault| match doubt.take() {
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
    let size_hint = heading::size_hint(heading, first, delimiter);
    Ok(Array {
        size_hint,
        doubt,
        ..Array::new(shape.to_vec(), values, Storage::Dense(Order::Row))?
    })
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
    (1..).zip(text.trim_end_matches(END_OF_FILE_MARK).lines()).filter_map(|(number, line)| {
        let text = without_comment(line);
        let is_blank = text.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'));
        (!is_blank).then_some(Line { number, text })
    })
}

fn without_comment(line: &str) -> &str {
    if line.trim_start().starts_with('%') {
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
            "the file has no row of numbers alone, and ends with {}; \
             use .mtx, .npy, .npz, or a table without labels in its rows",
            quote(line.text)
        )
        .at(line.number),
    }
}
