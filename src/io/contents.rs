//! A file that has been read, and its conversion into the parts of a system.

use super::array::{self, Array, Storage};
use super::error::{Fault, FileError, Result, dimensions, fault, refuse};
use super::layout::Layout;
use super::order::Order;
use super::sparse;
use crate::scalar::{Scalar, Values};
use sprs::CsMat;
use std::fmt;
use std::path::{Path, PathBuf};

/// Up to this size, a matrix with fewer entries than rows is left for the solver to call singular.
const MAX_UNBACKED_ROWS: usize = 100_000;

/// The most values that a sparse file with fewer entries may be spread over: 800 MB if complex.
const MAX_UNBACKED_VALUES: usize = 50_000_000;

/// The most vectors that a sparse file with fewer entries may stand for. Each costs a solve.
const MAX_UNBACKED_VECTORS: usize = 10_000;

/// The matrix or array in a file, before it is given a part in a system.
///
/// Every conversion widens real values to complex ones if asked to, and refuses the reverse.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("a.csv");
/// std::fs::write(&path, "4;-0,5\n-0,5;4\n")?;
///
/// let contents = nearcirc::io::read(&path)?;
/// assert_eq!((contents.shape(), contents.is_complex()), (&[2, 2][..], false));
/// assert_eq!(contents.into_matrix::<f64>()?.get(0, 1), Some(&-0.5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Contents {
    path: PathBuf,
    array: Array,
}

impl Contents {
    pub(super) fn new(path: &Path, array: Array) -> Self {
        Self { path: path.to_owned(), array }
    }

    /// The length of each axis. A sparse file only claims its shape, so do not allocate by it.
    pub fn shape(&self) -> &[usize] {
        &self.array.shape
    }

    /// Whether the file stores complex numbers.
    pub fn is_complex(&self) -> bool {
        matches!(self.array.values, Values::Complex(_))
    }

    /// The columns of a table that were left out because they hold text and no number, counted from 0.
    pub fn text_columns(&self) -> &[usize] {
        &self.array.text_columns
    }

    /// The matrix A of a system, in CSR form and with repeated entries summed.
    ///
    /// # Errors
    ///
    /// If it is not square, if a sum overflows, or if it has over 100,000 rows and fewer entries
    /// than rows.
    pub fn into_matrix<T: Scalar>(self) -> Result<CsMat<T>, FileError> {
        self.convert(|array| {
            let n = side(&array)?;
            let entries = array.values.len();
            if n > entries.max(MAX_UNBACKED_ROWS) {
                refuse!(
                    "it claims {n} rows but holds only {entries} entries, so rows are empty and \
                     the matrix is singular; check the size that it states"
                );
            }
            matrix(array, n)
        })
    }

    /// An n×n matrix that may be almost empty, such as the perturbation N, in CSR form.
    ///
    /// Memory is taken in proportion to `n`, which should therefore come from real data.
    ///
    /// # Errors
    ///
    /// If it has any other size, or if a sum of repeated entries overflows.
    pub fn into_matrix_of_size<T: Scalar>(self, n: usize) -> Result<CsMat<T>, FileError> {
        self.convert(|array| {
            if side(&array).ok() != Some(n) {
                let size = dimensions(&array.shape);
                let fault = fault!("its size is {size}, but the system needs a {n}×{n} matrix");
                return Err(explained(fault, &array));
            }
            matrix(array, n)
        })
    }

    /// All values of a single row, a single column or an array with one axis.
    ///
    /// # Errors
    ///
    /// If it has another shape, or is a sparse file that claims over 50 million values and holds
    /// fewer.
    pub fn into_vector<T: Scalar>(self) -> Result<Vec<T>, FileError> {
        self.convert(|array| {
            if array::squeeze(&array.shape).len() > 1 {
                let size = dimensions(&array.shape);
                refuse!("the array is {size}, but a single row or column is needed here");
            }
            dense(array, Order::Column)
        })
    }

