//! Scratch arrays that the plans of one thread share, since they seldom run at the same time.

use crate::algebra::vector::zeros;
use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError, Weak};

#[derive(Default)]
pub struct ScratchPool(Mutex<Vec<[Vec<f64>; 2]>>);

impl ScratchPool {
    /// They are freed with the last plan that holds them.
    pub fn shared() -> Arc<Self> {
        thread_local!(static CURRENT: RefCell<Weak<ScratchPool>> = const { RefCell::new(Weak::new()) });
        CURRENT.with_borrow_mut(|current| {
            let spares = current.upgrade().unwrap_or_default();
            *current = Arc::downgrade(&spares);
            spares
        })
    }

    /// Lends `work` two arrays of at least these `lengths`, which hold anything.
    pub fn lend(&self, lengths: [usize; 2], work: impl FnOnce(&mut [Vec<f64>; 2])) {
        let stock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut arrays = stock().pop().unwrap_or_default();
        for (array, length) in
            arrays.iter_mut().zip(lengths).filter(|(array, length)| array.len() < *length)
        {
            *array = zeros(length);
        }
        work(&mut arrays);
        stock().push(arrays);
    }
}
