//! A cursor over the words of a text, which never crosses a line end unasked.

use crate::io::error::{Result, quote, refuse};
use crate::io::number;

pub(super) struct Words<'a> {
    rest: &'a [u8],
}

/// Control characters count, which takes in the `\r` of CRLF and the end-of-file mark of DOS.
/// A zero byte does not: it is what an interrupted copy leaves behind.
#[inline]
fn is_separator(byte: u8) -> bool {
    (1..=b' ').contains(&byte)
}

#[inline]
fn starts_between_words(text: &[u8]) -> bool {
    text.first().is_none_or(|&byte| is_separator(byte))
}

impl<'a> Words<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { rest: text }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// Moves to the next word, and tells whether this line has one that is not a comment.
    #[inline]
    pub fn has_word(&mut self) -> bool {
        while let [byte, rest @ ..] = self.rest {
            match *byte {
                b'\n' | b'%' | b'#' => return false,
                byte if is_separator(byte) => self.rest = rest,
                _ => return true,
            }
        }
        false
    }

    #[inline]
    pub fn skip_line(&mut self) {
        let end = self.rest.iter().position(|&byte| byte == b'\n');
        self.rest = end.map_or(&[], |end| &self.rest[end + 1..]);
    }

    pub fn word(&mut self) -> Option<&'a [u8]> {
        self.has_word().then(|| {
            let end = self.rest.iter().position(|&byte| is_separator(byte));
            let word;
            (word, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
            word
        })
    }

    /// The next word as a whole number. `what` names it in a message.
    #[inline]
    pub fn integer(&mut self, what: &str) -> Result<u64> {
        const DIGITS_THAT_FIT: usize = 19;
        self.has_word();
        let (mut value, mut length) = (0, 0);
        while length < DIGITS_THAT_FIT
            && let Some(digit @ b'0'..=b'9') = self.rest.get(length)
        {
            value = 10 * value + u64::from(digit - b'0');
            length += 1;
        }
        if length == 0 || !starts_between_words(&self.rest[length..]) {
            return self.unusual_integer(what);
        }
        self.rest = &self.rest[length..];
        Ok(value)
    }

    /// `+3`, or `3.000e+00` from a program that prints every column alike.
    #[cold]
    fn unusual_integer(&mut self, what: &str) -> Result<u64> {
        let word = self.required(what)?;
        match number::real(word) {
            Some(value) if value >= u64::MAX as f64 => {
                refuse!("the {what} {} is far too large", quote(word))
            }
            Some(value) if value >= 0.0 && value.fract() == 0.0 => Ok(value as u64),
            _ => refuse!("the {what} must be a positive whole number, not {}", quote(word)),
        }
    }

    /// The next word as a finite number. `what` names it in a message.
    #[inline]
    pub fn real(&mut self, what: &str) -> Result<f64> {
        self.has_word();
        match fast_float2::parse_partial::<f64, _>(self.rest) {
            Ok((value, length))
                if value.is_finite() && starts_between_words(&self.rest[length..]) =>
            {
                self.rest = &self.rest[length..];
                Ok(value)
            }
            _ => self.unusual_real(what),
        }
    }

    #[cold]
    fn unusual_real(&mut self, what: &str) -> Result<f64> {
        let word = self.required(what)?;
        match number::real(word) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => Err(number::not_finite(word)),
            None if word.contains(&b',') => refuse!(
                "the {what} {} is not a number; Matrix Market has decimal points and no commas",
                quote(word)
            ),
            None => refuse!("the {what} {} is not a number", quote(word)),
        }
    }

    fn required(&mut self, what: &str) -> Result<&'a [u8]> {
        match self.word() {
            Some(word) => Ok(word),
            None if self.is_empty() => refuse!("the file is cut off before the {what}"),
            None => refuse!("the {what} is missing; check the line against the banner"),
        }
    }
}
