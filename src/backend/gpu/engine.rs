//! Submits a compiled program, and moves vectors to and from the device.

use super::Gpu;
use super::compile::Compiler;
use super::product::DeviceMatrix;
use super::readback::{HEADER, Pending, Readback, waiter};
use super::resources::{Dispatch, Launch, Resources, SpareBuffers};
use super::shader::{KernelName, Shader};
use crate::algebra::format::Format;
use crate::algebra::vector::Norms;
use crate::backend::judge::{Judge, Verdict, WINDOW};
use crate::backend::program::{Op, Program, Routine, Script, Slot, Span, Vector, Watcher};
use crate::error::{Error, Result};
use crate::index::to_u32;
use crate::operator::Invertible;
use crate::platform::{self, Submission, Waiter};
use crate::report::{Precision, Traffic};
use crate::scalar::Scalar;
use bytemuck::Zeroable;
use num_complex::Complex64;
use std::collections::VecDeque;
use std::sync::Arc;
use wgpu::{Buffer, BufferSlice};

/// A chunk of iterations stays under both, since a driver resets a device that is busy for seconds.
const CHUNK_BYTES: usize = 1 << 30;
const CHUNK_DISPATCHES: usize = 4096;

/// `reduce.wgsl` puts about the largest number of its precision for a peak that is not finite.
const NOT_FINITE_IN_F32: f64 = 3.3e38;
const NOT_FINITE_IN_F64: f64 = 1.78e308;

