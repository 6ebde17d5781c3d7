//! How much slower a device is in f64. Consumer GPUs have it, at a sixteenth of the speed or less.

use super::{Gpu, GpuEngine};
use crate::backend::program::{Op, Program, Slot};
use crate::error::Result;
use crate::grid::Grid;
use crate::report::Precision;
use crate::transform::{Filter, Symbol};
use num_complex::Complex64;
use std::sync::Arc;
use std::time::Instant;

const PROBE_POINTS: usize = 1 << 18;
const PROBE_REPEATS: usize = 8;

impl Gpu {
    /// The time of a product with M⁻¹ in f64 over that in f32, measured once for each device.
    pub(crate) async fn measure_f64_slowdown(&self) -> Result<f64> {
        if let Some(&known) = self.f64_slowdown().get() {
            return Ok(known);
        }
        let ratio =
            self.time_filter(Precision::F64).await? / self.time_filter(Precision::F32).await?;
        Ok(*self.f64_slowdown().get_or_init(|| ratio))
    }

    async fn time_filter(&self, precision: Precision) -> Result<f64> {
        let identity = Symbol {
            grid: Grid::ring(PROBE_POINTS),
            values: vec![Complex64::ONE; PROBE_POINTS],
            is_inverse: true,
            short_column: None,
        };
        let mut program = Program::<f64>::new(1);
        let [from, to] = [(); 2].map(|()| program.vector(PROBE_POINTS).into());
        let routine = program.routine([Op::Filter {
            filter: Filter::Diagonal { symbol: Arc::new(identity), factor: 1.0 },
            from,
            to,
        }]);
        let mut engine = GpuEngine::new(program, self, precision).await?;
        let started = Instant::now();
        engine.run(&[routine; PROBE_REPEATS]).await?;
        engine.scalars(Slot::ONE, 1).await?;
        Ok(started.elapsed().as_secs_f64())
    }
}
