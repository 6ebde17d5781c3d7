//! How fast a device is. That is measured once for each adapter and driver, and kept in the cache.

use super::stored::StoredNumbers;
use std::sync::OnceLock;

/// No rate depends on the host's cores.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    /// For a byte that a kernel reads or writes.
    pub byte_seconds: f64,
    /// For each real number of a transform in f32, there and back.
    pub transform_seconds: f64,
    /// How many times as long that takes in f64. Consumer GPUs have f64 at a sixteenth of the speed or less.
    pub f64_slowdown: f64,
    pub dispatch_seconds: f64,
    /// For a byte that goes to the device or comes back.
    pub transfer_seconds: f64,
}

#[derive(Default)]
pub struct RememberedRates {
    known: OnceLock<Rates>,
    file: Option<StoredNumbers>,
}

impl RememberedRates {
    /// With what an earlier run has measured on this adapter.
    pub fn of(adapter: &wgpu::AdapterInfo) -> Self {
        let file = StoredNumbers::open("rates", adapter);
        let known = OnceLock::new();
        if let Some(
            [byte_seconds, transform_seconds, f64_slowdown, dispatch_seconds, transfer_seconds],
        ) = file.as_ref().and_then(StoredNumbers::read)
        {
            known.get_or_init(|| Rates {
                byte_seconds,
                transform_seconds,
                f64_slowdown,
                dispatch_seconds,
                transfer_seconds,
            });
        }
        Self { known, file }
    }

    pub fn get(&self) -> Option<Rates> {
        self.known.get().copied()
    }

    pub fn remember(&self, measured: Rates) -> Rates {
        let rates = *self.known.get_or_init(|| measured);
        if let Some(file) = &self.file {
            file.write(&[
                rates.byte_seconds,
                rates.transform_seconds,
                rates.f64_slowdown,
                rates.dispatch_seconds,
                rates.transfer_seconds,
            ]);
        }
        rates
    }
}
