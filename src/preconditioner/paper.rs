//! The splitting A = M − N of the paper's iterations.

use super::select::built::Built;
use super::select::candidate::{Candidate, Family, OrRefusal, Refusal, Request};
use super::select::cost::Cost;
use super::select::kind::Kind;
use super::transform::spectral;
use crate::analyse::Spectrum;
use crate::method::Stationary;
use crate::operator::Splitting;
use crate::prepare::Prepared;
use crate::report::{Method, Status};
use crate::scalar::Scalar;
use std::sync::Arc;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    // These methods run only when they are named, so nothing competes with their price.
    let floor = |_: &Prepared<T>| Cost::default();
    vec![Family::iterative(Kind::Splitting, floor, propose)]
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let splitting = system.given.clone().ok_or("A has not been split into M and N")?;
    check_invertible(&splitting, request.method)?;
    let mut description = splitting.m.to_string();
    let mut omega = request.omega;
    if request.method == Method::Esmw && omega.is_none() {
        let spectrum = Spectrum::of(&splitting);
        let best = spectrum.as_ref().and_then(Spectrum::best_omega);
        let (best_omega, rate) = best.ok_or_else(|| no_omega(spectrum.as_ref()))?;
        omega = Some(best_omega);
        description += &format!("; this ω multiplies the error by about {rate:.4} in each step");
    }
    let cost = spectral::cost_of(&splitting.m);
    let built = spectral::alone(system, &splitting.m, Arc::default());
    let stationary = Stationary { method: request.method, splitting, omega };
    let build = move || Ok(Built { splitting: Some(stationary), ..built });
    Ok(Candidate::approximate(request, description, cost, build))
}

fn check_invertible<T: Scalar>(splitting: &Splitting<T>, method: Method) -> OrRefusal<()> {
    let Some(block) = splitting.m.singular_block() else { return Ok(()) };
    let name = match splitting.m.blocks().len() {
        1 => "M".into(),
        _ => format!("block {block} of M (counted from 0)"),
    };
    let why = format!("{name} is singular, and {method} needs its inverse; use the method auto");
    Err(Refusal::CannotConverge(Status::Singular, why))
}

fn no_omega(spectrum: Option<&Spectrum>) -> Refusal {
    let how = if spectrum.is_some_and(|spectrum| spectrum.is_exact) { "" } else { "estimated " };
    let why = format!(
        "no ω makes esmw converge, since the {how}eigenvalues of M⁻¹N, with 0 among them, surround \
         1; use the method auto"
    );
    Refusal::CannotConverge(Status::Diverged, why)
}
