//! The kernels against their references, and what decides their speed on hardware.

use crate::shared::problem::{Instance, Problem};
use crate::table::Table;
use crate::timing::{Job, Target, best_of, job, kernel, step};
use nearcirc::probe::{self, Kernel};
use nearcirc::{Complex64, Result, gallery};
use serde_json::json;

const ROUNDS: usize = 7;

pub fn run(targets: &[Target], max_n: usize) -> Result<Vec<Table>> {
    let n = 1 << max_n.ilog2().min(20);
    Ok(vec![fft(targets, n)?, steps(targets, n)?])
}

pub fn fft(targets: &[Target], n: usize) -> Result<Table> {
    let plan = rustfft::FftPlanner::new().plan_fft_forward(n);
    let mut data = gallery::random_vector::<Complex64>(n, 1);
    let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];
    // Each transform multiplies the data by √n, which these few rounds leave far from overflow.
    let mut jobs = vec![job(4, || {
        (0..4).for_each(|_| plan.process_with_scratch(&mut data, &mut scratch));
        Ok(())
    })];
    for target in targets {
        jobs.push(kernel(Kernel::fft(n, target.gpu()))?);
    }
    let times = best_of(ROUNDS, &mut jobs)?;
    let names = ["rustfft f64, one thread"]
        .into_iter()
        .chain(targets.iter().map(|target| target.name.as_str()));
    let row = |(name, time): (&str, &f64)| {
        json!({
            "kernel": name,
            "time_seconds": time,
            "over_rustfft": time / times[0],
        })
    };
    Ok(Table::new(format!("One complex FFT of {n} points"), names.zip(&times).map(row).collect()))
}

fn realfft_pair<'a>(n: usize) -> Job<'a> {
    let mut planner = realfft::RealFftPlanner::<f64>::new();
    let forward = planner.plan_fft_forward(n);
    let inverse = planner.plan_fft_inverse(n);
    let mut data = gallery::random_vector(n, 1);
    let mut spectrum = forward.make_output_vec();
    let mut scratch =
        vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
    job(4, move || {
        for _ in 0..4 {
            forward
                .process_with_scratch(&mut data, &mut spectrum, &mut scratch)
                .expect("the plan made the buffers");
            inverse
                .process_with_scratch(&mut spectrum, &mut data, &mut scratch)
                .expect("the spectrum is a real signal's");
        }
        Ok(())
    })
}

fn steps(targets: &[Target], n: usize) -> Result<Table> {
    let Instance { system, b, .. } = Problem::LinearElements.instance(n)?;
    let mut solvers =
        targets.iter().map(|target| target.stepper(&system, &b)).collect::<Result<Vec<_>>>()?;
    let traffic = solvers
        .iter_mut()
        .map(probe::dispatch_bytes)
        .map(pollster::block_on)
        .collect::<Result<Vec<_>>>()?;
    let mut jobs = vec![realfft_pair(n)];
    for (target, solver) in targets.iter().zip(&mut solvers) {
        jobs.extend([step(solver), kernel(Kernel::copy(n, target.gpu()))?]);
    }
    let times = best_of(ROUNDS, &mut jobs)?;
    let row = |((target, bytes), pair): ((&Target, &Vec<usize>), &[f64])| {
        let vector = n * if target.is_f32() { 4 } else { 8 };
        let total = bytes.iter().sum::<usize>();
        let on_gpu = target.gpu().map(|_| ());
        json!({
            "backend": target.name,
            "step_seconds": pair[0],
            "over_realfft_pair": pair[0] / times[0],
            "dispatches": on_gpu.map(|()| bytes.len()),
            "whole_passes": on_gpu.map(|()| bytes.iter().filter(|&&bytes| bytes >= vector).count()),
            "bytes": on_gpu.map(|()| total),
            "GB/s": on_gpu.map(|()| total as f64 / pair[0] / 1e9),
            "copy_GB/s": 4.0 * vector as f64 / pair[1] / 1e9,
        })
    };
    Ok(Table::new(
        format!("One real SMW step, n = {n}"),
        targets.iter().zip(&traffic).zip(times[1..].chunks(2)).map(row).collect(),
    ))
}
