//! The readers of NumPy's `.npy` and SciPy's `.npz`. Nothing is ever unpickled.

mod archive;
mod dtype;
mod float;
mod header;
mod npy;
mod scipy;

use super::array::Array;
use super::error::{Result, refuse};
pub(super) use header::MAGIC;

use archive::Archive;
use header::NpyHeader;
use npy::Npy;
use std::io::Read;

pub(super) fn parse_npy(mut reader: impl Read) -> Result<Array> {
    Npy::read(NpyHeader::read(&mut reader)?, reader)?.into_array()
}

pub(super) fn parse_npz(bytes: &[u8]) -> Result<Array> {
    let mut archive = Archive::open(bytes)?;
    if archive.has("format") && archive.has("shape") {
        return scipy::parse(&mut archive);
    }
    match &archive.names()[..] {
        [] => refuse!(
            "this is a zip archive with no NumPy array in it; unpack it, or if it is a \
             spreadsheet, save the sheet as CSV"
        ),
        [only] => archive.read(only)?.into_array(),
        names => refuse!(
            "the archive holds {} arrays, and it is unclear which is meant; \
             write one with numpy.save or scipy.sparse.save_npz",
            names.len()
        ),
    }
}
