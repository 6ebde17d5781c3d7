//! The banner and the size line.

use super::lines::LineReader;
use super::symmetry::Mirroring;
use super::words::Words;
use crate::io::error::{Result, fault, quote, refuse};
use crate::io::{number, sparse};
use std::io::Read;

#[derive(Clone, Copy, PartialEq)]
enum Object {
    Matrix,
    Vector,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Notation {
    Coordinate,
    Array,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum EntryKind {
    Real,
    Complex,
    Pattern,
}

const OBJECTS: &[(&str, Object)] = &[("matrix", Object::Matrix), ("vector", Object::Vector)];
const FORMATS: &[(&str, Notation)] =
    &[("coordinate", Notation::Coordinate), ("array", Notation::Array)];
const FIELDS: &[(&str, EntryKind)] = &[
    ("real", EntryKind::Real),
    ("double", EntryKind::Real),
    ("integer", EntryKind::Real),
    ("unsigned-integer", EntryKind::Real),
    ("complex", EntryKind::Complex),
    ("pattern", EntryKind::Pattern),
];
const SYMMETRIES: &[(&str, Mirroring)] = &[
    ("general", Mirroring::General),
    ("symmetric", Mirroring::Symmetric),
    ("skew-symmetric", Mirroring::Skew),
    ("hermitian", Mirroring::Hermitian),
];

pub(super) struct MarketHeader {
    object: Object,
    pub format: Notation,
    pub field: EntryKind,
    pub symmetry: Mirroring,
    pub rows: usize,
    pub columns: usize,
    /// How many entries the file claims to store.
    pub entries: usize,
    pub size_line: u64,
}

/// Whether the text has a banner before its first line of numbers.
pub(in crate::io) fn has_banner(text: &[u8]) -> bool {
    let is_numeric = |line: &[u8]| Words::new(line).word().and_then(number::real).is_some();
    let lines = text.split(|&byte| byte == b'\n');
    lines.take_while(|line| !is_numeric(line)).any(|line| after_banner(line).is_some())
}

fn after_banner(line: &[u8]) -> Option<&[u8]> {
    const NAME: &[u8] = b"MatrixMarket";
    line.split(|&byte| byte == b'%').find_map(|piece| {
        let (name, rest) = piece.trim_ascii_start().split_at_checked(NAME.len())?;
        name.eq_ignore_ascii_case(NAME).then_some(rest)
    })
}

impl MarketHeader {
    pub fn read(lines: &mut LineReader<impl Read>) -> Result<Self> {
        let mut banner: Option<Self> = None;
        let line = &mut Vec::new();
        let mut number = 0;
        while lines.next_line(line).map_err(|fault| fault.after(number))? {
            number += 1;
            match banner {
                None => {
                    let parsed = after_banner(line).map(Self::from_banner).transpose();
                    banner = parsed.map_err(|fault| fault.at(number))?;
                }
                Some(header) if Words::new(line).has_word() => {
                    return header.with_size(line, number).map_err(|fault| fault.at(number));
                }
                Some(_) => {}
            }
        }
        Err(fault!("the file is cut off before its size line; copy or save it again").at(number))
    }

    fn from_banner(text: &[u8]) -> Result<Self> {
        let mut words = Words::new(text);
        let object = keyword(&mut words, OBJECTS)?;
        let format = keyword(&mut words, FORMATS)?;
        let field = keyword(&mut words, FIELDS)?;
        // Taking a matrix for general could silently lose half of it. A vector has no halves.
        let symmetry = match object {
            Object::Vector if !words.has_word() => Mirroring::General,
            _ => keyword(&mut words, SYMMETRIES)?,
        };
        if (format, field) == (Notation::Array, EntryKind::Pattern) {
            refuse!("an `array` cannot be a `pattern`; use `coordinate`, or give values");
        }
        Ok(Self { object, format, field, symmetry, rows: 0, columns: 1, entries: 0, size_line: 0 })
    }

    fn with_size(mut self, line: &[u8], number: u64) -> Result<Self> {
        let mut words = Words::new(line);
        let mut count = |what| words.integer(what).map(|n| n.try_into().unwrap_or(usize::MAX));
        self.size_line = number;
        self.rows = count("number of rows")?;
        if self.has_column_index() {
            self.columns = count("number of columns")?;
        }
        let (rows, columns) = (self.rows, self.columns);
        sparse::check_dimensions(&[rows, columns])?;
        if rows == 0 || columns == 0 {
            refuse!("the matrix is empty: its size is {rows}×{columns}");
        }
        if self.symmetry != Mirroring::General && rows != columns {
            refuse!("a {rows}×{columns} matrix is not square, so the banner must say `general`");
        }
        self.entries = match self.format {
            Notation::Coordinate => count("number of entries")?,
            Notation::Array => self.symmetry.stored_count(rows, columns),
        };
        if let Some(word) = words.word() {
            refuse!("{} is one number too many for the size line; check the banner", quote(word));
        }
        Ok(self)
    }

    pub fn has_column_index(&self) -> bool {
        self.object == Object::Matrix
    }

    pub fn shape(&self) -> Vec<usize> {
        match self.object {
            Object::Matrix => vec![self.rows, self.columns],
            Object::Vector => vec![self.rows],
        }
    }
}

fn keyword<T: Copy>(words: &mut Words, choices: &[(&str, T)]) -> Result<T> {
    let word = words.word();
    let is_word = |name: &str| word.is_some_and(|word| word.eq_ignore_ascii_case(name.as_bytes()));
    if let Some(&(_, choice)) = choices.iter().find(|(name, _)| is_word(name)) {
        return Ok(choice);
    }
    let names = choices.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ");
    match word {
        Some(word) => refuse!("the banner has {} where it needs one of: {names}", quote(word)),
        None => refuse!("the banner ends where it needs one of: {names}"),
    }
}
