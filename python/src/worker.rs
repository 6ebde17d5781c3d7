//! Runs work without the GIL, so that the calling thread is free to notice Ctrl-C.

use crate::{exception, lock};
use nearcirc::Progress;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::ThreadPool;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// A forked process has none of its parent's threads, so it needs a pool of its own. The lock is only
/// taken under the GIL, as a fork is.
fn pool(_: Python<'_>) -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut current = lock(&POOL);
    if let Some((_, pool)) = current.filter(|(owner, _)| *owner == std::process::id()) {
        return Ok(pool);
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .build()
        .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    Ok(current.insert((std::process::id(), Box::leak(Box::new(pool)))).1)
}

fn outcome<R>(py: Python<'_>, ended: std::thread::Result<nearcirc::Result<R>>) -> PyResult<R> {
    ended
        .map_err(|_| {
            PyRuntimeError::new_err(
                "nearcirc met a fault of its own, which standard error describes",
            )
        })?
        .map_err(|error| exception(py, error))
}

/// For short work on Python's own arrays.
pub fn borrowing<R: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> nearcirc::Result<R> + Send,
) -> PyResult<R> {
    let pool = pool(py)?;
    outcome(py, py.detach(|| catch_unwind(AssertUnwindSafe(|| pool.install(work)))))
}

enum Event {
    /// With the way to say "go on".
    Progress(Progress, Sender<()>),
    Done,
}

/// A solve's line to its caller.
pub struct Watch {
    caller: Weak<()>,
    listener: Option<Sender<Event>>,
}

impl Watch {
    /// Stops the solve if the caller has left, or does not answer.
    pub fn tell(&self, progress: Progress) -> ControlFlow<()> {
        let answers = |listener: &Sender<Event>| {
            let (reply, answer) = mpsc::channel();
            listener.send(Event::Progress(progress, reply)).is_ok() && answer.recv().is_ok()
        };
        let goes_on = self.caller.strong_count() > 0 && self.listener.as_ref().is_none_or(answers);
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

/// After an exception from a signal or from `progress`, the work stops at its next iteration.
pub fn run<R: Send + 'static>(
    py: Python<'_>,
    progress: Option<Bound<'_, PyAny>>,
    work: impl FnOnce(&ThreadPool, Watch) -> nearcirc::Result<R> + Send + 'static,
) -> PyResult<R> {
    let (pool, caller, (sender, mut events)) = (pool(py)?, Arc::new(()), mpsc::channel());
    let watch = Watch {
        caller: Arc::downgrade(&caller),
        listener: progress.as_ref().map(|_| sender.clone()),
    };
    let thread = std::thread::Builder::new().spawn(move || {
        let ended = catch_unwind(AssertUnwindSafe(|| work(pool, watch)));
        let _ = sender.send(Event::Done);
        ended
    })?;
    loop {
        let events = &mut events;
        match py.detach(move || events.recv_timeout(BETWEEN_SIGNAL_CHECKS)) {
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Ok(Event::Progress(Progress { iterations, estimate, .. }, reply)) => {
                py.check_signals()?;
                let answer = progress
                    .as_ref()
                    .map(|progress| progress.call1((iterations, estimate)))
                    .transpose()?;
                if !answer.is_some_and(|answer| matches!(answer.extract(), Ok(false))) {
                    let _ = reply.send(());
                }
            }
            Ok(Event::Done) | Err(RecvTimeoutError::Disconnected) => {
                return outcome(py, thread.join().flatten());
            }
        }
    }
}
