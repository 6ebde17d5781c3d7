//! From a program's operations to dispatches.

use super::fft::capacity;
use super::plan::DevicePlan;
use super::product::{self, Piece};
use super::resources::{Dispatch, Launch, Resources};
use super::shader::{GROUP, Kernel, Shader};
use crate::algebra::Factorization;
use crate::algebra::sliced::{SLICE, Sliced};
use crate::algebra::sparse::Sparse;
use crate::backend::judge::{CEILING, RISES, Verdict, WINDOW};
use crate::backend::program::{Coefficient, Measure, Op, Span, Vector};
use crate::error::{Error, Result};
use crate::scalar::Scalar;
use crate::transform::{Filter, PlanKey};
use num_complex::Complex64;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::sync::Arc;
use wgpu::Buffer;

/// The most workgroups in one operation over vectors, and so the most shares of one sum.
const MAX_GROUPS: usize = 4096;
/// The elements that one invocation takes at least, to spread the cost of a reduction.
const MIN_ROUNDS: usize = 4;
/// WebGPU's default limit for one dimension of a dispatch.
const MAX_SLICED_GROUPS: usize = 65_535;
/// One invocation walks a row of a sliced matrix, and Mesa's software drivers cut long loops short.
const MAX_SLICE_STEPS: usize = 1 << 14;

/// Dispatches that run without the host, and what the host does after them.
#[derive(Clone)]
pub struct Stretch<T, D = Dispatch> {
    pub dispatches: Vec<D>,
    pub then_solve: Option<(Arc<dyn Factorization<T>>, Vector)>,
}

/// What a sparse product starts from in each row.
#[derive(Clone, Copy)]
enum Base<'a> {
    Zero,
    Out,
    Other(&'a Buffer),
}

pub struct Compiler<'a> {
    resources: &'a Resources,
    vectors: &'a [Buffer],
    scalars: &'a Buffer,
    columns: usize,
    partials: Buffer,
    /// How many shares the last measuring operation left in `partials`, and whether they are maxima.
    measured: (usize, bool),
    plans: HashMap<PlanKey, DevicePlan>,
    sliced: HashMap<usize, [Buffer; 2]>,
    matrices: HashMap<(usize, u64), Rc<Vec<Piece>>>,
}

