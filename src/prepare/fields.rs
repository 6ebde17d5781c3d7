//! The unknowns that may be in units of their own, such as a pressure beside a velocity.

use crate::algebra::vector::{map_ranges, norms};
use crate::scalar::Scalar;

/// Where the fields are not known, x is cut into this many stretches. Any field that is stored in one
/// piece and holds a sixteenth of the unknowns then contains a whole stretch.
const STRETCHES: usize = 32;
/// Each number of interleaved fields up to eight divides this.
const COMMON_PERIOD: usize = 840;

/// In the user's numbering.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fields {
    One,
    Interleaved(usize),
    /// Of equal size, one after another.
    Stacked(usize),
    /// The unknowns are then divided so finely that each field is likely to hold a whole part.
    Unknown,
}

impl Fields {
    /// The largest modulus in each field, or in each part of one.
    pub fn peaks<T: Scalar>(self, x: &[T]) -> Vec<f64> {
        match self {
            Self::One => stacked_peaks(x, 1),
            Self::Stacked(count) => stacked_peaks(x, count),
            Self::Interleaved(count) => interleaved_peaks(x, count),
            Self::Unknown => {
                let period = greatest_common_divisor(x.len(), COMMON_PERIOD);
                [stacked_peaks(x, STRETCHES), interleaved_peaks(x, period)].concat()
            }
        }
    }
}

fn stacked_peaks<T: Scalar>(x: &[T], count: usize) -> Vec<f64> {
    x.chunks(x.len().div_ceil(count)).map(|part| norms(part).max).collect()
}

fn interleaved_peaks<T: Scalar>(x: &[T], count: usize) -> Vec<f64> {
    let of_stretches = map_ranges(x.len() / count, |points| {
        let mut peaks = vec![0.0; count];
        for point in x[points.start * count..points.end * count].chunks_exact(count) {
            peaks.iter_mut().zip(point).for_each(|(peak, x)| *peak = x.modulus().max(*peak));
        }
        peaks
    });
    let mut peaks = vec![0.0; count];
    for stretch in of_stretches {
        peaks.iter_mut().zip(stretch).for_each(|(peak, size)| *peak = size.max(*peak));
    }
    peaks
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
