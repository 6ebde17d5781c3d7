//! From a candidate, or from one of the paper's splittings, to something that runs.
//!
//! A [`Setup`] is an [`Algorithm`] that has been built and given a back end. It compiles a [`Runner`] for
//! each width of batch that it meets.

mod algorithm;
mod runner;
pub mod stationary;
mod update;

pub use algorithm::{Algorithm, Chosen};
pub use runner::{Columns, Runner, Scaling};

use super::options::Options;
use super::place::{self, Workload};
use super::plan::{Plan, Staleness};
use crate::backend::{Placement, Program, SpareBuffers};
use crate::error::{Error, Result};
use crate::memo::Memo;
use crate::method::{Equation, LinearMap, Maps, Multiple, Schedule, direct};
use crate::preconditioner::Candidate;
use crate::preconditioner::cost::WIDEST_BATCH;
use crate::prepare::{Fields, NullSpace, Prepared};
use crate::report::{Method, Precision};
use crate::scalar::Scalar;
use std::sync::Arc;

/// A batch grows to this many numbers in a vector, which fill a device and overflow a CPU's cache.
const BATCH_ELEMENTS: usize = 1 << 21;
/// With fewer numbers in a batch, its loops are too short to share out.
const ELEMENTS_FOR_ALL_CORES: usize = 1 << 18;
/// A copy of A that saves under a tenth of a step is worth at most so many values of memory.
const LARGEST_OPTIONAL_COPY: usize = 1 << 24;

pub struct Setup<T> {
    pub algorithm: Algorithm<T>,
    pub system: Arc<Prepared<T>>,
    /// That of the user's A.
    pub null_space: Arc<NullSpace<T>>,
    pub placement: Placement,
    /// Why this algorithm, in words.
    pub reason: String,
    pub workload: Workload,
    pub staleness: Staleness,
    /// Each is held to the promised accuracy on its own scale.
    pub fields: Fields,
    /// Â times its scale, in the format for this method and this back end.
    a: Memo<Multiple<T>>,
    /// At most one for single solves and one for batches.
    runners: Vec<Runner<T>>,
    /// The buffers of the set-up that this one has replaced, for its first runner.
    pub spares: SpareBuffers,
}

impl<T: Scalar> Setup<T> {
    /// Builds the best candidate that is left in the plan, for the CPU.
    pub fn next(plan: &mut Plan<T>) -> Option<Self> {
        Self::next_if(plan, |_| true)
    }

    /// The same, unless that candidate is not `wanted`.
    fn next_if(plan: &mut Plan<T>, wanted: fn(&Candidate<T>) -> bool) -> Option<Self> {
        loop {
            let candidate = plan.next().filter(wanted)?;
            let built = match candidate.build() {
                Ok(built) => built,
                Err(refusal) => {
                    plan.ranking.refusals.push(refusal);
                    continue;
                }
            };
            let reason = reason(&candidate, plan);
            let setup =
                Self::of_chosen(Chosen { candidate, built }, plan, plan.system().clone(), reason);
            let Some(adjoint) = &plan.adjoint else { return Some(setup) };
            if let Some(turned) = setup.adjoint(adjoint.clone()) {
                return Some(turned);
            }
        }
    }

    fn of_chosen(
        chosen: Chosen<T>,
        plan: &Plan<T>,
        system: Arc<Prepared<T>>,
        reason: String,
    ) -> Self {
        let workload = Workload {
            steps: chosen.candidate.cost.steps,
            step: plan.ranking.step_work(&chosen.candidate),
            check: plan.ranking.check,
        };
        Self::new(Algorithm::of(chosen), system, workload, reason)
    }

