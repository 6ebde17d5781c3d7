//! Which back end and which precision. That is settled when a solver is built, and between solves.

mod choice;
mod placer;
mod precision;

#[cfg(test)]
pub use choice::Device;
pub use choice::{Workload, is_worth_a_look};
pub use placer::{Placer, Task};
pub use precision::{after_device_error, after_f32_stall, first, native_precision};
