//! Gaussian elimination with partial pivoting for a Toeplitz matrix, in n² time and linear memory.
//!
//! Two FFTs turn T into a Cauchy-like matrix, with entries (gᵢ·hⱼ)/(tᵢ − sⱼ) for pairs gᵢ and hⱼ. That
//! form survives exchanges of rows, and elimination only updates the pairs (Gohberg, Kailath and
//! Olshevsky, 1995). The rows of U are not kept, but found again by undoing the updates (Poloni, 2010).

use crate::algebra::factor::Factorization;
use crate::parallel;
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use rustfft::FftPlanner;
use std::f64::consts::PI;

/// A vector with its real and imaginary parts apart, which vector instructions prefer.
#[derive(Clone)]
struct SplitComplex([Vec<f64>; 2]);

impl SplitComplex {
    fn new(values: impl IntoIterator<Item = Complex64>) -> Self {
        Self(
            values
                .into_iter()
                .map(|value| (value.re, value.im))
                .unzip::<_, _, Vec<_>, Vec<_>>()
                .into(),
        )
    }

    #[inline(always)]
    fn get(&self, at: usize) -> Complex64 {
        Complex64::new(self.0[0][at], self.0[1][at])
    }

    #[inline(always)]
    fn from(&self, start: usize) -> impl Iterator<Item = Complex64> {
        self.0[0][start..].iter().zip(&self.0[1][start..]).map(|(&re, &im)| Complex64::new(re, im))
    }

    /// Has `rule` turn each value from `start` on, with the next of the `others`, into a new one.
    #[inline(always)]
    fn update<U>(
        &mut self,
        start: usize,
        others: impl Iterator<Item = U>,
        rule: impl Fn(Complex64, U) -> Complex64,
    ) {
        let [res, ims] = &mut self.0;
        for ((re, im), other) in res[start..].iter_mut().zip(&mut ims[start..]).zip(others) {
            Complex64 { re: *re, im: *im } = rule(Complex64::new(*re, *im), other);
        }
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.0.iter_mut().for_each(|part| part.swap(a, b));
    }

    /// From `start` on, the entries (`pair` · `pairs`)/(`node` − `nodes`).
    #[inline(always)]
    fn set_entries(
        &mut self,
        start: usize,
        pair: [Complex64; 2],
        node: Complex64,
        [first, second, nodes]: &[Self; 3],
    ) {
        let terms = first.from(start).zip(second.from(start)).zip(nodes.from(start));
        self.update(start, terms, |_, ((first, second), other)| {
            let gap = node - other;
            (pair[0] * first + pair[1] * second) * gap.conj() * gap.norm_sqr().recip()
        });
    }
}

pub struct CauchyLike {
    /// The pairs and the nodes of the rows, and of the columns.
    rows: [SplitComplex; 3],
    columns: [SplitComplex; 3],
    /// What stands in for a pivot of zero.
    least_pivot: f64,
}

/// e^(iπ·halves/n).
fn turn(halves: usize, n: usize) -> Complex64 {
    Complex64::cis(PI * halves as f64 / n as f64)
}

fn transformed(mut values: Vec<Complex64>, direction: rustfft::FftDirection) -> Vec<Complex64> {
    FftPlanner::new().plan_fft(values.len(), direction).process(&mut values);
    values
}

impl CauchyLike {
    /// For the matrix of size `n` with the `entry` for each row minus column.
    pub fn new(n: usize, entry: impl Fn(isize) -> Complex64) -> Self {
        use rustfft::FftDirection::{Forward, Inverse};
        // With the cyclic shift Z₁ and the negacyclic Z₋₁, Z₁·T − T·Z₋₁ has only a first row and a last column.
        let size = n as isize;
        let unit =
            |at: isize| (0..size).map(|index| Complex64::from(f64::from(index == at))).collect();
        let first_row = (0..size)
            .map(
                |j| if j < size - 1 { entry(size - 1 - j) - entry(-j - 1) } else { 2.0 * entry(0) },
            )
            .collect();
        let last_column = (0..size)
            .map(|i| if i > 0 { entry(i - size) + entry(i) } else { Complex64::ZERO })
            .collect();
        let for_rows = |values| SplitComplex::new(transformed(values, Inverse));
        let for_columns = |values: Vec<Complex64>| {
            SplitComplex::new(transformed(
                values.iter().enumerate().map(|(j, value)| value * turn(j, n).conj()).collect(),
                Forward,
            ))
        };
        let nodes = |shift: usize| SplitComplex::new((0..n).map(|at| turn(2 * at + shift, n)));
        Self {
            least_pivot: f64::EPSILON
                * n as f64
                * (1 - size..size).map(|lag| entry(lag).norm()).fold(1e-100, f64::max),
            rows: [for_rows(unit(0)), for_rows(last_column), nodes(0)],
            columns: [for_columns(first_row), for_columns(unit(size - 1)), nodes(1)],
        }
    }