/// A copy at the end of a submission: from a buffer at an offset, to another, so many bytes.
type Copy<'a> = ((&'a Buffer, u64), (&'a Buffer, u64), usize);

/// An operation of the user's own code, which the device must stop for.
#[derive(Clone)]
struct HostStep<T> {
    /// The dispatches of its routine that come before it.
    after: usize,
    m: Arc<dyn Invertible<T>>,
    inverts: bool,
    on: Span,
}

pub struct GpuEngine<T> {
    resources: Resources,
    vectors: Vec<Buffer>,
    scalars: Buffer,
    routines: Vec<Vec<Dispatch>>,
    /// For each routine.
    host_steps: Vec<Vec<HostStep<T>>>,
    columns: usize,
    matrices: Vec<DeviceMatrix<T>>,
    waiter: Waiter,
    /// The first takes vectors too. Two let the host read one chunk's verdict while the next runs.
    readbacks: [Readback; 2],
    /// A vector on its way to or from the device.
    host: Vec<T>,
    /// Counts the submissions on the device, as `submitted` does here.
    tally: (Buffer, Dispatch),
    pub(super) submitted: u32,
    may_be_halted: bool,
    traffic: Traffic,
}

impl<T: Scalar> GpuEngine<T> {
    pub async fn new(
        program: Program<T>,
        gpu: &Gpu,
        precision: Precision,
        spares: SpareBuffers,
    ) -> Result<Self> {
        gpu.check_usable()?;
        let mut engine = gpu.guarded(|| Self::compile(program, gpu, precision, spares))?;
        engine.set_scalars(Slot::ONE, &[Complex64::ONE])?;
        // Some drivers compile a kernel at its first dispatch. That is set-up, so run each one, halted.
        engine.set_judge(Judge::halted())?;
        engine.submit(&Dispatch::one_of_each_kernel(engine.routines.iter().flatten()), &[])?;
        engine.scalars(Slot::ONE, 1).await?;
        engine.take_traffic();
        gpu.store_kernels();
        Ok(engine)
    }

    fn compile(
        program: Program<T>,
        gpu: &Gpu,
        precision: Precision,
        spares: SpareBuffers,
    ) -> Result<Self> {
        let resources = Resources::new(gpu, precision, spares);
        // Where the device shares the host's memory, going on after the first failure would exhaust that too.
        let vectors = program
            .vectors
            .iter()
            .map(|&len| gpu.guarded(|| resources.storage(resources.bytes::<T>(len))))
            .collect::<Result<Vec<_>>>()?;
        let scalars = resources.storage(resources.bytes::<Complex64>(program.slots))?;
        let mut compiler = Compiler::new(&resources, &vectors, &scalars, program.columns)?;
        let mut drafts = Vec::new();
        let mut host_steps = Vec::new();
        for ops in &program.routines {
            let mut launches = Vec::new();
            let mut stops = Vec::new();
            for op in ops {
                launches.extend(compiler.launches(op)?);
                if let &Op::Custom { ref m, inverts, on } = op {
                    stops.push(HostStep { after: launches.len(), m: m.clone(), inverts, on });
                }
            }
            drafts.push(launches);
            host_steps.push(stops);
        }
        let count = resources.storage(size_of::<u32>())?;
        let tally = Launch::new(
            &Shader::new(KernelName::Tally, Precision::F32, false),
            &[&count],
            [1, 1],
            0,
        );
        let matrices = compiler.matrices;
        resources.drop_spares();
        resources.compile(drafts.iter().flatten().chain([&tally]))?;
        let bind =
            |launches: Vec<Launch>| launches.into_iter().map(|each| resources.bind(each)).collect();
        let routines = drafts.into_iter().map(bind).collect::<Result<_>>()?;
        let largest =
            vectors.iter().chain([&scalars, &resources.judge]).map(Buffer::size).max().unwrap_or(0);
        Ok(Self {
            readbacks: [largest as usize, size_of::<Judge>()]
                .map(|bytes| Readback::new(resources.readable(HEADER + bytes))),
            waiter: waiter(gpu)?,
            host: Vec::new(),
            tally: (count, resources.bind(tally)?),
            submitted: 0,
            may_be_halted: false,
            traffic: Traffic::default(),
            resources,
            vectors,
            scalars,
            routines,
            host_steps,
            matrices,
            columns: program.columns,
        })
    }

    pub fn spares(&self) -> SpareBuffers {
        self.resources.buffers_in_use()
    }

    /// Returns whether the `new` matrix fits the buffers and the dispatches of the `old` one.
    pub fn swap_matrix(&mut self, old: &Format<T>, new: &Format<T>) -> Result<bool> {
        let Self { resources, matrices, columns, .. } = self;
        for matrix in matrices.iter_mut().filter(|matrix| matrix.format.address() == old.address())
        {
            if !resources.gpu.guarded(|| matrix.overwrite(new, *columns, resources))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn take_traffic(&mut self) -> Traffic {
        std::mem::take(&mut self.traffic)
    }

    /// The bytes that each dispatch of a routine reads and writes.
    #[cfg(feature = "bindings")]
    pub fn dispatch_bytes(&self, routine: Routine) -> Vec<usize> {
        self.routines[routine.0].iter().map(|dispatch| dispatch.bytes).collect()
    }

    pub fn write(&mut self, vector: Vector, fill: impl FnOnce(&mut [T])) -> Result<()> {
        fill(self.host_vector(vector.len));
        let bytes = self.resources.encode(&self.host[..vector.len]);
        upload(&self.resources.gpu, &mut self.traffic, &self.vectors[vector.index], 0, &bytes)
    }

    pub async fn read(&mut self, vector: Vector) -> Result<&mut [T]> {
        let source = self.vectors[vector.index].clone();
        let pending = self.fetch(&[], 0, &source, 0, self.resources.bytes::<T>(vector.len))?;
        self.traffic.waits += 1;
        self.host_vector(vector.len);
        let resources = &self.resources;
        let host = &mut self.host[..vector.len];
        self.readbacks[0]
            .receive(&resources.gpu, &mut self.waiter, pending, |bytes| {
                resources.decode(bytes, host)
            })
            .await?;
        Ok(host)
    }

    /// Copies the start of a caller's slice into a vector.
    pub fn import(&mut self, vector: Vector, from: BufferSlice) -> Result<()> {
        let to = self.vectors[vector.index].clone();
        self.submit(
            &[],
            &[((from.buffer(), from.offset()), (&to, 0), self.resources.bytes::<T>(vector.len))],
        )
        .map(drop)
    }

    pub fn export(&mut self, vector: Vector, to: BufferSlice) -> Result<()> {
        let from = self.vectors[vector.index].clone();
        self.submit(
            &[],
            &[((&from, 0), (to.buffer(), to.offset()), self.resources.bytes::<T>(vector.len))],
        )
        .map(drop)
    }

    pub fn set_scalars(&mut self, first: Slot, values: &[Complex64]) -> Result<()> {
        let offset = self.resources.bytes::<Complex64>(first.0);
        upload(
            &self.resources.gpu,
            &mut self.traffic,
            &self.scalars,
            offset,
            &self.resources.encode(values),
        )
    }

    pub async fn scalars(&mut self, first: Slot, count: usize) -> Result<Vec<Complex64>> {
        let [offset, bytes] =
            [first.0, count].map(|count| self.resources.bytes::<Complex64>(count));
        let pending = self.fetch(&[], 0, &self.scalars.clone(), offset, bytes)?;
        self.traffic.waits += 1;
        let resources = &self.resources;
        let mut values = vec![Complex64::ZERO; count];
        self.readbacks[0]
            .receive(&resources.gpu, &mut self.waiter, pending, |bytes| {
                resources.decode(bytes, &mut values)
            })
            .await?;
        Ok(values)
    }

    pub async fn norms(&mut self, first: Slot, count: usize) -> Result<Vec<Norms>> {
        let not_finite = if self.resources.precision == Precision::F32 {
            NOT_FINITE_IN_F32
        } else {
            NOT_FINITE_IN_F64
        };
        let decode = |Complex64 { re: peak, im: squares }| {
            let max = if peak < not_finite { peak } else { f64::NAN };
            Norms { two: max * squares.sqrt(), max }
        };
        Ok(self.scalars(first, count).await?.into_iter().map(decode).collect())
    }

    pub async fn run(&mut self, routines: &[Routine]) -> Result<()> {
        if self.may_be_halted {
            self.set_judge(Judge::zeroed())?;
            self.may_be_halted = false;
        }
        let dispatches = self.up_to_the_last_host_step(routines).await?;
        self.submit(&dispatches, &[]).map(drop)
    }

    /// Keeps one chunk queued behind the running one, so the device never waits for the host. After
    /// the verdict the remaining kernels return at once, so the result is the same for any chunk size.
    pub async fn iterate(
        &mut self,
        script: Script<'_>,
        judge: Judge,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        self.set_judge(judge)?;
        // Refinement mostly ends after a round or two, so nothing is queued behind it.
        let stops_for_the_host = self.host_steps.iter().any(|steps| !steps.is_empty());
        let longest_chunk = if stops_for_the_host { 1 } else { judge.horizon().min(WINDOW) };
        let depth = if longest_chunk > 1 { 2 } else { 1 };
        let limit = judge.limit.max(1) as usize;

        let mut queued = VecDeque::<(usize, Pending)>::new();
        let mut turn = 0;
        let mut sent = 0;
        let mut seen = 0u32;
        let mut is_cancelled = false;
        loop {
            while queued.len() < depth && sent < limit && !is_cancelled {
                let (dispatches, count) =
                    self.chunk(script, sent..limit.min(sent + longest_chunk)).await?;
                sent += count;
                let state = self.resources.judge.clone();
                queued.push_back((
                    turn,
                    self.fetch(&dispatches, turn, &state, 0, size_of::<Judge>())?,
                ));
                turn = 1 - turn;
            }
            let Some((readback, pending)) = queued.pop_front() else {
                return Ok(Verdict::Cancelled);
            };
            if queued.is_empty() {
                self.traffic.waits += 1;
            }
            let gpu = &self.resources.gpu;
            let judge: Judge = self.readbacks[readback]
                .receive(gpu, &mut self.waiter, pending, bytemuck::pod_read_unaligned)
                .await?;
            if !(seen..=seen + to_u32(longest_chunk)).contains(&judge.iterations) {
                return Err(Error::Device(
                    "it counted iterations that were never asked of it".into(),
                ));
            }
            for iteration in seen..judge.iterations {
                is_cancelled |= watch(judge.norm(iteration)).is_break();
            }
            seen = judge.iterations;
            if let Some(verdict) = judge.verdict() {
                return Ok(verdict);
            }
        }
    }

    /// Runs the `routines` that far, if they have any. Returns the dispatches that are left.
    async fn up_to_the_last_host_step(&mut self, routines: &[Routine]) -> Result<Vec<Dispatch>> {
        let mut waiting = Vec::new();
        for &Routine(index) in routines {
            let mut done = 0;
            for HostStep { after, m, inverts, on } in self.host_steps[index].clone() {
                waiting.extend_from_slice(&self.routines[index][done..after]);
                done = after;
                self.submit(&std::mem::take(&mut waiting), &[])?;
                for piece in self.read(on.vector).await?[on.range()].chunks_mut(m.size()) {
                    if inverts { m.solve(piece) } else { m.multiply(piece) }
                }
                self.write(on.vector, |_| ())?;
            }
            waiting.extend_from_slice(&self.routines[index][done..]);
        }
        Ok(waiting)
    }

    /// The dispatches of as many of the `iterations` as go in one submission, and how many those are.
    async fn chunk(
        &mut self,
        script: Script<'_>,
        iterations: std::ops::Range<usize>,
    ) -> Result<(Vec<Dispatch>, usize)> {
        let mut dispatches = Vec::new();
        let mut count = 0;
        let mut bytes = 0;
        for iteration in iterations {
            let more = self.up_to_the_last_host_step(&script(iteration)).await?;
            bytes += more.iter().map(|dispatch| dispatch.bytes).sum::<usize>();
            let fits = bytes <= CHUNK_BYTES && dispatches.len() + more.len() <= CHUNK_DISPATCHES;
            if count > 0 && !fits {
                break;
            }
            dispatches.extend(more);
            count += 1;
        }
        Ok((dispatches, count))
    }

    fn host_vector(&mut self, len: usize) -> &mut [T] {
        self.host.resize(len.max(self.host.len()), T::ZERO);
        &mut self.host[..len]
    }

    fn set_judge(&mut self, judge: Judge) -> Result<()> {
        self.may_be_halted = true;
        upload(
            &self.resources.gpu,
            &mut self.traffic,
            &self.resources.judge,
            0,
            bytemuck::bytes_of(&judge),
        )
    }

    /// Submits `dispatches`, and starts reading `bytes` of `source` after them.
    fn fetch(
        &mut self,
        dispatches: &[Dispatch],
        readback: usize,
        source: &Buffer,
        offset: usize,
        bytes: usize,
    ) -> Result<Pending> {
        self.readbacks[readback].release(&self.resources.gpu);
        let target = self.readbacks[readback].buffer.clone();
        let count = self.tally.0.clone();
        let copies = [
            ((&count, 0), (&target, 0), size_of::<u32>()),
            ((source, offset as u64), (&target, HEADER as u64), bytes),
        ];
        let submission = self.submit(dispatches, &copies)?;
        self.traffic.bytes_downloaded += (size_of::<u32>() + bytes) as u64;
        self.readbacks[readback].request(&self.resources.gpu, submission, self.submitted, bytes)
    }

    fn submit(&mut self, dispatches: &[Dispatch], copies: &[Copy]) -> Result<Submission> {
        self.submitted = self.submitted.wrapping_add(1);
        self.traffic.dispatches += 1 + dispatches.len() as u64;
        self.traffic.submissions += 1;
        let gpu = &self.resources.gpu;
        let submission = gpu.guarded(|| {
            let mut encoder =
                gpu.device().create_command_encoder(&wgpu::CommandEncoderDescriptor {
                    label: Some("nearcirc"),
                });
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
            dispatches
                .iter()
                .chain([&self.tally.1])
                .for_each(|dispatch| dispatch.record(&mut pass));
            drop(pass);
            for &((from, from_offset), (to, to_offset), bytes) in copies {
                encoder.copy_buffer_to_buffer(from, from_offset, to, to_offset, bytes as u64);
            }
            Ok(platform::submit(gpu.queue(), Some(encoder.finish())))
        });
        submission?.ok_or(Error::DeviceLost)
    }
}

fn upload(
    gpu: &Gpu,
    traffic: &mut Traffic,
    buffer: &Buffer,
    offset: usize,
    bytes: &[u8],
) -> Result<()> {
    traffic.bytes_uploaded += bytes.len() as u64;
    gpu.guarded(|| {
        gpu.queue().write_buffer(buffer, offset as u64, bytes);
        Ok(())
    })
}
