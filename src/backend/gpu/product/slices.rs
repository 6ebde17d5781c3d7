//! A sliced matrix on the device, in pieces that each fit a binding.

use super::sweep::RowSweep;
use crate::algebra::format::sliced::{SLICE, SliceStep, Sliced};
use crate::backend::gpu::resources::Resources;
use crate::backend::gpu::shader::KernelName;
use crate::error::{Error, Result};
use crate::scalar::Scalar;

/// One invocation walks a row, and Mesa's software drivers cut long loops short.
const MAX_SLICE_STEPS: usize = 1 << 14;

pub fn upload<T: Scalar>(matrix: &Sliced, resources: &Resources) -> Result<Vec<RowSweep>> {
    if matrix.longest_slice() > MAX_SLICE_STEPS {
        return Err(Error::Unsupported(
            "multigrid on a GPU needs short rows and columns; use the CPU back end".into(),
        ));
    }
    let most_steps = resources.gpu.buffer_limit().1 as usize / size_of::<SliceStep>();
    let shader = (resources.shader::<T>(KernelName::Slices))
        .number("SLICE", SLICE)
        .number("PARTS", size_of::<T>() / size_of::<f64>());
    let mut pieces = Vec::new();
    let mut first = 0;
    while first + 1 < matrix.starts.len() {
        let base = matrix.starts[first];
        let ends = &matrix.starts[first + 1..];
        let slices = ends.partition_point(|end| (end - base) as usize <= most_steps).max(1);
        // They are counted from the piece's own first step.
        let starts = Vec::from_iter(matrix.starts[first..][..=slices].iter().map(|at| at - base));
        let steps = &matrix.steps[base as usize..][..starts[slices] as usize];
        let tables = vec![
            resources.upload_bytes(bytemuck::cast_slice(&starts))?,
            resources.upload_bytes(bytemuck::cast_slice(steps))?,
        ];
        let rows = first * SLICE..matrix.height.min((first + slices) * SLICE);
        pieces.push(RowSweep {
            first: rows.start,
            ..RowSweep::new(shader.clone(), tables, rows.len())
        });
        first += slices;
    }
    Ok(pieces)
}
