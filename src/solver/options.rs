//! What a user can ask for.

use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::preconditioner::{Machine, Machines};
use crate::report::{Method, Precision, Preconditioner, Progress, Stop};
use num_complex::Complex64;
use std::ops::ControlFlow;

/// Where to solve.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, or a hardware GPU if the expected work pays for that at its measured rates. The choice is
    /// made when the solver is built, and again between solves. The CPU finishes what the device cannot.
    #[default]
    Auto,
    /// rustfft on all cores.
    Cpu,
    /// This GPU.
    Gpu(Gpu),
}

pub const DEFAULT_MAX_ITERATIONS: usize = 10_000;
const DEFAULT_TOLERANCE: f64 = 1e-10;
/// About a hundred rounding units, which a residual that is checked in f32 can still show.
const DEFAULT_TOLERANCE_IN_F32: f64 = 1e-5;

pub type Callback = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

#[derive(Clone)]
pub struct Options {
    pub method: Method,
    pub backend: Backend,
    pub precision: Precision,
    pub stop: Stop,
    pub tolerance: Option<f64>,
    pub max_iterations: usize,
    pub omega: Option<Complex64>,
    pub preconditioner: Preconditioner,
    pub restart: Option<usize>,
    pub right_hand_sides: usize,
    pub least_squares: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            backend: Backend::Auto,
            precision: Precision::Auto,
            stop: Stop::Residual,
            tolerance: None,
            max_iterations: DEFAULT_MAX_ITERATIONS,
            omega: None,
            preconditioner: Preconditioner::Auto,
            restart: None,
            right_hand_sides: 1,
            least_squares: false,
        }
    }
}

impl Options {
    /// For a residual that is checked in `precision`.
    pub fn tolerance(&self, precision: Precision) -> f64 {
        let is_f32 = precision == Precision::F32;
        self.tolerance.unwrap_or(if is_f32 { DEFAULT_TOLERANCE_IN_F32 } else { DEFAULT_TOLERANCE })
    }

    pub fn names_a_gpu(&self) -> bool {
        matches!(self.backend, Backend::Gpu(_))
    }

    /// A software adapter is priced as hardware, so that it runs what hardware would.
    pub fn machines(&self) -> Machines {
        let device = match &self.backend {
            Backend::Gpu(gpu) => {
                Some(Machine::device(gpu.known_rates().filter(|_| !gpu.is_software())))
            }
            Backend::Auto | Backend::Cpu => None,
        };
        Machines { host: Machine::this_host(), device }
    }

    pub fn checked(self) -> Result<Self> {
        crate::platform::memory::named_limit()?;
        let refuse = |message: String| Err(Error::invalid(message));
        match (self.tolerance, self.omega) {
            (Some(tolerance), _) if !(tolerance >= 0.0 && tolerance.is_finite()) => {
                refuse(format!("the tolerance is {tolerance}; it must be finite and not negative"))
            }
            (_, Some(omega)) if !omega.is_finite() || omega == Complex64::ZERO => {
                refuse(format!("ω is {omega}; it must be finite and not zero"))
            }
            (_, Some(_)) if self.method != Method::Esmw => {
                refuse(format!("ω belongs to the method esmw, and the method is {}", self.method))
            }
            _ if self.restart == Some(0) => {
                refuse("the restart length is 0; it must be at least 1".into())
            }
            _ => Ok(self),
        }
    }
}
