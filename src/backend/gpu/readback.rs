//! Reading from the device without blocking the caller's thread.

use super::Gpu;
use crate::error::{Error, Result};
use crate::platform::{Submission, Waiter};
use futures::channel::oneshot;
use wgpu::Buffer;

/// In front of what is read stands the device's count of its submissions.
pub const HEADER: usize = 8;

pub fn waiter(gpu: &Gpu) -> Result<Waiter> {
    let gpu = gpu.clone();
    Waiter::new(move |wait| matches!(gpu.guarded(|| Ok(gpu.device().poll(wait).is_ok())), Ok(true)))
}

/// A buffer that the host can read.
pub struct Readback {
    pub buffer: Buffer,
    /// Stays set if a solve is dropped while it waits.
    is_mapped: bool,
}

/// A read that is on its way.
pub struct Pending {
    submission: Submission,
    mapped: oneshot::Receiver<Result<(), wgpu::BufferAsyncError>>,
    bytes: u64,
    /// What that count must be.
    submitted: u32,
}

impl Readback {
    pub fn new(buffer: Buffer) -> Self {
        Self { buffer, is_mapped: false }
    }

    /// Makes the buffer ready to be copied into.
    pub fn release(&mut self, gpu: &Gpu) {
        if std::mem::take(&mut self.is_mapped) {
            // A mapping that failed has nothing to undo, and its error was already returned.
            let _ = gpu.guarded(|| {
                self.buffer.unmap();
                Ok(())
            });
        }
    }

    /// Asks for the first `bytes`, which `submission` fills.
    pub fn request(
        &mut self,
        gpu: &Gpu,
        submission: Submission,
        submitted: u32,
        bytes: usize,
    ) -> Result<Pending> {
        let bytes = (HEADER + bytes) as u64;
        let (sender, mapped) = oneshot::channel();
        self.is_mapped = true;
        gpu.guarded(|| {
            self.buffer.map_async(wgpu::MapMode::Read, ..bytes, |result| drop(sender.send(result)));
            Ok(Pending { submission, mapped, bytes, submitted })
        })
    }

    pub async fn receive<R>(
        &mut self,
        gpu: &Gpu,
        waiter: &mut Waiter,
        pending: Pending,
        take: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        waiter.finish(pending.submission).await?;
        gpu.check_late_errors().await?;
        pending.mapped.await.ok().and_then(Result::ok).ok_or(Error::DeviceLost)?;
        let view = self.buffer.get_mapped_range(..pending.bytes).map_err(|_| Error::DeviceLost)?;
        let result =
            view.starts_with(&pending.submitted.to_ne_bytes()).then(|| take(&view[HEADER..]));
        drop(view);
        self.release(gpu);
        result.ok_or(Error::Device("it called work finished that it has not run; build the solver again, or use the CPU back end".into()))
    }
}
