//! Turns [`Work`] into seconds. Every price in seconds stands in this file.

use super::cost::{self, Cost};
use super::work::Work;
use crate::algebra::vector::{update, zeros};
use crate::backend::gpu::Rates;
use crate::parallel;
use crate::platform::Instant;

/// One core of a server of about 2020, on data that overflows its caches.
const OPERATION_SECONDS: f64 = 1e-9;
const BYTE_SECONDS: f64 = 1.0 / 30e9;
const PRODUCT_SECONDS: f64 = 1e-10;
/// Handing a loop to the other cores, and waiting for them.
const LOOP_SECONDS: f64 = 2e-6;
/// So many cores take all that memory delivers.
const CORES_THAT_FILL_MEMORY: usize = 6;

/// A desktop's graphics card. It stands for a device that has not been measured.
const TYPICAL_DEVICE: Rates = Rates {
    byte_seconds: 1.0 / 250e9,
    transform_seconds: 2e-10,
    f64_slowdown: 3.0,
    dispatch_seconds: 1e-5,
    transfer_seconds: 1.0 / 8e9,
};
/// An operation on a device is as good as a load of so many bytes, since it waits for little else.
const BYTES_OF_A_DEVICE_OPERATION: f64 = 8.0;
/// A device that takes this long for a byte loses to one core.
pub const HOPELESS_BYTE_SECONDS: f64 = BYTE_SECONDS;
/// A solve in f32 takes two or three rounds, so f32 wins once f64 is this many times slower.
pub const F32_WINS_ABOVE: f64 = 3.0;

/// Opening a device, measuring it, and compiling a method's kernels for it.
pub const OPEN_SECONDS: f64 = 0.1;
pub const MEASURE_SECONDS: f64 = 0.15;
pub const COMPILE_SECONDS: f64 = 0.3;

/// Below this, fixed costs that no price counts outweigh those that are counted.
pub const NEGLIGIBLE_SECONDS: f64 = 2e-3;
/// Nobody minds waiting so long for a solve that may be in vain.
pub const UNNOTICED_SECONDS: f64 = 0.02;
/// Nobody minds waiting so long for an inspection, or for a surer answer.
pub const PATIENCE_SECONDS: f64 = 0.5;
/// Few would wait longer for something that they have not asked for by name.
pub const LONG_WAIT_SECONDS: f64 = 30.0;

/// The seconds for each unit of [`Work`] on one back end.
#[derive(Clone, Copy, Debug)]
pub struct Machine {
    shared: f64,
    byte: f64,
    product: f64,
    dispatch: f64,
}

impl Machine {
    pub fn host(cores: usize) -> Self {
        Self {
            shared: OPERATION_SECONDS / cores as f64,
            byte: BYTE_SECONDS / cores.min(CORES_THAT_FILL_MEMORY) as f64,
            product: PRODUCT_SECONDS / cores as f64,
            dispatch: LOOP_SECONDS,
        }
    }

    /// With the cores that the current thread's loops run on.
    pub fn this_host() -> Self {
        Self::host(parallel::cores())
    }

    pub fn device(measured: Option<Rates>) -> Self {
        let rates = measured.unwrap_or(TYPICAL_DEVICE);
        let transform = rates.transform_seconds * rates.f64_slowdown.min(F32_WINS_ABOVE);
        Self {
            shared: BYTES_OF_A_DEVICE_OPERATION * rates.byte_seconds,
            byte: rates.byte_seconds,
            product: transform / cost::transform::<f64>(1).products,
            dispatch: rates.dispatch_seconds,
        }
    }

    /// Serial work is the host's, whichever back end does the rest.
    pub fn seconds(&self, work: Work) -> f64 {
        work.serial * OPERATION_SECONDS
            + work.shared * self.shared
            + work.bytes * self.byte
            + work.products * self.product
            + work.dispatches * self.dispatch
    }
}

/// The machines of one solver.
#[derive(Clone, Copy, Debug)]
pub struct Machines {
    /// It does every set-up, and solves with the factorisations.
    pub host: Machine,
    /// The GPU that the user has named.
    pub device: Option<Machine>,
}

impl Machines {
    pub fn setup_seconds(&self, cost: &Cost) -> f64 {
        self.host.seconds(cost.setup)
    }

    /// The one that takes the steps of a method.
    pub fn for_steps(&self, needs_host: bool) -> Machine {
        self.device.filter(|_| !needs_host).unwrap_or(self.host)
    }
}

/// How many times its price a pass over memory really takes here. That corrects the times that are shown to
/// a user, and decides nothing.
pub fn measure_slowness() -> f64 {
    /// The vectors of a typical large system are this long.
    const LENGTH: usize = 1 << 19;
    const SAMPLES: usize = 4;
    /// A measurement beyond this has more likely met another program's load.
    const SLOWEST_PACE: f64 = 3.0;

    let mut y = zeros::<f64>(LENGTH);
    let x = vec![1.0; LENGTH];
    let mut fastest = f64::INFINITY;
    for _ in 0..SAMPLES {
        let started = Instant::now();
        update(&mut y, &x, |y, x| y + x);
        fastest = fastest.min(started.elapsed().as_secs_f64());
    }
    (fastest / Machine::this_host().seconds(cost::pass::<f64>(LENGTH))).min(SLOWEST_PACE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_cores_shorten_only_the_work_that_they_share() {
        let gain = |work| Machine::host(1).seconds(work) / Machine::host(32).seconds(work);
        assert_eq!(gain(Work::serial(1e9)), 1.0);
        assert!((gain(Work::shared(1e9) + Work::products(1e9)) - 32.0).abs() < 1e-9);
        assert!((gain(Work::bytes(1e9)) - CORES_THAT_FILL_MEMORY as f64).abs() < 1e-9);
    }
}
