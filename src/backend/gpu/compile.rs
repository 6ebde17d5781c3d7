//! From a program's operations to dispatches.

use super::fft::capacity;
use super::plan::DevicePlan;
use super::product::{self, Piece};
use super::resources::{Launch, MAX_DIMENSION, Resources, divide};
use super::shader::{KernelName, Shader};
use super::sliced::{self, SlicedPiece};
use super::stencil::Stencils;
use crate::algebra::factor::Factorization;
use crate::algebra::format::gather::Gather;
use crate::algebra::format::sliced::{SLICE, Sliced};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::Base;
use crate::backend::hessenberg::{Action, DEPENDENT, Hessenberg};
use crate::backend::judge::{CEILING, RISES, Verdict, WINDOW};
use crate::backend::program::{Coefficient, Measure, Op, Span, Vector};
use crate::error::{Error, Result};
use crate::scalar::Scalar;
use crate::transform::{Filter, PlanKey};
use num_complex::Complex64;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use std::sync::Arc;
use wgpu::Buffer;

/// The most workgroups in one operation over vectors, and so the most shares of one sum.
const MAX_GROUPS: usize = 4096;
/// The elements that one invocation takes at least, to spread the cost of a reduction.
const MIN_ROUNDS: usize = 4;

/// A sparse matrix on the device, times a number.
pub struct Uploaded<T> {
    pub matrix: Arc<Sparse<T>>,
    pub scale: f64,
    pub pieces: Arc<Vec<Piece>>,
}

/// What solves with a factored matrix.
#[derive(Clone)]
struct Inverted<T> {
    factors: [Arc<Sparse<T>>; 2],
    /// Holds the product with the first.
    between: Buffer,
}

pub struct Compiler<'a, T> {
    resources: &'a Resources,
    vectors: &'a [Buffer],
    scalars: &'a Buffer,
    columns: usize,
    partials: Buffer,
    /// How many shares the last measuring operation left in `partials`, and whether they are maxima.
    measured: (usize, bool),
    plans: HashMap<PlanKey, DevicePlan>,
    /// These three go by the address of what they were made of.
    sliced: HashMap<usize, Vec<SlicedPiece>>,
    inverted: HashMap<usize, Inverted<T>>,
    gathers: HashMap<usize, Arc<Sliced>>,
    stencils: Stencils,
    pub matrices: Vec<Uploaded<T>>,
}

impl<'a, T: Scalar> Compiler<'a, T> {
    pub fn new(
        resources: &'a Resources,
        vectors: &'a [Buffer],
        scalars: &'a Buffer,
        columns: usize,
    ) -> Result<Self> {
        let partials = resources.storage(resources.bytes::<Complex64>(MAX_GROUPS))?;
        Ok(Self {
            resources,
            vectors,
            scalars,
            columns,
            partials,
            measured: (0, false),
            plans: HashMap::new(),
            sliced: HashMap::new(),
            inverted: HashMap::new(),
            gathers: HashMap::new(),
            stencils: Stencils::default(),
            matrices: Vec::new(),
        })
    }

    pub fn routine(&mut self, ops: &[Op<T>]) -> Result<Vec<Launch>> {
        let mut dispatches = Vec::new();
        for op in ops {
            match op {
                Op::Filter { filter, from, to } => {
                    dispatches.extend(self.filter(filter, from, to)?)
                }
                Op::Product { matrix, scale, x, base, out, measure } => {
                    let base = base.map_or(Base::Zero, |base| {
                        if base == *out { Base::Out } else { Base::Other(self.buffer(base)) }
                    });
                    let [x, out] = [x, out].map(|vector| self.buffer(*vector));
                    dispatches.extend(self.product(matrix, *scale, x, base, out, *measure)?);
                }
                Op::Sliced { matrix, x, out, adds } => {
                    dispatches.extend(self.sliced(matrix, *x, *out, *adds)?)
                }
                Op::Gather { gather, x, out } => dispatches.extend(self.gather(gather, *x, *out)?),
                Op::Stencil { pass, x, base, out } => {
                    let x = (x != out).then(|| self.buffer(*x));
                    let (base, out) = (base.map(|base| self.buffer(base)), self.buffer(*out));
                    dispatches.push(self.stencils.launch::<T>(
                        pass,
                        x,
                        base,
                        out,
                        self.resources,
                    )?)
                }
                Op::Combine { y, keep, add, measure } => {
                    dispatches.push(self.combine(*y, *keep, *add, *measure))
                }
                Op::Dot { x, y } => dispatches.push(self.dot(*x, *y, false)),
                Op::Peak { x } => dispatches.push(self.dot(*x, *x, true)),
                Op::Total { slot, previous } => {
                    dispatches.push(self.total(slot.0, previous.unwrap_or(*slot).0))
                }
                Op::Judge => dispatches.push(self.judge()),
                Op::Hessenberg { problem, action } => {
                    dispatches.push(self.hessenberg(problem, *action))
                }
                Op::Solve { factors, on } => dispatches.extend(self.solve(factors, *on)?),
                Op::Custom { .. } => {
                    return Err(Error::Unsupported(
                        "an M with its own solve runs only on the CPU back end".into(),
                    ));
                }
            }
        }
        Ok(dispatches)
    }

