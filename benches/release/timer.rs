//! Times one system in a fresh process, for `benches/compare release`.
//!
//! It is linked against each of the two versions, so it uses only what every release has.

use nearcirc::io::{self, Contents};
use nearcirc::{Backend, Complex64, Error, Gpu, Result, Scalar, Solver, System};
use std::time::Instant;

/// Further solves are repeated up to so many times, while they have taken under so long in all.
const FURTHER_SOLVES: usize = 3;
const FURTHER_SECONDS: f64 = 0.5;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [matrix, rhs, method, backend] = &arguments[..] else {
        return Err(Error::InvalidInput("usage: timer MATRIX RHS METHOD cpu|gpu".into()));
    };
    let matrix = io::read(matrix)?;
    let rhs = io::read(rhs)?;
    let backend = if backend == "gpu" { Backend::Gpu(Gpu::new()?) } else { Backend::Cpu };
    if matrix.is_complex() || rhs.is_complex() {
        time::<Complex64>(matrix, rhs, method, backend)
    } else {
        time::<f64>(matrix, rhs, method, backend)
    }
}

fn time<T: Scalar>(matrix: Contents, rhs: Contents, method: &str, backend: Backend) -> Result<()> {
    let a = matrix.into_matrix::<T>()?;
    let b = rhs.into_vector::<T>()?;

    let started = Instant::now();
    let system = System::from_matrix(&a)?;
    let mut solver = Solver::builder(&system).method(method.parse()?).backend(backend).build()?;
    let setup = started.elapsed().as_secs_f64();

    let started = Instant::now();
    let report = solver.solve(&b)?.report;
    let first = started.elapsed().as_secs_f64();

    let mut times = Vec::new();
    while times.len() < FURTHER_SOLVES && times.iter().sum::<f64>() < FURTHER_SECONDS {
        let started = Instant::now();
        solver.solve(&b)?;
        times.push(started.elapsed().as_secs_f64());
    }
    let further = times.into_iter().fold(f64::INFINITY, f64::min);

    let iterations = report.iterations;
    let way = report.preconditioner.unwrap_or(report.method.to_string());
    println!(
        r#"{{"setup": {setup}, "first": {first}, "further": {further}, "iterations": {iterations}, "way": "{way}"}}"#
    );
    Ok(())
}
