//! The stop decision, as a pure function of what a round has shown.

use crate::report::Status;

#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    pub meets_rule: bool,
    pub is_interrupted: bool,
    pub has_diverged: bool,
    pub is_out_of_iterations: bool,
    pub has_gained: bool,
    pub is_at_rounding: bool,
    pub is_singular: bool,
}

/// `None` leaves the right-hand side open.
pub fn decide(found: Findings) -> Option<Status> {
    Some(match found {
        Findings { meets_rule: true, .. } => Status::Converged,
        Findings { is_interrupted: true, .. } => return None,
        Findings { has_diverged: true, is_singular: false, .. } => Status::Diverged,
        Findings { is_out_of_iterations: true, .. } => Status::MaxIterations,
        Findings { has_gained: true, .. } => return None,
        Findings { is_at_rounding: true, .. } => Status::RoundingLimit,
        Findings { is_singular: true, .. } => Status::Singular,
        _ => Status::Stalled,
    })
}
