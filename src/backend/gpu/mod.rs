//! The wgpu back end. Every buffer, pipeline and bind group is made at set-up.

mod adapter;
mod bands;
mod compile;
mod device;
mod engine;
mod fft;
mod measure;
mod plan;
mod product;
mod rates;
mod readback;
mod resources;
mod sequence;
mod shader;
mod stored;
#[cfg(test)]
mod tests;

pub use adapter::have_drivers_started;
pub use device::Gpu;
pub use engine::GpuEngine;
#[cfg(test)]
pub use fft::capacity;
pub use rates::Rates;
pub use resources::SpareBuffers;
