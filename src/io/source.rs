//! The bytes of a file, freed of compression and of their text encoding.

use super::error::{Fault, Result, refuse};
use super::memory::{self, MAX_EXPANSION, MIB};
use flate2::read::MultiGzDecoder;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

/// How much of a file is looked at to tell its format.
const HEAD: u64 = 64 * 1024;

/// What any gzip stream may expand to, as a constant vector shrinks without limit.
const GZIP_ALLOWANCE: u64 = 256 * MIB;

/// A stream whose start can be looked at without seeking, which a pipe cannot do.
pub(super) struct Source<'a> {
    head: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

pub(super) fn open<'a>(path: &Path, report: impl FnMut(u64, u64) + 'a) -> Result<Source<'a>> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let total = if metadata.is_file() { metadata.len() } else { 0 };
    of_reader(ProgressReader { file, done: 0, total, report })
}

pub(super) fn of_reader<'a>(reader: impl Read + 'a) -> Result<Source<'a>> {
    let source = Source::new(reader)?;
    if source.head.starts_with(b"\x1f\x8b") { source.gunzip() } else { Ok(source) }
}

impl<'a> Source<'a> {
    fn new(mut reader: impl Read + 'a) -> Result<Self> {
        let mut head = Vec::new();
        reader.by_ref().take(HEAD).read_to_end(&mut head)?;
        // A terminal would wait for more if it were asked again after its end.
        let ended = (head.len() as u64) < HEAD;
        Ok(Self { head, rest: if ended { Box::new(io::empty()) } else { Box::new(reader) } })
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn into_reader(self) -> impl Read + 'a {
        Cursor::new(self.head).chain(self.rest)
    }

    /// Inflates everything before anything is parsed, so that an endless stream is caught at the
    /// speed of decompression.
    fn gunzip(self) -> Result<Self> {
        let mut decoder = MultiGzDecoder::new(self.into_reader().take(u64::MAX));
        let mut bytes = Vec::new();
        while decoder.by_ref().take(MIB).read_to_end(&mut bytes)? > 0 {
            let compressed = u64::MAX - decoder.get_ref().limit();
            if bytes.len() as u64 > GZIP_ALLOWANCE + MAX_EXPANSION * compressed {
                refuse!(
                    "{compressed} compressed bytes expand to more than {} MiB; \
                     if the file is really that large, decompress it first",
                    bytes.len() as u64 / MIB
                );
            }
            memory::check_buffered(&bytes)?;
        }
        Self::new(Cursor::new(bytes))
    }

    /// The same text with ASCII as single bytes, no byte-order mark, and `\n` ending every line.
    pub fn into_plain_text(mut self) -> Result<Self> {
        match self.head[..] {
            [0xff, 0xfe, ..] | [1..0x80, 0, 1..0x80, 0, ..] => {
                self = self.decode_utf16(u16::from_le_bytes)?;
            }
            [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..0x80, ..] => {
                self = self.decode_utf16(u16::from_be_bytes)?;
            }
            _ => {}
        }
        while let Some(text) = self.head.strip_prefix("\u{feff}".as_bytes()) {
            self.head = text.to_vec();
        }
        if self.head.contains(&b'\r') && !self.head.contains(&b'\n') {
            let mut bytes = memory::read_all(self.into_reader())?;
            bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
            return Self::new(Cursor::new(bytes));
        }
        Ok(self)
    }

    fn decode_utf16(self, unit: fn([u8; 2]) -> u16) -> Result<Self> {
        let bytes = memory::read_all(self.into_reader())?;
        let (pairs, []) = bytes.as_chunks() else {
            refuse!("the UTF-16 text is cut off within a character; copy or save it again");
        };
        let mut text = String::new();
        for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
            text.try_reserve(4).map_err(|_| Fault::out_of_memory())?;
            text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
        }
        Self::new(Cursor::new(text))
    }
}

struct ProgressReader<F> {
    file: File,
    done: u64,
    total: u64,
    report: F,
}

impl<F: FnMut(u64, u64)> Read for ProgressReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.done += count as u64;
        (self.report)(self.done, self.total);
        Ok(count)
    }
}
