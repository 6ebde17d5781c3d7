//! A sliced matrix on the device, in pieces that each fit a binding.

use super::resources::Resources;
use crate::algebra::format::sliced::{SLICE, SliceStep, Sliced};
use crate::error::{Error, Result};
use std::ops::Range;
use wgpu::Buffer;

/// One invocation walks a row, and Mesa's software drivers cut long loops short.
const MAX_SLICE_STEPS: usize = 1 << 14;

pub struct SlicedPiece {
    pub rows: Range<usize>,
    /// Counted from the piece's own first step.
    pub starts: Buffer,
    pub steps: Buffer,
}

pub fn upload(matrix: &Sliced, resources: &Resources) -> Result<Vec<SlicedPiece>> {
    if matrix.longest_slice() > MAX_SLICE_STEPS {
        return Err(Error::Unsupported(
            "multigrid on a GPU needs short rows and columns; use the CPU back end".into(),
        ));
    }
    let most_steps = resources.gpu.buffer_limit().1 as usize / size_of::<SliceStep>();
    let (mut pieces, mut first) = (Vec::new(), 0);
    while first + 1 < matrix.starts.len() {
        let (base, ends) = (matrix.starts[first], &matrix.starts[first + 1..]);
        let slices = ends.partition_point(|end| (end - base) as usize <= most_steps).max(1);
        let starts = Vec::from_iter(matrix.starts[first..][..=slices].iter().map(|at| at - base));
        let steps = &matrix.steps[base as usize..][..starts[slices] as usize];
        pieces.push(SlicedPiece {
            rows: first * SLICE..matrix.height.min((first + slices) * SLICE),
            starts: resources.upload_bytes(bytemuck::cast_slice(&starts))?,
            steps: resources.upload_bytes(bytemuck::cast_slice(steps))?,
        });
        first += slices;
    }
    Ok(pieces)
}
