//! The stop decision, as tables.

use super::decision::{Findings, decide};
use super::*;
use crate::algebra::vector::Norms;
use crate::report::{Precision, Status, Stop};
use Status::*;

#[test]
fn each_finding_outranks_those_after_it() {
    let mut found = Findings::default();
    type Case = (fn(&mut Findings), Option<Status>);
    let table: [Case; 9] = [
        (|_| {}, Some(Stalled)),
        (|found| found.is_singular = true, Some(Singular)),
        (|found| found.is_at_rounding = true, Some(RoundingLimit)),
        (|found| found.has_gained = true, None),
        (|found| found.is_out_of_iterations = true, Some(MaxIterations)),
        // A singular system makes a method diverge, and is the better explanation.
        (|found| found.has_diverged = true, Some(MaxIterations)),
        (|found| found.is_singular = false, Some(Diverged)),
        (|found| found.is_interrupted = true, None),
        (|found| found.meets_rule = true, Some(Converged)),
    ];
    for (add, expected) in table {
        add(&mut found);
        assert_eq!(decide(found), expected, "{found:?}");
    }
}

const RULES: Rules = Rules {
    stop: Stop::Residual,
    tolerance: 1e-10,
    max_iterations: 100,
    least_squares: false,
    is_stationary: false,
    is_singular: false,
    may_be_singular: false,
    method_precision: Precision::F64,
    check_precision: Precision::F64,
    matrix_norm: 1.0,
    scale: 1.0,
};

/// The status after rounds that each give the residual, the same with the rows weighted, ‖x‖ and
/// the step, for an A and a b of size one.
fn outcome(rules: Rules, out_of_range: f64, rounds: &[[f64; 4]]) -> Option<Status> {
    let norms = |size| Norms { two: size, max: size };
    let check = |[plain, weighted, x, _]: [f64; 4]| Check {
        solution: norms(x),
        residual: norms(plain.hypot(out_of_range)),
        out_of_range,
        in_range: norms(plain),
        free: FreeNorms { plain, weighted },
        prepared: plain,
    };
    let at_zero = check([1.0, 1.0, 0.0, 0.0]);
    let mut column = Column::new(
        Start { b: at_zero.residual, zero_guess: at_zero, guess: at_zero },
        &rules,
        FreeNorms::default,
    );
    let round = Round {
        verdict: Verdict::Reached,
        is_interrupted: false,
        last_norm: 0.0,
        is_out_of_iterations: false,
    };
    for &figures @ [.., x, step] in rounds {
        assert!(column.is_open());
        column.assess(&Correction { check: check(figures), step }, &round, &rules, || FreeNorms {
            plain: x,
            weighted: x,
        });
    }
    column.status
}

#[test]
fn recomputed_figures_decide() {
    let twice = |r, weighted, x, step| vec![[r, weighted, x, x], [r, weighted, x, step]];
    let singular = Rules { is_singular: true, ..RULES };
    let table = [
        ("the tolerance is met", RULES, 0.0, vec![[1e-11, 1e-11, 1.0, 1.0]], Some(Converged)),
        ("a gain", RULES, 0.0, vec![[1e-6, 1e-6, 1.0, 1.0]], None),
        ("no gain", RULES, 0.0, twice(1e-6, 1e-6, 1.0, 1e-6), Some(Stalled)),
        ("NaN", RULES, 0.0, vec![[f64::NAN; 4]], Some(Stalled)),
        ("small rows are unsolved", RULES, 0.0, twice(1e-20, 1e-3, 1.0, 1e-9), Some(Stalled)),
        ("small rows are at rounding", RULES, 0.0, twice(1e-12, 1e-7, 1e8, 1.0), Some(Converged)),
        ("the limit of f64", RULES, 0.0, twice(1e-7, 1e-7, 1e9, 1.0), Some(RoundingLimit)),
        ("x still moves", RULES, 0.0, twice(1e-7, 1e-7, 1e6, 1e5), Some(Stalled)),
        ("too poor for that", RULES, 0.0, twice(1e-2, 1e-2, 1e14, 1.0), Some(Stalled)),
        ("a zero residual by luck", RULES, 0.0, twice(0.0, 0.0, 1e17, 1e17), Some(Singular)),
        ("x grows along a null vector", RULES, 0.0, twice(1e-7, 1e-7, 1e9, 5e8), Some(Singular)),
        ("it may be out of range", singular, 0.0, twice(1e-7, 1e-7, 1e9, 1.0), Some(Singular)),
        (
            "singular at the limit",
            singular,
            0.0,
            twice(3e-10, 3e-10, 1e6, 1.0),
            Some(RoundingLimit),
        ),
        ("b is out of range", RULES, 1e-5, vec![], Some(Singular)),
        ("b was rounded", RULES, 1e-8, vec![[1e-11, 1e-11, 1.0, 1.0]], Some(LeastSquares)),
        ("within the tolerance", RULES, 1e-11, vec![[1e-11, 1e-11, 1.0, 1.0]], Some(Converged)),
        (
            "least squares",
            Rules { least_squares: true, ..RULES },
            0.5,
            vec![[1e-11, 1e-11, 1.0, 1.0]],
            Some(LeastSquares),
        ),
        (
            "short steps",
            Rules { stop: Stop::Step, ..RULES },
            0.0,
            vec![[1e-2, 1e-2, 1.0, 1e-11]],
            Some(Converged),
        ),
        (
            "creeping",
            Rules { stop: Stop::Step, ..RULES },
            0.0,
            twice(0.9, 0.9, 1.0, 1e-11),
            Some(Stalled),
        ),
    ];
    for (case, rules, out_of_range, rounds, expected) in table {
        assert_eq!(outcome(rules, out_of_range, &rounds), expected, "{case}");
    }
}
