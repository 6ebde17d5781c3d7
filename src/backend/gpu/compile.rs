//! From a program's operations to dispatches.

use super::fft::capacity;
use super::plan::DevicePlan;
use super::product::{DeviceMatrix, Stencils};
use super::resources::{Launch, MAX_DIMENSION, Resources, divide};
use super::sequence;
use super::shader::{KernelName, Shader};
use crate::algebra::factor::Factorization;
use crate::algebra::format::Format;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::Base;
use crate::algebra::subspace::Subspace;
use crate::backend::hessenberg::{Action, DEPENDENT_UNITS, Hessenberg};
use crate::backend::judge::{CEILING, RISES, Verdict, WINDOW};
use crate::backend::program::{Coefficient, Measure, Op, Slot, Span, Vector};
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
/// Where a product that measures two vectors puts the shares of the second.
const SECOND_SHARES: usize = MAX_GROUPS / 2;
/// The elements that one invocation takes at least, to spread the cost of a reduction.
const MIN_ROUNDS: usize = 4;

/// Two matrices that are applied in turn.
#[derive(Clone)]
struct TwoFactors<T> {
    first: Format<T>,
    second: Format<T>,
    /// Holds the product with the first.
    between: Buffer,
}

/// The buffers of a product, each with the length of one column.
struct Operands<'a> {
    x: (&'a Buffer, usize),
    base: Base<&'a Buffer>,
    out: (&'a Buffer, usize),
}

pub struct Compiler<'a, T> {
    resources: &'a Resources,
    vectors: &'a [Buffer],
    scalars: &'a Buffer,
    columns: usize,
    partials: Buffer,
    /// How many shares the last measuring operation left in `partials`.
    shares: usize,
    plans: HashMap<PlanKey, DevicePlan>,
    /// The inverses of factored matrices and the bases of subspaces, by the address of what they were made of.
    two_factors: HashMap<usize, TwoFactors<T>>,
    stencils: Stencils,
    pub matrices: Vec<DeviceMatrix<T>>,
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
            shares: 0,
            plans: HashMap::new(),
            two_factors: HashMap::new(),
            stencils: Stencils::default(),
            matrices: Vec::new(),
        })
    }

    pub fn launches(&mut self, op: &Op<T>) -> Result<Vec<Launch>> {
        Ok(match op {
            Op::Filter { filter, from, to } => self.filter(filter, from, to)?,
            Op::Product { matrix: Format::Stencil(pass), x, base, out, .. } => {
                let x = (x != out).then(|| self.buffer(*x));
                let base = base.map(|base| self.buffer(base));
                vec![self.stencils.launch::<T>(pass, x, base, self.buffer(*out), self.resources)?]
            }
            Op::Product { matrix, factor, x, base, out, measure } => {
                let base = base.map(|base| self.buffer(base));
                let operands = Operands { x: self.operand(*x), base, out: self.operand(*out) };
                self.product(matrix, *factor, operands, *measure)?
            }
            Op::Combine { y, keep, add, measure } => vec![self.combine(*y, *keep, *add, *measure)],
            Op::Dot { x, y } => {
                let shader =
                    self.reducing::<T>(KernelName::Dot, false).constant("IS_WEIGHTED", false);
                vec![self.dot(&shader, self.buffer(*x), self.buffer(*y), x.len)]
            }
            Op::Norms { x, weights, slot } => {
                self.norms(self.operand(*x), weights.as_deref(), *slot)?
            }
            Op::ProjectOut { subspace, x, removed } => self.project_out(subspace, *x, *removed)?,
            Op::Total { slot, previous } => {
                vec![self.total(false, 0, *slot, previous.unwrap_or(*slot))]
            }
            Op::Sequence { ops, on } => {
                match sequence::launch(ops, *on, self.buffer(*on), self.resources) {
                    // Each product by itself can go in pieces.
                    Err(Error::TooLarge { .. }) => {
                        let each = ops.iter().map(|op| self.launches(op));
                        each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()
                    }
                    launch => vec![launch?],
                }
            }
            Op::Judge => vec![self.judge()],
            Op::Hessenberg { problem, action } => vec![self.hessenberg(problem, *action)],
            Op::Solve { factors, from, to } => self.solve(factors, *from, *to)?,
            // The engine stops for it.
            Op::Custom { .. } => Vec::new(),
        })
    }

    fn operand(&self, vector: Vector) -> (&'a Buffer, usize) {
        (self.buffer(vector), vector.len / self.columns)
    }

    fn buffer(&self, vector: Vector) -> &'a Buffer {
        &self.vectors[vector.index]
    }

    fn reducing<U: Scalar>(&self, kernel: KernelName, joins_norms: bool) -> Shader {
        self.resources.shader::<U>(kernel).constant("JOINS_NORMS", joins_norms)
    }

    fn filter(&mut self, filter: &Filter, from: &Span, to: &Span) -> Result<Vec<Launch>> {
        let resources = self.resources;
        let input = (self.buffer(from.vector), from.start);
        let output = (self.buffer(to.vector), to.start);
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

    fn solve(
        &mut self,
        factors: &Arc<dyn Factorization<T>>,
        from: Vector,
        to: Vector,
    ) -> Result<Vec<Launch>> {
        let refusal =
            || Error::Unsupported("this factorisation runs only on the CPU back end".into());
        let invert = || factors.inverse_factors().ok_or_else(refusal);
        let TwoFactors { first, second, between } =
            self.two_factors(Arc::as_ptr(factors).addr(), invert)?;
        let (from, to) = (self.operand(from), self.operand(to));
        let between = (&between, to.1);
        let mut launches = self.product(
            &first,
            1.0,
            Operands { x: from, base: Base::Zero, out: between },
            Measure::Nothing,
        )?;
        launches.extend(self.product(
            &second,
            1.0,
            Operands { x: between, base: Base::Zero, out: to },
            Measure::Nothing,
        )?);
        Ok(launches)
    }

    fn project_out(
        &mut self,
        subspace: &Arc<Subspace<T>>,
        x: Vector,
        removed: Option<Slot>,
    ) -> Result<Vec<Launch>> {
        let x = self.operand(x);
        let basis = || {
            let coordinates = subspace.coordinates(x.1);
            let basis = coordinates.adjoint();
            Ok([coordinates, basis])
        };
        let TwoFactors { first, second, between } =
            self.two_factors(Arc::as_ptr(subspace).addr(), basis)?;
        let amounts = (&between, subspace.dimension());
        let mut launches = self.product(
            &first,
            1.0,
            Operands { x, base: Base::Zero, out: amounts },
            Measure::Nothing,
        )?;
        launches.extend(self.product(
            &second,
            -1.0,
            Operands { x: amounts, base: Base::Out, out: x },
            Measure::Nothing,
        )?);
        if let Some(slot) = removed {
            launches.extend(self.norms(amounts, None, slot)?);
        }
        Ok(launches)
    }

    fn two_factors(
        &mut self,
        address: usize,
        make: impl FnOnce() -> Result<[Sparse<T>; 2]>,
    ) -> Result<TwoFactors<T>> {
        if let Some(known) = self.two_factors.get(&address) {
            return Ok(known.clone());
        }
        let [first, second] = make()?.map(Arc::new);
        let between =
            self.resources.storage(self.resources.bytes::<T>(self.columns * first.height))?;
        let made = TwoFactors { first: Format::Rows(first), second: Format::Rows(second), between };
        self.two_factors.insert(address, made.clone());
        Ok(made)
    }

    /// Its place in `matrices`.
    fn upload(&mut self, format: &Format<T>, factor: f64) -> Result<usize> {
        let scale = DeviceMatrix::scale_for(format, factor);
        let is_same = |known: &DeviceMatrix<T>| {
            known.format.address() == format.address() && known.scale == scale
        };
        if let Some(index) = self.matrices.iter().position(is_same) {
            return Ok(index);
        }
        self.matrices.push(DeviceMatrix::upload(format, scale, self.columns, self.resources)?);
        Ok(self.matrices.len() - 1)
    }

    fn product(
        &mut self,
        format: &Format<T>,
        factor: f64,
        operands: Operands,
        measure: Measure,
    ) -> Result<Vec<Launch>> {
        let index = self.upload(format, factor)?;
        let resources = self.resources;
        let matrix = &self.matrices[index];
        let most_groups = match measure {
            Measure::Nothing => MAX_DIMENSION,
            _ => SECOND_SHARES / (self.columns * matrix.sweeps.len().max(1)),
        };
        let mut launches = Vec::new();
        self.shares = 0;
        for sweep in &matrix.sweeps {
            let (factor, base, (out, height), measure) = match &sweep.partial_sums {
                Some(sums) => (1.0, Base::Zero, (sums, sweep.rows), Measure::Nothing),
                None => (factor / matrix.scale, operands.base, operands.out, measure),
            };
            let shader = (sweep.shader.clone())
                .constant("ADDS_BASE", matches!(base, Base::Other(_)))
                .constant("ADDS_OUT", matches!(base, Base::Out))
                .constant("MEASURES_GAP", measure == Measure::Gap)
                .constant("MEASURES_AGAINST", matches!(measure, Measure::Against(_)))
                .constant("JOINS_NORMS", matches!(measure, Measure::Norms { .. }))
                .number("SECOND_SHARES", SECOND_SHARES);
            let (groups, rounds) = divide(sweep.rows, 1, most_groups);
            let (x, width) = operands.x;
            // The last word only aligns the factor.
            let words =
                [sweep.rows, rounds, self.shares, width, height, sweep.first, sweep.count, 0];
            let parameters =
                resources.parameters(&words, &resources.encode(&[Complex64::from(factor)]));
            let passes = if matches!(base, Base::Zero) { 1 } else { 2 };
            let base = if let Base::Other(base) = base { base } else { &resources.unused };
            let mut buffers = vec![&resources.judge, &parameters, x, base, out, &self.partials];
            buffers.extend(&sweep.tables);
            let bytes = sweep.table_bytes
                + resources.bytes::<T>((sweep.terms + passes * sweep.rows) * self.columns);
            launches.push(Launch::new(&shader, &buffers, [groups, self.columns], bytes));
            if measure != Measure::Nothing {
                self.shares += groups * self.columns;
            }
        }
        if let Measure::Norms { input, output } = measure {
            launches.push(self.total(true, 0, output, output));
            launches.push(self.total(true, SECOND_SHARES, input, input));
        }
        Ok(launches)
    }

    fn norms(
        &mut self,
        (x, len): (&Buffer, usize),
        weights: Option<&Vec<f64>>,
        slot: Slot,
    ) -> Result<Vec<Launch>> {
        let shader =
            self.reducing::<T>(KernelName::Dot, true).constant("IS_WEIGHTED", weights.is_some());
        let weights = match weights {
            Some(weights) => {
                self.resources.upload(&Vec::from_iter(weights.iter().copied().map(T::from)))?
            }
            None => x.clone(),
        };
        Ok(vec![self.dot(&shader, x, &weights, len), self.total(true, 0, slot, slot)])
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
        self.shares = groups;
        Launch::new(&shader, &buffers, [groups, 1], resources.bytes::<T>(streams * y.len))
    }

    fn dot(&mut self, shader: &Shader, x: &Buffer, y: &Buffer, len: usize) -> Launch {
        let resources = self.resources;
        let (groups, rounds) = divide(len, MIN_ROUNDS, MAX_GROUPS);
        let parameters = resources.parameters(&[len, rounds], &[]);
        self.shares = groups;
        let bytes = resources.bytes::<T>(if x == y { len } else { 2 * len });
        Launch::new(
            shader,
            &[&resources.judge, &parameters, x, y, &self.partials],
            [groups, 1],
            bytes,
        )
    }

    /// Of the shares from the `first` on.
    fn total(&self, joins_norms: bool, first: usize, slot: Slot, previous: Slot) -> Launch {
        let resources = self.resources;
        let shader = self.reducing::<f64>(KernelName::Total, joins_norms);
        let parameters = resources.parameters(&[first, self.shares, slot.0, previous.0], &[]);
        let buffers = [&resources.judge, &parameters, &self.partials, self.scalars];
        Launch::new(&shader, &buffers, [1, 1], resources.bytes::<Complex64>(self.shares))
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
        let resources = self.resources;
        let count = self.shares;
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
            .constant(
                "DEPENDENT",
                format_args!("{:e}", DEPENDENT_UNITS * self.resources.precision.epsilon()),
            );
        let (count, action, step) = match action {
            Action::Begin => (self.shares, BEGIN, 0),
            Action::Rotate(step) => (self.shares, ROTATE, step),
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
