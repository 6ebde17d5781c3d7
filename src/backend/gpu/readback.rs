//! Reading from the device without blocking the caller's thread.
//!
//! wgpu finishes a mapping only when somebody polls the device, and a poll that waits blocks. So a
//! helper thread does the waiting, and the caller awaits a channel.

use super::Gpu;
use super::adapter::claim_drivers;
use crate::error::{Error, Result};
use futures::channel::oneshot;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use wgpu::{Buffer, SubmissionIndex};

/// In front of what is read stands the device's count of its submissions.
pub const HEADER: usize = 8;

/// A thread that waits for submissions.
pub struct Waiter {
    requests: Option<mpsc::Sender<(SubmissionIndex, oneshot::Sender<bool>)>>,
    thread: Option<JoinHandle<()>>,
}

/// The thread holds the device. Left running, it could unload the driver while the process exits.
impl Drop for Waiter {
    fn drop(&mut self) {
        if claim_drivers().is_err() {
            // A forked child has no such thread.
            return std::mem::forget((self.requests.take(), self.thread.take()));
        }
        self.requests = None;
        // A callback of the caller's can run on that thread, and might drop the solver.
        if let Some(waiting) =
            self.thread.take_if(|waiting| waiting.thread().id() != thread::current().id())
        {
            let _ = waiting.join();
        }
    }
}

impl Waiter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let (requests, inbox) = mpsc::channel::<(SubmissionIndex, oneshot::Sender<bool>)>();
        let gpu = gpu.clone();
        let serve = move || {
            for (submission, reply) in inbox {
                let wait =
                    wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
                // wgpu panics if the device is lost while it waits.
                let poll = AssertUnwindSafe(|| gpu.guarded(|| Ok(gpu.device().poll(wait).is_ok())));
                let _ = reply.send(matches!(catch_unwind(poll), Ok(Ok(true))));
            }
        };
        let spawned = thread::Builder::new().name("nearcirc-wait".into()).spawn(serve);
        let thread = spawned
            .map_err(|error| Error::Device(format!("no thread to wait for the device: {error}")))?;
        Ok(Self { requests: Some(requests), thread: Some(thread) })
    }

    async fn finish(&mut self, submission: SubmissionIndex) -> Result<()> {
        let (reply, answer) = oneshot::channel();
        let sent =
            self.requests.as_ref().and_then(|requests| requests.send((submission, reply)).ok());
        sent.ok_or(Error::DeviceLost)?;
        if answer.await == Ok(true) { Ok(()) } else { Err(Error::DeviceLost) }
    }
}

/// A buffer that the host can read.
pub struct Readback {
    pub buffer: Buffer,
    /// Stays set if a solve is dropped while it waits.
    is_mapped: bool,
}

/// A read that is on its way.
pub struct Pending {
    submission: SubmissionIndex,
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
        submission: SubmissionIndex,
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
        pending.mapped.await.ok().and_then(Result::ok).ok_or(Error::DeviceLost)?;
        let view = self.buffer.get_mapped_range(..pending.bytes).map_err(|_| Error::DeviceLost)?;
        let result =
            view.starts_with(&pending.submitted.to_ne_bytes()).then(|| take(&view[HEADER..]));
        drop(view);
        self.release(gpu);
        result.ok_or(Error::Device("it called work finished that it has not run; build the solver again, or use the CPU back end".into()))
    }
}