    fn new(
        algorithm: Algorithm<T>,
        system: Arc<Prepared<T>>,
        workload: Workload,
        reason: String,
    ) -> Self {
        let found = algorithm.chosen().map(|chosen| chosen.built.null_space.clone());
        let fields = match algorithm.chosen().and_then(|chosen| chosen.built.fields) {
            Some(shown) => shown,
            // Finding them takes a search for a grid, which a factorisation can do without.
            None if algorithm.needs_host() => Fields::Unknown,
            None => system.fields(),
        };
        Self {
            null_space: system.null_space_of_a(&found.unwrap_or_default()),
            placement: Placement::Cpu,
            staleness: Staleness::default(),
            fields,
            a: Memo::default(),
            runners: Vec::new(),
            spares: SpareBuffers::default(),
            algorithm,
            system,
            workload,
            reason,
        }
    }

    /// The same on the back end that the options ask for, after a set-up that ran on `previous`.
    pub async fn placed(self, previous: &Placement, options: &Options) -> Result<Self> {
        if self.algorithm.needs_host() {
            return Ok(self);
        }
        let placement = place::first(previous, self.algorithm.condition(), options).await?;
        Ok(Self { placement, ..self })
    }

    /// The same on another back end, where nothing is compiled yet.
    pub fn moved_to(&self, placement: Placement) -> Self {
        Self {
            algorithm: self.algorithm.clone(),
            workload: self.workload,
            system: self.system.clone(),
            null_space: self.null_space.clone(),
            reason: self.reason.clone(),
            staleness: self.staleness,
            fields: self.fields,
            a: Memo::default(),
            runners: Vec::new(),
            spares: SpareBuffers::default(),
            placement,
        }
    }

    /// The same for Aᴴ, prepared as that `system`. `None` if this one cannot be turned round.
    pub fn adjoint(&self, system: Arc<Prepared<T>>) -> Option<Self> {
        // An empty row of A is an unknown that Aᴴ lacks, and no fixed row there.
        if system.change.fixed.empty_rows().next().is_some() {
            return None;
        }
        let Chosen { candidate, built } = self.algorithm.chosen()?;
        let built = built.adjoint()?;
        Some(Self {
            null_space: system.null_space_of_a(&built.null_space),
            algorithm: Algorithm::of(Chosen { candidate: candidate.clone(), built }),
            system,
            ..self.moved_to(self.placement.clone())
        })
    }

    /// Finds a way on after the device's `error`: the CPU, or, if the user chose the device and this
    /// candidate does not fit it, the next one that runs there. Returns the error if there is none.
    pub fn recover(&mut self, error: Error, plan: &mut Plan<T>, options: &Options) -> Result<()> {
        if let Some(cpu) = place::after_device_error(&self.placement, options) {
            *self = self.moved_to(cpu);
            self.reason += &format!("; the CPU took over ({error})");
            return Ok(());
        }
        let does_not_fit = matches!(error, Error::TooLarge { .. } | Error::Unsupported(_))
            && self.placement.is_usable();
        let may_go_on = does_not_fit
            && self.can_run_on_a_device()
            && self.system.size() <= self.placement.capacity::<T>();
        let Some(too_large) = self.algorithm.chosen().filter(|_| may_go_on) else {
            return Err(error);
        };
        let Some(next) = Self::next_if(plan, |candidate| !candidate.needs_host) else {
            return Err(error);
        };
        let reason = format!(
            "{}; {} does not fit the device ({error})",
            next.reason, too_large.candidate.kind
        );
        *self = Self { placement: self.placement.clone(), reason, ..next };
        Ok(())
    }

    /// Whether it runs there with no help from the host.
    pub fn can_run_on_a_device(&self) -> bool {
        !self.algorithm.needs_host() && !self.system.has_custom_part()
    }

    /// What shows A to be singular.
    pub fn singularity(&self) -> Option<String> {
        if let Some(row) = self.system.change.fixed.empty_rows().next() {
            return Some(format!("row {row} of A, counted from 0, is empty"));
        }
        match self.null_space.dimension() {
            0 => self.algorithm.chosen()?.built.singularity.map(String::from),
            dimension => Some(format!("A has a null space of dimension {dimension}")),
        }
    }

    /// Lends out the runner for so many right-hand sides, which is compiled if it must be.
    pub async fn take_runner(&mut self, count: usize, options: &Options) -> Result<Runner<T>> {
        let width = self.batch_width(count);
        if let Some(index) = self.runners.iter().position(|runner| runner.width == width) {
            return Ok(self.runners.swap_remove(index));
        }
        self.runners.retain(|runner| runner.width == 1);
        self.compile(width, options).await
    }

