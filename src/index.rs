//! Stored indices have 32 bits. That halves the memory that they take, and is all that WGSL has.
//!
//! A system has at most [`MAX_UNKNOWNS`] unknowns, and whatever copies a matrix asks `Sparse::can_be_copied`
//! first. So no input makes these conversions fail, and a forgotten limit cannot wrap round in silence.

use std::ops::Range;

pub use crate::platform::MAX_UNKNOWNS;

#[inline]
pub fn to_u32(size: impl TryInto<u32>) -> u32 {
    size.try_into().ok().expect("sizes are limited where they come in")
}

/// For a distance, or for a size that distances are added to.
#[inline]
pub fn to_i32(size: impl TryInto<i32>) -> i32 {
    size.try_into().ok().expect("sizes are limited where they come in")
}

pub fn indices(count: usize) -> Range<u32> {
    0..to_u32(count)
}

pub fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
