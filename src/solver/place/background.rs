//! Work that goes on beside a solve.

use std::thread::{self, JoinHandle};

/// A job on a thread of its own. What it does in parallel stays there too, and holds up no solve.
pub struct Background<R> {
    thread: Option<JoinHandle<Option<R>>>,
    process: u32,
}

pub enum Progress<R> {
    Running,
    /// With nothing if the job has failed.
    Ended(Option<R>),
}

impl<R: Send + 'static> Background<R> {
    pub fn start(job: impl FnOnce() -> Option<R> + Send + 'static) -> Self {
        let in_own_pool =
            || rayon::ThreadPoolBuilder::new().num_threads(1).build().ok()?.install(job);
        let thread = thread::Builder::new().name("nearcirc-gpu".into()).spawn(in_own_pool).ok();
        Self { thread, process: std::process::id() }
    }

    pub fn progress(&mut self) -> Progress<R> {
        if self.process != std::process::id() {
            return Progress::Ended(None);
        }
        if self.thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return Progress::Running;
        }
        Progress::Ended(self.thread.take().and_then(|thread| thread.join().ok()).flatten())
    }
}

/// Left running, the job could be inside the driver while the process exits.
impl<R> Drop for Background<R> {
    fn drop(&mut self) {
        let Some(thread) = self.thread.take() else { return };
        if self.process == std::process::id() {
            let _ = thread.join();
        } else {
            // A forked child has no such thread.
            std::mem::forget(thread);
        }
    }
}
