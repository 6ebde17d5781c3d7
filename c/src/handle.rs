//! What a `nearcirc_solver` holds.

use crate::form::Form;
use crate::options::Options;
use crate::outcome::{Failure, NEARCIRC_FAULT, Outcome};
use crate::pointers::check;
use nearcirc::settings::Settings;
use nearcirc::{Complex64, Report, Result, Scalar};
use std::sync::{Mutex, MutexGuard};

/// A system that is set up once, and solved for any number of right-hand sides.
pub struct Solver(Mutex<State>);

pub struct State {
    pub form: Form,
    pub solver: AnySolver,
    /// Of the latest solve.
    pub report: Option<Report>,
}

pub enum AnySolver {
    Real(nearcirc::Solver<f64>),
    Complex(nearcirc::Solver<Complex64>),
}

impl Solver {
    pub fn new(form: Form, values: &[f64], options: &Options) -> Result<Self> {
        let solver = if options.is_complex {
            AnySolver::Complex(build(&form, values, &options.settings)?)
        } else {
            AnySolver::Real(build(&form, values, &options.settings)?)
        };
        Ok(Self(Mutex::new(State { form, solver, report: None })))
    }

    /// Waits for its turn. The `solver` must be null, or made here and not yet freed.
    pub unsafe fn lock<'a>(solver: *const Self) -> Outcome<MutexGuard<'a, State>> {
        check("solver", solver, 1)?;
        // SAFETY: as above.
        unsafe { &*solver }.0.lock().map_err(|_| Failure {
            code: NEARCIRC_FAULT,
            message: "this solver has had a fault; free it, and make another".into(),
        })
    }
}

fn build<T: Scalar>(
    form: &Form,
    values: &[f64],
    settings: &Settings,
) -> Result<nearcirc::Solver<T>> {
    let system = form.system(bytemuck::cast_slice(values))?;
    settings.builder(&system, settings.backend()?).build()
}

/// The doubles that hold so many numbers.
pub fn doubles(numbers: usize, is_complex: bool) -> usize {
    numbers.saturating_mul(if is_complex { 2 } else { 1 })
}

impl AnySolver {
    pub fn is_complex(&self) -> bool {
        matches!(self, Self::Complex(_))
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Real(solver) => solver.system().size(),
            Self::Complex(solver) => solver.system().size(),
        }
    }
}
