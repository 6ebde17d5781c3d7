//! What depends on the operating system.

pub mod fork;
pub mod memory;
