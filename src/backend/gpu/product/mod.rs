//! The matrices of a program on the device, in each format.

mod rows;
mod slices;
mod stencil;
mod sweep;

pub use stencil::Stencils;
pub use sweep::RowSweep;

use super::resources::Resources;
use super::shader::KernelName;
use crate::algebra::format::Format;
use crate::algebra::format::diagonals::Diagonals;
use crate::algebra::format::gather::Gather;
use crate::error::{Error, Result};
use crate::index::to_u32;
use crate::scalar::Scalar;

pub struct DeviceMatrix<T> {
    pub format: Format<T>,
    /// What its entries were multiplied by on the way.
    pub scale: f64,
    pub sweeps: Vec<RowSweep>,
    /// Of a matrix by rows.
    pieces: Vec<rows::Piece>,
}

impl<T: Scalar> DeviceMatrix<T> {
    /// What the entries must be multiplied by for products with this `factor`. A user's rows have any scale,
    /// which f32 may not hold.
    pub fn scale_for(format: &Format<T>, factor: f64) -> f64 {
        if matches!(format, Format::Rows(_)) { factor.abs() } else { 1.0 }
    }

    /// For products with so many `columns` at once.
    pub fn upload(
        format: &Format<T>,
        scale: f64,
        columns: usize,
        resources: &Resources,
    ) -> Result<Self> {
        let mut pieces = Vec::new();
        let sweeps = match format {
            Format::Rows(matrix) => {
                pieces = rows::upload(matrix, scale, columns, resources)?;
                pieces.iter().flat_map(|piece| piece.sweeps::<T>(resources)).collect()
            }
            Format::Diagonals(matrix) => vec![upload_diagonals(matrix, resources)?],
            Format::Slices(matrix) => slices::upload::<T>(matrix, resources)?,
            Format::Gather(matrix) => vec![upload_gather::<T>(matrix, resources)?],
            Format::CarefulRows(_) | Format::Stencil(_) => {
                return Err(Error::Unsupported(
                    "this product runs only on the CPU back end".into(),
                ));
            }
        };
        Ok(Self { format: format.clone(), scale, sweeps, pieces })
    }

    /// Writes a `new` matrix over this one. Returns whether that fits its buffers and its dispatches.
    pub fn overwrite(
        &mut self,
        new: &Format<T>,
        columns: usize,
        resources: &Resources,
    ) -> Result<bool> {
        let fits = match (&self.format, new) {
            (Format::Rows(_), Format::Rows(new)) => {
                rows::overwrite(&self.pieces, new, self.scale, columns, resources)?
            }
            (Format::Diagonals(old), Format::Diagonals(new)) if old.terms() == new.terms() => {
                let weights = &self.sweeps[0].tables[1];
                resources.gpu.queue().write_buffer(weights, 0, &resources.encode(new.values()));
                true
            }
            _ => false,
        };
        self.format = new.clone();
        Ok(fits)
    }
}

fn upload_diagonals<T: Scalar>(matrix: &Diagonals<T>, resources: &Resources) -> Result<RowSweep> {
    let size = matrix.size();
    // As `Diagonal` in `diagonals.wgsl`.
    let diagonals: Vec<[u32; 3]> = (matrix.terms().iter())
        .map(|term| {
            [term.shift[2].cast_unsigned(), to_u32(term.array * size), term.is_mirrored.into()]
        })
        .collect();
    let tables = vec![
        resources.upload_bytes(bytemuck::cast_slice(&diagonals))?,
        resources.upload(matrix.values())?,
    ];
    let shader = resources.shader::<T>(KernelName::Diagonals);
    Ok(RowSweep { count: diagonals.len(), ..RowSweep::new(shader, tables, size) })
}

fn upload_gather<T: Scalar>(matrix: &Gather, resources: &Resources) -> Result<RowSweep> {
    let sources = resources.upload_bytes(bytemuck::cast_slice(matrix.sources()))?;
    let factors = match matrix.factors() {
        Some(factors) => resources.upload(factors)?,
        None => resources.unused.clone(),
    };
    let shader =
        resources.shader::<T>(KernelName::Gather).constant("IS_SCALED", matrix.factors().is_some());
    Ok(RowSweep::new(shader, vec![sources, factors], matrix.height()))
}
