//! A solved answer is an accurate answer, by each way that `auto` can take.
//!
//! `NEARCIRC_TRIALS=200` runs so many systems of each family, in place of a few.

use crate::exact::Exact;
use crate::families::{self, Case, FAMILIES, LARGE_FAMILIES};
use crate::reference::{Matrix, Number, diagonal, distance, random};
use crate::targets::{self, CPU, Target};
use fastrand::Rng;
use nearcirc::{Error, Method, Preconditioner, Solution, Status, Stop, System, Toeplitz};

/// Ten thousand times the default tolerance.
const PROMISE: f64 = 1e-6;

const WAYS: [(Method, Preconditioner); 11] = [
    (Method::Auto, Preconditioner::Auto),
    (Method::Auto, Preconditioner::Multigrid),
    (Method::Auto, Preconditioner::Scaled),
    (Method::Auto, Preconditioner::Separable),
    (Method::Auto, Preconditioner::StructuredMultigrid),
    (Method::Auto, Preconditioner::Schur),
    (Method::Woodbury, Preconditioner::Auto),
    (Method::Separable, Preconditioner::Auto),
    (Method::BandedLu, Preconditioner::Auto),
    (Method::SparseLu, Preconditioner::Auto),
    (Method::DenseLu, Preconditioner::Auto),
];

#[derive(Debug, Default)]
struct Tally {
    solved: usize,
    with_estimate: usize,
    doubtful: usize,
    /// By a named method that does not suit the system.
    declined: usize,
    faults: Vec<String>,
}

impl Tally {
    fn judge<T: Number>(
        &mut self,
        name: &str,
        case: &Case<T>,
        target: &Target,
        ways: &[(Method, Preconditioner)],
    ) {
        self.judge_as(name, case, &case.a.system(), target, ways);
    }

    /// With A given as that `system`.
    fn judge_as<T: Number>(
        &mut self,
        name: &str,
        case: &Case<T>,
        system: &System<T>,
        target: &Target,
        ways: &[(Method, Preconditioner)],
    ) {
        let Some(exact) = Exact::new(&case.a, &case.b) else { return };
        let all: Vec<usize> = (0..case.a.n).collect();
        for &(method, preconditioner) in ways {
            let mut fault = |what: String| {
                self.faults.push(format!("{name}, {method} with {preconditioner}: {what}"))
            };
            let builder = target.builder(system, method).preconditioner(preconditioner);
            let solution = match builder.build().and_then(|mut solver| solver.solve(&case.b)) {
                Ok(solution) => solution,
                Err(error) => {
                    assert!(matches!(error, Error::Unsolved(_) | Error::Unsupported(_)), "{error}");
                    let must_solve = !matches!(method, Method::Woodbury | Method::Separable);
                    if must_solve && exact.error_of_plain_lu(&all) < 1e-3 {
                        fault(error.to_string());
                    }
                    self.declined += 1;
                    continue;
                }
            };
            let report = &solution.report;
            // With nothing to fall back on, a transform can only say that it is in doubt.
            let has_given_up =
                report.is_doubtful && matches!(method, Method::Woodbury | Method::Separable);
            for field in case.fields.iter().filter(|_| !has_given_up) {
                let error = exact.error(&solution.x, field);
                if error > PROMISE.max(100.0 * exact.error_of_plain_lu(field)) || error.is_nan() {
                    fault(format!("an error of {error:.1e} by {}", report.reason));
                }
            }
            let error = exact.error(&solution.x, &all);
            if !report.is_doubtful && (error > PROMISE || report.error_estimate.is_none()) {
                fault(format!("no doubt of an error of {error:.1e} by {}", report.reason));
            }
            self.doubtful += usize::from(report.is_doubtful);
            if let Some(estimate) = report.error_estimate {
                if error > 100.0 * estimate.max(f64::EPSILON) {
                    fault(format!(
                        "{estimate:.1e} for an error of {error:.1e} by {}",
                        report.reason
                    ));
                }
                self.with_estimate += 1;
            }
            self.solved += 1;
        }
    }

