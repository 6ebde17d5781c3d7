//! All that differs between platforms. `native` and `browser` have the same items, and one of them is compiled.

#[cfg(target_family = "wasm")]
mod browser;
pub mod fork;
pub mod memory;
#[cfg(not(target_family = "wasm"))]
mod native;

#[cfg(target_family = "wasm")]
pub use browser::*;
#[cfg(not(target_family = "wasm"))]
pub use native::*;
pub use web_time::Instant;
