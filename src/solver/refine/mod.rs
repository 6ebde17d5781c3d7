//! Rounds of one set-up, each checked against A and b, until there is a verdict.
//!
//! | File | Job |
//! |---|---|
//! | `driver` | the loop over rounds |
//! | `host` with `checker`, and `device` | the two workspaces, which hold the vectors and recompute the residual |
//! | `check` | the norms that a workspace reports |
//! | `column` | turns those into findings, with `quality` for the residual and `accuracy` for the error |
//! | `decision` | turns findings into a status |
//! | `evidence`, `probe` | what bounds the error by the residual, and how that is found |
//! | `rules` | the settings that all of these share |

mod accuracy;
mod check;
mod checker;
mod column;
mod decision;
mod device;
mod driver;
mod evidence;
mod host;
mod probe;
mod quality;
mod rules;
#[cfg(test)]
mod tests;

pub use checker::Checker;
pub use column::Column;
pub use device::{OnDevice, Resident};
pub use driver::{Observer, Refinement};
pub use host::{Batch, OnHost};
pub use probe::Probe;
pub use quality::Range;
pub use rules::Rules;
