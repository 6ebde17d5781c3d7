//! The reference back end: every operation in f64, on all cores.

use super::hessenberg::Action;
use super::judge::{Judge, Verdict};
use super::program::{
    Coefficient, Iterated, Measure, Op, Program, Routine, Script, Span, Vector, Watcher,
};
use crate::algebra::format::sparse::{Diagonals, Sparse};
use crate::algebra::vector::{PARALLEL_WORK, clear, dot, map_chunks, norms, paged_in, sum_pairs};
use crate::parallel;
use crate::scalar::Scalar;
use crate::transform::{HostPlan, PlanKey};
use num_complex::Complex64;
use std::collections::HashMap;
use std::mem::take;
use std::sync::Arc;

/// A product has about so many terms for each number of its vector, and goes parallel that much sooner.
const SHORTEST_ROW: usize = 8;

struct ByDiagonals<T> {
    iterated: Iterated<T>,
    diagonals: Diagonals<T>,
}

impl<T: Scalar> ByDiagonals<T> {
    fn new(iterated: Iterated<T>) -> Option<Self> {
        let diagonals = Diagonals::new(&iterated.matrix, iterated.scale, iterated.is_hermitian)?;
        Some(Self { iterated, diagonals })
    }
}

pub struct CpuEngine<T> {
    routines: Vec<Vec<Op<T>>>,
    vectors: Vec<Vec<T>>,
    plans: HashMap<PlanKey, HostPlan>,
    by_diagonals: Option<ByDiagonals<T>>,
    pub scalars: Vec<Complex64>,
    measured: Complex64,
    /// Whether the last iteration has shown that no further one can help.
    has_broken_down: bool,
}

impl<T: Scalar> CpuEngine<T> {
    pub fn new(program: Program<T>) -> Self {
        let mut plans = HashMap::new();
        for op in program.routines.iter().flatten() {
            if let Op::Filter { filter, from, .. } = op {
                plans
                    .entry(filter.key(from.len))
                    .or_insert_with(|| HostPlan::of::<T>(filter, from.len));
            }
        }
        let mut scalars = bytemuck::zeroed_vec(program.slots);
        scalars[0] = Complex64::ONE;
        let allocate = |(index, &len): (usize, &usize)| {
            if program.spare_vectors.contains(&index) {
                bytemuck::zeroed_vec(len)
            } else {
                paged_in(len)
            }
        };
        let vectors = program.vectors.iter().enumerate().map(allocate).collect();
        Self {
            routines: program.routines,
            by_diagonals: program.iterated.and_then(ByDiagonals::new),
            vectors,
            plans,
            scalars,
            measured: Complex64::ZERO,
            has_broken_down: false,
        }
    }

    pub fn vector(&mut self, vector: Vector) -> &mut [T] {
        &mut self.vectors[vector.index]
    }

    /// Both must list the same rows.
    pub fn swap_matrix(&mut self, old: &Arc<Sparse<T>>, new: &Arc<Sparse<T>>) {
        let stale = self.by_diagonals.take().map(|old| old.iterated);
        self.by_diagonals =
            stale.and_then(|old| ByDiagonals::new(Iterated { matrix: new.clone(), ..old }));
        for op in self.routines.iter_mut().flatten() {
            if let Op::Product { matrix, .. } = op
                && Arc::ptr_eq(matrix, old)
            {
                *matrix = new.clone();
            }
        }
    }

    pub fn run(&mut self, routines: &[Routine]) {
        let is_parallel =
            self.vectors.iter().any(|vector| SHORTEST_ROW * vector.len() >= PARALLEL_WORK);
        let mut run = || {
            for routine in routines {
                let ops = take(&mut self.routines[routine.0]);
                ops.iter().for_each(|op| self.execute(op));
                self.routines[routine.0] = ops;
            }
        };
        if is_parallel { parallel::in_pool(run) } else { run() }
    }

    pub fn iterate(&mut self, script: Script, mut judge: Judge, watch: Watcher) -> Verdict {
        loop {
            self.has_broken_down = false;
            self.run(&script(judge.iterations as usize));
            let norm = self.measured.re.sqrt();
            let flow = watch(norm);
            match judge.observe(norm as f32) {
                Some(verdict @ (Verdict::Reached | Verdict::Diverged)) => return verdict,
                _ if self.has_broken_down => return Verdict::Stalled,
                Some(verdict) => return verdict,
                None if flow.is_break() => return Verdict::Cancelled,
                None => {}
            }
        }
    }

