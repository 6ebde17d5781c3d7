//! How much longer an iteration will take, and whether it can still finish.

use crate::preconditioner::cost::SHARE_OF_A_PROBE;
use crate::report::Method;

/// Convergence rates measured over fewer iterations than this are too noisy to extrapolate.
const FEWEST_ITERATIONS: usize = 6;
/// A rate is extrapolated to at most this many times the iterations that it was measured over, since
/// Krylov methods often speed up after a plateau.
const FURTHEST_EXTRAPOLATION: f64 = 20.0;
/// A forecast reads the whole history, so one is made only each time that has grown by one part in so many.
const FORECAST_SPACING: usize = 32;
/// A residual may rest at first. An iteration is not compared with its rivals before this share of the
/// steps that it was expected to take.
const SHARE_OF_GRACE: f64 = 0.25;
/// No plateau at the start of a solve that went well has been seen to last more iterations than this.
const LONGEST_GRACE: f64 = 16.0;

/// When to give up on an iteration that will probably not finish within the limit.
struct Hopeless {
    after_iterations: usize,
    /// How many times the remaining iterations it would need at its present rate.
    overrun: f64,
}

/// The residual of GMRES never rests for long and then falls, so it can be judged early.
const GMRES_IS_HOPELESS: Hopeless = Hopeless { after_iterations: 100, overrun: 10.0 };
/// CG's residual can rest for hundreds of iterations.
const ANY_METHOD_IS_HOPELESS: Hopeless = Hopeless { after_iterations: 1000, overrun: 1.0 };

#[derive(Clone, Copy)]
pub struct Forecast {
    done: usize,
    /// Infinite if the residual has stopped falling.
    steps_at_this_rate: f64,
}

impl Forecast {
    /// From the relative residuals so far, at the rate of their second half. `None` unless one is due.
    pub fn new(history: &[f64], target: f64) -> Option<Self> {
        let done = history.len();
        let spacing = (done / FORECAST_SPACING).next_power_of_two();
        if done < FEWEST_ITERATIONS || !done.is_multiple_of(spacing) {
            return None;
        }
        let (early, late) = history.split_at(done / 2);
        let then = early.iter().copied().fold(f64::MAX, f64::min);
        let now = late.iter().copied().fold(then, f64::min);
        let gain_in_a_step = (then / now).ln() / late.len() as f64;
        let steps_at_this_rate =
            if now <= target { 0.0 } else { (now / target).ln() / gain_in_a_step };
        Some(Self { done, steps_at_this_rate })
    }

    pub fn steps_left(&self) -> f64 {
        self.steps_at_this_rate.min(FURTHEST_EXTRAPOLATION * self.done as f64)
    }

    /// Of the solve that follows this one, to find evidence about A⁻¹.
    pub fn steps_of_a_probe(&self) -> f64 {
        SHARE_OF_A_PROBE * (self.done as f64 + self.steps_left())
    }

    /// Whether an iteration that was expected to take so many steps has run long enough to be judged.
    pub fn is_past_grace(&self, expected_steps: f64) -> bool {
        self.done as f64 >= (SHARE_OF_GRACE * expected_steps).min(LONGEST_GRACE)
    }

    pub fn is_hopeless(&self, method: Method, max_iterations: usize) -> bool {
        let allowed = max_iterations.saturating_sub(self.done) as f64;
        let meets = |rule: Hopeless| {
            self.done >= rule.after_iterations && self.steps_at_this_rate > rule.overrun * allowed
        };
        // At the limit itself, the limit is the better explanation.
        allowed > 0.0
            && (meets(ANY_METHOD_IS_HOPELESS)
                || method == Method::Gmres && meets(GMRES_IS_HOPELESS))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remaining_steps_follow_the_recent_rate() {
        let halving = Vec::from_iter((1..=10).map(|step| 0.5f64.powi(step)));
        let steps_left =
            |history: &[f64], target| Forecast::new(history, target).map(|f| f.steps_left());
        assert!((steps_left(&halving, 0.5f64.powi(30)).unwrap() - 20.0).abs() < 1e-9);
        let probe = Forecast::new(&halving, 0.5f64.powi(30)).unwrap().steps_of_a_probe();
        assert!((probe - 15.0).abs() < 1e-9);
        assert_eq!(steps_left(&halving, 0.01), Some(0.0));
        assert_eq!(steps_left(&halving[..5], 1e-10), None);
        assert_eq!(steps_left(&[0.5, 0.1, 0.2, 0.3, 0.2, 0.2], 1e-10), Some(120.0));
    }

    #[test]
    fn gmres_is_given_up_sooner_than_cg() {
        let is_hopeless = |iterations: usize, method| {
            Forecast::new(&vec![0.5; iterations], 1e-10).unwrap().is_hopeless(method, 10_000)
        };
        assert!(!is_hopeless(96, Method::Gmres) && is_hopeless(100, Method::Gmres));
        assert!(!is_hopeless(992, Method::Cg) && is_hopeless(1024, Method::Cg));
    }
}
