//! Matrices as lists of entries, a dense LU, and checks against both.

use nearcirc::sprs::{CsMat, TriMat};
use nearcirc::{Complex64, Error, Report, Scalar, Solution, Solver, Status, System};

pub trait Number: Scalar + num_complex::ComplexFloat<Real = f64> {}
impl Number for f64 {}
impl Number for Complex64 {}

pub use nearcirc::gallery::random_vector as random;

/// Repeated entries add up.
#[derive(Clone, Debug)]
pub struct Matrix<T> {
    pub n: usize,
    pub entries: Vec<(usize, usize, T)>,
}

impl<T: Number> Matrix<T> {
    pub fn new(n: usize, entries: impl IntoIterator<Item = (usize, usize, T)>) -> Self {
        Self { n, entries: entries.into_iter().collect() }
    }

    /// The band matrix with these centred weights.
    pub fn toeplitz(n: usize, weights: &[T]) -> Self {
        let row = |row: usize| {
            let columns = (row as isize - weights.len() as isize / 2..).zip(weights);
            columns
                .filter(|(column, _)| (0..n as isize).contains(column))
                .map(move |(column, &value)| (row, column as usize, value))
        };
        Self::new(n, (0..n).flat_map(row))
    }

    pub fn circulant(column: &[T]) -> Self {
        let n = column.len();
        Self::new(n, (0..n * n).map(|at| (at / n, at % n, column[(at / n + n - at % n) % n])))
    }

    pub fn of(system: &System<T>) -> Self {
        Self::new(
            system.size(),
            system.to_matrix().unwrap().iter().map(|(&value, (row, column))| (row, column, value)),
        )
    }

    pub fn plus(mut self, scale: f64, other: &Self) -> Self {
        self.entries
            .extend(other.entries.iter().map(|&(row, column, value)| (row, column, value * scale)));
        self
    }

    pub fn scaled(&self, scale: f64) -> Self {
        Self::new(self.n, []).plus(scale, self)
    }

    pub fn map<U>(&self, entry: impl Fn(usize, usize, T) -> (usize, usize, U)) -> Matrix<U> {
        Matrix {
            n: self.n,
            entries: self
                .entries
                .iter()
                .map(|&(row, column, value)| entry(row, column, value))
                .collect(),
        }
    }

    pub fn csr(&self) -> CsMat<T> {
        let mut triplets = TriMat::new((self.n, self.n));
        self.entries
            .iter()
            .for_each(|&(row, column, value)| triplets.add_triplet(row, column, value));
        triplets.to_csr()
    }

    pub fn system(&self) -> System<T> {
        System::from_matrix(&self.csr()).unwrap()
    }

    pub fn times(&self, x: &[T]) -> Vec<T> {
        let mut product = vec![T::default(); self.n];
        self.entries.iter().for_each(|&(row, column, value)| product[row] += value * x[column]);
        product
    }

    pub fn adjoint(&self) -> Self {
        self.map(|row, column, value| (column, row, num_complex::ComplexFloat::conj(value)))
    }

    /// Gaussian elimination with partial pivoting. Returns the rows with b last, and the number of exchanges.
    fn eliminated(&self, b: &[T]) -> (Vec<Vec<T>>, usize) {
        let n = self.n;
        let mut exchanges = 0;
        let mut rows: Vec<Vec<T>> =
            b.iter().map(|&b| [vec![T::default(); n], vec![b]].concat()).collect();
        self.entries.iter().for_each(|&(row, column, value)| rows[row][column] += value);
        for step in 0..n {
            let best = (step..n)
                .max_by(|&a, &b| rows[a][step].abs().total_cmp(&rows[b][step].abs()))
                .unwrap();
            rows.swap(step, best);
            exchanges += usize::from(best != step);
            let (done, rest) = rows.split_at_mut(step + 1);
            for row in rest.iter_mut().filter(|row| row[step] != T::default()) {
                let factor = row[step] / done[step][step];
                row[step..]
                    .iter_mut()
                    .zip(&done[step][step..])
                    .for_each(|(entry, &pivot)| *entry -= factor * pivot);
            }
        }
        (rows, exchanges)
    }

    /// The sign of the determinant, and the logarithm of its modulus.
    pub fn log_determinant(&self) -> (T, f64) {
        let (rows, exchanges) = self.eliminated(&vec![T::default(); self.n]);
        let sign = if exchanges % 2 == 0 { T::one() } else { -T::one() };
        (0..self.n).map(|row| rows[row][row]).fold((sign, 0.0), |(sign, sum), pivot| {
            (sign * pivot * pivot.abs().recip(), sum + pivot.abs().ln())
        })
    }

    pub fn dense_solve(&self, b: &[T]) -> Vec<T> {
        let n = self.n;
        let (rows, _) = self.eliminated(b);
        let mut x = vec![T::default(); n];
        for row in (0..n).rev() {
            x[row] = (rows[row][n]
                - (row + 1..n).map(|column| rows[row][column] * x[column]).sum())
                / rows[row][row];
        }
        x
    }

