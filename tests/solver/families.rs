//! Seeded families of systems on which a small residual says little about the error.

use crate::reference::{Matrix, diagonal, diffusion, identity, kronecker_sum};
use fastrand::Rng;
use nearcirc::Complex64;
use std::f64::consts::{PI, TAU};

pub struct Case<T> {
    pub a: Matrix<T>,
    pub b: Vec<T>,
    /// The unknowns of each field.
    pub fields: Vec<Vec<usize>>,
}

pub type Family = fn(&mut Rng) -> Case<f64>;

pub const FAMILIES: [(&str, Family); 9] = [
    ("a chosen condition number", chosen_condition),
    ("graded rows and columns", graded),
    ("a nearly singular shift", nearly_singular_shift),
    ("weak grounding", weak_grounding),
    ("floating inclusions", floating_inclusions),
    ("a metastable chain", metastable_chain),
    ("stiff coupling", stiff_coupling),
    ("fields in mixed units", mixed_units),
    ("optimal control", optimal_control),
];

/// These are large enough to be planned for.
pub const LARGE_FAMILIES: [(&str, Family); 3] = [
    ("weakly tied islands", weakly_tied_islands),
    ("a few lines in other units", a_few_lines_in_other_units),
    ("a long band with defects", long_band_with_defects),
];

/// Ten to a power between these two.
fn power(rng: &mut Rng, low: f64, high: f64) -> f64 {
    10f64.powf(low + (high - low) * rng.f64())
}

