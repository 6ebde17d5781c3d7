//! How the vectors of a system sit in a file's array, and the rule that flattens a grid.

use super::array::{element_count, squeeze};
use super::error::{Fault, Result, dimensions, refuse};
use super::order::Order;

/// The shape that one or more vectors have in a file, so that x can be written like b.
///
/// ```
/// use nearcirc::io::Layout;
///
/// let layout = Layout::columns(1000, 3);
/// assert_eq!((layout.count(), layout.shape(), layout.order()), (3, &[1000, 3][..], None));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    shape: Vec<usize>,
    count: usize,
    order: Option<Order>,
}

impl Layout {
    /// One vector of length `n`.
    pub fn vector(n: usize) -> Self {
        Self { shape: vec![n], count: 1, order: None }
    }

    /// `k` vectors of length `n`, as the columns of an n×k array.
    pub fn columns(n: usize, k: usize) -> Self {
        Self { shape: vec![n, k], count: k, order: None }
    }

    /// The number of vectors.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The shape of the array in the file.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The order in which an array shaped like the grid was flattened, if it was one.
    pub fn order(&self) -> Option<Order> {
        self.order
    }

    /// The order of the array's values in memory, where one vector follows another.
    pub(super) fn memory_order(&self) -> Order {
        self.order.unwrap_or(Order::Column)
    }

    /// Finds the vectors of length `n` in an array, given the order that the user `requested`
    /// and the `convention` that the file's format implies.
    pub(super) fn find(
        shape: &[usize],
        n: usize,
        grid: Option<&[usize]>,
        requested: Option<Order>,
        convention: Option<Order>,
    ) -> Result<Self> {
        let order = match *shape {
            _ if !Self::fits(shape, n) => return Err(mismatch(shape, n)),
            [height, k] if height == n => return Ok(Self::columns(n, k)),
            _ if squeeze(shape).len() < 2 => None,
            _ => Some(flattening(shape, grid, requested, convention)?),
        };
        Ok(Self { shape: shape.to_vec(), count: 1, order })
    }

    /// Whether an array of this shape has the size of one or more vectors of length `n`.
    pub(super) fn fits(shape: &[usize], n: usize) -> bool {
        matches!(*shape, [height, _] if height == n) || element_count(shape) == Some(n)
    }
}

fn mismatch(shape: &[usize], n: usize) -> Fault {
    let size = dimensions(shape);
    Fault::new(match (&squeeze(shape)[..], shape) {
        ([], _) => format!("it holds 1 value, but the system has {n} unknowns"),
        ([length], _) => format!("it holds {length} values, but the system has {n} unknowns"),
        (_, &[_, width]) if width == n => format!(
            "the array is {size}, but each vector of length {n} must be a column; transpose it"
        ),
        _ => format!(
            "the array is {size}, but the system has {n} unknowns; \
             it needs {n} rows, or the shape of the grid"
        ),
    })
}

/// Settles the order of a grid-shaped array, or refuses: no residual can show a transposed b.
fn flattening(
    shape: &[usize],
    grid: Option<&[usize]>,
    requested: Option<Order>,
    convention: Option<Order>,
) -> Result<Order> {
    let axes = squeeze(shape);
    let size = dimensions(shape);
    // A grid with a single axis says nothing about an array with several.
    if let Some(grid) = grid.map(squeeze).filter(|grid| grid.len() > 1) {
        let settled = match (axes == grid, axes.iter().rev().eq(&grid)) {
            (true, true) => None,
            (true, false) => Some(Order::Row),
            (false, true) => Some(Order::Column),
            (false, false) => refuse!(
                "the array is {size}, but the grid is {}; give it that shape, \
                 or flatten it into a vector",
                dimensions(&grid)
            ),
        };
        match (settled, requested) {
            (Some(settled), Some(requested)) if settled != requested => refuse!(
                "a {size} array fits the {} grid (last axis fastest) only in {settled} order; \
                 leave out `--order {requested}`, or transpose the array",
                dimensions(&grid)
            ),
            (Some(settled), _) => return Ok(settled),
            (None, _) => {}
        }
    }
    match requested.or(convention) {
        Some(order) => Ok(order),
        None => refuse!(
            "neither the shape nor the format says how to flatten this {size} array; give \
             `--order row` (NumPy's b.ravel()) or `--order column` (b(:) in MATLAB, Julia and \
             Fortran)"
        ),
    }
}
