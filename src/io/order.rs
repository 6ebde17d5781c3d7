//! The two ways to flatten an array.

use std::fmt;
use std::str::FromStr;

/// How an array with several axes is flattened into a vector.
///
/// ```
/// use nearcirc::io::Order;
///
/// assert_eq!("column".parse(), Ok(Order::Column));
/// assert_eq!(Order::Row.to_string(), "row");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Order {
    /// The last axis varies fastest, as in NumPy's `b.ravel()`.
    Row,
    /// The first axis varies fastest, as in Fortran, MATLAB's `b(:)` and Julia's `vec(b)`.
    Column,
}

impl Order {
    #[inline]
    pub(super) fn offset(self, [row, column]: [usize; 2], [height, width]: [usize; 2]) -> usize {
        match self {
            Self::Row => row * width + column,
            Self::Column => column * height + row,
        }
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Row => "row",
            Self::Column => "column",
        })
    }
}

impl FromStr for Order {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_ascii_lowercase().as_str() {
            "row" => Ok(Self::Row),
            "column" => Ok(Self::Column),
            _ => Err("expected `row` (NumPy) or `column` (MATLAB, Julia, Fortran)".into()),
        }
    }
}
