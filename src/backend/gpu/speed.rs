//! How fast a device is: beside the CPU, and in f64, which consumer GPUs have at a sixteenth of the
//! speed or less. Each figure is measured once for each device, and kept in the cache.

use super::Gpu;
use super::stored::StoredFigures;
use crate::backend::{Coefficient, Engine, Op, Placement, Program, Routine, Slot, Vector};
use crate::error::Result;
use crate::grid::Grid;
use crate::report::Precision;
use crate::transform::{Filter, Symbol};
use num_complex::Complex64;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// The points of the transform that is timed, and of the vectors, which overflow any cache.
const FILTER_POINTS: usize = 1 << 18;
const VECTOR_POINTS: usize = 1 << 22;
/// A sample is this long at least, so that clocks have risen and the wait for it does not count.
const SAMPLE_SECONDS: f64 = 5e-3;
const SAMPLES: usize = 3;

#[derive(Clone, Copy, Debug)]
pub struct Rates {
    /// How many times faster than the CPU it passes over memory.
    pub speedup: f64,
    /// For a real number of a vector that goes there and back.
    pub transfer_seconds: f64,
}

#[derive(Default)]
pub struct Speeds {
    f64_slowdown: OnceLock<f64>,
    rates: OnceLock<Rates>,
    stored_slowdown: Option<StoredFigures>,
    stored_rates: Option<StoredFigures>,
}

impl Speeds {
    /// With what earlier runs have measured on this adapter.
    pub fn remembered(adapter: &wgpu::AdapterInfo) -> Self {
        let this = Self {
            stored_slowdown: StoredFigures::open("f64", adapter),
            stored_rates: StoredFigures::open("rates", adapter),
            ..Self::default()
        };
        if let Some([slowdown]) = this.stored_slowdown.as_ref().and_then(StoredFigures::read) {
            this.f64_slowdown.get_or_init(|| slowdown);
        }
        if let Some([speedup, transfer_seconds]) =
            this.stored_rates.as_ref().and_then(StoredFigures::read)
        {
            this.rates.get_or_init(|| Rates { speedup, transfer_seconds });
        }
        this
    }
}

impl Gpu {
    /// The time of a product with M⁻¹ in f64 over that in f32.
    pub(crate) async fn measure_f64_slowdown(&self) -> Result<f64> {
        if let Some(&known) = self.speeds().f64_slowdown.get() {
            return Ok(known);
        }
        let identity = Symbol {
            grid: Grid::ring(FILTER_POINTS),
            values: vec![Complex64::ONE; FILTER_POINTS],
            is_inverse: true,
            short_column: None,
        };
        let filter = Filter::Diagonal { symbol: Arc::new(identity), factor: 1.0 };
        let op = |from: Vector, to: Vector| Op::Filter {
            filter: filter.clone(),
            from: from.into(),
            to: to.into(),
        };
        let placements = [Precision::F64, Precision::F32]
            .map(|precision| Placement::Gpu(self.clone(), precision));
        let [double, single] = race(placements, FILTER_POINTS, op).await?;
        let slowdown = *self.speeds().f64_slowdown.get_or_init(|| double.best / single.best);
        if let Some(stored) = &self.speeds().stored_slowdown {
            stored.write(&[slowdown]);
        }
        Ok(slowdown)
    }

    pub(crate) fn known_rates(&self) -> Option<Rates> {
        self.speeds().rates.get().copied()
    }

    pub(crate) async fn measure_rates(&self) -> Result<Rates> {
        if let Some(known) = self.known_rates() {
            return Ok(known);
        }
        let device = Placement::Gpu(
            self.clone(),
            if self.supports_f64() { Precision::F64 } else { Precision::F32 },
        );
        let [host, mut device] =
            race([Placement::Cpu, device], VECTOR_POINTS, |x, y| Op::add(y, Coefficient::ONE, x))
                .await?;
        let (started, vector) = (Instant::now(), device.output);
        device.engine.write(vector, |_| {})?;
        device.engine.read(vector, |_| {}).await?;
        let transfer_seconds = started.elapsed().as_secs_f64() / VECTOR_POINTS as f64;
        let speedup = host.best / device.best;
        if let Some(stored) = &self.speeds().stored_rates {
            stored.write(&[speedup, transfer_seconds]);
        }
        Ok(*self.speeds().rates.get_or_init(|| Rates { speedup, transfer_seconds }))
    }
}

struct Timed {
    engine: Engine<f64>,
    routine: Routine,
    output: Vector,
    best: f64,
}

impl Timed {
    async fn new(
        placement: &Placement,
        points: usize,
        op: impl Fn(Vector, Vector) -> Op<f64>,
    ) -> Result<Self> {
        let mut program = Program::new(1);
        let [input, output] = [(); 2].map(|()| program.vector(points));
        let routine = program.routine([op(input, output)]);
        Ok(Self {
            engine: Engine::new(program, placement).await?,
            routine,
            output,
            best: f64::INFINITY,
        })
    }

    async fn sample(&mut self) -> Result<()> {
        let (repeats, started) =
            ((SAMPLE_SECONDS / self.best).clamp(1.0, 256.0) as usize, Instant::now());
        self.engine.run(&vec![self.routine; repeats])?;
        self.engine.scalars(Slot::ONE, 1).await?;
        self.best = self.best.min(started.elapsed().as_secs_f64() / repeats as f64);
        Ok(())
    }
}

/// The two take turns, after one turn each that only sets the length of a sample.
async fn race(
    [first, second]: [Placement; 2],
    points: usize,
    op: impl Fn(Vector, Vector) -> Op<f64>,
) -> Result<[Timed; 2]> {
    let mut both =
        [Timed::new(&first, points, &op).await?, Timed::new(&second, points, &op).await?];
    for turn in 0..2 * (1 + SAMPLES) {
        both[turn % 2].sample().await?;
    }
    Ok(both)
}
