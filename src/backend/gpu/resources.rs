//! Buffers in the device's precision, and dispatches that are ready to record.

use super::Gpu;
use super::shader::{FILLING_GROUPS, GROUP, KernelName, Shader};
use crate::algebra::vector::{map_chunks, zeros};
use crate::error::{Error, Result};
use crate::index::to_u32;
use crate::parallel;
use crate::report::Precision;
use crate::scalar::{Scalar, Values};
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use wgpu::{Buffer, BufferUsages};

/// The smallest buffer that every kernel accepts for any binding.
const MIN_BYTES: u64 = 64;
/// WebGPU's default limit for one dimension of a dispatch.
pub const MAX_DIMENSION: usize = 65_535;

/// A dispatch whose kernel is not compiled yet.
pub struct Launch {
    label: String,
    source: String,
    buffers: Vec<Buffer>,
    groups: [usize; 2],
    bytes: usize,
}

impl Launch {
    /// With `buffers` in the order of the kernel's binding numbers.
    pub fn new(shader: &Shader, buffers: &[&Buffer], groups: [usize; 2], bytes: usize) -> Self {
        let buffers = buffers.iter().copied().cloned().collect();
        Self {
            label: format!("{:?}", shader.kernel),
            source: shader.source(),
            buffers,
            groups,
            bytes,
        }
    }
}

#[derive(Clone)]
pub struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    groups: [u32; 2],
    /// What the kernel reads and writes in device memory.
    pub bytes: usize,
}

impl Dispatch {
    pub fn one_of_each_kernel<'a>(all: impl Iterator<Item = &'a Self>) -> Vec<Self> {
        let mut chosen: Vec<Self> = Vec::new();
        for dispatch in all {
            if chosen.iter().all(|other| other.pipeline != dispatch.pipeline) {
                chosen.push(dispatch.clone());
            }
        }
        chosen
    }

    pub fn record(&self, pass: &mut wgpu::ComputePass) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(self.groups[0], self.groups[1], 1);
    }
}

/// The storage buffers of an engine, which its successor may take over.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SpareBuffers(Vec<Buffer>);

#[derive(Default)]
struct Pool {
    spare: SpareBuffers,
    in_use: SpareBuffers,
}

/// Makes the resources of one engine, and holds those that all its kernels share.
pub struct Resources {
    pub gpu: Gpu,
    pub precision: Precision,
    /// The `Judge`. Its first word halts every kernel.
    pub judge: Buffer,
    /// For a read-only binding that a kernel's variant does not use.
    pub unused: Buffer,
    pool: Mutex<Pool>,
}

impl Resources {
    /// The `spare` buffers belong to the same device.
    pub fn new(gpu: &Gpu, precision: Precision, spare: SpareBuffers) -> Self {
        let bytes = size_of::<crate::backend::judge::Judge>() as u64;
        let judge = create(gpu, bytes, BufferUsages::UNIFORM | STORAGE);
        let pool = Mutex::new(Pool { spare, in_use: SpareBuffers::default() });
        Self { gpu: gpu.clone(), precision, judge, unused: create(gpu, MIN_BYTES, STORAGE), pool }
    }

    fn pool(&self) -> MutexGuard<'_, Pool> {
        self.pool.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn buffers_in_use(&self) -> SpareBuffers {
        self.pool().in_use.clone()
    }

    pub fn drop_spares(&self) {
        self.pool().spare = SpareBuffers::default();
    }

    /// The bytes of `count` scalars on the device.
    pub fn bytes<T: Scalar>(&self, count: usize) -> usize {
        count * self.precision.bytes() * if T::IS_COMPLEX { 2 } else { 1 }
    }

