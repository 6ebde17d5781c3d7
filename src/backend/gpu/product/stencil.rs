//! A pass of a stencil on the device.

use crate::algebra::format::stencil::{Base, StencilPass, StencilTerm};
use crate::backend::gpu::resources::{Launch, MAX_DIMENSION, Resources, divide};
use crate::backend::gpu::shader::KernelName;
use crate::error::Result;
use crate::index::{to_i32, to_u32};
use crate::scalar::Scalar;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use wgpu::Buffer;

/// The weights that are on the device, by their address on the host. A level's passes share them.
#[derive(Default)]
pub struct Stencils(HashMap<usize, Buffer>);

impl Stencils {
    fn upload(&mut self, weights: &Arc<Vec<f32>>, resources: &Resources) -> Result<Buffer> {
        Ok(match self.0.entry(Arc::as_ptr(weights).addr()) {
            Entry::Occupied(shared) => shared.get().clone(),
            Entry::Vacant(new) => {
                new.insert(resources.upload_bytes(bytemuck::cast_slice(weights))?).clone()
            }
        })
    }

    /// Without an `x`, the terms read `out`.
    pub fn launch<T: Scalar>(
        &mut self,
        pass: &StencilPass,
        x: Option<&Buffer>,
        base: Base<&Buffer>,
        out: &Buffer,
        resources: &Resources,
    ) -> Result<Launch> {
        const ZERO: usize = 0;
        const OUT: usize = 1;
        const OTHER: usize = 2;
        let parts = size_of::<T>() / size_of::<f64>();
        let shader = (resources.shader::<T>(KernelName::Stencil))
            .number("PARTS", parts)
            .number("ZERO", ZERO)
            .number("OUT", OUT)
            .number("OTHER", OTHER);
        let unused = &resources.unused;
        let (base_kind, base) = match base {
            Base::Zero => (ZERO, unused),
            Base::Out => (OUT, unused),
            Base::Other(base) => (OTHER, base),
        };
        let factors = match &pass.factors {
            Some(factors) => self.upload(factors, resources)?,
            None => unused.clone(),
        };
        let (rows, terms) = tables(pass);
        let points = pass.lattice.points();
        let (groups, rounds) = divide(points, 1, MAX_DIMENSION);
        let [layers, lines, length] = pass.lattice.shape;
        let flags = [x.is_none(), pass.factors.is_some()].map(usize::from);
        let buffers = [
            &resources.judge,
            &resources
                .parameters(&[layers, lines, length, rounds, base_kind, flags[0], flags[1]], &[]),
            &resources.upload_bytes(bytemuck::cast_slice(&rows))?,
            &resources.upload_bytes(bytemuck::cast_slice(&terms))?,
            &self.upload(&pass.weights, resources)?,
            &factors,
            x.unwrap_or(unused),
            base,
            out,
        ];
        let bytes = points
            * (parts * size_of::<f32>() * terms.len() + resources.bytes::<T>(3 * rows.len()));
        Ok(Launch::new(&shader, &buffers, [groups, rows.len()], bytes))
    }
}

/// The kernel's rows and terms.
fn tables(pass: &StencilPass) -> (Vec<[u32; 3]>, Vec<[u32; 6]>) {
    let encode = |term: &StencilTerm| {
        let [layer, line, along] = [0, 1, 2]
            .map(|axis| to_u32(term.shift[axis].rem_euclid(to_i32(pass.lattice.shape[axis]))));
        [layer, line, along, to_u32(term.column), to_u32(term.array), term.is_mirrored.into()]
    };
    let (mut rows, mut terms) = (Vec::new(), Vec::new());
    for row in &pass.rows {
        let first = terms.len();
        terms.extend([&row.factor].into_iter().chain(&row.terms).map(encode));
        rows.push([row.plane, first, terms.len()].map(to_u32));
    }
    (rows, terms)
}
