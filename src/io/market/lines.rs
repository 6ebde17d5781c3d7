//! Cuts a stream into single lines, then into batches of whole lines.

use crate::io::error::{Result, fault};
use crate::io::memory::MIB;
use std::io::{BufRead, BufReader, Read};

const BATCH: u64 = 4 * MIB;
const MAX_LINE: u64 = 64 * MIB;

/// Small enough that a batch keeps many threads busy, large enough to be worth handing over.
const CHUNK: usize = 64 * 1024;

/// Faults count their line from the start of the buffer that was being filled.
pub(super) struct LineReader<R>(BufReader<R>);

impl<R: Read> LineReader<R> {
    pub fn new(reader: R) -> Self {
        Self(BufReader::new(reader))
    }

    /// Fills `buffer` with the next line, and tells whether there was one.
    pub fn next_line(&mut self, buffer: &mut Vec<u8>) -> Result<bool> {
        self.fill(buffer, 0).map(|()| !buffer.is_empty())
    }

    /// Fills `buffer` with several megabytes of whole lines, or with what is left.
    pub fn next_batch(&mut self, buffer: &mut Vec<u8>) -> Result<()> {
        self.fill(buffer, BATCH)
    }

    fn fill(&mut self, buffer: &mut Vec<u8>, at_least: u64) -> Result<()> {
        buffer.clear();
        self.0.by_ref().take(at_least).read_to_end(buffer)?;
        if self.0.by_ref().take(MAX_LINE).read_until(b'\n', buffer)? as u64 == MAX_LINE {
            let line = buffer.split(|&byte| byte == b'\n').count() as u64;
            let limit = MAX_LINE / MIB;
            return Err(
                fault!("the line is over {limit} MiB long; write one entry a line").at(line)
            );
        }
        if !buffer.is_ascii() {
            blank_no_break_spaces(buffer);
        }
        Ok(())
    }
}

/// In UTF-8, or in Latin-1 if the text is no UTF-8.
fn blank_no_break_spaces(text: &mut Vec<u8>) {
    const IN_LATIN_1: u8 = 0xa0;
    match str::from_utf8(text) {
        Ok(unicode) => *text = unicode.replace(['\u{a0}', '\u{202f}'], " ").into_bytes(),
        Err(_) => text.iter_mut().filter(|byte| **byte == IN_LATIN_1).for_each(|byte| *byte = b' '),
    }
}

/// Splits a batch at line ends into pieces that can be parsed independently.
pub(super) fn chunks(mut batch: &[u8]) -> Vec<&[u8]> {
    let mut chunks = Vec::new();
    while !batch.is_empty() {
        let line_end = batch.iter().skip(CHUNK).position(|&byte| byte == b'\n');
        let chunk;
        (chunk, batch) = batch.split_at(line_end.map_or(batch.len(), |end| CHUNK + end + 1));
        chunks.push(chunk);
    }
    chunks
}
