//! Which back end and which precision.

use super::options::{Backend, Options};
use super::setup::Setup;
use crate::backend::Placement;
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::report::Precision;
use crate::scalar::Scalar;

/// f32 takes two or three rounds, so it must be this much faster to win.
const F32_WINS_ABOVE: f64 = 3.0;
/// With a worse M, a round in f32 gains under two digits.
const F32_MAX_CONDITION: f64 = 1e5;

/// Where a set-up starts. `Backend::Auto` stays where the `previous` one was, and at first on the CPU.
pub async fn place<T: Scalar>(
    setup: &Setup<T>,
    previous: Option<&Placement>,
    options: &Options,
) -> Result<Placement> {
    match (&options.backend, previous) {
        _ if setup.choice.family.needs_host => Ok(Placement::Cpu),
        // One failure in f32 is enough.
        (_, Some(gpu @ Placement::Gpu(..))) => Ok(gpu.clone()),
        (Backend::Gpu(gpu), _) => on_device(gpu.clone(), setup, options).await,
        (Backend::Auto | Backend::Cpu, _) => Ok(Placement::Cpu),
    }
}

pub async fn on_device<T: Scalar>(
    gpu: Gpu,
    setup: &Setup<T>,
    options: &Options,
) -> Result<Placement> {
    // A software adapter does both precisions at the CPU's speed.
    let may_be_slow =
        options.precision == Precision::Auto && gpu.supports_f64() && !gpu.is_software();
    // A device that fails the measurement fails the set-up too, which knows what to do about it.
    let is_slow = may_be_slow
        && (gpu.measure_f64_slowdown().await)
            .is_ok_and(|slowdown| f32_is_faster(slowdown, setup.built.condition));
    let precision =
        if is_slow { Precision::F32 } else { native_precision(&gpu, options.precision)? };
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
    match placement {
        Placement::Gpu(gpu, Precision::F32)
            if options.precision == Precision::Auto && gpu.supports_f64() =>
        {
            Some(Placement::Gpu(gpu.clone(), Precision::F64))
        }
        Placement::Gpu(_, Precision::F32) => after_device_error(placement, options),
        _ => None,
    }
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
