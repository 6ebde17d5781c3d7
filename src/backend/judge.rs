//! The stop test. `shaders/judge_rule.wgsl` is the same rule on the device, on the same bytes.

use bytemuck::{Pod, Zeroable};

/// The iterations in one window of the trend, and at most in one chunk sent to a GPU.
pub const WINDOW: usize = 8;
/// Growth by this factor is divergence, caught long before a square overflows f32.
pub const CEILING: f32 = 1e9;
/// So is a new record after this many rising windows.
pub const RISES: u32 = 3;

/// Why an iteration ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Reached = 1,
    Diverged,
    Stalled,
    Exhausted,
    Cancelled,
}

/// What one run of a method should reach.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// Of the measured norm.
    pub norm: f64,
    /// Also enough: this share of the first norm.
    pub relative: f64,
    pub iterations: usize,
}

impl Goal {
    /// Of applying a map once.
    pub const ONCE: Self = Self { norm: f64::INFINITY, relative: 0.0, iterations: 1 };
}

/// The progress that a method must keep up, judged by the highest norm in each window.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub window: usize,
    /// It has stalled if `patience` windows pass without a fall by the factor `gain`.
    pub patience: usize,
    pub gain: f64,
    /// Whether steady growth means divergence, as it does for a linear iteration.
    pub watches_growth: bool,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Judge {
    /// First, because every kernel reads it as its flag to return at once.
    verdict: u32,
    pub iterations: u32,
    pub limit: u32,
    window: u32,
    patience: u32,
    watches_growth: u32,
    idle_windows: u32,
    rising_windows: u32,
    goal: f32,
    relative_goal: f32,
    gain: f32,
    first: f32,
    peak: f32,
    last_peak: f32,
    lowest_peak: f32,
    highest_peak: f32,
    recent: [f32; WINDOW],
}

impl Judge {
    pub fn new(goal: Goal, pace: Pace) -> Self {
        let at_most_u32 = |count: usize| count.try_into().unwrap_or(u32::MAX);
        Self {
            limit: at_most_u32(goal.iterations),
            window: at_most_u32(pace.window),
            patience: at_most_u32(pace.patience),
            watches_growth: pace.watches_growth.into(),
            goal: (goal.norm as f32).min(f32::MAX),
            relative_goal: goal.relative as f32,
            gain: pace.gain as f32,
            ..Self::zeroed()
        }
    }

    pub fn halted() -> Self {
        Self { verdict: Verdict::Cancelled as u32, ..Self::zeroed() }
    }

    /// The iterations that may pass without progress.
    pub fn horizon(&self) -> usize {
        (self.window as usize).saturating_mul(self.patience as usize)
    }

    pub fn verdict(&self) -> Option<Verdict> {
        use Verdict::{Cancelled, Diverged, Exhausted, Reached, Stalled};
        [Reached, Diverged, Stalled, Exhausted, Cancelled]
            .into_iter()
            .find(|&verdict| verdict as u32 == self.verdict)
    }

    /// The norm of one of the last [`WINDOW`] iterations.
    pub fn norm(&self, iteration: u32) -> f64 {
        self.recent[iteration as usize % WINDOW].into()
    }

    /// Norms need not fall at every step, so trends are taken over the peaks of whole windows.
    pub fn observe(&mut self, norm: f32) -> Option<Verdict> {
        self.recent[self.iterations as usize % WINDOW] = norm;
        self.iterations += 1;
        if self.iterations == 1 {
            self.first = norm;
        }
        if !norm.is_finite() || norm > CEILING * self.first.max(1.0) {
            return Some(Verdict::Diverged);
        }
        if norm <= self.goal.max(self.relative_goal * self.first) {
            return Some(Verdict::Reached);
        }
        self.peak = self.peak.max(norm);
        if self.iterations.is_multiple_of(self.window) {
            let peak = std::mem::take(&mut self.peak);
            let is_first = self.iterations == self.window;
            self.rising_windows =
                if !is_first && peak > self.last_peak { self.rising_windows + 1 } else { 0 };
            self.idle_windows += 1;
            if is_first || peak < self.gain * self.lowest_peak {
                (self.lowest_peak, self.idle_windows) = (peak, 0);
            }
            if self.watches_growth != 0 && self.rising_windows >= RISES && peak > self.highest_peak
            {
                return Some(Verdict::Diverged);
            }
            if self.idle_windows >= self.patience {
                return Some(Verdict::Stalled);
            }
            (self.highest_peak, self.last_peak) = (self.highest_peak.max(peak), peak);
        }
        (self.iterations >= self.limit).then_some(Verdict::Exhausted)
    }
}
