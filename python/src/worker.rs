//! Runs work without the GIL, so that the calling thread is free to notice Ctrl-C.

use crate::{exception, lock};
use nearcirc::{Owner, Progress};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::ThreadPool;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// The most numbers in A, or in b, for which a call is over before a thread has started.
pub const SMALL_CALL: usize = 1 << 15;

static POOL: Mutex<Option<(Owner, Arc<ThreadPool>)>> = Mutex::new(None);
/// Zero leaves the number to rayon.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// A forked process has none of its parent's threads, so it needs a pool of its own. The lock is only
/// taken under the GIL, as a fork is.
fn shared_pool(_: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let mut current = lock(&POOL);
    // Dropping the parent's pool would wake threads that are not there.
    std::mem::forget(current.take_if(|(owner, _)| owner.is_a_parent()));
    let threads = THREADS.load(Ordering::Relaxed);
    if let Some((_, pool)) = &*current
        && (threads == 0 || threads == pool.current_num_threads())
    {
        return Ok(pool.clone());
    }
    Ok(current.insert((Owner::current(), new_pool()?)).1.clone())
}

/// For all later work in this process.
#[pyfunction]
pub fn set_threads(count: usize) {
    THREADS.store(count, Ordering::Relaxed);
}

fn new_pool() -> PyResult<Arc<ThreadPool>> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS.load(Ordering::Relaxed)).build();
    pool.map(Arc::new).map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

/// For work that is too short to hand to other threads.
pub fn inline<R: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> nearcirc::Result<R> + Send,
) -> PyResult<R> {
    // With a pool of this thread alone, nothing starts rayon's global one, which a fork would break.
    thread_local! {
        static OWN_POOL: Option<ThreadPool> =
            rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().ok();
    }
    OWN_POOL.with(|_| ());
    outcome(py, py.detach(|| catch_unwind(AssertUnwindSafe(work))))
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

/// For short work on so many `numbers` in Python's own arrays.
pub fn borrowing<R: Send>(
    py: Python<'_>,
    numbers: usize,
    work: impl FnOnce() -> nearcirc::Result<R> + Send,
) -> PyResult<R> {
    if numbers <= SMALL_CALL {
        return inline(py, work);
    }
    let pool = shared_pool(py)?;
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
    // A solve that waits for Python must not hold a worker that Python's next solve may need.
    let pool = if progress.is_some() { new_pool()? } else { shared_pool(py)? };
    let caller = Arc::new(());
    let (sender, mut events) = mpsc::channel();
    let watch = Watch {
        caller: Arc::downgrade(&caller),
        listener: progress.as_ref().map(|_| sender.clone()),
    };
    let thread = std::thread::Builder::new().spawn(move || {
        let ended = catch_unwind(AssertUnwindSafe(|| work(&pool, watch)));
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
