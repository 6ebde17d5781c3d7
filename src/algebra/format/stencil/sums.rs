//! The inner loop of every product with a stencil.

use super::{Lattice, StencilTerm};
use crate::parallel;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::ops::Range;

/// The terms that are added in registers before a sum goes back to memory. That is twice as fast as one at a
/// time, and eight gain no more.
const GROUP: usize = 4;

/// A number as a stencil stores it.
pub trait Weight<T>: Copy {
    fn value(self) -> T;
}

impl<T: Scalar> Weight<T> for [T; 1] {
    #[inline(always)]
    fn value(self) -> T {
        self[0]
    }
}

/// A real or a complex number in f32.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Rounded<P>(P);

impl<T: Scalar, const PARTS: usize> Weight<T> for Rounded<[f32; PARTS]> {
    #[inline(always)]
    fn value(self) -> T {
        T::narrow(Complex64::new(self.0[0].into(), self.0[PARTS - 1].into()))
    }
}

/// One term's weights and values for a run of the sums.
struct Stream<'a, W, T> {
    run: Range<usize>,
    weights: &'a [W],
    x: &'a [T],
    is_conjugated: bool,
}

impl<W: Weight<T>, T: Scalar> Stream<'_, W, T> {
    #[inline(always)]
    fn add(&self, part: Range<usize>, sums: &mut [T]) {
        let skipped = part.start - self.run.start;
        let pairs = self.weights[skipped..].iter().zip(&self.x[skipped..]);
        for (sum, (weight, &x)) in sums[part].iter_mut().zip(pairs) {
            *sum +=
                x * if self.is_conjugated { weight.value().conjugate() } else { weight.value() };
        }
    }
}

/// Adds the `terms` times the planes `x` to the `sums` of the points from `first` on.
pub fn add_terms<W: Weight<T>, T: Scalar>(
    lattice: &Lattice,
    terms: &[StencilTerm],
    weights: &[W],
    x: &[&[T]],
    first: usize,
    sums: &mut [T],
) {
    parallel::vectorized(
        #[inline(always)]
        || {
            let points = first..first + sums.len();
            let len = sums.len();
            let mut group = Vec::with_capacity(GROUP);
            for term in terms {
                let array = &weights[term.array * lattice.points()..];
                lattice.for_each_run(
                    term.shift,
                    &points,
                    #[inline(always)]
                    |run, source| {
                        let stream = Stream {
                            weights: &array
                                [if term.is_mirrored { source } else { first + run.start }..],
                            x: &x[term.column][source..],
                            is_conjugated: T::IS_COMPLEX && term.is_mirrored,
                            run,
                        };
                        // Any two runs that cover most of the sums overlap.
                        if 2 * stream.run.len() > len && !stream.is_conjugated {
                            group.push(stream);
                        } else {
                            stream.add(stream.run.clone(), sums);
                        }
                    },
                );
                if let Ok(full) = <&[_; GROUP]>::try_from(&group[..]) {
                    add_group(full, sums);
                    group.clear();
                }
            }
            for stream in group {
                stream.add(stream.run.clone(), sums);
            }
        },
    )
}

#[inline(always)]
fn add_group<W: Weight<T>, T: Scalar>(streams: &[Stream<W, T>; GROUP], sums: &mut [T]) {
    let start = streams.iter().fold(0, |start, stream| stream.run.start.max(start));
    let end = streams.iter().fold(sums.len(), |end, stream| stream.run.end.min(end));
    for stream in streams {
        stream.add(stream.run.start..start, sums);
        stream.add(end..stream.run.end, sums);
    }
    let sums = &mut sums[start..end];
    let len = sums.len();
    let [a, b, c, d] = streams.each_ref().map(|stream| {
        let skipped = start - stream.run.start;
        (&stream.weights[skipped..], &stream.x[skipped..])
    });
    // Slices of one known length need no further checks of their bounds.
    let weights = [&a.0[..len], &b.0[..len], &c.0[..len], &d.0[..len]];
    let x = [&a.1[..len], &b.1[..len], &c.1[..len], &d.1[..len]];
    for (at, sum) in sums.iter_mut().enumerate() {
        let term = |index: usize| weights[index][at].value() * x[index][at];
        *sum += (term(0) + term(1)) + (term(2) + term(3));
    }
}
