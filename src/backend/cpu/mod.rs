//! The reference back end: every operation in f64, on all cores.

mod execute;
mod product;
mod vectors;

pub use vectors::Loan;

use super::judge::{Judge, Verdict};
use super::program::{Op, Program, Routine, Script, Slot, Vector, Watcher};
use crate::algebra::format::Format;
use crate::algebra::vector::{Norms, PARALLEL_WORK};
use crate::parallel;
use crate::scalar::Scalar;
use crate::transform::{HostPlan, PlanKey};
use execute::{Executor, Registers};
use num_complex::Complex64;
use std::collections::HashMap;
use vectors::OwnVectors;

/// A product has about so many terms for each number of its vector, and goes parallel that much sooner.
const SHORTEST_ROW: usize = 8;

pub struct CpuEngine<T> {
    routines: Vec<Vec<Op<T>>>,
    plans: HashMap<PlanKey, HostPlan>,
    vectors: OwnVectors<T>,
    registers: Registers,
    columns: usize,
    is_parallel: bool,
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
        Self {
            is_parallel: program.vectors.iter().any(|len| SHORTEST_ROW * len >= PARALLEL_WORK),
            routines: program.routines,
            plans,
            vectors: OwnVectors::new(program.vectors),
            registers: Registers::new(program.slots),
            columns: program.columns,
        }
    }

    pub fn vector(&mut self, vector: Vector) -> &mut [T] {
        self.vectors.get(vector)
    }

    pub fn scalars(&mut self, first: Slot, count: usize) -> &mut [Complex64] {
        &mut self.registers.scalars[first.0..][..count]
    }

    pub fn norms(&mut self, first: Slot, count: usize) -> Vec<Norms> {
        self.scalars(first, count).iter().map(|slot| Norms { two: slot.re, max: slot.im }).collect()
    }

    /// Both must write the same rows.
    pub fn swap_matrix(&mut self, old: &Format<T>, new: &Format<T>) {
        for op in self.routines.iter_mut().flatten() {
            if let Op::Product { matrix, .. } = op
                && matrix.address() == old.address()
            {
                *matrix = new.clone();
            }
        }
    }

    /// Some of the vectors may be the caller's own, which then need not be copied.
    pub fn run(&mut self, routines: &[Routine], loans: Vec<Loan<T>>) {
        let mut executor = Executor {
            plans: &self.plans,
            vectors: self.vectors.with(loans),
            registers: &mut self.registers,
            columns: self.columns,
        };
        let ops = routines.iter().flat_map(|routine| &self.routines[routine.0]);
        let run = || ops.for_each(|op| executor.execute(op));
        if self.is_parallel { parallel::in_pool(run) } else { run() }
    }

    pub fn iterate(&mut self, script: Script, mut judge: Judge, watch: Watcher) -> Verdict {
        loop {
            self.registers.has_broken_down = false;
            self.run(&script(judge.iterations as usize), Vec::new());
            let norm = self.registers.measured.re.sqrt();
            let flow = watch(norm);
            match judge.observe(norm as f32) {
                Some(verdict @ (Verdict::Reached | Verdict::Diverged)) => return verdict,
                _ if self.registers.has_broken_down => return Verdict::Stalled,
                Some(verdict) => return verdict,
                None if flow.is_break() => return Verdict::Cancelled,
                None => {}
            }
        }
    }
}
