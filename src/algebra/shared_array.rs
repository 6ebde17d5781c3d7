//! The two arrays of a pass, shared by its threads.
//!
//! The tiles of a strided pass interleave in memory, so no split into slices can give each thread
//! its own. Every access here is bounds-checked. That no two tiles touch the same element is up to
//! the plan: a store map names each point once, and a pass runs in place only if each transform
//! writes just where it has read.

#![allow(unsafe_code)]

use crate::scalar::Scalar;
use std::marker::PhantomData;

pub struct SharedArray<'a> {
    source: *const [f64],
    target: *mut [f64],
    borrow: PhantomData<&'a mut [f64]>,
}

// SAFETY: threads work on different tiles, which share no element that is written.
unsafe impl Sync for SharedArray<'_> {}

impl<'a> SharedArray<'a> {
    /// Without a `source`, the pass reads `target`.
    ///
    /// # Safety
    ///
    /// The other methods rely on the caller for this: no element is touched by two threads if either writes it, and
    /// none is touched while a stretch that holds it is lent out for writing.
    pub unsafe fn new(source: Option<&'a [f64]>, target: &'a mut [f64]) -> Self {
        let target: *mut [f64] = target;
        Self { source: source.map_or(target, std::ptr::from_ref), target, borrow: PhantomData }
    }

    pub fn is_in_place(&self) -> bool {
        std::ptr::eq(self.source, self.target)
    }

    #[inline(always)]
    pub fn read<T: Scalar>(&self, index: usize) -> T {
        assert!(index < length::<T>(self.source));
        // SAFETY: in bounds, and a scalar is one or two f64 with their alignment.
        unsafe { self.source.cast::<T>().add(index).read() }
    }

    #[inline(always)]
    pub fn write<T: Scalar>(&self, index: usize, value: T) {
        assert!(index < length::<T>(self.target));
        // SAFETY: as in `read`, and only this tile touches the element.
        unsafe { self.target.cast::<T>().add(index).write(value) }
    }

    /// Lends `work` a stretch that belongs to the caller's tile: `count` scalars, from the real number
    /// `start` on.
    #[inline(always)]
    pub fn with_source<T: Scalar>(&self, start: usize, count: usize, work: impl FnOnce(&[T])) {
        assert!(fits::<T>(self.source, start, count));
        // SAFETY: in bounds, and the tile writes nothing here while `work` runs.
        work(unsafe {
            std::slice::from_raw_parts(self.source.cast::<f64>().add(start).cast(), count)
        });
    }

    /// The same for the target.
    #[inline(always)]
    pub fn with_target<T: Scalar>(&self, start: usize, count: usize, work: impl FnOnce(&mut [T])) {
        assert!(fits::<T>(self.target, start, count));
        // SAFETY: in bounds, and nothing else refers to these elements while `work` runs.
        work(unsafe {
            std::slice::from_raw_parts_mut(self.target.cast::<f64>().add(start).cast(), count)
        });
    }
}

#[inline(always)]
fn fits<T: Scalar>(array: *const [f64], start: usize, count: usize) -> bool {
    array
        .len()
        .checked_sub(start)
        .is_some_and(|reals| count <= reals / (size_of::<T>() / size_of::<f64>()))
}

#[inline(always)]
fn length<T: Scalar>(array: *const [f64]) -> usize {
    array.len() / (size_of::<T>() / size_of::<f64>())
}
