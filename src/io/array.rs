//! What every parser produces: a dense or sparse array, and what its file says about it.

use super::error::{Fault, Result, dimensions, refuse};
use super::memory;
use super::order::Order;
use super::sparse::Positions;
use crate::scalar::{Scalar, Values};

#[derive(Debug)]
pub(super) struct Array {
    /// At least one axis, and none of length zero.
    pub shape: Vec<usize>,
    pub values: Values,
    pub storage: Storage,
    /// How the program that wrote the file flattens arrays, where the format gives that away.
    pub convention: Option<Order>,
    /// What may explain a size that turns out to be wrong.
    pub size_hint: Option<String>,
    /// Why the file can be trusted only as a square matrix.
    pub doubt: Option<Fault>,
    /// The columns of a table that were left out, counted from 0.
    pub text_columns: Vec<usize>,
}

#[derive(Debug)]
pub(super) enum Storage {
    /// Every value, in this order.
    Dense(Order),
    /// One position a value. The array has one or two axes.
    Sparse(Positions),
}

impl Array {
    pub fn new(shape: Vec<usize>, values: Values, storage: Storage) -> Result<Self> {
        if shape.contains(&0) {
            refuse!("the array is empty: its size is {}", dimensions(&shape));
        }
        Ok(Self {
            shape,
            values,
            storage,
            convention: None,
            size_hint: None,
            doubt: None,
            text_columns: Vec::new(),
        })
    }
}

/// The number of elements in an array of this shape, unless it overflows.
pub(super) fn element_count(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length))
}

/// The shape without its axes of length 1, which have no bearing on the order of the values.
pub(super) fn squeeze(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length != 1).collect()
}

/// Complex values from their real and imaginary parts in turn.
pub(super) fn paired(parts: &[f64]) -> Result<Values> {
    memory::collect(bytemuck::cast_slice(parts).iter().copied()).map(Values::Complex)
}

/// Widens real values if `T` is complex, and refuses to drop an imaginary part.
pub(super) fn typed<T: Scalar>(values: Values) -> Result<Vec<T>> {
    match values {
        Values::Real(real) if T::IS_COMPLEX => {
            memory::collect(real.into_iter().map(|value| T::narrow(value.into())))
        }
        Values::Real(real) => Ok(bytemuck::cast_vec(real)),
        Values::Complex(complex) if T::IS_COMPLEX => Ok(bytemuck::cast_vec(complex)),
        Values::Complex(_) => refuse!("the values are complex, but real ones are needed here"),
    }
}

/// Rearranges the values of a dense array from one order into another.
pub(super) fn reorder<T: Copy>(
    values: Vec<T>,
    shape: &[usize],
    from: Order,
    to: Order,
) -> Result<Vec<T>> {
    let mut slowest_first = squeeze(shape);
    if from == to || slowest_first.len() < 2 {
        return Ok(values);
    }
    if from == Order::Column {
        slowest_first.reverse();
    }
    // The axis that was slowest becomes the fastest, so it gives the lowest digit of a position.
    memory::collect((0..values.len()).map(|mut position| {
        let mut source = 0;
        for length in &slowest_first {
            source = source * length + position % length;
            position /= length;
        }
        values[source]
    }))
}