    #[inline(always)]
    fn eliminate(&self, sides: &mut [SplitComplex]) {
        let mut rows = self.rows.clone();
        let mut columns = self.columns.clone();
        let n = self.rows[0].0[0].len();
        let mut entries = rows[0].clone();
        let mut pivots = Vec::with_capacity(n);
        let pair = |of: &[SplitComplex; 3], at: usize| [of[0].get(at), of[1].get(at)];
        let subtract = |from: &mut SplitComplex,
                        step: usize,
                        entries: &SplitComplex,
                        factor: Complex64| {
            let amount = from.get(step) * factor;
            from.update(step + 1, entries.from(step + 1), |value, entry| value - entry * amount);
        };
        for step in 0..n {
            entries.set_entries(
                step,
                pair(&columns, step).map(|part| -part),
                columns[2].get(step),
                &rows,
            );
            let larger = |best: (usize, f64), (at, entry): (usize, Complex64)| {
                if entry.norm_sqr() > best.1 { (at, entry.norm_sqr()) } else { best }
            };
            let (best, square) = (step..).zip(entries.from(step)).fold((step, 0.0), larger);
            rows.iter_mut()
                .chain(&mut *sides)
                .chain([&mut entries])
                .for_each(|vector| vector.swap(step, best));
            let inverse = if square.sqrt() > self.least_pivot {
                entries.get(step).inv()
            } else {
                self.least_pivot.recip().into()
            };
            pivots.push(inverse);
            rows[..2]
                .iter_mut()
                .chain(&mut *sides)
                .for_each(|vector| subtract(vector, step, &entries, inverse));
            entries.set_entries(step + 1, pair(&rows, step), rows[2].get(step), &columns);
            columns[..2].iter_mut().for_each(|vector| subtract(vector, step, &entries, inverse));
        }
        for (step, &inverse) in pivots.iter().enumerate().rev() {
            entries.set_entries(step + 1, pair(&rows, step), columns[2].get(step), &columns);
            columns[..2].iter_mut().for_each(|vector| subtract(vector, step, &entries, -inverse));
            for side in &mut *sides {
                let known: Complex64 = entries
                    .from(step + 1)
                    .zip(side.from(step + 1))
                    .map(|(entry, x)| entry * x)
                    .sum();
                side.update(step, [known].into_iter(), |value, known| (value - known) * inverse);
            }
        }
    }
}

/// Each call eliminates anew, once for all its vectors.
impl<T: Scalar> Factorization<T> for CauchyLike {
    fn solve(&self, x: &mut [T]) {
        use rustfft::FftDirection::{Forward, Inverse};
        let n = self.rows[0].0[0].len();
        let side = |b: &[T]| {
            SplitComplex::new(transformed(b.iter().map(|value| value.widen()).collect(), Inverse))
        };
        let mut sides: Vec<SplitComplex> = x.chunks(n).map(side).collect();
        parallel::vectorized(
            #[inline(always)]
            || self.eliminate(&mut sides),
        );
        for (x, side) in x.chunks_mut(n).zip(sides) {
            let turned = transformed(side.from(0).collect(), Forward).into_iter().enumerate();
            x.iter_mut()
                .zip(turned)
                .for_each(|(x, (j, value))| *x = cast(value * turn(j, n).conj()));
        }
    }

    /// A Toeplitz matrix is its own transpose with the rows and the columns in reverse.
    fn solve_adjoint(&self, x: &mut [T]) {
        let mirror = |x: &mut [T]| {
            x.chunks_mut(self.rows[0].0[0].len()).for_each(<[T]>::reverse);
            x.iter_mut().for_each(|value| *value = value.conjugate());
        };
        mirror(x);
        self.solve(x);
        mirror(x);
    }
}
