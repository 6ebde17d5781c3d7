//! Cuts a stream into single lines, then into batches of whole lines.

use crate::io::error::{Fault, Result, fault};
use crate::io::memory::MIB;
use std::io::{BufRead, BufReader, Read};

const BATCH: u64 = 8 * MIB;
const MAX_LINE: u64 = 64 * MIB;

/// Small enough that a batch keeps many threads busy, large enough to be worth handing over.
const CHUNK: usize = 128 * 1024;

pub(super) struct Lines<R> {
    reader: BufReader<R>,
    buffer: Vec<u8>,
}

impl<R: Read> Lines<R> {
    pub fn new(reader: R) -> Self {
        Self { reader: BufReader::new(reader), buffer: Vec::new() }
    }

    /// The next line. A fault's line is counted from here.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        self.next_lines(0)
    }

    /// The next several megabytes of whole lines. A fault's line is counted from here.
    pub fn next_batch(&mut self) -> Result<Option<&[u8]>> {
        self.next_lines(BATCH)
    }

    fn next_lines(&mut self, at_least: u64) -> Result<Option<&[u8]>> {
        self.buffer.clear();
        self.reader.by_ref().take(at_least).read_to_end(&mut self.buffer)?;
        let tail = self.reader.by_ref().take(MAX_LINE).read_until(b'\n', &mut self.buffer)?;
        if tail as u64 == MAX_LINE {
            return Err(self.endless_line());
        }
        Ok(Some(&self.buffer[..]).filter(|lines| !lines.is_empty()))
    }

    fn endless_line(&self) -> Fault {
        let line = self.buffer.split(|&byte| byte == b'\n').count();
        fault!("the line is longer than {} MiB; write one entry a line", MAX_LINE / MIB)
            .at(line as u64)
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
