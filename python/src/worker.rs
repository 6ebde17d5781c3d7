//! Runs work without the GIL, so that the calling thread is free to notice Ctrl-C.

use crate::lent::Array;
use crate::outcome::{exception, lack_of_memory};
use nearcirc::{Owner, Progress};
use numpy::PyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::ThreadPool;
use std::fmt::Display;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::JoinHandle;
use std::time::Duration;

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// The most numbers in A, or in b, for which a call is over before a thread has started.
pub const SMALL_CALL: usize = 1 << 15;

static POOL: Mutex<Option<(Owner, Arc<ThreadPool>)>> = Mutex::new(None);
/// The threads whose callers have left. This lock too is only taken under the GIL.
static ABANDONED: Mutex<Vec<(Owner, JoinHandle<()>)>> = Mutex::new(Vec::new());
/// Zero leaves the number to rayon.
static THREADS: AtomicUsize = AtomicUsize::new(0);

pub fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A forked process has none of its parent's threads, so it needs a pool of its own. The lock is only
/// taken under the GIL, as a fork is.
fn shared_pool(py: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let mut current = lock(&POOL);
    // Dropping the parent's pool would wake threads that are not there.
    std::mem::forget(current.take_if(|(owner, _)| owner.is_a_parent()));
    let threads = THREADS.load(Ordering::Relaxed);
    if let Some((_, pool)) = &*current
        && (threads == 0 || threads == pool.current_num_threads())
    {
        return Ok(pool.clone());
    }
    Ok(current.insert((Owner::current(), new_pool(py)?)).1.clone())
}

/// For all later work in this process.
#[pyfunction]
pub fn set_threads(count: usize) {
    THREADS.store(count, Ordering::Relaxed);
}

fn new_pool(py: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS.load(Ordering::Relaxed)).build();
    pool.map(Arc::new).map_err(|error| no_thread(py, error))
}

/// Each thread needs address space for its stack.
fn no_thread(py: Python<'_>, error: impl Display) -> PyErr {
    lack_of_memory(
        py,
        format!(
            "no thread could be started ({error}); raise the limits on memory and threads, or lower RAYON_NUM_THREADS"
        ),
    )
}

/// For work that is too short to hand to other threads.
pub fn inline<R: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> nearcirc::Result<R> + Send,
) -> PyResult<R> {
    outcome(py, py.detach(|| on_this_thread(|| catch_unwind(AssertUnwindSafe(work)))))
}

/// Runs `work` in a pool of this thread alone, so that nothing starts rayon's global one, which a fork would break.
/// rayon's own way to make such a pool never frees it.
fn on_this_thread<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    let mut worker = None;
    let builder = rayon::ThreadPoolBuilder::new().num_threads(1).spawn_handler(|thread| {
        worker = Some(thread);
        Ok(())
    });
    let pool = builder.build();
    let (Ok(pool), Some(worker)) = (pool, worker) else { return work() };
    let mut result = None;
    let job: Box<dyn FnOnce() + Send + '_> = Box::new(|| result = Some(work()));
    // SAFETY: only `worker` can run the job, and it has done so when `run` returns.
    let job: Box<dyn FnOnce() + Send + 'static> = unsafe { std::mem::transmute(job) };
    pool.spawn(job);
    drop(pool);
    worker.run();
    result.expect("a pool ends only once its jobs have run")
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
    /// A function to call on x and on whether the adjoint is meant, with the way to answer.
    Product(Arc<Py<PyAny>>, Vec<f64>, bool, Sender<Vec<f64>>),
    Done,
}

/// A solve's line to its caller.
#[derive(Clone)]
pub struct Watch {
    caller: Weak<()>,
    events: Sender<Event>,
    tells_progress: bool,
}

/// That of the call which a solver is serving.
pub type Line = Arc<Mutex<Option<Watch>>>;

/// What the work wants of the calling thread.
#[derive(Default)]
pub struct Callbacks<'py> {
    pub progress: Option<Bound<'py, PyAny>>,
    pub has_operator: bool,
}