    /// One or more vectors of length `n`, one after another, and the way they sat in the file.
    ///
    /// The file may hold a vector, an n×k array of columns, or one array shaped like the `grid`.
    /// The grid's last axis varies fastest, and interleaved components count as a last axis.
    ///
    /// An array that matches the grid only one way round is flattened that way. Otherwise
    /// `order` decides, and failing that the format: only a NumPy file in C order and a SciPy
    /// `.npz` imply [`Order::Row`].
    ///
    /// ```
    /// use nearcirc::io::{self, Order};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("b.txt");
    /// std::fs::write(&path, "1 2 3\n4 5 6\n")?;
    ///
    /// let (b, layout) = io::read(&path)?.into_columns::<f64>(6, Some(&[3, 2]), None)?;
    /// assert_eq!(b, [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
    /// assert_eq!(layout.order(), Some(Order::Column));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the sizes disagree, if nothing settles the order, or if `order` contradicts the grid.
    pub fn into_columns<T: Scalar>(
        self,
        n: usize,
        grid: Option<&[usize]>,
        order: Option<Order>,
    ) -> Result<(Vec<T>, Layout), FileError> {
        self.convert(|mut array| {
            if let Some(doubt) = array.doubt.take() {
                return Err(doubt);
            }
            let layout = match Layout::find(&array.shape, n, grid, order, array.convention) {
                Err(fault) if !Layout::fits(&array.shape, n) => Err(explained(fault, &array)),
                layout => layout,
            }?;
            let count = layout.count();
            let entries = array.values.len();
            if count > entries.max(MAX_UNBACKED_VECTORS) {
                refuse!(
                    "it claims {count} columns but holds only {entries} entries; check its size"
                );
            }
            Ok((dense(array, layout.memory_order())?, layout))
        })
    }

    fn convert<U>(self, conversion: impl FnOnce(Array) -> Result<U>) -> Result<U, FileError> {
        conversion(self.array).map_err(|fault| fault.in_file(&self.path))
    }
}

impl fmt::Debug for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Contents")
            .field("path", &self.path)
            .field("shape", &self.shape())
            .field("is_complex", &self.is_complex())
            .finish_non_exhaustive()
    }
}

/// The n of an n×n array.
fn side(array: &Array) -> Result<usize> {
    let size = dimensions(&array.shape);
    let fault = match (&array.shape[..], &array.storage) {
        (&[height, width], _) if height == width => return Ok(height),
        ([1], _) => return Ok(1),
        ([_], _) => fault!("it holds a vector of length {size}, but a square matrix is needed"),
        ([_, 3], Storage::Dense(_)) => fault!(
            "the matrix is {size}, which is not square; if its lines are row, column and value, \
             save it in Matrix Market coordinate format"
        ),
        _ => fault!("the matrix is {size}, which is not square; each unknown needs one equation"),
    };
    Err(explained(fault, array))
}

fn explained(fault: Fault, array: &Array) -> Fault {
    match &array.size_hint {
        Some(hint) => fault.with_hint(hint),
        None => fault,
    }
}

fn matrix<T: Scalar>(array: Array, n: usize) -> Result<CsMat<T>> {
    let values = array::typed(array.values)?;
    match array.storage {
        Storage::Dense(order) => sparse::compress(&values, n, order),
        Storage::Sparse(positions) => sparse::assemble(positions, values, n),
    }
}

fn dense<T: Scalar>(array: Array, order: Order) -> Result<Vec<T>> {
    let Array { shape, values, storage, .. } = array;
    let values = array::typed(values)?;
    match storage {
        Storage::Dense(stored) => array::reorder(values, &shape, stored, order),
        Storage::Sparse(positions) => {
            let limit = values.len().max(MAX_UNBACKED_VALUES);
            if array::element_count(&shape).is_none_or(|count| count > limit) {
                refuse!(
                    "it claims a size of {} but holds only {} entries; a sparse file may stand \
                     for up to {MAX_UNBACKED_VALUES} values, so save a larger array as .npy",
                    dimensions(&shape),
                    values.len()
                );
            }
            positions.into_dense(values, [shape[0], shape.get(1).copied().unwrap_or(1)], order)
        }
    }
}