    pub fn return_runner(&mut self, runner: Runner<T>) {
        self.runners.push(runner);
    }

    /// A solve has taken so many steps, and the next should take as many.
    pub fn note_solve(&mut self, steps: usize) {
        self.staleness.note_solve(steps);
        self.workload.steps = steps.max(1) as f64;
    }

    /// How many of `count` right-hand sides go in a batch, so that the batches come out about equal.
    fn batch_width(&self, count: usize) -> usize {
        if !(self.a().can_batch() && self.algorithm.inverse().can_batch()) {
            return 1;
        }
        let size = self.system.size();
        let mut widest = (BATCH_ELEMENTS / size).clamp(1, WIDEST_BATCH);
        // In a direct solve no column waits for a slower one.
        if matches!((&self.algorithm, &self.placement), (Algorithm::Direct(_), Placement::Cpu)) {
            widest = widest.max(ELEMENTS_FOR_ALL_CORES / size);
        }
        count.div_ceil(count.div_ceil(widest))
    }

    async fn compile(&mut self, width: usize, options: &Options) -> Result<Runner<T>> {
        let size = self.system.size();
        let precision = self.placement.precision();
        if let Algorithm::Stationary(stationary) = &self.algorithm
            && let Some(widened) = stationary.widened()
        {
            let mut program = Program::new(width);
            let equation = Equation::new(&mut program, size);
            let schedule = widened.plan(&mut program, equation, options.stop, precision);
            return Runner::in_complex_numbers(program, equation, schedule, &self.placement).await;
        }
        let mut program = Program::new(width);
        let equation = Equation::new(&mut program, size);
        let schedule = match (&self.algorithm, &self.placement) {
            // In f64 the device can refine on its own, and spare the transfers.
            (Algorithm::Direct(Chosen { built, .. }), Placement::Gpu(_, Precision::F64)) => {
                let maps = Maps { a: self.a(), preconditioner: &*built.inverse };
                direct::resident(&mut program, maps, equation)
            }
            _ => self.write_method(&mut program, equation, options),
        };
        let spares = std::mem::take(&mut self.spares);
        Runner::new(program, equation, schedule, &self.placement, spares).await
    }

    /// Writes one round of the method into a program.
    pub fn write_method(
        &self,
        program: &mut Program<T>,
        equation: Equation,
        options: &Options,
    ) -> Schedule {
        self.algorithm.write(program, self.a(), equation, self.placement.precision(), options)
    }

    /// The values that a copy of A may have, in a format that is quicker to multiply by.
    fn room_for_a_copy(&self) -> usize {
        let gains_little =
            matches!(self.placement, Placement::Cpu) && self.system.a.sparse.is_summed_in_lanes();
        if gains_little { LARGEST_OPTIONAL_COPY } else { self.placement.capacity::<T>() }
    }

    fn a(&self) -> &Multiple<T> {
        self.a.get_or_compute(|| {
            let a = Multiple::new(self.system.scale, self.system.multiplier().clone());
            match self.algorithm.method() {
                method if method.is_krylov() => {
                    a.for_iteration(method == Method::Cg, self.room_for_a_copy())
                }
                _ => a,
            }
        })
    }
}

/// Why a candidate of this plan is used, and what was done to A for it.
pub fn reason<T: Scalar>(candidate: &Candidate<T>, plan: &Plan<T>) -> String {
    let what = &candidate.description;
    let choice = if candidate.method.is_krylov() {
        let why = match (plan.asked, candidate.method) {
            (Method::Auto, Method::Cg) => "A is Hermitian, and iterating should be fastest",
            (Method::Auto, _) => "iterating should be fastest, and cg does not apply",
            _ => "as asked",
        };
        format!("{why}; the preconditioner is {what}")
    } else {
        format!("{what} solves it directly")
    };
    [vec![choice], plan.system().change.describe()].concat().join("; ")
}
