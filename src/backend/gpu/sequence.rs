//! [`Op::Sequence`] on the device, written out as the rows that `sequence.wgsl` runs.

use super::resources::{Launch, Resources};
use super::shader::KernelName;
use crate::algebra::format::Format;
use crate::algebra::format::stencil::Base;
use crate::algebra::format::stretch::WrittenRow;
use crate::backend::program::{Op, Vector};
use crate::error::{Error, Result};
use crate::index::to_u32;
use crate::scalar::Scalar;
use wgpu::Buffer;

/// The vectors of a sequence, one after another.
struct Arena(Vec<Vector>);

impl Arena {
    fn start_of(&mut self, vector: Vector) -> usize {
        if !self.0.contains(&vector) {
            self.0.push(vector);
        }
        self.0.iter().take_while(|&&other| other != vector).map(|other| other.len).sum()
    }

    fn len(&self) -> usize {
        self.0.iter().map(|vector| vector.len).sum()
    }
}

pub fn launch<T: Scalar>(
    ops: &[Op<T>],
    on: Vector,
    outer: &Buffer,
    resources: &Resources,
) -> Result<Launch> {
    let mut arena = Arena(vec![on]);
    let mut steps = vec![0];
    let mut rows = Vec::new();
    let mut columns = Vec::new();
    let mut weights = Vec::new();
    for op in ops {
        let Op::Product { matrix, factor, x, base, out, .. } = op else {
            return Err(unsupported());
        };
        let x = arena.start_of(*x);
        let out = arena.start_of(*out);
        let base = match *base {
            Base::Zero => None,
            Base::Out => Some(out),
            Base::Other(base) => Some(arena.start_of(base)),
        };
        for WrittenRow { index, scale, entries } in written_rows(matrix)? {
            let first = columns.len();
            let terms = entries.into_iter().map(|(column, weight)| (x + column, weight * *factor));
            for (column, weight) in terms.chain(base.map(|base| (base + index, T::ONE))) {
                columns.push(to_u32(column));
                weights.push(scale * weight);
            }
            rows.push([out + index, first, columns.len()].map(to_u32));
        }
        steps.push(to_u32(rows.len()));
    }
    let tables = [
        resources.upload_bytes(bytemuck::cast_slice(&steps))?,
        resources.upload_bytes(bytemuck::cast_slice(&rows))?,
        resources.upload_bytes(bytemuck::cast_slice(&columns))?,
        resources.upload(&weights)?,
        resources.storage(resources.bytes::<T>(arena.len()))?,
    ];
    let parameters = resources.parameters(&[on.len, ops.len()], &[]);
    let buffers =
        Vec::from_iter([&resources.judge, &parameters].into_iter().chain(&tables).chain([outer]));
    let bytes = tables.iter().map(|table| table.size() as usize).sum();
    Ok(Launch::new(&resources.shader::<T>(KernelName::Sequence), &buffers, [1, 1], bytes))
}

fn written_rows<T: Scalar>(matrix: &Format<T>) -> Result<Vec<WrittenRow<T>>> {
    match matrix {
        Format::Stencil(pass) => Ok(pass.written_rows()),
        Format::Slices(matrix) => {
            Ok(WrittenRow::all(matrix.height, |row| matrix.row(row).collect()))
        }
        Format::Gather(matrix) => Ok(WrittenRow::all(matrix.height(), |row| {
            Vec::from_iter(matrix.entry(row).map(|(column, value)| (column, T::from(value))))
        })),
        Format::Rows(_) | Format::CarefulRows(_) | Format::Diagonals(_) => Err(unsupported()),
    }
}

fn unsupported() -> Error {
    Error::Unsupported("this sequence runs only on the CPU back end".into())
}