    fn execute(&mut self, op: &Op<T>) {
        match op {
            Op::Filter { filter, from, to } => self.with_output(to.vector, |this, out| {
                let plan = this.plans.get(&filter.key(from.len)).expect("every filter was planned");
                plan.run(&this.vectors[from.vector.index][from.range()], &mut out[to.range()]);
            }),
            Op::Custom { m, inverts, on } => {
                for piece in self.vectors[on.vector.index][on.range()].chunks_mut(m.size()) {
                    if *inverts { m.solve(piece) } else { m.multiply(piece) }
                }
            }
            Op::Product { matrix, scale, x, base, out: target, measure } => {
                self.with_output(*target, |this, out| {
                    let columns = this.vectors[x.index]
                        .chunks(matrix.width)
                        .zip(out.chunks_mut(matrix.height));
                    let figures = columns.enumerate().map(|(column, (x, out))| {
                        let other_base = base
                            .filter(|base| base != target)
                            .map(|base| &this.vectors[base.index][column * matrix.height..]);
                        let finish = |row: usize, sums: &[T], out: &mut [T]| {
                            let mut change = 0.0;
                            match other_base {
                                Some(base) => {
                                    change =
                                        replace(out, sums, &base[row..], *measure == Measure::Gap)
                                }
                                None if base.is_some() => {
                                    out.iter_mut().zip(sums).for_each(|(out, &sum)| *out += sum)
                                }
                                None => out.copy_from_slice(sums),
                            }
                            match measure {
                                Measure::Against(_) => inner(&x[row..][..out.len()], out),
                                _ => change.into(),
                            }
                        };
                        match this.diagonals_of(matrix, *scale) {
                            Some(diagonals) => diagonals.product(x, out, finish),
                            None => matrix.product(*scale, x, out, finish),
                        }
                    });
                    this.measured = figures.sum();
                })
            }
            Op::Sliced { matrix, x, out, adds } => self.with_output(*out, |this, out| {
                let columns =
                    this.vectors[x.index].chunks(matrix.width).zip(out.chunks_mut(matrix.height));
                columns.for_each(|(x, out)| matrix.product(x, out, *adds));
            }),
            Op::Gather { gather, x, out } => self.with_output(*out, |this, out| {
                let columns =
                    this.vectors[x.index].chunks(gather.width).zip(out.chunks_mut(gather.height()));
                columns.for_each(|(x, out)| gather.apply(1.0, x, out));
            }),
            Op::Stencil { pass, x, base, out: target } => self.with_output(*target, |this, out| {
                let vector = |vector: Vector| &this.vectors[vector.index][..];
                pass.run((x != target).then(|| vector(*x)), base.map(vector), out);
            }),
            Op::Combine { y, add: None, .. } => clear(&mut self.vectors[y.vector.index][y.range()]),
            Op::Combine { y, keep, add: Some((weight, x)), measure } => {
                self.combine(*y, *keep, *weight, *x, *measure)
            }
            Op::Dot { x, y } => {
                self.measured = dot(&self.vectors[x.index], &self.vectors[y.index]).widen()
            }
            Op::Peak { x } => self.measured = norms(&self.vectors[x.index]).max.into(),
            Op::Total { slot, previous } => {
                self.scalars[previous.unwrap_or(*slot).0] = self.scalars[slot.0];
                self.scalars[slot.0] = self.measured;
            }
            // `iterate` judges after the routine.
            Op::Judge => {}
            Op::Hessenberg { problem, action } => {
                let norm = self.measured.re.sqrt();
                match *action {
                    Action::Begin => problem.begin(&mut self.scalars, norm),
                    Action::Substitute(j) => problem.substitute(&mut self.scalars, j),
                    Action::Rotate(j) => {
                        let rotated = problem.rotate(&mut self.scalars, j, norm);
                        self.measured = rotated.residual.powi(2).into();
                        self.has_broken_down = !rotated.has_grown;
                    }
                }
            }
            Op::Solve { factors, on } => factors.solve(&mut self.vectors[on.index]),
        }
    }

    fn diagonals_of(&self, matrix: &Arc<Sparse<T>>, scale: f64) -> Option<&Diagonals<T>> {
        let is_it = |each: &&ByDiagonals<T>| {
            Arc::ptr_eq(&each.iterated.matrix, matrix) && each.iterated.scale == scale
        };
        self.by_diagonals.iter().find(is_it).map(|each| &each.diagonals)
    }

    /// Lends out one vector for writing while the others stay readable.
    fn with_output(&mut self, vector: Vector, work: impl FnOnce(&mut Self, &mut [T])) {
        let mut out = take(&mut self.vectors[vector.index]);
        work(self, &mut out);
        self.vectors[vector.index] = out;
    }

    fn combine(
        &mut self,
        y: Span,
        keep: Option<Coefficient>,
        weight: Coefficient,
        x: Span,
        measure: Measure,
    ) {
        let (keep, weight) = (keep.map(|keep| self.evaluate(keep)), self.evaluate(weight));
        self.with_output(y.vector, |this, out| {
            let x = &this.vectors[x.vector.index][x.range()];
            let figures = map_chunks(&mut out[y.range()], |range, y| {
                let x = &x[range.clone()];
                let gap = if measure == Measure::Gap {
                    sum_pairs(x, y, |x, y| (x - y).modulus_squared())
                } else {
                    0.0
                };
                match keep {
                    Some(keep) => {
                        y.iter_mut().zip(x).for_each(|(y, &x)| *y = keep * *y + weight * x)
                    }
                    None => y.iter_mut().zip(x).for_each(|(y, &x)| *y = weight * x),
                }
                match measure {
                    Measure::Result => sum_pairs(y, y, |y, _| y.modulus_squared()).into(),
                    Measure::Against(z) => inner(&this.vectors[z.index][range], y),
                    Measure::Nothing | Measure::Gap => gap.into(),
                }
            });
            this.measured = figures.into_iter().sum();
        });
    }

    fn evaluate(&self, coefficient: Coefficient) -> T {
        match self.scalars[coefficient.denominator.0].re {
            0.0 => T::ZERO,
            denominator => T::narrow(
                coefficient.factor * (self.scalars[coefficient.numerator.0] / denominator),
            ),
        }
    }
}

/// `out ← base + sums`. Returns the squared change, if asked to.
#[inline]
fn replace<T: Scalar>(out: &mut [T], sums: &[T], base: &[T], measures: bool) -> f64 {
    let mut change = 0.0;
    for ((out, &sum), &base) in out.iter_mut().zip(sums).zip(base) {
        if measures {
            change += (base + sum - *out).modulus_squared();
        }
        *out = base + sum;
    }
    change
}

#[inline]
fn inner<T: Scalar>(x: &[T], y: &[T]) -> Complex64 {
    sum_pairs(x, y, |x, y| x.conjugate() * y).widen()
}
