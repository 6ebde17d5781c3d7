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

/// Of a band, which may be the whole matrix.
struct Lu {
    below: usize,
    /// How far right of the diagonal U reaches.
    above: usize,
    /// Each from `below` columns left of its diagonal on, even where the matrix has none.
    rows: Vec<Vec<Complex64>>,
    swaps: Vec<usize>,
}

impl Lu {
    fn new(a: &Matrix<Complex64>) -> Self {
        let below = a.entries.iter().map(|entry| entry.0.saturating_sub(entry.1)).max().unwrap();
        let above =
            below + a.entries.iter().map(|entry| entry.1.saturating_sub(entry.0)).max().unwrap();
        let place = |row: usize, column: usize| below + column - row;
        let mut rows = vec![vec![Complex64::ZERO; below + above + 1]; a.n];
        a.entries.iter().for_each(|&(row, column, value)| rows[row][place(row, column)] += value);
        let mut swaps = Vec::new();
        for step in 0..a.n {
            let candidates = step..a.n.min(step + below + 1);
            let columns = step..a.n.min(step + above + 1);
            let size = |&row: &usize| rows[row][place(row, step)].l1_norm();
            let best = candidates.clone().max_by(|a, b| size(a).total_cmp(&size(b))).unwrap();
            swaps.push(best);
            for column in columns.clone() {
                let own = rows[step][place(step, column)];
                rows[step][place(step, column)] = rows[best][place(best, column)];
                rows[best][place(best, column)] = own;
            }
            let pivot = rows[step][below];
            let entries = columns.skip(1).map(|column| (column, rows[step][place(step, column)]));
            let filled = Vec::from_iter(entries.filter(|entry| entry.1 != Complex64::ZERO));
            for row in candidates.skip(1) {
                let entries = &mut rows[row];
                let factor = entries[place(row, step)].fdiv(pivot);
                entries[place(row, step)] = factor;
                if factor != Complex64::ZERO {
                    filled
                        .iter()
                        .for_each(|&(column, value)| entries[place(row, column)] -= factor * value);
                }
            }
        }
        Self { below, above, rows, swaps }
    }

    fn solve(&self, mut x: Vec<Complex64>) -> Vec<Complex64> {
        let size = x.len();
        let entry = |row: usize, column: usize| self.rows[row][self.below + column - row];
        for (step, &other) in self.swaps.iter().enumerate() {
            x.swap(step, other);
            for row in step + 1..size.min(step + self.below + 1) {
                x[row] = x[row] - entry(row, step) * x[step];
            }
        }
        for row in (0..size).rev() {
            let later = row + 1..size.min(row + self.above + 1);
            let sum: Complex64 = later.map(|column| entry(row, column) * x[column]).sum();
            x[row] = (x[row] - sum).fdiv(entry(row, row));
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
