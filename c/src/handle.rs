//! What a `nearcirc_solver` holds.

use crate::form::Form;
use crate::options::Options;
use crate::outcome::{Failure, NEARCIRC_FAULT, Outcome};
use crate::pattern::{Lent, Pattern};
use crate::pointers::{check, slice};
use nearcirc::settings::Settings;
use nearcirc::{Complex64, Index, Report, Result, Scalar, System};
use std::sync::{Mutex, MutexGuard};

/// A system that is set up once, and solved for any number of right-hand sides.
pub struct Solver(Mutex<State>);

pub struct State {
    /// `None` while it is just the pattern of the solver's own A.
    form: Option<Form>,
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
            AnySolver::Complex(build(
                &form.system(bytemuck::cast_slice(values))?,
                &options.settings,
            )?)
        } else {
            AnySolver::Real(build(&form.system(values)?, &options.settings)?)
        };
        Ok(Self(Mutex::new(State { form: Some(form), solver, report: None })))
    }

    pub fn of_rows<I: Index + Into<i64>>(
        rows: &Lent<I>,
        values: &[f64],
        options: &Options,
    ) -> Outcome<Self> {
        let (solver, pattern) = if options.is_complex {
            let (system, pattern) = rows.system(bytemuck::cast_slice(values))?;
            (AnySolver::Complex(build(&system, &options.settings)?), pattern)
        } else {
            let (system, pattern) = rows.system(values)?;
            (AnySolver::Real(build(&system, &options.settings)?), pattern)
        };
        Ok(Self(Mutex::new(State { form: pattern.map(Form::Rows), solver, report: None })))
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

impl State {
    /// There must be as many `values` as at first.
    pub unsafe fn update(&mut self, values: *const f64) -> Outcome<()> {
        let Self { form, solver, .. } = self;
        let form = form.get_or_insert_with(|| match solver {
            AnySolver::Real(solver) => Form::Rows(Pattern::of(solver.system())),
            AnySolver::Complex(solver) => Form::Rows(Pattern::of(solver.system())),
        });
        // SAFETY: as above.
        let values =
            unsafe { slice("values", values, doubles(form.values(), solver.is_complex())) }?;
        Ok(match solver {
            AnySolver::Real(solver) => solver.update(&form.system(values)?),
            AnySolver::Complex(solver) => {
                solver.update(&form.system(bytemuck::cast_slice(values))?)
            }
        }?)
    }
}

fn build<T: Scalar>(system: &System<T>, settings: &Settings) -> Result<nearcirc::Solver<T>> {
    settings.builder(system, settings.backend()?).build()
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
