//! What the options allow: how far A is prepared, and which families take part.

use crate::error::{Error, Result};
use crate::preconditioner::{Family, Kind, Priority};
use crate::prepare::{NarrowBands, Prepared, improve};
use crate::report::{Method, Preconditioner};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::system::System;
use std::sync::Arc;

/// Up to so many unknowns, a factorisation takes no longer than the search for a grid and the set-up of
/// its transforms.
const SMALL: usize = 3000;

/// Whether nothing but a factorisation need be considered.
pub fn is_small<T: Scalar>(system: &System<T>, options: &Options) -> bool {
    let is_left_open = options.method == Method::Auto
        && options.preconditioner == Preconditioner::Auto
        && !options.names_a_gpu()
        && system.given.is_none();
    is_left_open
        && system.size() <= SMALL
        && !system.prepared().has_hint()
        && system.prepared().multiplier().as_sparse().is_some()
}

pub fn prepare<T: Scalar>(system: &System<T>, options: &Options) -> Result<Arc<Prepared<T>>> {
    let method = options.method;
    if matches!(method, Method::BlockJacobi | Method::BlockGaussSeidel) && !system.has_blocks {
        return Err(Error::invalid(format!(
            "{method} needs a system with blocks; give their sizes, or use smw"
        )));
    }
    // The paper's methods, and a Krylov method with no preconditioner, are defined on A as it is.
    if method.is_stationary() {
        return Ok(Arc::new(Prepared::split(&system.a, system.paper_splitting())));
    }
    if method.is_krylov() && options.preconditioner == Preconditioner::Identity {
        return Ok(Arc::new(Prepared::untouched(&system.a)));
    }
    let bands = if method == Method::Auto && !options.names_a_gpu() {
        NarrowBands::AreFactored
    } else {
        NarrowBands::AreIterated
    };
    Ok(improve(system.prepared().clone(), bands))
}

/// How a family takes part.
pub struct Admission {
    pub method: Method,
    pub is_named: bool,
    pub priority: Priority,
}

/// `None` if the options rule the family out.
pub fn role<T>(family: &Family<T>, options: &Options) -> Option<Admission> {
    let asked = options.method;
    if asked.is_stationary() != (family.kind == Kind::Splitting) {
        return None;
    }
    let priority =
        if options.names_a_gpu() && family.needs_host { Priority::Last } else { Priority::Normal };
    if asked.is_stationary() || asked.is_direct() {
        let is_the_method = asked.is_stationary() || family.direct == Some(asked);
        return is_the_method.then_some(Admission { method: asked, is_named: true, priority });
    }

    let named = Kind::named(options.preconditioner);
    // These two only say what preconditions where no direct solve applies. The others go first.
    let yields_to_direct_solves = matches!(named, Some(Kind::Plain | Kind::Identity));
    if named == Some(family.kind) {
        let priority = if yields_to_direct_solves { priority } else { Priority::First };
        return Some(Admission { method: asked, is_named: true, priority });
    }
    if asked.is_krylov() {
        let is_admitted = named.is_none() && !family.needs_host;
        return is_admitted.then_some(Admission { method: asked, is_named: false, priority });
    }
    let is_admitted = family.direct.is_some() || !yields_to_direct_solves;
    let method = family.direct.unwrap_or(Method::Auto);
    is_admitted.then_some(Admission { method, is_named: false, priority })
}
