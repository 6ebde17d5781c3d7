// The stop test. Its verdict halts all later kernels. `Judge::observe` on the host is the same rule, and
// explains it.
//
// Constants: WINDOW, CEILING, RISES, and the verdicts REACHED, DIVERGED, STALLED, EXHAUSTED.

// Stands for any square that is larger, or is not finite.
const OVERFLOW: Real = 1e36;
const HIGHEST_NORM: f32 = 9e17;

struct Judge {
    verdict: u32,
    iterations: u32,
    limit: u32,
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
    recent: array<f32, WINDOW>,
}

@group(0) @binding(0) var<storage, read_write> judge: Judge;

fn norm_of(square: Real) -> f32 {
    return f32(sqrt(select(OVERFLOW, min(square, OVERFLOW), is_finite(square))));
}

fn observe(norm: f32) -> u32 {
    judge.recent[judge.iterations % WINDOW] = norm;
    judge.iterations += 1u;
    if judge.iterations == 1u {
        judge.first = norm;
    }
    if norm > min(CEILING * max(judge.first, 1.0), HIGHEST_NORM) {
        return DIVERGED;
    }
    if norm <= max(judge.goal, judge.relative_goal * judge.first) {
        return REACHED;
    }
    judge.peak = max(judge.peak, norm);
    if judge.iterations % judge.window == 0u {
        let peak = judge.peak;
        let is_first = judge.iterations == judge.window;
        judge.rising_windows = select(0u, judge.rising_windows + 1u, !is_first && peak > judge.last_peak);
        judge.idle_windows += 1u;
        if is_first || peak < judge.gain * judge.lowest_peak {
            judge.lowest_peak = peak;
            judge.idle_windows = 0u;
        }
        if judge.watches_growth != 0u && judge.rising_windows >= RISES && peak > judge.highest_peak {
            return DIVERGED;
        }
        if judge.idle_windows >= judge.patience {
            return STALLED;
        }
        judge.highest_peak = max(judge.highest_peak, peak);
        judge.last_peak = peak;
        judge.peak = 0.0;
    }
    return select(0u, EXHAUSTED, judge.iterations >= judge.limit);
}
