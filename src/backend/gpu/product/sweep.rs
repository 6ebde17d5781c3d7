//! One dispatch of `product.wgsl`, as a format describes it.

use crate::backend::gpu::shader::Shader;
use wgpu::Buffer;

pub struct RowSweep {
    /// With the format's own constants.
    pub shader: Shader,
    pub tables: Vec<Buffer>,
    pub rows: usize,
    /// The two parameters that are the format's own affair.
    pub first: usize,
    pub count: usize,
    /// What it reads of the tables, and the entries of x that it reads.
    pub table_bytes: usize,
    pub terms: usize,
    /// Where it writes, if it only sums parts of long rows for a later sweep.
    pub partial_sums: Option<Buffer>,
}

impl RowSweep {
    /// One that reads all of its tables, and about one entry of x for each row.
    pub fn new(shader: Shader, tables: Vec<Buffer>, rows: usize) -> Self {
        let table_bytes = tables.iter().map(|table| table.size() as usize).sum();
        Self {
            shader,
            tables,
            rows,
            first: 0,
            count: 0,
            table_bytes,
            terms: rows,
            partial_sums: None,
        }
    }
}
