//! How this machine compares with the one whose rates the prices hold. It is measured once, and only
//! for work that takes far longer than the few milliseconds that this does.

use super::cost;
use crate::algebra::vector::{paged_in, update};
use crate::memo::Memo;
use crate::parallel;
use faer::{Accum, Mat, Par};
use std::sync::LazyLock;
use std::time::Instant;

/// A shorter piece of work is priced at the rates as they stand.
const WORTH_MEASURING_SECONDS: f64 = 0.1;
/// The vectors of a typical large system are this long.
const VECTOR: usize = 1 << 19;
/// A product of this size runs at nearly the full rate.
const MATRIX: usize = 192;
const SAMPLES: usize = 3;
/// A measurement beyond this factor has more likely met another program's load.
const LARGEST_SLOWDOWN: f64 = 3.0;

/// Each is the time here over the time in the prices.
#[derive(Clone, Copy)]
pub struct Slowdown {
    /// Of passes over memory, which all prices are relative to.
    pub memory: f64,
    pub dense: f64,
}

impl Slowdown {
    pub fn for_work_of(seconds: f64) -> Self {
        static MEASURED: LazyLock<Memo<Slowdown>> = LazyLock::new(Memo::default);
        if seconds < WORTH_MEASURING_SECONDS {
            return Self { memory: 1.0, dense: 1.0 };
        }
        *MEASURED.get_or_compute(Self::measure)
    }

    fn measure() -> Self {
        let (mut y, x) = (paged_in::<f64>(VECTOR), paged_in::<f64>(VECTOR));
        let pass = fastest(|| update(&mut y, &x, |y, x| y + x));
        let factor = Mat::<f64>::ones(MATRIX, MATRIX);
        let mut sums = vec![factor.clone(); rayon::current_num_threads()];
        let multiply = |sum: &mut Mat<f64>| {
            faer::linalg::matmul::matmul(
                sum.as_mut(),
                Accum::Add,
                factor.as_ref(),
                factor.as_ref(),
                1.0,
                Par::Seq,
            )
        };
        let products = fastest(|| drop(parallel::map(&mut sums, multiply)));
        Self {
            memory: (pass / cost::pass::<f64>(VECTOR)).min(LARGEST_SLOWDOWN),
            dense: (products / cost::dense::<f64>((sums.len() * MATRIX.pow(3)) as f64))
                .min(LARGEST_SLOWDOWN),
        }
    }
}

fn fastest(mut work: impl FnMut()) -> f64 {
    let sample = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    (0..SAMPLES).map(sample).fold(f64::INFINITY, f64::min)
}