    fn buffer(&self, vector: Vector) -> &'a Buffer {
        &self.vectors[vector.index]
    }

    fn reducing<U: Scalar>(&self, kernel: KernelName, takes_max: bool) -> Shader {
        self.resources.shader::<U>(kernel).constant("TAKES_MAX", takes_max)
    }

    fn filter(&mut self, filter: &Filter, from: &Span, to: &Span) -> Result<Vec<Launch>> {
        let resources = self.resources;
        let (input, output) =
            ((self.buffer(from.vector), from.start), (self.buffer(to.vector), to.start));
        let plan = match self.plans.entry(filter.key(from.len)) {
            Entry::Occupied(shared) => shared.into_mut(),
            Entry::Vacant(new) => {
                let plan = filter.plan(
                    !T::IS_COMPLEX,
                    from.len,
                    capacity(&resources.gpu, resources.precision),
                    resources.precision.epsilon(),
                );
                new.insert(DevicePlan::new(&plan, resources)?)
            }
        };
        Ok(plan.bind(resources, input, output))
    }

    fn upload(&mut self, matrix: &Arc<Sparse<T>>, scale: f64) -> Result<Arc<Vec<Piece>>> {
        let is_same =
            |known: &&Uploaded<T>| Arc::ptr_eq(&known.matrix, matrix) && known.scale == scale;
        if let Some(known) = self.matrices.iter().find(is_same) {
            return Ok(known.pieces.clone());
        }
        let pieces = Arc::new(product::upload(matrix, scale, self.columns, self.resources)?);
        self.matrices.push(Uploaded { matrix: matrix.clone(), scale, pieces: pieces.clone() });
        Ok(pieces)
    }

    fn solve(&mut self, factors: &Arc<dyn Factorization<T>>, on: Vector) -> Result<Vec<Launch>> {
        let inverted = match self.inverted.entry(Arc::as_ptr(factors).addr()) {
            Entry::Occupied(shared) => shared.into_mut(),
            Entry::Vacant(new) => {
                let host_only = || {
                    Error::Unsupported("this factorisation runs only on the CPU back end".into())
                };
                let factors = factors.inverse_factors().ok_or_else(host_only)?.map(Arc::new);
                let between = self.resources.storage(self.resources.bytes::<T>(on.len))?;
                new.insert(Inverted { factors, between })
            }
        };
        let Inverted { factors: [first, second], between } = inverted.clone();
        let on = self.buffer(on);
        let mut launches = self.product(&first, 1.0, on, Base::Zero, &between, Measure::Nothing)?;
        launches.extend(self.product(&second, 1.0, &between, Base::Zero, on, Measure::Nothing)?);
        Ok(launches)
    }

    fn product(
        &mut self,
        matrix: &Arc<Sparse<T>>,
        scale: f64,
        x: &Buffer,
        base: Base<&Buffer>,
        out: &Buffer,
        measure: Measure,
    ) -> Result<Vec<Launch>> {
        let resources = self.resources;
        let pieces = self.upload(matrix, scale)?;
        let (mut dispatches, mut shares) = (Vec::new(), 0);
        for piece in pieces.iter() {
            let targets = piece.levels.iter().map(|(rows, sums)| (rows, sums, rows.count));
            let (mut sums, mut sums_stride) = (&resources.unused, 0);
            for (level, (rows, target, stride)) in
                targets.chain([(&piece.rows, out, matrix.height)]).enumerate()
            {
                let is_final = level == piece.levels.len();
                let base = if is_final { base } else { Base::Zero };
                let shader = (self.reducing::<T>(KernelName::Product, false))
                    .constant("SUMS_SEGMENTS", !is_final)
                    .constant("READS_SUMS", !is_final && level > 0)
                    .constant("ADDS_BASE", matches!(base, Base::Other(_)))
                    .constant("ADDS_OUT", matches!(base, Base::Out))
                    .constant("MEASURES_GAP", is_final && measure == Measure::Gap)
                    .constant(
                        "MEASURES_AGAINST",
                        is_final && matches!(measure, Measure::Against(_)),
                    );
                let (groups, rounds) =
                    divide(rows.count, 1, MAX_GROUPS / (self.columns * pieces.len()));
                let parameters = resources.parameters(
                    &[rows.count, rounds, shares, matrix.width, stride, sums_stride],
                    &[],
                );
                let base = if let Base::Other(base) = base { base } else { &resources.unused };
                let buffers = [
                    &resources.judge,
                    &parameters,
                    &rows.buffer,
                    &piece.offsets,
                    &piece.values,
                    x,
                    sums,
                    base,
                    target,
                    &self.partials,
                ];
                // Rows that share their entries find them in the cache.
                let tables = rows.buffer.size()
                    + ((piece.offsets.size() + piece.values.size())
                        .min(resources.bytes::<T>(2 * rows.terms) as u64));
                let bytes = tables as usize
                    + resources.bytes::<T>((rows.terms + 2 * rows.count) * self.columns);
                dispatches.push(Launch::new(&shader, &buffers, [groups, self.columns], bytes));
                shares += if is_final { groups * self.columns } else { 0 };
                (sums, sums_stride) = (target, stride);
            }
        }
        self.measured = (shares, false);
        Ok(dispatches)
    }

    fn gather(&mut self, gather: &Arc<Gather>, x: Vector, out: Vector) -> Result<Vec<Launch>> {
        let known = self.gathers.entry(Arc::as_ptr(gather).addr());
        let matrix = known.or_insert_with(|| Sliced::of_gather::<T>(gather).into()).clone();
        self.sliced(&matrix, x, out, false)
    }

    fn sliced(
        &mut self,
        matrix: &Arc<Sliced>,
        x: Vector,
        out: Vector,
        adds: bool,
    ) -> Result<Vec<Launch>> {
        let resources = self.resources;
        let pieces = match self.sliced.entry(Arc::as_ptr(matrix).addr()) {
            Entry::Occupied(shared) => shared.into_mut(),
            Entry::Vacant(new) => new.insert(sliced::upload(matrix, resources)?),
        };
        let shader = resources
            .shader::<T>(KernelName::Sliced)
            .constant("ADDS", adds)
            .number("SLICE", SLICE)
            .number("PARTS", if T::IS_COMPLEX { 2 } else { 1 });
        let passes_over_out = if adds { 2 } else { 1 };
        let vector_bytes = resources.bytes::<T>(x.len + passes_over_out * out.len) / pieces.len();
        let launch = |SlicedPiece { rows, starts, steps }: &SlicedPiece| {
            let (groups, rounds) = divide(rows.len(), 1, MAX_DIMENSION);
            let words = [matrix.height, matrix.width, rounds, rows.start, rows.len()];
            let parameters = resources.parameters(&words, &[]);
            let [x, out] = [x, out].map(|vector| &self.vectors[vector.index]);
            let buffers = [&resources.judge, &parameters, starts, steps, x, out];
            let bytes = self.columns * steps.size() as usize + vector_bytes;
            Launch::new(&shader, &buffers, [groups, self.columns], bytes)
        };
        Ok(pieces.iter().map(launch).collect())
    }

    fn combine(
        &mut self,
        y: Span,
        keep: Option<Coefficient>,
        add: Option<(Coefficient, Span)>,
        measure: Measure,
    ) -> Launch {
        let resources = self.resources;
        let shader = (self.reducing::<T>(KernelName::Combine, false))
            .constant("KEEPS", keep.is_some())
            .constant("ADDS", add.is_some())
            .constant("MEASURES_RESULT", measure == Measure::Result)
            .constant("MEASURES_GAP", measure == Measure::Gap)
            .constant("MEASURES_AGAINST", matches!(measure, Measure::Against(_)));
        let z = if let Measure::Against(z) = measure { Some(self.buffer(z)) } else { None };
        let (groups, rounds) = divide(y.len, MIN_ROUNDS, MAX_GROUPS);
        let streams = 1
            + usize::from(keep.is_some() || measure == Measure::Gap)
            + usize::from(add.is_some())
            + usize::from(z.is_some());
        let (x, x_start) =
            add.map_or((&resources.unused, 0), |(_, x)| (self.buffer(x.vector), x.start));
        let [keep, weight] =
            [keep, add.map(|add| add.0)].map(|given| given.unwrap_or(Coefficient::ONE));
        let words = [
            y.start,
            x_start,
            y.len,
            rounds,
            keep.numerator.0,
            keep.denominator.0,
            weight.numerator.0,
            weight.denominator.0,
        ];
        let parameters =
            resources.parameters(&words, &resources.encode(&[keep.factor, weight.factor]));
        let buffers = [
            &resources.judge,
            &parameters,
            self.scalars,
            x,
            self.buffer(y.vector),
            &self.partials,
            z.unwrap_or(&resources.unused),
        ];
        self.measured = (groups, false);
        Launch::new(&shader, &buffers, [groups, 1], resources.bytes::<T>(streams * y.len))
    }

    fn dot(&mut self, x: Vector, y: Vector, takes_max: bool) -> Launch {
        let resources = self.resources;
        let shader = self.reducing::<T>(KernelName::Dot, takes_max);
        let (groups, rounds) = divide(x.len, MIN_ROUNDS, MAX_GROUPS);
        let parameters = resources.parameters(&[x.len, rounds], &[]);
        let buffers =
            [&resources.judge, &parameters, self.buffer(x), self.buffer(y), &self.partials];
        self.measured = (groups, takes_max);
        Launch::new(
            &shader,
            &buffers,
            [groups, 1],
            resources.bytes::<T>(if x == y { x.len } else { 2 * x.len }),
        )
    }

    fn total(&self, slot: usize, previous: usize) -> Launch {
        let (resources, (count, takes_max)) = (self.resources, self.measured);
        let shader = self.reducing::<f64>(KernelName::Total, takes_max);
        let buffers = [
            &resources.judge,
            &resources.parameters(&[count, slot, previous], &[]),
            &self.partials,
            self.scalars,
        ];
        Launch::new(&shader, &buffers, [1, 1], resources.bytes::<Complex64>(count))
    }

    /// A kernel that applies the stop test.
    fn judging(&self, kernel: KernelName) -> Shader {
        self.reducing::<f64>(kernel, false)
            .number("WINDOW", WINDOW)
            .constant("CEILING", format_args!("{CEILING:e}"))
            .number("RISES", RISES as usize)
            .number("REACHED", Verdict::Reached as usize)
            .number("DIVERGED", Verdict::Diverged as usize)
            .number("STALLED", Verdict::Stalled as usize)
            .number("EXHAUSTED", Verdict::Exhausted as usize)
    }

    fn judge(&self) -> Launch {
        let (resources, (count, _)) = (self.resources, self.measured);
        let buffers = [&resources.judge, &resources.parameters(&[count], &[]), &self.partials];
        let bytes = resources.bytes::<Complex64>(count);
        Launch::new(&self.judging(KernelName::Judge), &buffers, [1, 1], bytes)
    }

    fn hessenberg(&self, problem: &Hessenberg, action: Action) -> Launch {
        const BEGIN: usize = 0;
        const ROTATE: usize = 1;
        const SUBSTITUTE: usize = 2;
        let shader = (self.judging(KernelName::Hessenberg))
            .number("BEGIN", BEGIN)
            .number("SUBSTITUTE", SUBSTITUTE)
            .constant("DEPENDENT", format_args!("{DEPENDENT:e}"));
        let (count, action, step) = match action {
            Action::Begin => (self.measured.0, BEGIN, 0),
            Action::Rotate(step) => (self.measured.0, ROTATE, step),
            Action::Substitute(step) => (0, SUBSTITUTE, step),
        };
        let Hessenberg { norm, column, rotations, rhs, triangle } = *problem;
        let words = [count, action, step, norm, column, rotations, rhs, triangle];
        let resources = self.resources;
        let buffers =
            [&resources.judge, &resources.parameters(&words, &[]), &self.partials, self.scalars];
        Launch::new(&shader, &buffers, [1, 1], resources.bytes::<Complex64>(count + 4 * step))
    }
}
