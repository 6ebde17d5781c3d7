//! Plans once, solves many times, and checks every answer.
//!
//! The files here are the public face: `builder` collects the `options`, and makes a solver for vectors
//! on the `host` or on a `device`, or an `inspect`ion. Each folder is one stage of a solve:
//!
//! | Stage | Question |
//! |---|---|
//! | `plan` | What could solve this system, and what should be tried next? |
//! | `setup` | From a candidate to a program that runs. |
//! | `place` | On which back end, and in which precision? |
//! | `attempt` | One set-up after another, while a monitor says whether to go on or to switch. |
//! | `refine` | Rounds of one set-up, each checked against A and b, until there is a verdict. |
//! | `report` | What happened and, after a failure, what could help. |

mod adjoint;
mod attempt;
mod builder;
mod determinant;
mod device;
mod host;
mod inspect;
mod options;
mod place;
mod plan;
mod precondition;
#[cfg(feature = "bindings")]
pub mod probe;
mod refine;
mod report;
mod setup;

pub use builder::{SolverBuilder, solve};
pub use determinant::LogDeterminant;
pub use device::DeviceSolver;
pub use host::Solver;
pub use inspect::{Estimate, Inspection};
pub use options::Backend;
