//! Decides whether `1,5` on every line is one number or two.

use super::cells::{Delimiter, Line};
use crate::io::error::{Fault, fault, quote};
use crate::io::number;

/// A second column of whole numbers is not this long, but a fraction usually is.
const LONG_FRACTION: usize = 9;

pub(super) enum Commas {
    Separate,
    MarkDecimals,
    Unclear,
}

/// Judges a table whose first row has a comma.
pub(super) fn judge<'a>(lines: impl Iterator<Item = Line<'a>>, heading: Option<Line>) -> Commas {
    let mut count = 0;
    let mut shows_decimals = false;
    let mut follows_whole_number = false;
    for line in lines {
        count += 1;
        // A lone number proves nothing on the last line, which may be cut off.
        shows_decimals |= follows_whole_number;
        let text = line.text.trim();
        let (whole, fraction) = match text.split_once(',') {
            Some(parts) => parts,
            None if text.contains('.') => return Commas::Separate,
            None => {
                follows_whole_number = true;
                continue;
            }
        };
        let digits = fraction.bytes().take_while(u8::is_ascii_digit).count();
        let is_one_number = digits > 0
            && number::real(format!("{}.{fraction}", whole.replace('−', "-")).as_bytes()).is_some();
        if !is_one_number {
            return Commas::Separate;
        }
        let has_exponent = digits < fraction.len();
        shows_decimals |= digits >= LONG_FRACTION
            || (digits > 1 && (has_exponent || fraction.starts_with('0')))
            || (whole == "-0" && fraction != "0");
    }
    // `Load, kN` is a single heading.
    let has_two_headings = heading.is_some_and(|Line { text, .. }| {
        Delimiter::Comma.split(text).count() == 2 && !text.contains(", ")
    });
    match (shows_decimals, has_two_headings) {
        (false, true) => Commas::Separate,
        (true, false) => Commas::MarkDecimals,
        // A wrong guess about a single line cannot pass unnoticed: it changes the length.
        (false, false) if count == 1 => Commas::Separate,
        _ => Commas::Unclear,
    }
}

pub(super) fn ambiguity(line: Line) -> Fault {
    fault!(
        "{} is ambiguous: it may be two numbers, or one with a decimal comma; write decimal \
         points, or put a semicolon after each number",
        quote(line.text.trim())
    )
    .at(line.number)
}
