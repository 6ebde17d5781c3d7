//! Reads and writes matrices and vectors: Matrix Market, NumPy, text and CSV.
//!
//! [`read`] tells the format by content, whatever the file is called, and returns [`Contents`],
//! which become a matrix, a vector or a set of right-hand sides. [`Output`] writes a solution in
//! the shape that its right-hand side had.
//!
//! ```
//! use nearcirc::io::{self, Output};
//!
//! # let folder = tempfile::tempdir()?;
//! # let [a_path, b_path, x_path] = ["a.mtx", "b.csv", "x.npy"].map(|n| folder.path().join(n));
//! # let a = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 4\n2 2 8\n";
//! # std::fs::write(&a_path, a)?;
//! # std::fs::write(&b_path, "load\n2\n2\n")?;
//! let output = Output::new(&x_path)?;
//! let a = io::read(&a_path)?.into_matrix::<f64>()?;
//! let (b, layout) = io::read(&b_path)?.into_columns::<f64>(a.rows(), None, None)?;
//! output.check(&layout)?;
//!
//! let x: Vec<f64> = b.iter().zip(a.data()).map(|(b, diagonal)| b / diagonal).collect();
//! output.write(&x, &layout)?;
//! assert_eq!(io::read(&x_path)?.into_vector::<f64>()?, [0.5, 0.25]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod array;
mod contents;
mod detect;
mod error;
mod layout;
mod market;
mod memory;
mod number;
mod numpy;
mod order;
mod output;
mod source;
mod sparse;
mod table;

use std::path::Path;

pub use contents::Contents;
pub use error::FileError;
pub use layout::Layout;
pub use order::Order;
pub use output::{Output, encode, write_matrix};

/// Reads a matrix or an array from a file or a pipe, telling the format by content.
///
/// # Errors
///
/// If the file cannot be read, is empty, cut off, malformed or ambiguous, or holds a NaN or an
/// infinity.
pub fn read(path: impl AsRef<Path>) -> Result<Contents, FileError> {
    read_with_progress(path, |_, _| {})
}

/// Like [`read`], and calls `progress` with the bytes read so far and the bytes in total.
///
/// The total is zero where it is unknown, as for a pipe.
///
/// # Errors
///
/// As for [`read`].
pub fn read_with_progress(
    path: impl AsRef<Path>,
    progress: impl FnMut(u64, u64),
) -> Result<Contents, FileError> {
    let path = path.as_ref();
    let array = source::open(path, progress).and_then(detect::parse);
    Ok(Contents::new(path, array.map_err(|fault| fault.in_file(path))?))
}

/// Like [`read`], for the `bytes` of a file that is already in memory. Errors give its `name`.
///
/// # Errors
///
/// As for [`read`].
pub fn read_bytes(name: impl AsRef<Path>, bytes: &[u8]) -> Result<Contents, FileError> {
    let name = name.as_ref();
    let array = source::of_reader(bytes).and_then(detect::parse);
    Ok(Contents::new(name, array.map_err(|fault| fault.in_file(name))?))
}
