//! The unknowns that may be in units of their own, such as a pressure beside a velocity.

use crate::algebra::vector::{PARALLEL_WORK, larger};
use crate::index::greatest_common_divisor;
use crate::parallel;
use crate::scalar::Scalar;

/// Where the fields are not known, x is cut into this many stretches. Any field that is stored in one
/// piece and holds a sixteenth of the unknowns then contains a whole stretch.
const STRETCHES: usize = 32;
/// Each number of interleaved fields up to eight divides this.
const COMMON_PERIOD: usize = 840;

/// So many running peaks keep the vector units busy.
const FEWEST_LANES: usize = 64;
/// With shorter stretches, making room for those takes longer than a second pass.
const SHORTEST_IN_LANES: usize = 128;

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
            Self::One => peaks_by_stretch_and_place(x, 1, 1).0,
            Self::Stacked(count) => peaks_by_stretch_and_place(x, count, 1).0,
            Self::Interleaved(count) => peaks_by_stretch_and_place(x, STRETCHES, count).1,
            Self::Unknown => {
                let period = greatest_common_divisor(x.len(), COMMON_PERIOD);
                let (of_stretches, of_places) = peaks_by_stretch_and_place(x, STRETCHES, period);
                [of_stretches, of_places].concat()
            }
        }
    }
}

/// The peak of each of so many `stretches`, and that of each place modulo the `period`. A long x is read once.
fn peaks_by_stretch_and_place<T: Scalar>(
    x: &[T],
    stretches: usize,
    period: usize,
) -> (Vec<f64>, Vec<f64>) {
    let length = x.len().div_ceil(stretches);
    if length < SHORTEST_IN_LANES {
        let peak = |stretch: &[T]| stretch.iter().fold(0.0, |peak, x| larger(x.modulus(), peak));
        return (x.chunks(length).map(peak).collect(), peaks_by_place(x, period));
    }
    let lanes = FEWEST_LANES.next_multiple_of(period).min(length);
    let by_lane = |stretch: &[T]| peaks_by_place(stretch, lanes);
    let mut of_stretches = Vec::new();
    let mut of_places = vec![0.0; period];
    for (index, peaks) in parallel::map_if(x.len() >= PARALLEL_WORK, x.chunks(length), by_lane)
        .into_iter()
        .enumerate()
    {
        of_stretches.push(peaks.iter().copied().fold(0.0, larger));
        let places = (0..period).cycle().skip(index * length % period);
        for (place, &peak) in places.zip(&peaks).take(length) {
            of_places[place] = larger(peak, of_places[place]);
        }
    }
    (of_stretches, of_places)
}

fn peaks_by_place<T: Scalar>(x: &[T], period: usize) -> Vec<f64> {
    let mut peaks = vec![0.0; period];
    parallel::vectorized(
        #[inline(always)]
        || {
            for row in x.chunks(period) {
                peaks.iter_mut().zip(row).for_each(|(peak, x)| *peak = larger(x.modulus(), *peak));
            }
        },
    );
    peaks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::random;

    #[test]
    fn short_and_long_vectors_have_the_peaks_of_the_definition() {
        for len in [6, 160, 4098, 60_000] {
            let x = random::<f64>(len, 1);
            let peak = |is_in: &dyn Fn(usize) -> bool| {
                (0..len).filter(|&at| is_in(at)).map(|at| x[at].abs()).fold(0.0, f64::max)
            };
            let interleaved = [0, 1].map(|field| peak(&|at| at % 2 == field));
            assert_eq!(Fields::Interleaved(2).peaks(&x), interleaved);
            let stacked = [0, 1].map(|field| peak(&|at| at / (len / 2) == field));
            assert_eq!(Fields::Stacked(2).peaks(&x), stacked);
        }
    }
}
