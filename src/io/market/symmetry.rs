//! Restores the half of a matrix that a file leaves out.

use crate::io::error::{Result, refuse};
use crate::io::memory;
use crate::io::sparse::Positions;
use crate::scalar::Scalar;

/// The imaginary part, relative to the real one, that rounding may leave on a Hermitian diagonal.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mirroring {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Mirroring {
    /// How many values an `array` of this size stores.
    pub fn stored_count(self, rows: usize, columns: usize) -> usize {
        match self {
            Self::General => rows.saturating_mul(columns),
            Self::Symmetric | Self::Hermitian => rows.saturating_mul(rows.saturating_add(1)) / 2,
            Self::Skew => rows.saturating_mul(rows - 1) / 2,
        }
    }

    #[inline]
    pub fn check_diagonal<T: Scalar>(self, value: T) -> Result<()> {
        let value = value.widen();
        match self {
            Self::Skew if value != 0.0.into() => {
                refuse!(
                    "a skew-symmetric matrix has a zero diagonal; correct the entry or the banner"
                )
            }
            Self::Hermitian if value.im.abs() > ROUNDING * value.re.abs() => {
                refuse!("a Hermitian matrix has a real diagonal; correct the entry or the banner")
            }
            _ => Ok(()),
        }
    }

    fn image<T: Scalar>(self, value: T) -> T {
        match self {
            Self::General | Self::Symmetric => value,
            Self::Skew => -value,
            Self::Hermitian => value.conjugate(),
        }
    }

    /// Adds the mirror image of every entry off the diagonal.
    pub fn mirror<T: Scalar>(self, positions: &mut Positions, values: &mut Vec<T>) -> Result<()> {
        if self == Self::General {
            return Ok(());
        }
        check_stored_once(positions)?;
        let images = positions.iter().filter(|(row, column)| row != column).count();
        positions.reserve(images)?;
        memory::reserve(values, images)?;
        for entry in 0..values.len() {
            let (row, column) = (positions.rows[entry], positions.columns[entry]);
            if row != column {
                positions.push(column, row);
                values.push(self.image(values[entry]));
            }
        }
        Ok(())
    }

    /// Turns the lower triangle of an n×n `array` into all of it, both by columns.
    pub fn unfold<T: Scalar>(self, stored: Vec<T>, n: usize) -> Result<Vec<T>> {
        if self == Self::General {
            return Ok(stored);
        }
        let gap = usize::from(self == Self::Skew);
        let triangle = (0..n).flat_map(|column| (column + gap..n).map(move |row| (row, column)));
        let mut full = memory::zeroed(n * n)?;
        for ((row, column), value) in triangle.zip(stored) {
            if row == column {
                self.check_diagonal(value).map_err(|f| f.context(&format!("row {}", row + 1)))?;
            }
            full[row * n + column] = self.image(value);
            full[column * n + row] = value;
        }
        Ok(full)
    }
}

/// Either triangle will do, but mirroring a file that holds both would double its entries.
fn check_stored_once(positions: &Positions) -> Result<()> {
    let above = || positions.iter().filter(|(row, column)| row < column);
    let below = || positions.iter().filter(|(row, column)| row > column);
    if above().next().is_none() || below().next().is_none() {
        return Ok(());
    }
    let mut images = Vec::new();
    above().try_for_each(|(row, column)| memory::push(&mut images, (column, row)))?;
    images.sort_unstable();
    if let Some((row, column)) = below().find(|entry| images.binary_search(entry).is_ok()) {
        let (row, column) = (row + 1, column + 1);
        refuse!(
            "both ({row}, {column}) and ({column}, {row}) are stored, though the banner says that \
             one implies the other; keep one triangle, or change the banner to `general`"
        );
    }
    Ok(())
}
