//! Every way to fail.

use crate::io::FileError;
use crate::report::Report;
use crate::scalar::{Scalar, Values};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// These words stand in each refusal for lack of the host's memory.
pub(crate) const LACK_OF_MEMORY: &str = "of memory, and";

/// Why there is no solution to return. Each message names the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes disagree.
    #[error("{what} has {found} entries where {expected} are needed")]
    #[non_exhaustive]
    SizeMismatch {
        /// The input that has the wrong size.
        what: String,
        /// The size that the rest of the system sets.
        expected: usize,
        /// The size it has.
        found: usize,
    },
    /// An input holds NaN or infinity.
    #[error("{what} holds NaN or infinity at {place} (counted from 0); every entry must be finite")]
    #[non_exhaustive]
    NotFinite {
        /// The input.
        what: String,
        /// The first such entry.
        place: String,
    },
    /// An argument or a combination of arguments makes no sense.
    #[error("{0}")]
    InvalidInput(String),
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] FileError),
    /// The system was not solved. [`Report::status`] says how the attempt ended.
    #[error("{}", .0.message)]
    Unsolved(Box<Unsolved>),
    /// The chosen method or back end cannot run this system.
    #[error("{0}")]
    Unsupported(String),
    /// There is no GPU adapter that runs compute shaders.
    #[error(
        "no GPU adapter was found; install your GPU's driver or a software one \
         (on Debian and Ubuntu: mesa-vulkan-drivers and libvulkan1), or use the CPU back end"
    )]
    NoAdapter,
    /// The system does not fit the adapter.
    #[error(
        "this system needs a buffer of {needed} bytes, and the adapter's {limit} is {allowed}; \
         use f32 or the CPU back end"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The name of the wgpu limit.
        limit: &'static str,
        /// In bytes.
        needed: u64,
        /// In bytes.
        allowed: u64,
    },
    /// The device has run out of memory.
    #[error("the GPU is out of memory; free some, or use f32 or the CPU back end")]
    OutOfMemory,
    /// The device was lost, as after a driver reset.
    #[error(
        "the GPU device was lost; open a new one and build the solver again, or use the CPU back \
         end"
    )]
    DeviceLost,
    /// wgpu or the driver refused something else.
    #[error("the GPU refused the work: {0}")]
    Device(String),
}

impl Error {
    /// The report of an unsolved system.
    pub fn report(&self) -> Option<&Report> {
        if let Self::Unsolved(unsolved) = self { Some(&unsolved.report) } else { None }
    }

    /// Whether the host has too little memory. This is for the bindings to other languages.
    #[doc(hidden)]
    pub fn is_lack_of_memory(&self) -> bool {
        matches!(self, Self::Unsupported(why) if why.contains(LACK_OF_MEMORY))
    }

    /// With the conjugate of any iterate that it holds.
    pub(crate) fn conjugated(mut self) -> Self {
        if let Self::Unsolved(unsolved) = &mut self
            && let Some(Values::Complex(x)) = &mut unsolved.best
        {
            x.iter_mut().for_each(|value| *value = value.conj());
        }
        self
    }

    pub(crate) fn report_mut(&mut self) -> Option<&mut Report> {
        if let Self::Unsolved(unsolved) = self { Some(&mut unsolved.report) } else { None }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::InvalidInput(message.into())
    }

    pub(crate) fn not_finite(what: &str, place: String) -> Self {
        Self::NotFinite { what: what.into(), place }
    }

    pub(crate) fn check_size(what: &str, expected: usize, found: usize) -> Result<()> {
        if expected == found {
            Ok(())
        } else {
            Err(Self::SizeMismatch { what: what.into(), expected, found })
        }
    }

    pub(crate) fn unsolved(message: String, report: Report, best: Option<Values>) -> Self {
        Self::Unsolved(Box::new(Unsolved { message, report, best }))
    }
}

/// What is left of a solve that failed.
pub struct Unsolved {
    message: String,
    report: Report,
    best: Option<Values>,
}

impl Unsolved {
    /// How the attempt ended, with the residual of the best iterate.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The iterate with the smallest checked residual. It does not solve the system.
    ///
    /// `None` if `T` is not the system's scalar type, if the failure came before any right-hand side,
    /// or if the iterate is in a GPU buffer.
    pub fn best_iterate<T: Scalar>(&self) -> Option<&[T]> {
        self.best.as_ref()?.as_slice()
    }
}

/// Leaves out the iterate and the history, which would bury the message.
impl std::fmt::Debug for Unsolved {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Unsolved"))
            .field("status", &self.report.status)
            .field("message", &self.message)
            .finish_non_exhaustive()
    }
}
