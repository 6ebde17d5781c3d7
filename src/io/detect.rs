//! Tells a file's format by its content and hands it to the right parser.

use super::array::Array;
use super::error::{Result, refuse};
use super::source::Source;
use super::{market, memory, numpy, table};

/// Formats that people may try and that are not read: offset, signature and what to do instead.
const FOREIGN: &[(usize, &[u8], &str)] = &[
    (0, b"MATLAB 5.0 MAT", "a MATLAB .mat file; export it with mmwrite or writematrix"),
    (0, b"MATLAB 7.3 MAT", "a MATLAB .mat file; export it with mmwrite or writematrix"),
    (0, b"\x89HDF", "an HDF5 file; export the array as .npy or .mtx"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (0, b"\x80\x04\x95", "a Python pickle, which is never loaded; use numpy.save"),
    (0, b"\x80\x05\x95", "a Python pickle, which is never loaded; use numpy.save"),
    (0, b"\x1f\x8b", "compressed twice; decompress it first"),
    (4, b"1AY&SY", "compressed with bzip2; decompress it first"),
    (0, b"\xfd7zXZ", "compressed with xz; decompress it first"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it first"),
    (257, b"ustar\0", "a tar archive; unpack it and name the .mtx file inside"),
    (257, b"ustar  \0", "a tar archive; unpack it and name the .mtx file inside"),
];

pub(super) fn parse(source: Source) -> Result<Array> {
    let head = source.head();
    if head.starts_with(numpy::MAGIC) {
        return numpy::parse_npy(source.into_reader());
    }
    if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        return numpy::parse_npz(&memory::read_all(source.into_reader())?);
    }
    for (offset, signature, advice) in FOREIGN {
        if head.get(*offset..).is_some_and(|bytes| bytes.starts_with(signature)) {
            refuse!("this is {advice}");
        }
    }

    let text = source.into_plain_text()?;
    if text.head().contains(&0) {
        refuse!("this is binary data of no known format; use .mtx, .npy, .npz, CSV or text");
    }
    if market::has_banner(text.head()) {
        market::parse(text.into_reader())
    } else {
        table::parse(&memory::read_all(text.into_reader())?)
    }
}
