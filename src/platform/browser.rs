//! A browser has one thread that must never wait, one process, and 4 GB of memory.

use crate::error::{Error, Result};
use futures::FutureExt;

/// A solve holds ten vectors at least, and longer ones would not fit.
pub const MAX_UNKNOWNS: usize = 1 << 24;
/// The way out of a lack of memory.
pub const MORE_MEMORY: &str = "install nearcirc, since a browser allows it no more";

/// Work for the CPU is done by the first poll.
pub fn block_on<R>(work: impl Future<Output = Result<R>>) -> Result<R> {
    work.now_or_never().unwrap_or_else(|| {
        Err(Error::Unsupported(
            "a browser cannot wait for its GPU; use the async form of this function, or the CPU back end".into(),
        ))
    })
}

pub fn process_id() -> u32 {
    0
}

/// For faer's dense products.
pub fn on_all_cores() -> faer::Par {
    faer::Par::Seq
}

/// A browser shows one adapter at most. Unless it is asked otherwise, that is the weaker of a laptop's two.
pub async fn list_adapters(instance: wgpu::Instance, _: wgpu::Backends) -> Vec<wgpu::Adapter> {
    let power_preference = wgpu::PowerPreference::HighPerformance;
    let wish = wgpu::RequestAdapterOptions { power_preference, ..Default::default() };
    Vec::from_iter(instance.request_adapter(&wish).await)
}

/// A browser does not name its submissions.
pub struct Submission;

/// A lost device shows only when a buffer is mapped.
pub fn submit(queue: &wgpu::Queue, work: Option<wgpu::CommandBuffer>) -> Option<Submission> {
    queue.submit(work);
    Some(Submission)
}

/// A browser finishes mappings by itself, so this has nothing to do.
pub struct Waiter;

impl Waiter {
    pub fn new(_: impl Fn(wgpu::PollType) -> bool) -> Result<Self> {
        Ok(Self)
    }

    pub async fn finish(&mut self, _: Submission) -> Result<()> {
        Ok(())
    }
}
