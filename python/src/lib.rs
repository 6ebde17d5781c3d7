//! The native part of the Python package. It converts arguments, and holds no numerics.
//!
//! Complex arrays cross as pairs of f64, and reports as JSON once they are looked at.

mod lent;
mod options;
mod system;
mod worker;

use lent::Lent;
use nearcirc::present::{accuracy_warning, json};
use nearcirc::{Complex64, Error, Owner, Report, Scalar};
use numpy::{PyArray1, PyReadonlyArray1};
use options::Options;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::ThreadId;
use system::Parts;
use worker::Watch;

type Array<'py> = PyReadonlyArray1<'py, f64>;
/// As JSON, and in words.
type Shown = (String, String);

/// Writing a report out takes longer than a small solve does.
#[pyclass(frozen)]
struct RawReport(Report);

#[pymethods]
impl RawReport {
    #[getter]
    fn error_estimate(&self) -> Option<f64> {
        self.0.error_estimate
    }

    #[getter]
    fn warning(&self) -> Option<String> {
        accuracy_warning(&self.0)
    }

    fn shown(&self) -> Shown {
        (json::report(&self.0, None).to_string(), self.0.to_string())
    }
}

fn lack_of_memory(py: Python<'_>, message: String) -> PyErr {
    let made = py
        .import("nearcirc._reports")
        .and_then(|module| module.call_method1("LackOfMemory", (message,)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

fn exception(py: Python<'_>, error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        _ if error.is_lack_of_memory() => lack_of_memory(py, message),
        Error::Unsolved(unsolved) => {
            let best = unsolved
                .best_iterate::<f64>()
                .or(unsolved.best_iterate::<Complex64>().map(bytemuck::cast_slice));
            let arguments = (
                message,
                RawReport(unsolved.report().clone()),
                best.map(|x| PyArray1::from_slice(py, x)),
            );
            let made = py
                .import("nearcirc._reports")
                .and_then(|module| module.call_method1("not_solved", arguments));
            made.map_or_else(|failure| failure, PyErr::from_value)
        }
        Error::SizeMismatch { .. }
        | Error::NotFinite { .. }
        | Error::InvalidInput(_)
        | Error::Unsupported(_) => PyValueError::new_err(message),
        Error::OutOfMemory | Error::TooLarge { .. } => PyMemoryError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// A solver, and who watches its current solve.
struct Typed<T> {
    solver: Arc<Mutex<nearcirc::Solver<T>>>,
    watch: Arc<Mutex<Option<Watch>>>,
    /// Whether its A is so small that short calls stay on Python's thread.
    is_small: bool,
    /// The threads that are inside a solve with a callback, where another call would wait for itself.
    reporting: Mutex<Vec<ThreadId>>,
    owner: Owner,
}

/// In a forked child, freeing a GPU's buffers would wait for threads that are not there.
impl<T> Drop for Typed<T> {
    fn drop(&mut self) {
        if self.owner.is_a_parent() {
            std::mem::forget(self.solver.clone());
        }
    }
}

impl<T: Scalar> Typed<T> {
    fn new(py: Python<'_>, parts: &Parts<'_>, options: Options) -> PyResult<Self> {
        let system = parts.system::<T>(py)?;
        let watch = Arc::<Mutex<Option<Watch>>>::default();
        let current = watch.clone();
        let tell = move |progress| {
            lock(&current)
                .as_ref()
                .map_or(std::ops::ControlFlow::Continue(()), |watch| watch.tell(progress))
        };
        let is_small = options.is_quick() && parts.numbers() <= worker::SMALL_CALL;
        let build = move || options.builder(&system)?.on_progress(tell).build();
        let solver = if is_small {
            worker::inline(py, build)?
        } else {
            worker::run(py, None, |pool, _| pool.install(build))?
        };
        Ok(Self {
            solver: Arc::new(Mutex::new(solver)),
            watch,
            is_small,
            reporting: Mutex::default(),
            owner: Owner::current(),
        })
    }

    /// Threads that share the solver take turns. The work is given so many `numbers`.
    fn with<R: Send + 'static>(
        &self,
        py: Python<'_>,
        numbers: usize,
        progress: Option<Bound<'_, PyAny>>,
        work: impl FnOnce(&mut nearcirc::Solver<T>) -> nearcirc::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let (solver, current) = (self.solver.clone(), self.watch.clone());
        let thread = std::thread::current().id();
        if lock(&self.reporting).contains(&thread) {
            return Err(PyRuntimeError::new_err(
                "a progress callback cannot use the solver that is calling it; make another Solver",
            ));
        }
        if self.is_small && numbers <= worker::SMALL_CALL && progress.is_none() {
            return worker::inline(py, move || {
                let solver = &mut *lock(&solver);
                *lock(&current) = None;
                work(solver)
            });
        }
        lock(&self.reporting).extend(progress.as_ref().map(|_| thread));
        let outcome = worker::run(py, progress, move |pool, watch| {
            let solver = &mut *lock(&solver);
            *lock(&current) = Some(watch);
            pool.install(|| work(solver))
        });
        lock(&self.reporting).retain(|&other| other != thread);
        outcome
    }

    fn solve(
        &self,
        py: Python<'_>,
        b: Lent,
        guess: Option<&[f64]>,
        trans: char,
        progress: Option<Bound<'_, PyAny>>,
    ) -> PyResult<(Vec<f64>, RawReport)> {
        let len = system::typed::<T>(b.values())?.len();
        let guess = guess.map(system::typed::<T>).transpose()?.map(<[T]>::to_vec);
        self.with(py, len, progress, move |solver| {
            let b = bytemuck::cast_slice(b.values());
            let Some(mut x) = guess else {
                let solution = match trans {
                    'T' => solver.solve_transposed(b),
                    'H' => solver.solve_adjoint(b),
                    _ => solver.solve_many(b),
                }?;
                return Ok((reals(solution.x), RawReport(solution.report)));
            };
            let report = match trans {
                'T' => solver.solve_transposed_into(b, &mut x),
                'H' => solver.solve_adjoint_into(b, &mut x),
                _ => solver.solve_many_into(b, &mut x),
            }?;
            Ok((reals(x), RawReport(report)))
        })
    }

    fn precondition(&self, py: Python<'_>, r: &[f64], is_adjoint: bool) -> PyResult<Vec<f64>> {
        let r = system::typed::<T>(r)?.to_vec();
        self.with(py, r.len(), None, move |solver| {
            let mut z = r.clone();
            if is_adjoint {
                solver.precondition_adjoint(&r, &mut z)?;
            } else {
                solver.precondition(&r, &mut z)?;
            }
            Ok(reals(z))
        })
    }

    fn update(&self, py: Python<'_>, parts: &Parts<'_>) -> PyResult<()> {
        let system = parts.system::<T>(py)?;
        self.with(py, parts.numbers(), None, move |solver| solver.update(&system))
    }
}

fn lock<T>(shared: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn reals<T: Scalar>(values: Vec<T>) -> Vec<f64> {
    bytemuck::cast_vec(values)
}

enum Either {
    Real(Typed<f64>),
    Complex(Typed<Complex64>),
}

macro_rules! either {
    ($solver:expr, $typed:ident => $body:expr) => {
        match &$solver.0 {
            Either::Real($typed) => $body,
            Either::Complex($typed) => $body,
        }
    };
}

#[pyclass(frozen)]
struct Solver(Either);

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python<'_>, parts: Parts<'_>, options: Options) -> PyResult<Self> {
        Ok(Self(match parts.is_complex {
            false => Either::Real(Typed::new(py, &parts, options)?),
            true => Either::Complex(Typed::new(py, &parts, options)?),
        }))
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        b: Array<'_>,
        guess: Option<Array<'_>>,
        trans: char,
        progress: Option<Bound<'_, PyAny>>,
    ) -> PyResult<(Bound<'py, PyArray1<f64>>, RawReport)> {
        let guess = guess.as_ref().map(Array::as_slice).transpose()?;
        // A progress function may write anywhere.
        let b = Lent::new(&b, progress.is_some())?;
        let (x, report) = either!(self, typed => typed.solve(py, b, guess, trans, progress))?;
        Ok((PyArray1::from_vec(py, x), report))
    }

    fn precondition<'py>(
        &self,
        py: Python<'py>,
        r: Array<'_>,
        is_adjoint: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(
            py,
            either!(self, typed => typed.precondition(py, r.as_slice()?, is_adjoint))?,
        ))
    }

    fn update(&self, py: Python<'_>, parts: Parts<'_>) -> PyResult<()> {
        either!(self, typed => typed.update(py, &parts))
    }
}

#[pyfunction]
fn inspect(py: Python<'_>, parts: Parts<'_>, options: Options) -> PyResult<Shown> {
    fn typed<T: Scalar>(py: Python<'_>, parts: &Parts<'_>, options: Options) -> PyResult<Shown> {
        let system = parts.system::<T>(py)?;
        let found = worker::run(py, None, move |pool, _| {
            pool.install(|| options.builder(&system)?.inspect())
        })?;
        Ok((json::inspection(&found).to_string(), found.to_string()))
    }
    if parts.is_complex {
        typed::<Complex64>(py, &parts, options)
    } else {
        typed::<f64>(py, &parts, options)
    }
}

#[pyfunction]
fn share_memory_among(processes: usize) {
    nearcirc::share_memory_among(processes);
}

// The locks that a fork must not meet are taken under the GIL.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Solver>()?;
    module.add_function(wrap_pyfunction!(worker::set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(share_memory_among, module)?)?;
    module.add_function(wrap_pyfunction!(options::check_name, module)?)?;
    let at_exit = wrap_pyfunction!(worker::join_abandoned, module)?;
    module.py().import("atexit")?.call_method1("register", (at_exit,))?;
    module.add_function(wrap_pyfunction!(inspect, module)?)
}
