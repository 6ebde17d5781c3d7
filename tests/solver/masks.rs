//! A mask and a diagonal on a stencil, a circulant or a Toeplitz kernel.

use crate::reference::{Matrix, Number, assert_mentions, diagonal, random, recovers};
use crate::stencils::{Weights, five_points};
use crate::targets::{self, CPU};
use nearcirc::Boundary::Wrap;
use nearcirc::{Circulant, Complex64, Method, Solver, System, Toeplitz};

/// About this `share` of the points.
pub fn scattered(points: usize, share: f64) -> Vec<bool> {
    random::<f64>(points, 5).iter().map(|draw| draw.abs() < share).collect()
}

pub fn part_of<T: Number>(a: &Matrix<T>, keep: &[bool]) -> Matrix<T> {
    let mut places = vec![None; a.n];
    let kept = Vec::from_iter((0..a.n).filter(|&point| keep[point]));
    kept.iter().enumerate().for_each(|(place, &point)| places[point] = Some(place));
    let entry =
        |&(row, column, value): &(usize, usize, T)| Some((places[row]?, places[column]?, value));
    Matrix::new(kept.len(), a.entries.iter().filter_map(entry))
}

/// An exponential covariance on a square.
pub fn covariance(side: usize) -> (System<f64>, Matrix<f64>) {
    let at_lag = |down: usize, across: usize| (-(down as f64).hypot(across as f64) / 6.0).exp();
    let (lags, points) = (2 * side - 1, side * side);
    let kernel = (0..lags * lags)
        .map(|at| at_lag((at / lags).abs_diff(side - 1), (at % lags).abs_diff(side - 1)));
    let entry = |row: usize, column: usize| {
        (
            row,
            column,
            at_lag((row / side).abs_diff(column / side), (row % side).abs_diff(column % side)),
        )
    };
    (
        System::from_toeplitz(Toeplitz::on_grid(&[side, side], &Vec::from_iter(kernel)).unwrap()),
        Matrix::new(points, (0..points * points).map(|at| entry(at / points, at % points))),
    )
}

#[test]
fn a_masked_covariance_with_noise_takes_few_steps_on_every_back_end() {
    let (system, a) = covariance(36);
    let noise = Vec::from_iter(random::<f64>(a.n, 1).iter().map(|draw| 0.02 + draw.abs() / 10.0));
    let keep = scattered(a.n, 0.7);
    let system = system.plus_diagonal(&noise).unwrap().masked(&keep).unwrap();
    let a = part_of(&a.clone().plus(1.0, &diagonal(a.n, |row| noise[row])), &keep);
    for target in targets::all() {
        let report = recovers(&a, &mut target.builder(&system, Method::Cg).build().unwrap());
        assert!(
            report.iterations < 50,
            "{} steps with {:?}",
            report.iterations,
            report.preconditioner
        );
    }
}

#[test]
fn any_share_of_a_complex_circulant_is_solved_on_every_back_end() {
    let size = 700;
    let mut column = random::<Complex64>(size, 1);
    column[0] += 80.0;
    let whole = System::from_circulant(Circulant::from_column(&column).unwrap());
    for target in targets::all() {
        for (share, method) in
            [(0.98, Method::Woodbury), (0.5, Method::Gmres), (0.02, Method::Auto)]
        {
            let keep = scattered(size, share);
            let system = whole.clone().masked(&keep).unwrap();
            let a = part_of(&Matrix::circulant(&column), &keep);
            recovers(&a, &mut target.builder(&system, method).build().unwrap());
        }
    }
}

#[test]
fn an_update_may_bring_another_mask() {
    let weights = Weights::<f64>::random(&[70, 80], &[Wrap; 2], &five_points(), 6.0).constant();
    let masked = |keep: &[bool]| weights.system().masked(keep).unwrap();
    let first = scattered(5600, 0.8);
    let mut solver = CPU.builder(&masked(&first), Method::Auto).build().unwrap();
    let as_many = Vec::from_iter(first.iter().rev().copied());
    for keep in [first, as_many, scattered(5600, 0.999), vec![true; 5600]] {
        solver.update(&masked(&keep)).unwrap();
        recovers(&part_of(&weights.matrix(), &keep), &mut solver);
    }
}

#[test]
fn a_masked_system_can_be_inspected() {
    let system = covariance(20).0.masked(&scattered(400, 0.6)).unwrap();
    let inspection = Solver::builder(&system).inspect().unwrap();
    assert!(inspection.to_string().contains(&format!("n = {}", system.size())), "{inspection}");
}

#[test]
fn the_papers_splitting_of_a_masked_kernel_has_the_kernel_in_n() {
    let (noise, keep) = (100.0, scattered(100, 0.7));
    let (system, whole) = covariance(10);
    let system = system.masked(&keep).unwrap().plus_diagonal(&[noise]).unwrap();
    let kernel = part_of(&whole, &keep);
    // M is the noise alone, so ρ is the kernel's largest eigenvalue over that.
    let power = (0..100).fold(vec![1.0; kernel.n], |x, _| kernel.times(&x));
    let largest = kernel.times(&power)[0] / power[0];
    let radius = Solver::builder(&system).inspect().unwrap().spectral_radius.unwrap();
    assert!((radius * noise / largest - 1.0).abs() < 1e-6, "{radius}");

    let a = diagonal(kernel.n, |_| noise).plus(1.0, &kernel);
    let b = random(a.n, 1);
    for target in targets::all() {
        a.check(&b, target.builder(&system, Method::Smw).build().unwrap().solve(&b));
    }
}

#[test]
fn a_mask_or_a_diagonal_of_another_size_is_refused() {
    let system = || covariance(5).0;
    assert_mentions(system().masked(&[true; 24]).unwrap_err(), &["mask", "24", "[5, 5]"]);
    assert_mentions(system().masked(&[false; 25]).unwrap_err(), &["keeps no point"]);
    assert_mentions(system().plus_diagonal(&[1.0; 3]).unwrap_err(), &["diagonal", "3", "25"]);
}

#[test]
fn a_short_kernel_of_blocks_is_masked_by_points() {
    // Two uncoupled channels on three points, which look like six points.
    let mut kernel = [0.0; 20];
    kernel[8..12].copy_from_slice(&[2.0, 0.0, 0.0, 2.0]);
    let system = System::from_toeplitz(Toeplitz::of_blocks(&[3], 2, &kernel).unwrap());
    let masked = system.masked(&[true, false, true]).unwrap();
    assert_eq!(masked.extend(&[1.0, 2.0, 3.0, 4.0]).unwrap(), [1.0, 2.0, 0.0, 0.0, 3.0, 4.0]);
    assert_mentions(masked.with_blocks(&[2, 2]).unwrap_err(), &["before the mask"]);
}