impl<'a> Compiler<'a> {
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
            matrices: HashMap::new(),
        })
    }

    pub fn routine<T: Scalar>(&mut self, ops: &[Op<T>]) -> Result<Vec<Stretch<T, Launch>>> {
        let (mut stretches, mut dispatches) = (Vec::new(), Vec::new());
        for op in ops {
            match op {
                Op::Filter { filter, from, to } => {
                    dispatches.extend(self.filter::<T>(filter, from, to)?)
                }
                Op::Product { matrix, scale, x, base, out, measure } => {
                    let base = base.map_or(Base::Zero, |base| {
                        if base == *out { Base::Out } else { Base::Other(self.buffer(base)) }
                    });
                    dispatches.extend(self.product(matrix, *scale, *x, base, *out, *measure)?);
                }
                Op::Sliced { matrix, x, out, adds } => {
                    dispatches.push(self.sliced::<T>(matrix, *x, *out, *adds)?)
                }
                Op::Combine { y, keep, add, measure } => {
                    dispatches.push(self.combine::<T>(*y, *keep, *add, *measure))
                }
                Op::Dot { x, y } => dispatches.push(self.dot::<T>(*x, *y, false)),
                Op::Peak { x } => dispatches.push(self.dot::<T>(*x, *x, true)),
                Op::Total { slot, previous } => {
                    dispatches.push(self.total(slot.0, previous.unwrap_or(*slot).0))
                }
                Op::Judge => dispatches.push(self.judge()),
                Op::SolveOnHost { factors, on } => {
                    stretches.push(Stretch {
                        dispatches: std::mem::take(&mut dispatches),
                        then_solve: Some((factors.clone(), *on)),
                    });
                }
                Op::Custom { .. } => {
                    return Err(Error::Unsupported(
                        "an M with its own solve runs only on the CPU back end".into(),
                    ));
                }
            }
        }
        stretches.push(Stretch { dispatches, then_solve: None });
        Ok(stretches)
    }

    fn buffer(&self, vector: Vector) -> &'a Buffer {
        &self.vectors[vector.index]
    }

    fn reducing<T: Scalar>(&self, kernel: Kernel, takes_max: bool) -> Shader {
        self.resources.shader::<T>(kernel).constant("TAKES_MAX", takes_max)
    }

    fn filter<T: Scalar>(
        &mut self,
        filter: &Filter,
        from: &Span,
        to: &Span,
    ) -> Result<Vec<Launch>> {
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

    fn product<T: Scalar>(
        &mut self,
        matrix: &Arc<Sparse<T>>,
        scale: f64,
        x: Vector,
        base: Base,
        out: Vector,
        measure: Measure,
    ) -> Result<Vec<Launch>> {
        let resources = self.resources;
        let pieces = match self.matrices.entry((Arc::as_ptr(matrix) as usize, scale.to_bits())) {
            Entry::Occupied(shared) => shared.get().clone(),
            Entry::Vacant(new) => new
                .insert(Rc::new(product::upload(matrix, scale, self.columns, resources)?))
                .clone(),
        };
        let (mut dispatches, mut shares) = (Vec::new(), 0);
        for piece in pieces.iter() {
            let targets = piece.levels.iter().map(|(rows, sums)| (rows, sums, rows.count));
            let (mut sums, mut sums_stride) = (&resources.unused, 0);
            for (level, (rows, target, stride)) in
                targets.chain([(&piece.rows, self.buffer(out), matrix.height)]).enumerate()
            {
                let is_final = level == piece.levels.len();
                let base = if is_final { base } else { Base::Zero };
                let shader = (self.reducing::<T>(Kernel::Product, false))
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
                    self.buffer(x),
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

    fn sliced<T: Scalar>(
        &mut self,
        matrix: &Arc<Sliced>,
        x: Vector,
        out: Vector,
        adds: bool,
    ) -> Result<Launch> {
        let resources = self.resources;
        let (groups, rounds) = divide(matrix.height, 1, MAX_SLICED_GROUPS);
        if matrix.longest_slice() > MAX_SLICE_STEPS {
            return Err(Error::Unsupported(
                "multigrid on a GPU needs short rows and columns; use the CPU back end".into(),
            ));
        }
        let [starts, steps] = &*match self.sliced.entry(Arc::as_ptr(matrix) as usize) {
            Entry::Occupied(shared) => shared.into_mut(),
            Entry::Vacant(new) => new.insert([
                resources.upload_bytes(bytemuck::cast_slice(&matrix.starts))?,
                resources.upload_bytes(bytemuck::cast_slice(&matrix.steps))?,
            ]),
        };
        let shader = resources
            .shader::<T>(Kernel::Sliced)
            .constant("ADDS", adds)
            .number("SLICE", SLICE)
            .number("PARTS", 1 + usize::from(T::IS_COMPLEX));
        let parameters = resources.parameters(&[matrix.height, matrix.width, rounds], &[]);
        let buffers = [
            &resources.judge,
            &parameters,
            starts,
            steps,
            &self.vectors[x.index],
            &self.vectors[out.index],
        ];
        let bytes = self.columns * steps.size() as usize
            + resources.bytes::<T>(x.len + (1 + usize::from(adds)) * out.len);
        Ok(Launch::new(&shader, &buffers, [groups, self.columns], bytes))
    }

    fn combine<T: Scalar>(
        &mut self,
        y: Span,
        keep: Option<Coefficient>,
        add: Option<(Coefficient, Span)>,
        measure: Measure,
    ) -> Launch {
        let resources = self.resources;
        let shader = (self.reducing::<T>(Kernel::Combine, false))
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

    fn dot<T: Scalar>(&mut self, x: Vector, y: Vector, takes_max: bool) -> Launch {
        let resources = self.resources;
        let shader = self.reducing::<T>(Kernel::Dot, takes_max);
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
        let shader = self.reducing::<f64>(Kernel::Total, takes_max);
        let buffers = [
            &resources.judge,
            &resources.parameters(&[count, slot, previous], &[]),
            &self.partials,
            self.scalars,
        ];
        Launch::new(&shader, &buffers, [1, 1], resources.bytes::<Complex64>(count))
    }

    fn judge(&self) -> Launch {
        let (resources, (count, _)) = (self.resources, self.measured);
        let shader = (self.reducing::<f64>(Kernel::Judge, false))
            .number("WINDOW", WINDOW)
            .constant("CEILING", format_args!("{CEILING:e}"))
            .number("RISES", RISES as usize)
            .number("REACHED", Verdict::Reached as usize)
            .number("DIVERGED", Verdict::Diverged as usize)
            .number("STALLED", Verdict::Stalled as usize)
            .number("EXHAUSTED", Verdict::Exhausted as usize);
        let buffers = [&resources.parameters(&[count], &[]), &self.partials, &resources.judge];
        Launch::new(&shader, &buffers, [1, 1], resources.bytes::<Complex64>(count))
    }
}

/// The workgroups for `items`, and the items that each invocation takes.
fn divide(items: usize, min_rounds: usize, max_groups: usize) -> (usize, usize) {
    let rounds = items.div_ceil(GROUP * max_groups.max(1)).max(min_rounds);
    (items.div_ceil(GROUP * rounds), rounds)
}
