//! What the options allow: how far A is prepared, and which families take part.

use crate::preconditioner::{Family, Kind, Priority};
use crate::prepare::{NarrowBands, Prepared, improve, is_narrow};
use crate::report::{Method, Preconditioner};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::system::System;
use std::sync::Arc;

/// Up to so many unknowns, a factorisation takes no longer than the search for a grid and the set-up of
/// its transforms.
pub const SMALL: usize = 3000;
/// Up to so many it may still be quicker, where the rows are wide or there is little fill.
const PERHAPS_SMALL: usize = 30_000;

/// Whether a factorisation may be all that need be considered.
pub fn may_be_small<T: Scalar>(system: &System<T>, options: &Options) -> bool {
    let is_left_open = options.method == Method::Auto
        && options.preconditioner == Preconditioner::Auto
        && !options.names_a_gpu()
        && system.given.is_none();
    is_left_open
        && system.size() <= PERHAPS_SMALL
        && !system.prepared().has_hint()
        && system.prepared().multiplier().as_sparse().is_some()
        // A narrow one is spared the search anyway, and has quicker ways of its own.
        && (system.size() <= SMALL || !is_narrow(system.prepared()))
}

pub fn prepare<T: Scalar>(system: &System<T>, options: &Options) -> Arc<Prepared<T>> {
    let method = options.method;
    // A Krylov method with no preconditioner is defined on A as it is.
    if method.is_krylov() && options.preconditioner == Preconditioner::Identity {
        return Arc::new(Prepared::untouched(&system.a));
    }
    let bands = if method == Method::Auto && !options.names_a_gpu() {
        NarrowBands::AreFactored
    } else {
        NarrowBands::AreIterated
    };
    improve(system.prepared().clone(), bands)
}

/// How a family takes part.
pub struct Admission {
    pub method: Method,
    pub is_named: bool,
    pub priority: Priority,
}

/// `None` if the options rule the family out.
pub fn admit<T>(family: &Family<T>, options: &Options) -> Option<Admission> {
    let asked = options.method;
    let priority =
        if options.names_a_gpu() && family.needs_host { Priority::Last } else { Priority::Normal };
    if asked.is_direct() {
        let is_the_method = family.direct == Some(asked);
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
