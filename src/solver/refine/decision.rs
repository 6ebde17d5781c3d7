//! The stop decision, as a pure function of what a round has shown.

use crate::report::Status;

/// Whether the error of x is known to be small.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Accuracy {
    /// It is, or it need not be.
    #[default]
    Shown,
    /// Another round should show it.
    Improving,
    /// Nothing can be said before more is known of A⁻¹.
    NeedsEvidence,
    /// This method will not show it.
    Stuck,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    pub meets_rule: bool,
    pub is_interrupted: bool,
    pub has_diverged: bool,
    pub is_out_of_iterations: bool,
    pub has_gained: bool,
    /// Whether the residual is as small as the arithmetic allows.
    pub is_at_rounding: bool,
    pub is_singular: bool,
    /// It counts only if the rule is met or the residual is at rounding.
    pub accuracy: Accuracy,
}

/// `None` leaves the right-hand side open.
pub fn decide(found: Findings) -> Option<Status> {
    use Accuracy::{Improving, NeedsEvidence, Shown, Stuck};
    Some(match found {
        Findings { meets_rule: true, accuracy: Shown, .. } => Status::Converged,
        Findings { is_interrupted: true, .. } => return None,
        Findings { has_diverged: true, is_singular: false, .. } => Status::Diverged,
        Findings { is_out_of_iterations: true, .. } => Status::MaxIterations,
        Findings { meets_rule: true, accuracy: Improving | NeedsEvidence, .. } => return None,
        Findings { meets_rule: true, accuracy: Stuck, .. } => Status::Stalled,
        Findings { has_gained: true, .. } => return None,
        Findings { is_at_rounding: true, accuracy: Shown, .. } => Status::RoundingLimit,
        Findings { is_at_rounding: true, accuracy: Improving | NeedsEvidence, .. } => return None,
        Findings { is_singular: true, .. } => Status::Singular,
        _ => Status::Stalled,
    })
}
