//! Builds files in memory and reads them back.

use flate2::{Compression, write::GzEncoder};
use nearcirc::io::{self, Contents, FileError};
use nearcirc::{Complex64, Scalar};
use std::fmt::Debug;
use std::io::{Cursor, Write};
use zip::{ZipWriter, write::SimpleFileOptions};

/// Reads bytes from a file whose name says nothing about its format.
pub fn read(bytes: impl AsRef<[u8]>) -> Result<Contents, FileError> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    io::read(file.path())
}

#[track_caller]
pub fn vector<T: Scalar>(bytes: impl AsRef<[u8]>) -> Vec<T> {
    read(bytes).unwrap().into_vector().unwrap()
}

/// The rows of a square matrix.
#[track_caller]
pub fn matrix<T: Scalar>(bytes: impl AsRef<[u8]>) -> Vec<Vec<T>> {
    let matrix = read(bytes).unwrap().into_matrix::<T>().unwrap();
    assert!(matrix.is_csr());
    let at = |row, column| matrix.get(row, column).copied().unwrap_or_default();
    (0..matrix.rows())
        .map(|row| (0..matrix.cols()).map(|column| at(row, column)).collect())
        .collect()
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T, FileError>, line: Option<u64>, cause: &str) {
    let error = result.expect_err(cause);
    let message = error.to_string();
    assert!(message.starts_with(error.path().to_str().unwrap()), "{message}");
    assert!(message.contains(cause), "expected `{cause}` in: {message}");
    assert_eq!(error.line(), line, "{message}");
}

pub fn c(re: f64, im: f64) -> Complex64 {
    Complex64::new(re, im)
}

/// A Matrix Market file: the rest of the banner, and the lines after it.
pub fn market(kind: &str, body: &str) -> String {
    format!("%%MatrixMarket {kind}\n{body}")
}

pub fn coordinates(body: &str) -> String {
    market("matrix coordinate real general", body)
}

pub fn npy(descr: &str, fortran: bool, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let fortran = if fortran { "True" } else { "False" };
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

pub fn floats(fortran: bool, shape: &[usize], values: &[f64]) -> Vec<u8> {
    let data: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    npy("<f8", fortran, shape, &data)
}

pub fn integers(values: &[i64]) -> Vec<u8> {
    let data: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    npy("<i8", false, &[values.len()], &data)
}

pub fn zip(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(format!("{name}.npy"), SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// What `scipy.sparse.save_npz` writes.
pub fn npz(format: &str, shape: &[i64], data: Vec<u8>, indices: &[(&str, &[i64])]) -> Vec<u8> {
    let format = npy("|S3", false, &[], format.as_bytes());
    let mut members = vec![("format", format), ("shape", integers(shape)), ("data", data)];
    members.extend(indices.iter().map(|&(name, values)| (name, integers(values))));
    zip(&members)
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}
