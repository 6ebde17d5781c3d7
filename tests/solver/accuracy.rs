//! A solved answer is an accurate answer, by each way that `auto` can take.
//!
//! `NEARCIRC_TRIALS=200` runs so many systems of each family, in place of a few.

use crate::exact::Exact;
use crate::families::{Case, FAMILIES};
use crate::reference::Number;
use crate::targets::{self, CPU, Target};
use fastrand::Rng;
use nearcirc::{Error, Method, Preconditioner, Stop};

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
        let Some(exact) = Exact::new(&case.a, &case.b) else { return };
        let system = case.a.system();
        let all: Vec<usize> = (0..case.a.n).collect();
        for &(method, preconditioner) in ways {
            let mut fault = |what: String| {
                self.faults.push(format!("{name}, {method} with {preconditioner}: {what}"))
            };
            let builder = target.builder(&system, method).preconditioner(preconditioner);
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
            for field in &case.fields {
                let error = exact.error(&solution.x, field);
                if error > PROMISE.max(100.0 * exact.error_of_plain_lu(field)) || error.is_nan() {
                    fault(format!("an error of {error:.1e} by {}", report.reason));
                }
            }
            let error = exact.error(&solution.x, &all);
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
            "{} solved, {} with an estimate, {} declined",
            self.solved, self.with_estimate, self.declined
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
