//! f32 or f64 on a device, and where to go when either fails.

use crate::backend::Placement;
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::preconditioner::machine::{F32_WINS_ABOVE, HOPELESS_BYTE_SECONDS};
use crate::report::Precision;
use crate::solver::options::{Backend, Options};

/// With a worse condition than this, a round in f32 gains under two digits.
const F32_MAX_CONDITION: f64 = 1e5;

/// Where a set-up starts whose preconditioner has this `condition`, after one that ran on `previous`.
pub async fn first(previous: &Placement, condition: f64, options: &Options) -> Result<Placement> {
    match (previous, &options.backend) {
        // Keeping the precision too means that f32 fails at most once.
        (Placement::Gpu(..), _) => Ok(previous.clone()),
        (Placement::Cpu, Backend::Gpu(gpu)) => on_device(gpu.clone(), condition, options).await,
        (Placement::Cpu, Backend::Auto | Backend::Cpu) => Ok(Placement::Cpu),
    }
}

pub async fn on_device(gpu: Gpu, condition: f64, options: &Options) -> Result<Placement> {
    let mut precision = native_precision(&gpu, options.precision)?;
    // A software adapter does both precisions at the CPU's speed.
    if options.precision == Precision::Auto && gpu.supports_f64() && !gpu.is_software() {
        // A device that fails the measurement fails the set-up too, which knows what to do about it.
        let rates = gpu.measure_rates(HOPELESS_BYTE_SECONDS).await;
        if rates.is_ok_and(|rates| f32_is_faster(rates.f64_slowdown, condition)) {
            precision = Precision::F32;
        }
    }
    Ok(Placement::Gpu(gpu, precision))
}

/// The precision asked for, or else the best that the device has.
pub fn native_precision(gpu: &Gpu, asked: Precision) -> Result<Precision> {
    match (asked, gpu.supports_f64()) {
        (Precision::F64, false) => Err(Error::Unsupported(format!(
            "{} has no f64; use f32, from which vectors on the host are refined to f64",
            gpu.name()
        ))),
        (Precision::F32, _) | (_, false) => Ok(Precision::F32),
        (_, true) => Ok(Precision::F64),
    }
}

fn f32_is_faster(f64_slowdown: f64, condition: f64) -> bool {
    f64_slowdown > F32_WINS_ABOVE && condition < F32_MAX_CONDITION
}

/// Where to finish in f64 after f32 has stalled, if the options leave that open.
pub fn after_f32_stall(placement: &Placement, options: &Options) -> Option<Placement> {
    let Placement::Gpu(gpu, Precision::F32) = placement else { return None };
    if options.precision == Precision::Auto && gpu.supports_f64() {
        return Some(Placement::Gpu(gpu.clone(), Precision::F64));
    }
    after_device_error(placement, options)
}

/// Where to go when the device cannot run the system, if the options leave that open.
pub fn after_device_error(placement: &Placement, options: &Options) -> Option<Placement> {
    matches!((placement, &options.backend), (Placement::Gpu(..), Backend::Auto))
        .then_some(Placement::Cpu)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn f32_needs_a_slow_f64_and_a_fair_condition() {
        assert!(f32_is_faster(16.0, 20.0));
        assert!(!f32_is_faster(1.8, 20.0));
        assert!(!f32_is_faster(16.0, 1e9));
    }
}
