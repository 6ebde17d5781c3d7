//! Operators that a Fourier, sine or cosine transform makes diagonal.
//!
//! A [`Filter`] says what to apply. A [`TransformPlan`] says in which passes over memory, as plain data that
//! [`HostPlan`] runs with rustfft and the GPU back end runs in WGSL.

mod column;
mod filter;
mod green;
mod host;
mod kernel;
mod line;
mod overlap_save;
mod pass;
mod plan;
mod roots;
mod separated;
mod sizes;
mod symbol;
#[cfg(test)]
mod tests;

pub use filter::{Filter, PlanKey};
pub use green::Green;
pub use host::HostPlan;
pub use overlap_save::OverlapSave;
pub use pass::{
    Bands, Dense, Direction, Map, Mix, Packing, Parity, Pass, Place, Port, Stage, Step,
};
pub use plan::TransformPlan;
pub use roots::{Roots, root};
pub use separated::{Basis, Separated};
pub use sizes::{Capacity, Workgroup, is_smooth};
pub use symbol::{Symbol, Tap};
