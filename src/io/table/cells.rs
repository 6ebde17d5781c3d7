//! Splits a line into cells.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delimiter {
    Semicolon,
    Comma,
    Tab,
    /// Any run of white space. It also serves a table with a single column.
    Space,
}

impl Delimiter {
    /// The delimiter of a table whose first row is `line`.
    pub fn of(line: &str) -> Self {
        let splits = |delimiter: Self| delimiter.split(line).nth(1).is_some();
        // A comma or a tab may instead be part of what spaces separate: `1,5 2,5`.
        let isolates_numbers = |delimiter: Self| {
            let is_single = |cell: &str| Self::Space.split(cell).nth(1).is_none();
            delimiter.split(line).all(is_single)
        };
        if splits(Self::Semicolon) {
            return Self::Semicolon;
        }
        let mut candidates = [Self::Comma, Self::Tab].into_iter();
        candidates.find(|&d| splits(d) && isolates_numbers(d)).unwrap_or(Self::Space)
    }

    /// The cells of a line, without the white space and quotation marks around them.
    pub fn split(self, line: &str) -> impl Iterator<Item = &str> + Clone {
        let mut rest = Some(line);
        std::iter::from_fn(move || {
            let cell;
            (cell, rest) = match self {
                Self::Semicolon => cut(rest?, |c| c == ';'),
                Self::Comma => cut(rest?, |c| c == ','),
                Self::Tab => cut(rest?, |c| c == '\t'),
                Self::Space => cut_at_space(rest?)?,
            };
            Some(unquoted(cell.trim()))
        })
    }
}

/// The first line with its end, and the line breaks in it. A quoted cell may hold some.
pub(super) fn first_record(text: &str) -> Option<(&str, u64)> {
    let end_of_line = |from: usize| text[from..].find('\n').map_or(text.len(), |at| from + at + 1);
    let mut end = end_of_line(0);
    let mut breaks = 0;
    let mut searched = 0;
    while let Some(mark) = text[searched..end].find('"').map(|at| searched + at) {
        let starts_a_cell = text[..mark].chars().next_back().is_none_or(borders_a_cell);
        let length = starts_a_cell.then(|| quoted_length(&text[mark..])).flatten();
        searched = mark + length.unwrap_or(1);
        while end < searched {
            end = end_of_line(end);
            breaks += 1;
        }
    }
    (end > 0).then_some((&text[..end], breaks))
}

fn borders_a_cell(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';')
}

/// That of the cell which `text` starts with, both marks included. `None` if the next single mark ends no cell.
fn quoted_length(text: &str) -> Option<usize> {
    let mut length = 1;
    loop {
        length += text[length..].find('"')? + 1;
        match text[length..].chars().next() {
            Some('"') => length += 1,
            next => return next.is_none_or(borders_a_cell).then_some(length),
        }
    }
}

/// Cuts at the first delimiter outside quotation marks and parentheses.
fn cut(text: &str, is_delimiter: impl Fn(char) -> bool) -> (&str, Option<&str>) {
    let mut closing = None;
    for (at, character) in text.char_indices() {
        match (closing, character) {
            (Some(awaited), _) if character == awaited => closing = None,
            (None, '"') => closing = Some('"'),
            (None, '(') => closing = Some(')'),
            (None, _) if is_delimiter(character) => {
                return (&text[..at], Some(&text[at + character.len_utf8()..]));
            }
            _ => {}
        }
    }
    (text, None)
}

/// Cuts off one word, or the three of `1.0 + 2.0im`.
fn cut_at_space(text: &str) -> Option<(&str, Option<&str>)> {
    // Any no-break space that is left groups digits.
    let is_space = |c| c == ' ' || c == '\t';
    let text = Some(text.trim_start()).filter(|text| !text.is_empty())?;
    let (word, rest) = cut(text, is_space);
    let operand =
        rest.and_then(|rest| rest.trim_start().strip_prefix(['+', '-'])?.strip_prefix(' '));
    let Some(operand) = operand.map(str::trim_start) else {
        return Some((word, rest));
    };
    let (last, rest) = cut(operand, is_space);
    Some((&text[..text.len() - operand.len() + last.len()], rest))
}

fn unquoted(cell: &str) -> &str {
    let inside = |mark| cell.strip_prefix(mark)?.strip_suffix(mark);
    inside('"').or_else(|| inside('\'')).map_or(cell, str::trim)
}

/// A line that is neither blank nor a comment.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: u64,
    pub text: &'a str,
}
