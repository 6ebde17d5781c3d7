//! Times a few operations on a device.

use super::device::Gpu;
use super::rates::Rates;
use crate::backend::{Coefficient, Engine, Op, Placement, Program, Routine, Slot, Vector};
use crate::error::Result;
use crate::grid::Grid;
use crate::platform::Instant;
use crate::report::Precision;
use crate::transform::{Filter, Symbol};
use num_complex::Complex64;
use std::sync::Arc;

/// The points of the transform that is timed, and of the vectors, which overflow any cache.
const FILTER_POINTS: usize = 1 << 18;
const VECTOR_POINTS: usize = 1 << 22;
/// A sample is this long at least, so that clocks have risen and the wait for it does not count.
const SAMPLE_SECONDS: f64 = 5e-3;
const SAMPLES: usize = 3;
const MOST_REPEATS: f64 = 256.0;
/// A transform on such a device is taken to last as long as moving so many bytes for each real number.
const BYTES_OF_A_TRANSFORM: f64 = 500.0;

impl Gpu {
    pub(crate) fn known_rates(&self) -> Option<Rates> {
        self.rates().get()
    }

    #[cfg(test)]
    pub(crate) fn assume_rates(&self, rates: Rates) {
        self.rates().remember(rates);
    }

    /// If a byte takes `hopeless_byte_seconds` or more, no transform is compiled to confirm that the device is slow.
    pub(crate) async fn measure_rates(&self, hopeless_byte_seconds: f64) -> Result<Rates> {
        if let Some(known) = self.known_rates() {
            return Ok(known);
        }
        let add = |x, y| Op::add(y, Coefficient::ONE, x);
        let mut short = Stopwatch::new(self, Precision::F32, 1, add).await?;
        let mut long = Stopwatch::new(self, Precision::F32, VECTOR_POINTS, add).await?;
        let vector_bytes = (VECTOR_POINTS * size_of::<f32>()) as f64;
        let byte_seconds = long.best_seconds().await? / (3.0 * vector_bytes);
        let mut rates = Rates {
            byte_seconds,
            transform_seconds: BYTES_OF_A_TRANSFORM * byte_seconds,
            f64_slowdown: if self.supports_f64() { 1.0 } else { f64::INFINITY },
            dispatch_seconds: short.best_seconds().await?,
            transfer_seconds: long.round_trip_seconds().await? / (2.0 * vector_bytes),
        };
        if byte_seconds < hopeless_byte_seconds {
            rates.transform_seconds = self.transform_seconds(Precision::F32).await?;
            if self.supports_f64() {
                rates.f64_slowdown =
                    self.transform_seconds(Precision::F64).await? / rates.transform_seconds;
            }
        }
        Ok(self.rates().remember(rates))
    }

    /// For each real number.
    pub(super) async fn transform_seconds(&self, precision: Precision) -> Result<f64> {
        let identity = Symbol {
            grid: Grid::periodic_line(FILTER_POINTS),
            values: vec![Complex64::ONE; FILTER_POINTS],
            is_inverse: true,
            short_column: None,
        };
        let filter = Filter::Diagonal { symbol: Arc::new(identity), factor: 1.0 };
        let op = |from: Vector, to: Vector| Op::Filter { filter, from: from.into(), to: to.into() };
        let mut stopwatch = Stopwatch::new(self, precision, FILTER_POINTS, op).await?;
        Ok(stopwatch.best_seconds().await? / FILTER_POINTS as f64)
    }
}

/// One operation from one vector into another.
struct Stopwatch {
    engine: Engine<f64>,
    routine: Routine,
    output: Vector,
}

impl Stopwatch {
    async fn new(
        gpu: &Gpu,
        precision: Precision,
        points: usize,
        op: impl FnOnce(Vector, Vector) -> Op<f64>,
    ) -> Result<Self> {
        let mut program = Program::new(1);
        let input = program.vector(points);
        let output = program.vector(points);
        let routine = program.routine([op(input, output)]);
        let engine = Engine::new(program, &Placement::Gpu(gpu.clone(), precision)).await?;
        Ok(Self { engine, routine, output })
    }

    /// The first run only sets the length of a sample.
    async fn best_seconds(&mut self) -> Result<f64> {
        let mut best = f64::INFINITY;
        for _ in 0..=SAMPLES {
            let repeats = (SAMPLE_SECONDS / best).clamp(1.0, MOST_REPEATS) as usize;
            let started = Instant::now();
            self.engine.run(&vec![self.routine; repeats]).await?;
            self.engine.scalars(Slot::ONE, 1).await?;
            best = best.min(started.elapsed().as_secs_f64() / repeats as f64);
        }
        Ok(best)
    }

    /// Of a vector to the device and back. The first trip would count the staging buffers too.
    async fn round_trip_seconds(&mut self) -> Result<f64> {
        let mut best = f64::INFINITY;
        for _ in 0..2 {
            let started = Instant::now();
            self.engine.write(self.output, |_| {})?;
            self.engine.read(self.output, |_| {}).await?;
            best = best.min(started.elapsed().as_secs_f64());
        }
        Ok(best)
    }
}
