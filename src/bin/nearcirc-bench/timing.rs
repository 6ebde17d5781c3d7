//! Where to run, and how to time it.

use nearcirc::{Backend, Gpu, Method, Precision, Result, Solver, SolverBuilder, System, probe};
use pollster::block_on;
use std::time::Instant;

/// The iterations that one timing of a step takes the mean of.
pub const STEPS: usize = 8;

/// A back end with a precision.
pub struct Target {
    pub name: String,
    gpu: Option<(Gpu, Precision)>,
}

impl Target {
    pub fn cpu() -> Self {
        Self { name: "cpu f64".into(), gpu: None }
    }

    pub fn gpu(&self) -> Option<(&Gpu, Precision)> {
        self.gpu.as_ref().map(|(gpu, precision)| (gpu, *precision))
    }

    pub fn is_f32(&self) -> bool {
        matches!(self.gpu, Some((_, Precision::F32)))
    }

    pub fn builder(&self, system: &System<f64>, method: Method) -> SolverBuilder<f64> {
        let builder = Solver::builder(system).method(method);
        match self.gpu() {
            Some((gpu, precision)) => {
                builder.backend(Backend::Gpu(gpu.clone())).precision(precision)
            }
            None => builder.backend(Backend::Cpu),
        }
    }

    /// An SMW solver that has solved for `b`, ready for [`step`].
    pub fn stepper(&self, system: &System<f64>, b: &[f64]) -> Result<Solver<f64>> {
        let mut solver = self.builder(system, Method::Smw).build()?;
        solver.solve(b)?;
        Ok(solver)
    }
}

/// The CPU, then the GPU in each precision that it has.
pub fn targets(gpu: Option<&Gpu>) -> Vec<Target> {
    let precisions = gpu.into_iter().flat_map(|gpu| {
        let all = gpu.supports_f64().then_some(Precision::F64).into_iter().chain([Precision::F32]);
        all.map(|precision| Target {
            name: format!("gpu {precision}"),
            gpu: Some((gpu.clone(), precision)),
        })
    });
    [Target::cpu()].into_iter().chain(precisions).collect()
}

/// Work that returns how many seconds one unit of it took.
pub type Job<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

/// A job that does `units` units in each call of `work`.
pub fn job<'a>(units: usize, mut work: impl FnMut() -> Result<()> + 'a) -> Job<'a> {
    Box::new(move || {
        let started = Instant::now();
        work()?;
        Ok(started.elapsed().as_secs_f64() / units as f64)
    })
}

pub fn step(solver: &mut Solver<f64>) -> Job<'_> {
    job(STEPS, || block_on(probe::iterate(solver, STEPS)))
}

pub fn kernel<'a>(made: impl Future<Output = Result<probe::Kernel>>) -> Result<Job<'a>> {
    let mut kernel = block_on(made)?;
    Ok(job(4, move || block_on(kernel.run(4))))
}

/// The best time of each job. They take turns, so that a busy moment of the machine hits all alike.
pub fn best_of(rounds: usize, jobs: &mut [Job]) -> Result<Vec<f64>> {
    let mut best = vec![f64::INFINITY; jobs.len()];
    for _ in 0..rounds {
        for (best, job) in best.iter_mut().zip(&mut *jobs) {
            *best = best.min(job()?);
        }
    }
    Ok(best)
}