    /// Asserts that a solve succeeded, and that its residual really is below 1e-10.
    #[track_caller]
    pub fn check(&self, b: &[T], outcome: Result<Solution<T>, Error>) -> Solution<T> {
        let solution = outcome.unwrap_or_else(|error| {
            panic!("{error}: {:?}", error.report().map(|report| &report.reason))
        });
        let residual = distance(&self.times(&solution.x), b);
        assert!(residual <= 1.01e-10, "residual {residual:e} by {}", solution.report.reason);
        assert_eq!(solution.report.status, Status::Converged);
        solution
    }

    /// [`Self::check`], and the answer of a dense LU.
    #[track_caller]
    pub fn check_densely(&self, b: &[T], outcome: Result<Solution<T>, Error>) -> Report {
        let solution = self.check(b, outcome);
        let error = distance(&solution.x, &self.dense_solve(b));
        assert!(error < 1e-7, "error {error:e} by {}", solution.report.reason);
        solution.report
    }
}

/// Asserts that the `solver` of `a` finds a random x again, with A and with Aᴴ. Returns the first report.
#[track_caller]
pub fn recovers<T: Number>(a: &Matrix<T>, solver: &mut Solver<T>) -> Report {
    let x = random::<T>(a.n, 77);
    let adjoint = a.adjoint();
    let [b, adjoint_b] = [a.times(&x), adjoint.times(&x)];
    let direct = a.check(&b, solver.solve(&b));
    let transposed = adjoint.check(&adjoint_b, solver.solve_adjoint(&adjoint_b));
    for solution in [&direct, &transposed] {
        let error = distance(&solution.x, &x);
        assert!(error < 1e-6, "error {error:e} by {}", solution.report.reason);
    }
    direct.report
}

pub fn kronecker<T: Number>(factors: impl Iterator<Item = Matrix<T>>) -> Matrix<T> {
    factors.fold(Matrix::new(1, [(0, 0, T::one())]), |outer, inner| {
        let block = |&(i, j, a): &(usize, usize, T)| {
            inner
                .entries
                .iter()
                .map(move |&(k, l, b)| (i * inner.n + k, j * inner.n + l, a * b))
                .collect::<Vec<_>>()
        };
        Matrix::new(outer.n * inner.n, outer.entries.iter().flat_map(block))
    })
}

pub fn identity<T: Number>(n: usize) -> Matrix<T> {
    Matrix::toeplitz(n, &[T::one()])
}

/// `slow` along the first of two axes, plus `fast` along the second.
pub fn kronecker_sum<T: Number>(slow: Matrix<T>, fast: Matrix<T>) -> Matrix<T> {
    let (lines, points) = (identity(slow.n), identity(fast.n));
    kronecker([slow, points].into_iter()).plus(1.0, &kronecker([lines, fast].into_iter()))
}

/// −∇·(k∇u) with no flux through the walls. `conductance` is told the two cells of a face and its axis.
pub fn diffusion(shape: &[usize], conductance: impl Fn(usize, usize, usize) -> f64) -> Matrix<f64> {
    let mut a = Matrix::new(shape.iter().product(), []);
    for (cell, axis) in (0..a.n).flat_map(|cell| (0..shape.len()).map(move |axis| (cell, axis))) {
        let stride: usize = shape[axis + 1..].iter().product();
        if cell / stride % shape[axis] + 1 < shape[axis] {
            let (next, k) = (cell + stride, conductance(cell, cell + stride, axis));
            a.entries.extend([
                (cell, cell, k),
                (next, next, k),
                (cell, next, -k),
                (next, cell, -k),
            ]);
        }
    }
    a
}

pub fn diagonal<T: Number>(n: usize, entry: impl Fn(usize) -> T) -> Matrix<T> {
    Matrix::new(n, (0..n).map(|row| (row, row, entry(row))))
}

/// ‖found − expected‖₂ / ‖expected‖₂, at any scale.
pub fn distance<T: Number>(found: &[T], expected: &[T]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let gap = found.iter().zip(expected).fold(0.0, |norm: f64, (&a, &b)| norm.hypot((a - b).abs()));
    gap / expected.iter().fold(0.0, |norm: f64, value| norm.hypot(value.abs()))
}

#[track_caller]
pub fn failure<R: std::fmt::Debug>(outcome: Result<R, Error>, status: Status) -> (Report, String) {
    let error = outcome.map(drop).expect_err("it must fail");
    let report = error.report().unwrap_or_else(|| panic!("no report in: {error}"));
    assert_eq!(report.status, status, "{error}");
    (report.clone(), error.to_string())
}

#[track_caller]
pub fn assert_mentions(message: impl ToString, words: &[&str]) {
    let message = message.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "`{message}` lacks one of {words:?}");
}

pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2305);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Default::default()
    }
}