fn noise(rng: &mut Rng, len: usize) -> Vec<f64> {
    (0..len).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

fn shape(rng: &mut Rng) -> [usize; 2] {
    [rng.usize(14..26), rng.usize(14..26)]
}

fn dirichlet([rows, columns]: [usize; 2]) -> Matrix<f64> {
    let line = |points| Matrix::toeplitz(points, &[-1.0, 2.0, -1.0]);
    kronecker_sum(line(rows), line(columns))
}

/// A b that hardly excites A's small modes, since it comes from an ordinary x, or else one that does.
fn with_load(rng: &mut Rng, a: Matrix<f64>) -> Case<f64> {
    let draws = noise(rng, a.n);
    let b = match rng.usize(..4) {
        0 => draws,
        1 => a.times(&draws),
        _ => a.times(&Vec::from_iter(draws.iter().map(|draw| 1.0 + draw))),
    };
    Case { fields: vec![(0..a.n).collect()], a, b }
}

/// Geometric singular values between random reflections, as LAPACK's test matrices have.
fn chosen_condition(rng: &mut Rng) -> Case<f64> {
    let n = rng.usize(5..60);
    let condition = power(rng, 2.0, 14.0);
    let mut rows = vec![vec![0.0; n]; n];
    (0..n).for_each(|at| rows[at][at] = condition.powf(-(at as f64) / (n - 1) as f64));
    for _ in 0..6 {
        let normal = noise(rng, n);
        let square: f64 = normal.iter().map(|value| value * value).sum();
        for row in &mut rows {
            let amount = 2.0 * row.iter().zip(&normal).map(|(a, b)| a * b).sum::<f64>() / square;
            row.iter_mut().zip(&normal).for_each(|(entry, normal)| *entry -= amount * normal);
        }
        rows = (0..n).map(|column| rows.iter().map(|row| row[column]).collect()).collect();
    }
    with_load(rng, Matrix::new(n, (0..n * n).map(|at| (at / n, at % n, rows[at / n][at % n]))))
}

fn graded(rng: &mut Rng) -> Case<f64> {
    let a = dirichlet(shape(rng));
    let mut factors = || {
        let spread = 8.0 * rng.f64() * f64::from(rng.bool());
        let is_smooth = rng.bool();
        let exponent = |at: usize| if is_smooth { at as f64 / a.n as f64 } else { rng.f64() };
        Vec::from_iter((0..a.n).map(exponent).map(|share| 10f64.powf(spread * (2.0 * share - 1.0))))
    };
    let (rows, columns) = (factors(), factors());
    with_load(rng, a.map(|row, column, value| (row, column, rows[row] * value * columns[column])))
}

/// With a potential so faint that it passes for noise.
fn nearly_singular_shift(rng: &mut Rng) -> Case<f64> {
    let shape = shape(rng);
    let along =
        |points: usize| 2.0 - 2.0 * (PI * rng.usize(1..4) as f64 / (points + 1) as f64).cos();
    let eigenvalue: f64 = shape.map(along).iter().sum();
    let gap = power(rng, -12.0, -5.0);
    let height = power(rng, -12.0, -7.5) * f64::from(rng.bool());
    let potential = noise(rng, shape[0] * shape[1]);
    let shift = diagonal(potential.len(), |at| height * potential[at].abs() - eigenvalue - gap);
    with_load(rng, dirichlet(shape).plus(1.0, &shift))
}

fn weak_grounding(rng: &mut Rng) -> Case<f64> {
    let shape = shape(rng);
    let n = shape[0] * shape[1];
    let contrast = if rng.bool() { 1.0 } else { 10.0 };
    let k: Vec<f64> = noise(rng, n).into_iter().map(|draw| f64::powf(contrast, draw)).collect();
    let grounded = if rng.bool() { n } else { 1 };
    let leak = power(rng, -9.0, -3.0) / grounded as f64;
    let a = diffusion(&shape, |i, j, _| k[i].min(k[j]));
    with_load(rng, a.plus(leak, &diagonal(n, |at| f64::from(at < grounded))))
}

/// The depth of a few round wells at each cell, between zero and about one.
fn wells(rng: &mut Rng, [rows, columns]: [usize; 2]) -> Vec<f64> {
    let centres: Vec<[f64; 2]> = (0..3).map(|_| [0; 2].map(|_| 0.2 + 0.6 * rng.f64())).collect();
    let depth = |cell: usize| {
        let (y, x) =
            ((cell / columns) as f64 / rows as f64, (cell % columns) as f64 / columns as f64);
        let of_well = |[cy, cx]: &[f64; 2]| (-((y - cy).powi(2) + (x - cx).powi(2)) / 0.012).exp();
        centres.iter().map(of_well).fold(0.0, f64::max)
    };
    (0..rows * columns).map(depth).collect()
}

fn floating_inclusions(rng: &mut Rng) -> Case<f64> {
    let shape = shape(rng);
    let contrast = power(rng, 3.0, 11.0);
    let k: Vec<f64> =
        wells(rng, shape).iter().map(|&at| if at > 0.4 { contrast } else { 1.0 }).collect();
    let first_line = diagonal(k.len(), |cell| f64::from(cell < shape[1]));
    with_load(rng, diffusion(&shape, |i, j, _| k[i].min(k[j])).plus(2.0, &first_line))
}

/// The chance that a walk among deep wells leaves by the last line and not by the first.
fn metastable_chain(rng: &mut Rng) -> Case<f64> {
    let shape = shape(rng);
    let depth = 10.0 + 18.0 * rng.f64();
    let wells = wells(rng, shape);
    let n = wells.len();
    let mut a = diagonal(n, |cell| f64::from(cell < shape[1] || cell >= n - shape[1]));
    for (from, to, _) in dirichlet(shape).entries.into_iter().filter(|entry| entry.0 != entry.1) {
        let rate = (depth * (wells[to] - wells[from])).exp().min(1.0);
        a.entries.extend([(from, from, rate), (from, to, -rate)]);
    }
    let b = (0..n).map(|cell| f64::from(cell >= n - shape[1])).collect();
    Case { a, b, fields: vec![(0..n).collect()] }
}

/// Equally many unknowns in each field, stacked or interleaved, and each field in units of its own.
fn of_blocks(rng: &mut Rng, blocks: &[(usize, usize, Matrix<f64>)], units: &[f64]) -> Case<f64> {
    let (count, points) = (units.len(), blocks[0].2.n);
    let is_stacked = rng.bool();
    let place =
        |field: usize, at: usize| if is_stacked { field * points + at } else { at * count + field };
    let mut a = Matrix::new(count * points, []);
    for (row, column, block) in blocks {
        let moved = |i, j, value: f64| (place(*row, i), place(*column, j), value / units[*column]);
        a.entries.extend(block.map(moved).entries);
    }
    let fields: Vec<Vec<usize>> =
        (0..count).map(|field| (0..points).map(|at| place(field, at)).collect()).collect();
    let mut x = noise(rng, a.n);
    for (unknowns, unit) in fields.iter().zip(units) {
        unknowns.iter().for_each(|&at| x[at] = unit * (1.0 + x[at]));
    }
    Case { b: a.times(&x), a, fields }
}

fn two_species(rng: &mut Rng, exchange: f64, units: [f64; 2]) -> Case<f64> {
    let shape = [rng.usize(10..18), rng.usize(10..18)];
    let laplacian = dirichlet(shape);
    let rate =
        |cell: usize| exchange * (1.0 + (3.0 * (cell / shape[1]) as f64 / shape[0] as f64).sin());
    let q = diagonal(laplacian.n, rate);
    let blocks = [
        (0, 0, laplacian.clone().plus(1.0, &q)),
        (0, 1, q.scaled(-1.0)),
        (1, 0, q.scaled(-1.0)),
        (1, 1, laplacian.scaled(0.1).plus(1.0, &q)),
    ];
    of_blocks(rng, &blocks, &units)
}

fn stiff_coupling(rng: &mut Rng) -> Case<f64> {
    let exchange = power(rng, 4.0, 11.0);
    two_species(rng, exchange, [1.0; 2])
}

/// The equations of the second field have units of their own too.
fn mixed_units(rng: &mut Rng) -> Case<f64> {
    let (exchange, unit) = (power(rng, -3.0, 1.0), power(rng, -13.0, 13.0));
    let mut case = two_species(rng, exchange, [1.0, unit]);
    let mut factors = vec![1.0; case.a.n];
    let factor = [1.0, unit, unit.recip()][rng.usize(..3)];
    case.fields[1].iter().for_each(|&row| factors[row] = factor);
    case.a = case.a.map(|row, column, value| (row, column, value * factors[row]));
    case.b.iter_mut().zip(factors).for_each(|(b, factor)| *b *= factor);
    case
}

/// A state, a control and a multiplier, with a tiny weight on the control.
fn optimal_control(rng: &mut Rng) -> Case<f64> {
    let shape = [rng.usize(6..13), rng.usize(6..13)];
    let laplacian = dirichlet(shape).scaled(1e3);
    let unit = identity::<f64>(laplacian.n);
    let blocks = [
        (0, 0, unit.scaled(power(rng, -6.0, 0.0))),
        (0, 2, laplacian.clone()),
        (1, 1, unit.scaled(power(rng, -13.0, -4.0))),
        (1, 2, unit.scaled(-1.0)),
        (2, 0, laplacian),
        (2, 1, unit.scaled(-1.0)),
    ];
    let mut case = of_blocks(rng, &blocks, &[1.0; 3]);
    case.fields[..2].iter().flatten().for_each(|&row| case.b[row] = 0.0);
    case
}

/// Of 4,000 to 40,000 points, and narrow enough for the reference to factor as a band.
fn large_shape(rng: &mut Rng) -> [usize; 2] {
    let columns = rng.usize(24..66);
    [(4000.0 * power(rng, 0.0, 1.0)) as usize / columns + 1, columns]
}

/// Diffusion with fixed walls. The faces round each island conduct `leak` times as well as they would.
pub fn with_islands(
    shape: [usize; 2],
    k: &[f64],
    islands: &[Vec<usize>],
    leak: f64,
) -> Matrix<f64> {
    let is_on_a_shore = |i, j| islands.iter().any(|cells| cells.contains(&i) != cells.contains(&j));
    let face =
        |i: usize, j: usize, _| (k[i] + k[j]) / 2.0 * if is_on_a_shore(i, j) { leak } else { 1.0 };
    let walls = |cell: usize| {
        let at_an_end = |at: usize, size: usize| f64::from(at == 0 || at == size - 1);
        k[cell] * (at_an_end(cell / shape[1], shape[0]) + at_an_end(cell % shape[1], shape[1]))
    };
    diffusion(&shape, face).plus(1.0, &diagonal(k.len(), walls))
}

/// A load far from the islands hardly excites them.
fn weakly_tied_islands(rng: &mut Rng) -> Case<f64> {
    let shape = large_shape(rng);
    let n = shape[0] * shape[1];
    let roughness = [0.0, 0.0, 1.0, 2.0][rng.usize(..4)];
    let k = Vec::from_iter(noise(rng, n).into_iter().map(|draw| 3f64.powf(roughness * draw)));
    let islands = Vec::from_iter((0..rng.usize(1..4)).map(|_| {
        let corner = rng.usize(2..shape[0] - 5) * shape[1] + rng.usize(2..shape[1] - 5);
        let [height, width] = [rng.usize(1..4), rng.usize(2..4)];
        Vec::from_iter((0..height * width).map(|at| corner + at / width * shape[1] + at % width))
    }));
    let a = with_islands(shape, &k, &islands, power(rng, -14.0, -5.0));
    let mut case = with_load(rng, a);
    if rng.bool() {
        let source = rng.usize(..n);
        case.b = (0..n).map(|cell| f64::from(cell == source)).collect();
    }
    case
}

/// The same system with a few of its equations and of its unknowns multiplied by `factor`.
pub fn in_other_units(rng: &mut Rng, a: &Matrix<f64>, factor: f64) -> Case<f64> {
    let [rows, columns] = [(); 2].map(|()| {
        let mut factors = vec![1.0; a.n];
        (0..3).for_each(|_| factors[rng.usize(..a.n)] = factor);
        factors
    });
    Case {
        a: a.map(|row, column, value| (row, column, rows[row] * value * columns[column])),
        b: noise(rng, a.n).iter().zip(&rows).map(|(b, factor)| b * factor).collect(),
        fields: vec![(0..a.n).collect()],
    }
}

fn a_few_lines_in_other_units(rng: &mut Rng) -> Case<f64> {
    let a = dirichlet(large_shape(rng));
    let height = f64::from(rng.bool());
    let potential = noise(rng, a.n);
    let a = a.plus(height, &diagonal(potential.len(), |at| potential[at].abs()));
    let factor = power(rng, -18.0, 18.0);
    in_other_units(rng, &a, factor)
}

fn long_band_with_defects(rng: &mut Rng) -> Case<f64> {
    let n = (4200.0 * power(rng, 0.0, 0.98)) as usize;
    let (mass, drift) = (power(rng, -9.0, 0.0), 0.3 * rng.f64() * f64::from(rng.bool()));
    let mut a = match rng.usize(..3) {
        0 => Matrix::toeplitz(n, &[-1.0 - drift, 2.0 + mass, -1.0 + drift]),
        1 => Matrix::toeplitz(n, &[1.0, -4.0 - drift, 6.0 + mass, -4.0 + drift, 1.0]),
        _ => Matrix::toeplitz(n, &noise(rng, 7)).plus(2.0, &identity(n)),
    };
    for _ in 0..rng.usize(..4) {
        let at = rng.usize(..n);
        a.entries.push((at, at, power(rng, -6.0, 6.0)));
    }
    if rng.bool() {
        let factor = power(rng, -17.0, 17.0);
        return in_other_units(rng, &a, factor);
    }
    with_load(rng, a)
}

/// The first column of a filter that passes all frequencies but a `gap` of them, and weighs those by `floor`.
pub fn band_stop(size: usize, gap: f64, floor: f64) -> Vec<f64> {
    let stopped = |k: usize| low_pass(0.2 + gap, k as f64) - low_pass(0.2, k as f64);
    (0..size).map(|k| f64::from(k == 0) - (1.0 - floor) * stopped(k)).collect()
}

/// The weight at some `lag` of the filter that passes frequencies up to the `edge`.
pub fn low_pass(edge: f64, lag: f64) -> f64 {
    if lag == 0.0 { edge } else { (PI * edge * lag).sin() / (PI * lag) }
}

/// With its first column and its first row. The condition number is anywhere up to 10¹⁵.
pub fn dense_toeplitz(rng: &mut Rng) -> (Case<f64>, [Vec<f64>; 2]) {
    let n = rng.usize(100..400);
    let nugget = power(rng, -14.0, -3.0);
    let width = power(rng, 0.3, 1.5);
    let gaussian = |k: usize| (-(k as f64 / width).powi(2)).exp() + nugget * f64::from(k == 0);
    let column = match rng.usize(..3) {
        0 => band_stop(n, (2.0 + 18.0 * rng.f64()) / n as f64, 0.0),
        1 => band_stop(n, 0.1, nugget),
        _ => (0..n).map(gaussian).collect(),
    };
    // A similar matrix that is not symmetric.
    let tilt = (f64::from(rng.bool()) * rng.f64() / n as f64).exp();
    let [column, row] = [tilt, tilt.recip()]
        .map(|tilt| Vec::from_iter((0..).zip(&column).map(|(k, entry)| entry * tilt.powi(k))));
    let entry = |i: usize, j: usize| (i, j, if i >= j { column[i - j] } else { row[j - i] });
    let a = Matrix::new(n, (0..n * n).map(|at| entry(at / n, at % n)));
    (with_load(rng, a), [column, row])
}

impl Case<f64> {
    /// The same singular values, with a phase on each unknown or one on all.
    pub fn twisted(&self, rng: &mut Rng) -> Case<Complex64> {
        let is_uniform = rng.bool();
        let phase = |_| Complex64::cis(if is_uniform { 0.0 } else { TAU * rng.f64() });
        let phases: Vec<Complex64> = (0..self.a.n).map(phase).collect();
        let turn = Complex64::cis(if is_uniform { 0.7 } else { 0.0 });
        let entry = |row: usize, column: usize, value: f64| {
            (row, column, phases[row] * phases[column].conj() * turn * value)
        };
        Case {
            a: Matrix::of(&self.a.system()).map(entry),
            b: self.b.iter().zip(&phases).map(|(b, phase)| phase * b).collect(),
            fields: self.fields.clone(),
        }
    }
}
