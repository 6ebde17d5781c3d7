//! Writes solutions and matrices so that every value reads back exactly.

mod atomic;
mod formats;

use super::array::element_count;
use super::error::{FileError, Result, dimensions, refuse};
use super::layout::Layout;
use crate::scalar::Scalar;
use formats::OutputFormat;
use sprs::CsMat;
use std::path::{Path, PathBuf};

/// A place for a solution, checked before the solve and untouched until it is written.
///
/// The extension names the format: `.npy`, `.mtx`, `.csv` or `.txt`.
///
/// ```
/// use nearcirc::io::{Layout, Output};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("x.csv");
/// let output = Output::new(&path)?;
/// output.write(&[1.0, 2.0, 0.1, 0.2], &Layout::columns(2, 2))?;
/// assert_eq!(std::fs::read_to_string(&path)?, "1.0,0.1\n2.0,0.2\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Output {
    path: PathBuf,
    format: OutputFormat,
}

impl Output {
    /// Checks that `path` can be written, and leaves nothing behind.
    ///
    /// # Errors
    ///
    /// If the extension is unknown, or the path is a directory or cannot be written.
    pub fn new(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let format = atomic::probe(path).and_then(|()| OutputFormat::of(path));
        Ok(Self { path: path.to_owned(), format: format.map_err(|fault| fault.in_file(path))? })
    }

    /// Checks that the format can hold an array of this layout.
    ///
    /// # Errors
    ///
    /// If it has more than two axes and the format is not `.npy`.
    pub fn check(&self, layout: &Layout) -> Result<(), FileError> {
        self.format.check(layout).map_err(|fault| fault.in_file(&self.path))
    }

    /// Writes the vectors in `values`, one after another, as an array of this layout.
    ///
    /// The file is replaced in one step, or not at all. It keeps its permissions, and a symbolic
    /// link is followed.
    ///
    /// # Errors
    ///
    /// If [`check`](Self::check) fails, `values` do not fill the layout or are not finite, or
    /// writing fails.
    pub fn write<T: Scalar>(self, values: &[T], layout: &Layout) -> Result<(), FileError> {
        self.try_write(values, layout).map_err(|fault| fault.in_file(&self.path))
    }

    fn try_write<T: Scalar>(&self, values: &[T], layout: &Layout) -> Result<()> {
        check_writable(self.format, values, layout)?;
        atomic::replace(&self.path, |file| self.format.write(file, values, layout))
    }
}

/// The bytes that [`Output::write`] would put in a file of this `name`.
///
/// ```
/// use nearcirc::io::{self, Layout};
///
/// let bytes = io::encode("x.npy", &[0.5, 0.25], &Layout::vector(2))?;
/// assert_eq!(io::read_bytes("x.npy", &bytes)?.into_vector::<f64>()?, [0.5, 0.25]);
/// # Ok::<(), io::FileError>(())
/// ```
///
/// # Errors
///
/// If the extension is unknown, its format cannot hold the layout, or `values` do not fill that or are not finite.
pub fn encode<T: Scalar>(
    name: impl AsRef<Path>,
    values: &[T],
    layout: &Layout,
) -> Result<Vec<u8>, FileError> {
    let name = name.as_ref();
    try_encode(name, values, layout).map_err(|fault| fault.in_file(name))
}

fn try_encode<T: Scalar>(name: &Path, values: &[T], layout: &Layout) -> Result<Vec<u8>> {
    let format = OutputFormat::of(name)?;
    check_writable(format, values, layout)?;
    let mut bytes = Vec::new();
    format.write(&mut bytes, values, layout)?;
    Ok(bytes)
}

fn check_writable<T: Scalar>(format: OutputFormat, values: &[T], layout: &Layout) -> Result<()> {
    if element_count(layout.shape()) != Some(values.len()) {
        let size = dimensions(layout.shape());
        refuse!("{} values cannot be written as an array of size {size}", values.len());
    }
    check_finite(values)?;
    format.check(layout)
}

/// Writes a sparse matrix in Matrix Market coordinate format, in one step or not at all.
///
/// ```
/// use nearcirc::{io, sprs::CsMat};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("a.mtx");
/// let identity = CsMat::<f64>::eye(3);
/// io::write_matrix(&path, &identity)?;
/// assert_eq!(io::read(&path)?.into_matrix::<f64>()?, identity);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// If the extension is not `.mtx`, an entry is not finite, or writing fails.
pub fn write_matrix<T: Scalar>(path: impl AsRef<Path>, matrix: &CsMat<T>) -> Result<(), FileError> {
    let path = path.as_ref();
    try_write_matrix(path, matrix).map_err(|fault| fault.in_file(path))
}

fn try_write_matrix<T: Scalar>(path: &Path, matrix: &CsMat<T>) -> Result<()> {
    if !matches!(OutputFormat::of(path), Ok(OutputFormat::Market)) {
        refuse!("a sparse matrix is written as Matrix Market; end the name in .mtx");
    }
    check_finite(matrix.data())?;
    atomic::replace(path, |file| formats::write_coordinates(file, matrix))
}

fn check_finite<T: Scalar>(values: &[T]) -> Result<()> {
    match values.iter().position(|value| !value.finite()) {
        Some(index) => refuse!("value {index} is NaN or infinite, so nothing was written"),
        None => Ok(()),
    }
}
