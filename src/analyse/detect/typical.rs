//! The value that stands for a sample.

use crate::scalar::Scalar;

/// A value this many times further from the median than most are belongs to a local defect. No smooth
/// or log-normal coefficient reaches so far.
const OUTLIER: f64 = 1e3;

#[derive(Default)]
pub struct Typical<T> {
    /// The value that most hold. Where none has a majority, their mean without the outliers.
    pub value: T,
    /// The median distance from their median.
    pub spread: f64,
}

pub fn typical<T: Scalar>(mut values: Vec<T>) -> Typical<T> {
    if values.is_empty() {
        return Typical::default();
    }
    let middle = values.len() / 2;
    let order = |a: &T, b: &T| {
        (a.widen().re.total_cmp(&b.widen().re)).then(a.widen().im.total_cmp(&b.widen().im))
    };
    let median = *values.select_nth_unstable_by(middle, order).1;
    let mut gaps: Vec<T> = values.into_iter().map(|value| value - median).collect();
    let mut distances: Vec<f64> = gaps.iter().map(|gap| gap.modulus()).collect();
    let spread = *distances.select_nth_unstable_by(middle, f64::total_cmp).1;
    gaps.retain(|gap| gap.modulus() <= OUTLIER * spread);
    let share = 1.0 / gaps.len() as f64;
    Typical { value: median + gaps.into_iter().map(|gap| gap * share).sum(), spread }
}
