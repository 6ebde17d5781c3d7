//! The native part of the Python package. It converts arguments, and holds no numerics.
//!
//! Complex arrays cross as pairs of f64, and reports as JSON once they are looked at.

mod lent;
mod operator;
mod options;
mod outcome;
mod system;
mod worker;

use lent::{Array, Lent};
use nearcirc::present::json;
use nearcirc::{Complex64, LogDeterminant, Owner, Scalar};
use numpy::PyArray1;
use options::Options;
use outcome::{RawReport, Shown};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;
use system::Parts;
use worker::{Callbacks, Line, lock};

/// A solver, and who watches its current solve.
struct Typed<T> {
    solver: Arc<Mutex<nearcirc::Solver<T>>>,
    line: Line,
    /// Whether any A that it has had is a `LinearOperator`.
    has_operator: AtomicBool,
    /// Whether every A that it has had is so small that short calls stay on Python's thread.
    is_small: AtomicBool,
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
        let line = Line::default();
        let system = parts.system::<T>(py, &line)?;
        let current = line.clone();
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
            run_on_line(py, parts.callbacks(), &line, build)?
        };
        Ok(Self {
            solver: Arc::new(Mutex::new(solver)),
            line,
            has_operator: parts.callbacks().has_operator.into(),
            is_small: is_small.into(),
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
        let (solver, current) = (self.solver.clone(), self.line.clone());
        let thread = std::thread::current().id();
        if lock(&self.reporting).contains(&thread) {
            return Err(PyRuntimeError::new_err(
                "a progress callback or an operator cannot use the solver that is calling it; make another Solver",
            ));
        }
        let callbacks =
            Callbacks { progress, has_operator: self.has_operator.load(Ordering::Relaxed) };
        if self.is_small.load(Ordering::Relaxed)
            && numbers <= worker::SMALL_CALL
            && !callbacks.exist()
        {
            return worker::inline(py, move || {
                let solver = &mut *lock(&solver);
                *lock(&current) = None;
                work(solver)
            });
        }
        lock(&self.reporting).extend(callbacks.exist().then_some(thread));
        let outcome = worker::run(py, callbacks, move |pool, watch| {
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

    fn multiply(&self, py: Python<'_>, x: &[f64], is_adjoint: bool) -> PyResult<Vec<f64>> {
        let x = system::typed::<T>(x)?.to_vec();
        self.with(py, x.len(), None, move |solver| {
            let a = solver.system();
            if is_adjoint { a.multiply_adjoint(&x) } else { a.multiply(&x) }.map(reals)
        })
    }

    fn update(&self, py: Python<'_>, parts: &Parts<'_>) -> PyResult<()> {
        let system = parts.system::<T>(py, &self.line)?;
        self.has_operator.fetch_or(parts.callbacks().has_operator, Ordering::Relaxed);
        self.is_small.fetch_and(parts.numbers() <= worker::SMALL_CALL, Ordering::Relaxed);
        self.with(py, parts.numbers(), None, move |solver| solver.update(&system))
    }
}

/// For work that nothing else can ask for meanwhile, since it has no solver yet.
fn run_on_line<R: Send + 'static>(
    py: Python<'_>,
    callbacks: Callbacks<'_>,
    line: &Line,
    work: impl FnOnce() -> nearcirc::Result<R> + Send + 'static,
) -> PyResult<R> {
    let line = line.clone();
    worker::run(py, callbacks, move |pool, watch| {
        *lock(&line) = Some(watch);
        pool.install(work)
    })
}

fn widened(value: impl Scalar) -> Complex64 {
    value.into()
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

    fn multiply<'py>(
        &self,
        py: Python<'py>,
        x: Array<'_>,
        is_adjoint: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let product = either!(self, typed => typed.multiply(py, x.as_slice()?, is_adjoint))?;
        Ok(PyArray1::from_vec(py, product))
    }

    /// The two parts of the sign, the logarithm, and its error.
    fn slogdet(&self, py: Python<'_>) -> PyResult<(f64, f64, f64, f64)> {
        either!(self, typed => typed.with(py, usize::MAX, None, |solver| {
            let LogDeterminant { sign, log_abs, error, .. } = solver.log_determinant()?;
            let sign = widened(sign);
            Ok((sign.re, sign.im, log_abs, error))
        }))
    }

    fn update(&self, py: Python<'_>, parts: Parts<'_>) -> PyResult<()> {
        either!(self, typed => typed.update(py, &parts))
    }
}

#[pyfunction]
fn inspect(py: Python<'_>, parts: Parts<'_>, options: Options) -> PyResult<Shown> {
    fn typed<T: Scalar>(py: Python<'_>, parts: &Parts<'_>, options: Options) -> PyResult<Shown> {
        let line = Line::default();
        let system = parts.system::<T>(py, &line)?;
        let found =
            run_on_line(py, parts.callbacks(), &line, move || options.builder(&system)?.inspect())?;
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
