//! The encodings of an array or a matrix.
//!
//! Text uses `{:?}`: the shortest digits that read back exactly, and never a bare integer, so
//! that two columns cannot be mistaken for a decimal comma.

use crate::io::array::squeeze;
use crate::io::error::{Result, dimensions, refuse};
use crate::io::layout::Layout;
use crate::io::numpy;
use crate::io::order::Order;
use crate::scalar::Scalar;
use num_complex::Complex64;
use sprs::CsMat;
use std::io::{self, Write};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum OutputFormat {
    Npy,
    Market,
    Table { delimiter: char },
}

impl OutputFormat {
    pub fn of(path: &Path) -> Result<Self> {
        Ok(match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("npy") => Self::Npy,
            Some("mtx") => Self::Market,
            Some("csv") => Self::Table { delimiter: ',' },
            Some("txt") => Self::Table { delimiter: ' ' },
            _ => refuse!("the extension names no output format; use .npy, .mtx, .csv or .txt"),
        })
    }

    pub fn check(self, layout: &Layout) -> Result<()> {
        if self != Self::Npy && squeeze(layout.shape()).len() > 2 {
            let size = dimensions(layout.shape());
            refuse!("this format has only rows and columns; write a {size} array as .npy");
        }
        Ok(())
    }

    /// Writes `values`, which fill a layout that has passed [`check`](Self::check).
    pub fn write<T: Scalar>(
        self,
        file: &mut impl Write,
        values: &[T],
        layout: &Layout,
    ) -> io::Result<()> {
        let size @ [height, width] = match (layout.shape(), &squeeze(layout.shape())[..]) {
            (&[height, width], _) | (_, &[height, width]) => [height, width],
            _ => [values.len(), 1],
        };
        let at = |row, column| values[layout.memory_order().offset([row, column], size)];
        match self {
            Self::Npy => write_npy(file, values, layout),
            Self::Market => {
                writeln!(file, "%%MatrixMarket matrix array {} general", field::<T>())?;
                writeln!(file, "{height} {width}")?;
                (0..values.len()).try_for_each(|i| write_parts(file, at(i % height, i / height)))
            }
            Self::Table { delimiter } => (0..values.len()).try_for_each(|i| {
                let end = if (i + 1) % width == 0 { '\n' } else { delimiter };
                write_cell(file, at(i / width, i % width), end)
            }),
        }
    }
}

pub(super) fn write_coordinates<T: Scalar>(
    file: &mut impl Write,
    matrix: &CsMat<T>,
) -> io::Result<()> {
    writeln!(file, "%%MatrixMarket matrix coordinate {} general", field::<T>())?;
    writeln!(file, "{} {} {}", matrix.rows(), matrix.cols(), matrix.nnz())?;
    matrix.iter().try_for_each(|(&value, (row, column))| {
        write!(file, "{} {} ", row + 1, column + 1)?;
        write_parts(file, value)
    })
}

fn field<T: Scalar>() -> &'static str {
    if T::IS_COMPLEX { "complex" } else { "real" }
}

fn write_parts<T: Scalar>(file: &mut impl Write, value: T) -> io::Result<()> {
    let Complex64 { re, im } = value.widen();
    if T::IS_COMPLEX { writeln!(file, "{re:?} {im:?}") } else { writeln!(file, "{re:?}") }
}

fn write_cell<T: Scalar>(file: &mut impl Write, value: T, end: char) -> io::Result<()> {
    let Complex64 { re, im } = value.widen();
    if T::IS_COMPLEX { write!(file, "{re:?}{im:+?}j{end}") } else { write!(file, "{re:?}{end}") }
}

/// Stores the values as they are. An array flattened by columns is then marked as Fortran's, and
/// is not taken for one flattened by rows when it comes back as a starting guess.
fn write_npy<T: Scalar>(file: &mut impl Write, values: &[T], layout: &Layout) -> io::Result<()> {
    const VERSION: [u8; 2] = [1, 0];
    const ALIGNMENT: usize = 64;
    let endian = if cfg!(target_endian = "big") { '>' } else { '<' };
    let code = if T::IS_COMPLEX { "c16" } else { "f8" };
    let by_columns = layout.memory_order() == Order::Column && squeeze(layout.shape()).len() > 1;
    let fortran = if by_columns { "True" } else { "False" };
    let shape: String = layout.shape().iter().map(|length| format!("{length},")).collect();
    let header =
        format!("{{'descr': '{endian}{code}', 'fortran_order': {fortran}, 'shape': ({shape})}}");

    let preamble = numpy::MAGIC.len() + VERSION.len() + size_of::<u16>();
    let length = (preamble + header.len() + 1).next_multiple_of(ALIGNMENT) - preamble;
    file.write_all(&[numpy::MAGIC, &VERSION, &(length as u16).to_le_bytes()].concat())?;
    writeln!(file, "{header:0$}", length - 1)?;
    file.write_all(bytemuck::cast_slice(values))
}
