//! Sets up one of the paper's iterations. They run only when they are named, on A as it is.

use super::{Algorithm, Setup};
use crate::analyse::Spectrum;
use crate::error::{Error, Result};
use crate::method::Stationary;
use crate::operator::Splitting;
use crate::preconditioner::cost;
use crate::prepare::Prepared;
use crate::report::{Method, Precision, Status};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::place::Workload;
use crate::system::System;
use std::sync::Arc;

/// The steps to expect where ρ(M⁻¹N) has not been looked for. The paper's systems take 40 and 230.
const USUAL_STEPS: f64 = 100.0;

/// Why the method is sure to fail, and the status that it would end with.
pub struct Futile {
    pub status: Status,
    pub message: String,
}

pub fn check_blocks<T>(system: &System<T>, method: Method) -> Result<()> {
    if matches!(method, Method::BlockJacobi | Method::BlockGaussSeidel) && !system.has_blocks {
        return Err(Error::invalid(format!(
            "{method} needs a system with blocks; give their sizes, or use smw"
        )));
    }
    Ok(())
}

pub fn set_up<T: Scalar>(system: &System<T>, options: &Options) -> Result<Setup<T>, Futile> {
    let method = options.method;
    let splitting = system.paper_splitting();
    check_invertible(&splitting, method)?;
    let mut reason = format!("as asked; M is {}", splitting.m);
    let mut omega = options.omega;
    let mut steps = USUAL_STEPS;
    if method == Method::Esmw && omega.is_none() {
        let spectrum = Spectrum::of(&splitting);
        let best = spectrum.as_ref().and_then(Spectrum::best_omega);
        let (best_omega, rate) = best.ok_or_else(|| no_omega(spectrum.as_ref()))?;
        omega = Some(best_omega);
        steps = options.tolerance(Precision::F64).max(f64::EPSILON).log(rate).max(1.0);
        reason += &format!("; this ω multiplies the error by about {rate:.4} in each step");
    }
    let workload = Workload {
        steps: steps.min(options.max_iterations as f64),
        step: cost::inverse_of(&splitting.m).apply + cost::product(&splitting.n),
        check: cost::check(&system.a),
    };
    let prepared = Arc::new(Prepared::split(&system.a, splitting.clone()));
    let algorithm = Algorithm::Stationary(Stationary { method, splitting, omega });
    Ok(Setup::new(algorithm, prepared, workload, reason))
}

fn check_invertible<T: Scalar>(splitting: &Splitting<T>, method: Method) -> Result<(), Futile> {
    let Some(block) = splitting.m.singular_block() else { return Ok(()) };
    let name = match splitting.m.blocks().len() {
        1 => "M".into(),
        _ => format!("block {block} of M (counted from 0)"),
    };
    let message =
        format!("{name} is singular, and {method} needs its inverse; use the method auto");
    Err(Futile { status: Status::Singular, message })
}

fn no_omega(spectrum: Option<&Spectrum>) -> Futile {
    let how = if spectrum.is_some_and(|spectrum| spectrum.is_exact) { "" } else { "estimated " };
    let message = format!(
        "no ω makes esmw converge, since the {how}eigenvalues of M⁻¹N, with 0 among them, surround \
         1; use the method auto"
    );
    Futile { status: Status::Diverged, message }
}