    pub fn encode<'a, T: Scalar>(&self, values: &'a [T]) -> Cow<'a, [u8]> {
        let parts: &[f64] = bytemuck::cast_slice(values);
        match self.precision {
            Precision::F32 => {
                let mut singles: Vec<[u8; 4]> = zeros(parts.len());
                map_chunks(&mut singles, |range, singles| {
                    let pairs = singles.iter_mut().zip(&parts[range]);
                    pairs.for_each(|(to, &part)| *to = (part as f32).to_ne_bytes());
                });
                singles.into_flattened().into()
            }
            _ => bytemuck::cast_slice(parts).into(),
        }
    }

    pub fn decode<T: Scalar>(&self, bytes: &[u8], values: &mut [T]) {
        let parts: &mut [f64] = bytemuck::cast_slice_mut(values);
        map_chunks(parts, |range, parts| match self.precision {
            Precision::F32 => {
                let pairs = parts.iter_mut().zip(&bytes.as_chunks().0[range]);
                pairs.for_each(|(part, &bytes)| *part = f32::from_ne_bytes(bytes).into());
            }
            _ => bytemuck::cast_slice_mut(parts).copy_from_slice(&bytes.as_chunks::<8>().0[range]),
        });
    }

    /// A storage buffer of zeros.
    pub fn storage(&self, bytes: usize) -> Result<Buffer> {
        let Some(spare) = self.take_spare(bytes) else { return self.new_storage(bytes) };
        let mut encoder = self.gpu.device().create_command_encoder(&Default::default());
        encoder.clear_buffer(&spare, 0, None);
        self.gpu.queue().submit([encoder.finish()]);
        Ok(spare)
    }

    fn take_spare(&self, bytes: usize) -> Option<Buffer> {
        let Pool { spare, in_use } = &mut *self.pool();
        let index = spare.0.iter().position(|buffer| buffer.size() == padded(bytes as u64))?;
        in_use.0.push(spare.0.remove(index));
        in_use.0.last().cloned()
    }

    fn new_storage(&self, bytes: usize) -> Result<Buffer> {
        let (limit, allowed) = self.gpu.buffer_limit();
        let needed = bytes as u64;
        if needed > allowed {
            return Err(Error::TooLarge { limit, needed, allowed });
        }
        let buffer = create(&self.gpu, needed, STORAGE);
        self.pool().in_use.0.push(buffer.clone());
        Ok(buffer)
    }

    pub fn upload_bytes(&self, bytes: &[u8]) -> Result<Buffer> {
        let buffer =
            self.take_spare(bytes.len()).map_or_else(|| self.new_storage(bytes.len()), Ok)?;
        self.gpu.queue().write_buffer(&buffer, 0, bytes);
        Ok(buffer)
    }

    pub fn upload<T: Scalar>(&self, values: &[T]) -> Result<Buffer> {
        self.upload_bytes(&self.encode(values))
    }

    pub fn upload_values(&self, values: &Values) -> Result<Buffer> {
        match values {
            Values::Real(values) => self.upload(values),
            Values::Complex(values) => self.upload(values),
        }
    }

    /// A kernel's parameters: `words`, then any further bytes.
    pub fn parameters(&self, words: &[usize], rest: &[u8]) -> Buffer {
        let words = words.iter().flat_map(|&word| to_u32(word).to_ne_bytes());
        let bytes: Vec<u8> = words.chain(rest.iter().copied()).collect();
        let buffer =
            create(&self.gpu, bytes.len() as u64, BufferUsages::UNIFORM | BufferUsages::COPY_DST);
        self.gpu.queue().write_buffer(&buffer, 0, &bytes);
        buffer
    }

    pub fn readable(&self, bytes: usize) -> Buffer {
        create(&self.gpu, bytes as u64, BufferUsages::MAP_READ | BufferUsages::COPY_DST)
    }

    pub fn shader<T: Scalar>(&self, kernel: KernelName) -> Shader {
        Shader::new(kernel, self.precision, T::IS_COMPLEX)
    }

    /// Compiles on all cores the kernels that the device does not have yet.
    pub fn compile<'a>(&self, launches: impl Iterator<Item = &'a Launch>) -> Result<()> {
        let kernels: BTreeSet<_> = launches.map(|launch| (&launch.source, &launch.label)).collect();
        parallel::map(kernels, |(source, label)| self.gpu.pipeline(label, source).map(drop))
            .into_iter()
            .collect()
    }

    pub fn bind(
        &self,
        Launch { label, source, buffers, groups, bytes }: Launch,
    ) -> Result<Dispatch> {
        let pipeline = self.gpu.pipeline(&label, &source)?;
        let entries = (0..).zip(&buffers).map(|(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: buffer.as_entire_binding(),
        });
        let bindings = self.gpu.device().create_bind_group(&wgpu::BindGroupDescriptor {
            label: Some("nearcirc"),
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries.collect::<Vec<_>>(),
        });
        Ok(Dispatch { pipeline, bindings, groups: groups.map(to_u32), bytes })
    }

    /// At least `count` workgroups, in two dimensions since one is limited.
    pub fn spread(&self, count: usize) -> [usize; 2] {
        let rows = count
            .div_ceil(self.gpu.device().limits().max_compute_workgroups_per_dimension as usize);
        [count.div_ceil(rows), rows]
    }
}

/// The workgroups for `items`, and the items that each invocation takes.
pub fn divide(items: usize, min_rounds: usize, max_groups: usize) -> (usize, usize) {
    let filling = items / (GROUP * FILLING_GROUPS);
    let wanted = if filling == 0 { min_rounds } else { min_rounds.min(filling) };
    let rounds = items.div_ceil(GROUP * max_groups.max(1)).max(wanted);
    (items.div_ceil(GROUP * rounds), rounds)
}

const STORAGE: BufferUsages =
    BufferUsages::STORAGE.union(BufferUsages::COPY_SRC).union(BufferUsages::COPY_DST);

fn padded(bytes: u64) -> u64 {
    bytes.max(MIN_BYTES).next_multiple_of(16)
}

fn create(gpu: &Gpu, bytes: u64, usage: BufferUsages) -> Buffer {
    gpu.device().create_buffer(&wgpu::BufferDescriptor {
        label: Some("nearcirc"),
        size: padded(bytes),
        usage,
        mapped_at_creation: false,
    })
}