impl Callbacks<'_> {
    pub fn exist(&self) -> bool {
        self.progress.is_some() || self.has_operator
    }
}

impl Watch {
    /// Stops the solve if the caller has left, or does not answer.
    pub fn tell(&self, progress: Progress) -> ControlFlow<()> {
        let answers = || {
            let (reply, answer) = mpsc::channel();
            self.events.send(Event::Progress(progress, reply)).is_ok() && answer.recv().is_ok()
        };
        let goes_on = self.caller.strong_count() > 0 && (!self.tells_progress || answers());
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    /// `None` if the caller has left. The answer is as long as x.
    pub fn ask(&self, function: &Arc<Py<PyAny>>, x: &[f64], is_adjoint: bool) -> Option<Vec<f64>> {
        let (reply, answer) = mpsc::channel();
        self.events.send(Event::Product(function.clone(), x.to_vec(), is_adjoint, reply)).ok()?;
        answer.recv().ok().filter(|product| product.len() == x.len())
    }
}

/// After an exception from a signal or from a callback, the work stops at its next iteration.
pub fn run<R: Send + 'static>(
    py: Python<'_>,
    callbacks: Callbacks<'_>,
    work: impl FnOnce(&ThreadPool, Watch) -> nearcirc::Result<R> + Send + 'static,
) -> PyResult<R> {
    // A solve that waits for Python must not hold a worker that Python's next solve may need.
    let pool = if callbacks.exist() { new_pool(py)? } else { shared_pool(py)? };
    let caller = Arc::new(());
    let (sender, events) = mpsc::channel();
    let watch = Watch {
        caller: Arc::downgrade(&caller),
        events: sender.clone(),
        tells_progress: callbacks.progress.is_some(),
    };
    let (result, ended) = mpsc::channel();
    let spawned = std::thread::Builder::new().spawn(move || {
        // If the caller has left, the result is dropped here, and so before this thread can be joined.
        let _ = result.send(catch_unwind(AssertUnwindSafe(|| work(&pool, watch))));
        let _ = sender.send(Event::Done);
    });
    let thread = spawned.map_err(|error| no_thread(py, error))?;
    if let Err(interruption) = attend(py, events, callbacks.progress) {
        let mut abandoned = lock(&ABANDONED);
        forget_those_that_are_gone(&mut abandoned);
        abandoned.push((Owner::current(), thread));
        return Err(interruption);
    }
    outcome(py, thread.join().and_then(|()| ended.recv().expect("it is sent first")))
}

/// Answers a worker until it is done, or until Python raises an exception.
fn attend(
    py: Python<'_>,
    mut events: Receiver<Event>,
    progress: Option<Bound<'_, PyAny>>,
) -> PyResult<()> {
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
            Ok(Event::Product(function, x, is_adjoint, reply)) => {
                py.check_signals()?;
                let product = function.bind(py).call1((PyArray1::from_vec(py, x), is_adjoint))?;
                let _ = reply.send(product.extract::<Array>()?.as_slice()?.to_vec());
            }
            Ok(Event::Done) | Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
    }
}

/// A forked child has none of its parent's threads, and must not touch their handles.
fn forget_those_that_are_gone(abandoned: &mut Vec<(Owner, JoinHandle<()>)>) {
    abandoned.extract_if(.., |(owner, _)| owner.is_a_parent()).for_each(std::mem::forget);
    for (_, thread) in abandoned.extract_if(.., |(_, thread)| thread.is_finished()) {
        let _ = thread.join();
    }
}

/// Is called at exit. A graphics driver is unloaded then, and a thread that is still inside it crashes the
/// process. Without a driver there is no need to wait, which for a factorisation could take minutes.
#[pyfunction]
pub fn join_abandoned(py: Python<'_>) -> PyResult<()> {
    while nearcirc::have_drivers_started() {
        let mut abandoned = lock(&ABANDONED);
        forget_those_that_are_gone(&mut abandoned);
        if abandoned.is_empty() {
            break;
        }
        drop(abandoned);
        py.detach(|| std::thread::sleep(BETWEEN_SIGNAL_CHECKS));
        py.check_signals()?;
    }
    Ok(())
}
