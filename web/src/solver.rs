//! The solver, real or complex.

use crate::device;
use crate::outcome::{Outcome, guarded};
use crate::system::{AnySystem, System};
use js_sys::Function;
use nearcirc::present::{accuracy_warning, json};
use nearcirc::settings::{BackendName, Settings};
use nearcirc::{Backend, Complex64, Error, Progress, Result, Scalar, Solution, probe};
use std::ops::ControlFlow;
use wasm_bindgen::prelude::*;

enum AnySolver {
    Real(nearcirc::Solver<f64>),
    Complex(nearcirc::Solver<Complex64>),
}

/// Evaluates `$body` with the solver of either type.
macro_rules! either {
    ($any:expr, $solver:ident => $body:expr) => {
        match $any {
            AnySolver::Real($solver) => $body,
            AnySolver::Complex($solver) => $body,
        }
    };
}

#[wasm_bindgen]
pub struct Solver(AnySolver);

#[wasm_bindgen(getter_with_clone)]
pub struct Answer {
    pub x: Vec<f64>,
    /// As JSON.
    pub report: String,
    /// As the command line prints it.
    pub text: String,
    pub warning: Option<String>,
}

#[wasm_bindgen]
impl Solver {
    /// `options` has each name, and then its value. `on_progress` is given the iterations and the residual so far, and
    /// ends the solve by returning true or by throwing.
    pub async fn create(
        system: &System,
        options: Vec<String>,
        on_progress: Option<Function>,
    ) -> Outcome<Solver> {
        guarded(async {
            let mut settings = Settings::default();
            for [name, value] in options.as_chunks().0 {
                settings.set(name, value)?;
            }
            Ok(Self(match &system.0 {
                AnySystem::Real(system) => {
                    AnySolver::Real(build(system, &settings, on_progress).await?)
                }
                AnySystem::Complex(system) => {
                    AnySolver::Complex(build(system, &settings, on_progress).await?)
                }
            }))
        })
        .await
    }

    /// For right-hand sides that lie one after another.
    pub async fn solve(&mut self, b: Vec<f64>) -> Outcome<Answer> {
        guarded(async { either!(&mut self.0, solver => solve(solver, &b).await) }).await
    }

    /// Runs so many steps for the last b, with no transfer and no check.
    pub async fn iterate(&mut self, steps: usize) -> Outcome<()> {
        guarded(async { either!(&mut self.0, solver => probe::iterate(solver, steps).await) }).await
    }

    /// What one step on the GPU reads and writes.
    #[wasm_bindgen(js_name = bytesOfAStep)]
    pub async fn bytes_of_a_step(&mut self) -> Outcome<usize> {
        let each = async { either!(&mut self.0, solver => probe::dispatch_bytes(solver).await) };
        Ok(guarded(each).await?.into_iter().sum())
    }
}

async fn build<T: Scalar>(
    system: &nearcirc::System<T>,
    settings: &Settings,
    on_progress: Option<Function>,
) -> Result<nearcirc::Solver<T>> {
    let backend = match settings.backend {
        BackendName::Auto => Backend::Auto,
        BackendName::Cpu => Backend::Cpu,
        BackendName::Gpu => Backend::Gpu(device::gpu().await?),
    };
    let mut builder = settings.builder(system, backend);
    if let Some(callback) = on_progress {
        builder = builder.on_progress(move |progress| tell(&callback, progress));
    }
    builder.build_async().await
}

fn tell(callback: &Function, Progress { iterations, estimate, .. }: Progress) -> ControlFlow<()> {
    match callback.call2(&JsValue::UNDEFINED, &iterations.into(), &estimate.into()) {
        Ok(stops) if stops != JsValue::TRUE => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    }
}

async fn solve<T: Scalar>(solver: &mut nearcirc::Solver<T>, b: &[f64]) -> Result<Answer> {
    let b = bytemuck::try_cast_slice(b)
        .map_err(|_| Error::InvalidInput("a complex b needs two numbers for each entry".into()))?;
    let Solution { x, report, .. } = solver.solve_many_async(b).await?;
    Ok(Answer {
        x: bytemuck::cast_vec(x),
        report: json::report(&report, None).to_string(),
        text: report.to_string(),
        warning: accuracy_warning(&report),
    })
}
