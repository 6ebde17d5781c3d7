//! Solutions to all of their digits: an LU with partial pivoting, refined in twice the precision.

use crate::reference::{Matrix, Number};
use nearcirc::Complex64;

/// A number as the sum of two doubles.
#[derive(Clone, Copy, Default)]
struct Twofold {
    high: f64,
    low: f64,
}

impl Twofold {
    fn add(&mut self, term: f64) {
        let sum = self.high + term;
        let taken = sum - self.high;
        self.low += (self.high - (sum - taken)) + (term - taken);
        self.high = sum;
    }

    fn add_product(&mut self, a: f64, b: f64) {
        self.add(a * b);
        self.add(a.mul_add(b, -(a * b)));
    }
}

struct Lu {
    rows: Vec<Vec<Complex64>>,
    swaps: Vec<usize>,
}

impl Lu {
    fn new(a: &Matrix<Complex64>) -> Self {
        let mut rows = vec![vec![Complex64::ZERO; a.n]; a.n];
        a.entries.iter().for_each(|&(row, column, value)| rows[row][column] += value);
        let mut swaps = Vec::new();
        for step in 0..a.n {
            let size = |row: &usize| rows[*row][step].l1_norm();
            let best = (step..a.n).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap();
            swaps.push(best);
            rows.swap(step, best);
            let (done, rest) = rows.split_at_mut(step + 1);
            let pivot_row = &done[step];
            let filled: Vec<usize> =
                (step + 1..a.n).filter(|&at| pivot_row[at] != Complex64::ZERO).collect();
            for row in rest.iter_mut().filter(|row| row[step] != Complex64::ZERO) {
                let factor = row[step].fdiv(pivot_row[step]);
                row[step] = factor;
                filled.iter().for_each(|&at| row[at] -= factor * pivot_row[at]);
            }
        }
        Self { rows, swaps }
    }

    fn solve(&self, mut x: Vec<Complex64>) -> Vec<Complex64> {
        self.swaps.iter().enumerate().for_each(|(step, &other)| x.swap(step, other));
        let inner = |a: &[Complex64], x: &[Complex64]| -> Complex64 {
            a.iter().zip(x).map(|(a, x)| a * x).sum()
        };
        for (at, row) in self.rows.iter().enumerate() {
            x[at] = x[at] - inner(&row[..at], &x[..at]);
        }
        for (at, row) in self.rows.iter().enumerate().rev() {
            x[at] = (x[at] - inner(&row[at + 1..], &x[at + 1..])).fdiv(row[at]);
        }
        x
    }
}

fn residual(a: &Matrix<Complex64>, b: &[Complex64], x: &[Complex64]) -> Vec<Complex64> {
    let start = |part: f64| Twofold { high: part, low: 0.0 };
    let mut sums: Vec<_> = b.iter().map(|b| (start(b.re), start(b.im))).collect();
    for &(row, column, value) in &a.entries {
        let ((re, im), x) = (&mut sums[row], x[column]);
        re.add_product(-value.re, x.re);
        re.add_product(value.im, x.im);
        im.add_product(-value.re, x.im);
        im.add_product(-value.im, x.re);
    }
    sums.into_iter().map(|(re, im)| Complex64::new(re.high + re.low, im.high + im.low)).collect()
}

fn peak(values: impl Iterator<Item = Complex64>) -> f64 {
    values.map(Complex64::norm).fold(0.0, f64::max)
}

pub struct Exact {
    x: Vec<Complex64>,
    /// What the LU gives with no refinement.
    unrefined: Vec<Complex64>,
}

impl Exact {
    /// `None` if A is too ill-conditioned for refinement to converge.
    pub fn new<T: Number>(a: &Matrix<T>, b: &[T]) -> Option<Self> {
        // The solver sees repeated entries as their rounded sum.
        let a = Matrix::of(&a.system()).map(|row, column, value| (row, column, value.into()));
        let b: Vec<Complex64> = b.iter().map(|&value| value.into()).collect();
        let lu = Lu::new(&a);
        let unrefined = lu.solve(b.clone());
        let mut x = unrefined.clone();
        let mut small_steps = 0;
        for _ in 0..16 {
            let step = lu.solve(residual(&a, &b, &x));
            x.iter_mut().zip(&step).for_each(|(x, step)| *x += step);
            if peak(step.into_iter()) <= 1e-15 * peak(x.iter().copied()) {
                small_steps += 1;
            }
            // The further rounds are for the smallest field.
            if small_steps == 3 {
                return Some(Self { x, unrefined });
            }
        }
        None
    }

    /// The relative error of `x` in the ∞-norm of these unknowns.
    pub fn error<T: Number>(&self, x: &[T], unknowns: &[usize]) -> f64 {
        let gaps = unknowns.iter().map(|&at| Into::<Complex64>::into(x[at]) - self.x[at]);
        peak(gaps) / peak(unknowns.iter().map(|&at| self.x[at]))
    }

    pub fn error_of_plain_lu(&self, unknowns: &[usize]) -> f64 {
        self.error(&self.unrefined, unknowns)
    }
}
