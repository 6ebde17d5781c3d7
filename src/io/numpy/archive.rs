//! The arrays in a zip archive, under a common limit on what they expand to.

use super::header::NpyHeader;
use super::npy::Npy;
use crate::io::error::{Fault, Result, fault, refuse};
use crate::io::memory::{MAX_EXPANSION, MIB};
use std::io::Cursor;
use zip::ZipArchive;
use zip::result::ZipError;

/// What any archive may expand to, as the constant diagonals of a stencil shrink without limit.
const ALLOWANCE: u64 = 768 * MIB;

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The bytes that arrays may still take up.
    budget: u64,
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        Ok(Self { zip, budget: ALLOWANCE + MAX_EXPANSION * bytes.len() as u64 })
    }

    pub fn names(&self) -> Vec<String> {
        let files = self.zip.file_names().flatten();
        files.filter_map(|file| file.strip_suffix(".npy").map(String::from)).collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.zip.index_for_name(&format!("{name}.npy")).is_some()
    }

    /// The number of elements that an array claims, if its header can be read.
    pub fn count(&mut self, name: &str) -> Option<usize> {
        let mut file = self.zip.by_name(&format!("{name}.npy")).ok()?;
        NpyHeader::read(&mut file).ok().map(|header| header.count())
    }

    pub fn read(&mut self, name: &str) -> Result<Npy> {
        self.read_at_most(name, usize::MAX)
    }

    /// Reads an array, unless its header claims more than `count` elements.
    pub fn read_at_most(&mut self, name: &str, count: usize) -> Result<Npy> {
        let mut file = self.zip.by_name(&format!("{name}.npy")).map_err(damaged)?;
        let header = NpyHeader::read(&mut file)?;
        if header.count() > count {
            refuse!("it has {} elements, where at most {count} fit", header.count());
        }
        // Narrow types are widened to f64.
        let size = header.data_length.max(header.count().saturating_mul(size_of::<f64>())) as u64;
        let Some(budget) = self.budget.checked_sub(size) else {
            refuse!(
                "an array claims {} MiB, out of all proportion to the archive; \
                 if it is really that large, save it without compression",
                size / MIB
            );
        };
        self.budget = budget;
        Npy::read(header, file)
    }
}

fn damaged(error: ZipError) -> Fault {
    match error {
        ZipError::FileNotFound => fault!("it is missing; save the matrix again"),
        error => fault!("the archive is cut off or damaged ({error}); copy or save it again"),
    }
}
