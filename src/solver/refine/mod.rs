//! Rounds of one set-up, each checked against A and b, until x has a status. This is what ends a solve.
//!
//! That rests on three things: the [`Target`] that was asked for, the [`Facts`] that are known of A and
//! of the method, and the [`Evidence`] about A⁻¹ that has been found so far.
//!
//! | File | Job |
//! |---|---|
//! | `driver` | the loop over rounds |
//! | `check` | the one program that recomputes the residual and its norms |
//! | `glance` | the same norms of a first direct solve, whose residual need not be stored |
//! | `host` with `checker`, and `device` | where the vectors are, and how they get into that program and the method |
//! | `column` | turns norms into findings, with `quality` for the residual and `accuracy` for the error |
//! | `decision` | turns findings into a status |
//! | `probe` | finds evidence |

mod accuracy;
mod check;
mod checker;
mod column;
mod decision;
mod device;
mod driver;
mod evidence;
mod facts;
mod glance;
mod grounds;
mod host;
mod probe;
mod quality;
mod target;
#[cfg(test)]
mod tests;

pub use checker::Checker;
pub use column::{Column, RangeFault};
pub use device::{OnDevice, Resident};
pub use driver::Refinement;
pub use evidence::Evidence;
pub use facts::{Arithmetic, Facts};
pub use grounds::Grounds;
pub use host::{Batch, OnHost, Scratch};
pub use probe::Probe;
pub use quality::Consistency;
pub use target::{Fallback, Target};