    fn finish(self, least_solved: usize) {
        println!(
            "{} solved, {} with an estimate, {} doubtful, {} declined",
            self.solved, self.with_estimate, self.doubtful, self.declined
        );
        assert!(
            self.faults.is_empty(),
            "{} faults:\n{}",
            self.faults.len(),
            self.faults.join("\n")
        );
        assert!(
            self.solved >= least_solved && 10 * self.with_estimate >= 9 * self.solved,
            "{self:?}"
        );
    }
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("NEARCIRC_TRIALS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn each_method_keeps_the_promise_on_generated_systems() {
    let mut tally = Tally::default();
    for (family, generate) in FAMILIES {
        for seed in seeds(6) {
            let mut rng = Rng::with_seed(seed);
            let name = format!("{family}, seed {seed}");
            let case = generate(&mut rng);
            if seed % 3 == 2 {
                tally.judge(&name, &case.twisted(&mut rng), &CPU, &WAYS);
            } else {
                tally.judge(&name, &case, &CPU, &WAYS);
            }
        }
    }
    tally.finish(350);
}

#[test]
fn the_promise_holds_on_systems_that_are_planned_for() {
    let mut tally = Tally::default();
    for (family, generate) in LARGE_FAMILIES {
        for seed in seeds(4) {
            let mut rng = Rng::with_seed(seed);
            let name = format!("{family}, seed {seed}");
            let case = generate(&mut rng);
            // Two of the ways that take any size, in turn.
            let ways = [WAYS[0], WAYS[1 + seed as usize % 5], WAYS[6 + seed as usize % 4]];
            if seed % 7 == 3 {
                tally.judge(&name, &case.twisted(&mut rng), &CPU, &ways);
            } else {
                tally.judge(&name, &case, &CPU, &ways);
            }
        }
    }
    tally.finish(24);
}

#[test]
fn the_promise_holds_on_dense_toeplitz_matrices() {
    let mut tally = Tally::default();
    for seed in seeds(12) {
        let (case, [column, row]) = families::dense_toeplitz(&mut Rng::with_seed(seed));
        let system = System::from_toeplitz(Toeplitz::new(&column, &row).unwrap());
        tally.judge_as(&format!("seed {seed}"), &case, &system, &CPU, &WAYS[..1]);
    }
    tally.finish(8);
}

#[test]
fn two_cells_behind_tight_faces_are_not_missed() {
    let mut tally = Tally::default();
    let rough = Vec::from_iter(random::<f64>(4096, 7).iter().map(|draw| 5.5 + 4.5 * draw));
    for (k, leak) in [(rough, 1e-11), (vec![1.0; 4096], 1e-14)] {
        let a = families::with_islands([64, 64], &k, &[vec![520, 521]], leak);
        let b = (0..a.n).map(|cell| f64::from(cell == 56 * 64 + 56)).collect();
        let case = Case { fields: vec![(0..a.n).collect()], a, b };
        tally.judge(&format!("faces of {leak:e}"), &case, &CPU, &WAYS[..8]);
    }
    tally.finish(10);
}

#[test]
fn a_guess_that_is_wrong_in_one_place_is_not_taken_for_the_answer() {
    let n = 1_000_000;
    let a = Matrix::toeplitz(n, &[-1.0, 2.015625, -1.0]);
    let exact = Vec::from_iter((0..n).map(|at| if at % 2 == 0 { 1.0 } else { -1.0 }));
    let bump = |at: usize| 3e-6 * (-((at as f64 - 5e5) / 30.0).powi(2)).exp();
    let mut x = Vec::from_iter((0..n).map(|at| exact[at] + bump(at)));
    let mut solver = CPU.builder(&a.system(), Method::Auto).build().unwrap();
    let report = solver.solve_into(&a.times(&exact), &mut x).unwrap();
    let error = x.iter().zip(&exact).map(|(x, exact)| (x - exact).abs()).fold(0.0, f64::max);
    assert!(error <= 1e-6 && error <= report.error_estimate.unwrap(), "{error:e}: {report:?}");
}

#[test]
fn each_factorisation_undoes_the_units_of_a_few_rows_and_columns() {
    let potential = random::<f64>(900, 1);
    let a = families::with_islands([30, 30], &[1.0; 900], &[], 1.0)
        .plus(1.0, &diagonal(900, |at| potential[at].abs()));
    for seed in 0..4 {
        let case = families::in_other_units(&mut Rng::with_seed(seed), &a, 1e17);
        let exact = Exact::new(&case.a, &case.b).unwrap();
        for method in [Method::BandedLu, Method::SparseLu, Method::DenseLu] {
            let x =
                CPU.builder(&case.a.system(), method).build().unwrap().solve(&case.b).unwrap().x;
            let error = exact.error(&x, &case.fields[0]);
            assert!(error < 1e-13, "{error:e} by {method}, seed {seed}");
        }
    }
}

#[test]
fn a_filter_with_a_free_band_keeps_its_first_good_answer_and_is_doubtful() {
    let column = families::band_stop(2001, 0.02, 0.0);
    let b = Vec::from_iter((-1000..=1000).map(|lag| families::low_pass(0.2, f64::from(lag))));
    let system = System::from_toeplitz(Toeplitz::hermitian(&column).unwrap());
    let solve =
        |stop| CPU.builder(&system, Method::Auto).stop(stop).build().unwrap().solve(&b).unwrap();
    let (first, kept) = (solve(Stop::ResidualOnly), solve(Stop::Residual));
    assert!(kept.report.is_doubtful && !first.report.is_doubtful, "{:?}", kept.report);
    assert_eq!(kept.report.iterations, first.report.iterations);
    let weights = Vec::from_iter(column.iter().skip(1).rev().chain(&column).copied());
    assert!(distance(&Matrix::toeplitz(b.len(), &weights).times(&kept.x), &b) < 1.01e-10);
}

#[test]
fn a_stiff_band_with_a_smooth_load_takes_one_solve_once_its_inverse_is_known() {
    let n = 20_000;
    let a = Matrix::toeplitz(n, &[-1e7, 2e7 + 1.0, -1e7]);
    let b = Vec::from_iter((0..n).map(|at| (at as f64 / n as f64 * 3.0).sin()));
    let exact = Exact::new(&a, &b).unwrap();
    let mut solver = CPU.builder(&a.system(), Method::Auto).build().unwrap();
    let solutions = [(); 3].map(|()| solver.solve(&b).unwrap());
    for Solution { x, report, .. } in &solutions {
        let error = exact.error(x, &Vec::from_iter(0..n));
        assert!(
            error <= report.error_estimate.unwrap() && !report.is_doubtful,
            "{error:e}: {report:?}"
        );
        assert_eq!(report.status, Status::RoundingLimit);
    }
    assert_eq!(solutions[2].report.iterations, 1);
}

#[test]
fn an_x_beyond_the_range_of_f64_is_named_as_such() {
    let a = families::with_islands([70, 70], &[1.0; 4900], &[], 1.0);
    for (size_of_a, size_of_b, words) in
        [(1e-7, 1e300, "x overflows"), (1e20, 1e-300, "x underflows")]
    {
        for method in [Method::Auto, Method::Cg, Method::SparseLu] {
            let mut solver = CPU.builder(&a.scaled(size_of_a).system(), method).build().unwrap();
            let message = solver.solve(&vec![size_of_b; a.n]).map(drop).unwrap_err().to_string();
            assert!(message.contains(words), "{method}: {message}");
        }
    }
}

#[test]
fn the_promise_holds_in_f32_on_a_gpu() {
    let Some(target) = targets::in_f32() else { return };
    let mut tally = Tally::default();
    for (family, generate) in &FAMILIES[2..8] {
        for seed in seeds(1) {
            let case = generate(&mut Rng::with_seed(seed));
            tally.judge(&format!("{family}, seed {seed}"), &case, &target, &WAYS[..2]);
        }
    }
    tally.finish(10);
}

#[test]
fn a_small_residual_is_enough_where_that_is_asked_for() {
    let case = (FAMILIES[4].1)(&mut Rng::with_seed(1));
    let iterations = |method, stop| {
        let builder = CPU.builder(&case.a.system(), method).stop(stop).tolerance(1e-4);
        let mut solver = builder.preconditioner(Preconditioner::Multigrid).build().unwrap();
        let report = solver.solve(&case.b).unwrap().report;
        assert!(report.relative_residual <= 1e-4);
        report.attempts.iter().map(|attempt| attempt.iterations).sum::<usize>()
    };
    let named = iterations(Method::Cg, Stop::Residual);
    assert_eq!(iterations(Method::Auto, Stop::ResidualOnly), named);
    assert!(iterations(Method::Auto, Stop::Residual) > named);
}
