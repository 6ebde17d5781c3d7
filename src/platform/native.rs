//! An operating system has threads that may wait, and processes.

use super::fork::Owner;
use crate::error::{Error, Result};
use crate::parallel;
use futures::channel::oneshot;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

pub use pollster::block_on;
pub use std::process::id as process_id;
pub use wgpu::SubmissionIndex as Submission;

/// Stored indices have 32 bits, and distances a sign.
pub const MAX_UNKNOWNS: usize = 1 << 30;
/// The way out of a lack of memory.
pub const MORE_MEMORY: &str = "use a machine with more memory";

/// For faer's dense products.
pub fn on_all_cores() -> faer::Par {
    faer::Par::rayon(parallel::cores())
}

pub async fn list_adapters(
    instance: wgpu::Instance,
    backends: wgpu::Backends,
) -> Vec<wgpu::Adapter> {
    instance.enumerate_adapters(backends).await
}

/// `None` if the device is lost. It then refuses work without raising an error.
pub fn submit(queue: &wgpu::Queue, work: Option<wgpu::CommandBuffer>) -> Option<Submission> {
    queue.submit(work)
}

/// A thread that waits for submissions.
///
/// wgpu finishes a mapping only when somebody polls the device, and a poll that waits blocks. So this
/// does the waiting, and the caller awaits a channel.
pub struct Waiter {
    requests: Option<mpsc::Sender<(Submission, oneshot::Sender<bool>)>>,
    thread: Option<JoinHandle<()>>,
    owner: Owner,
}

impl Waiter {
    /// `poll` polls the device, and returns whether that went well.
    pub fn new(poll: impl Fn(wgpu::PollType) -> bool + Send + 'static) -> Result<Self> {
        let (requests, inbox) = mpsc::channel::<(Submission, oneshot::Sender<bool>)>();
        let serve = move || {
            for (submission, reply) in inbox {
                let wait =
                    wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
                // wgpu panics if the device is lost while it waits.
                let _ = reply.send(catch_unwind(AssertUnwindSafe(|| poll(wait))).unwrap_or(false));
            }
        };
        let spawned = thread::Builder::new().name("nearcirc-wait".into()).spawn(serve);
        let thread = spawned
            .map_err(|error| Error::Device(format!("no thread to wait for the device: {error}")))?;
        Ok(Self { requests: Some(requests), thread: Some(thread), owner: Owner::current() })
    }

    pub async fn finish(&mut self, submission: Submission) -> Result<()> {
        let (reply, answer) = oneshot::channel();
        let sent =
            self.requests.as_ref().and_then(|requests| requests.send((submission, reply)).ok());
        sent.ok_or(Error::DeviceLost)?;
        if answer.await == Ok(true) { Ok(()) } else { Err(Error::DeviceLost) }
    }
}

/// The thread holds the device. Left running, it could unload the driver while the process exits.
impl Drop for Waiter {
    fn drop(&mut self) {
        if self.owner.is_a_parent() {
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
