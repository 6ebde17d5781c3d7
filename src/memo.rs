//! A value that is computed on first use, and that no thread ever waits for.

use std::sync::OnceLock;

/// Unlike [`OnceLock::get_or_init`], this holds no lock while the value is computed.
///
/// The computations here use rayon, and a rayon worker that waits for part of its work runs other
/// jobs meanwhile. If one of those wanted the same value, a lock would never be released. The price
/// is that two threads which ask at the same moment both compute it.
pub struct Memo<V>(OnceLock<V>);

impl<V> Memo<V> {
    pub fn known(value: V) -> Self {
        Self(value.into())
    }

    pub fn is_known(&self) -> bool {
        self.0.get().is_some()
    }

    pub fn get_or_compute(&self, compute: impl FnOnce() -> V) -> &V {
        if let Some(value) = self.0.get() {
            return value;
        }
        let value = compute();
        self.0.get_or_init(|| value)
    }
}

impl<V> Default for Memo<V> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_the_computing_worker_steals_gets_the_value() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let memo = Memo::default();
        pool.scope(|scope| {
            let value = memo.get_or_compute(|| {
                scope.spawn(|_| assert_eq!(*memo.get_or_compute(|| 1), 1));
                assert_eq!(rayon::yield_now(), Some(rayon::Yield::Executed));
                2
            });
            assert_eq!(*value, 1, "the first value that is finished stays");
        });
    }
}
