//! All that a verdict rests on.

use super::evidence::Evidence;
use super::facts::{Corrector, Facts, Rank};
use super::target::Target;
use crate::report::Stop;

/// A round has gained if it leaves less than this share of what it is to reduce, as in LAPACK's refinement.
pub const GAIN: f64 = 0.5;
/// What a round aims at beyond its need, where the method measures another norm than the check. Missing
/// by a little would cost a restart.
pub const AIM_BEYOND: f64 = 0.3;

#[derive(Clone, Copy)]
pub struct Grounds<'a> {
    pub target: &'a Target,
    pub facts: &'a Facts,
    pub evidence: &'a Evidence,
}

impl Grounds<'_> {
    /// Whether the method measures the length of its steps, and not its residual.
    pub fn measures_steps(&self) -> bool {
        self.target.stop == Stop::Step && self.facts.corrector == Corrector::Stationary
    }

    /// Whether A is known to have null vectors that b cannot be tested against.
    pub fn is_singular(&self) -> bool {
        self.facts.rank == Rank::Deficient || self.evidence.has_met_null_vector()
    }

    /// Whether the evidence should show the accuracy of an x that just meets the tolerance, or of one from
    /// a direct solve.
    pub fn has_ample_evidence(&self) -> bool {
        if self.facts.is_direct() {
            return self.evidence.error_of_noise(self.facts) <= self.target.error;
        }
        self.evidence.condition(self.facts) * self.target.tolerance <= self.target.error
    }
}
