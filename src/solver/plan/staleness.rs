//! Whether a preconditioner is worth keeping for a new A.
//!
//! It stays until the steps that it has wasted would have paid for a new one. That costs at most twice
//! what knowing the future would.

/// A preconditioner for another A takes at least this many more steps than a new one.
const LEAST_WASTE: f64 = 3.0;

/// The steps that a preconditioner has taken beyond those of its first solve.
#[derive(Clone, Copy, Default)]
pub struct Staleness {
    steps_when_new: Option<usize>,
    wasted_steps: usize,
}

impl Staleness {
    pub fn note_solve(&mut self, steps: usize) {
        let when_new = *self.steps_when_new.get_or_insert(steps.max(1));
        self.wasted_steps += steps.saturating_sub(when_new);
    }

    /// For a preconditioner that passes to another A. If it has not been used yet, it is held to the steps that
    /// were `expected` of it.
    pub fn carried_over(self, expected: f64) -> Self {
        Self { steps_when_new: self.steps_when_new.or(Some(expected as usize)), ..self }
    }

    pub fn is_worth_keeping(&self, step_seconds: f64, setup_seconds: f64) -> bool {
        (self.wasted_steps as f64 + LEAST_WASTE) * step_seconds < setup_seconds
    }
}
