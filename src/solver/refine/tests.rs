//! The stop decision, as tables.

use super::check::{Check, Correction, FreeNorms, Start};
use super::column::{Inspector, Round};
use super::decision::{Accuracy, Findings, decide};
use super::evidence::InverseBound;
use super::facts::{Corrector, Rank, RowSizes};
use super::target::Promise;
use super::*;
use crate::algebra::vector::Norms;
use crate::backend::Verdict;
use crate::prepare::Fields;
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

#[test]
fn a_small_residual_waits_for_its_accuracy() {
    use Accuracy::*;
    for (accuracy, expected) in [(Improving, None), (NeedsEvidence, None), (Stuck, Some(Stalled))] {
        let found = Findings { accuracy, ..Findings::default() };
        assert_eq!(decide(Findings { meets_rule: true, ..found }), expected);
        assert_eq!(decide(Findings { is_at_rounding: true, ..found }), expected);
    }
}

const TARGET: Target = Target {
    stop: Stop::Residual,
    tolerance: 1e-10,
    max_iterations: 100,
    least_squares: false,
    row_slack: 100.0,
    promise: Promise::Nothing,
    error: 1e-6,
};

const FACTS: Facts = Facts {
    rows: RowSizes { largest: 1.0, least_diagonal: 0.0, are_weighted: false },
    leverage: 1.0,
    fields: Fields::One,
    null_vectors: 0,
    rank: Rank::Accounted,
    arithmetic: Arithmetic::Careful,
    corrector: Corrector::Krylov,
    method_precision: Precision::F64,
    unknowns: 1,
    scale: 1.0,
};

#[derive(Clone, Copy)]
struct Given {
    target: Target,
    facts: Facts,
    inverse_norm: Option<f64>,
    /// What each correction after the first leaves of its residual.
    remainder: Option<f64>,
}

const USUAL: Given = Given { target: TARGET, facts: FACTS, inverse_norm: None, remainder: None };

/// Of a system of one unknown, with an A and a b of size one.
struct Scalars {
    x: f64,
    residual: f64,
}

impl Inspector for Scalars {
    fn terms(&self) -> FreeNorms {
        FreeNorms { plain: self.x, weighted: self.x }
    }

    fn componentwise_error(&self) -> f64 {
        self.residual / (self.x + 1.0)
    }
}

/// The column after rounds that each give the residual, the same with the rows weighted, ‖x‖ and the step.
fn after(given: &Given, out_of_range: f64, rounds: &[[f64; 4]]) -> Column {
    let mut evidence = Evidence::default();
    given.inverse_norm.into_iter().for_each(|norm| evidence.learn(InverseBound::Norm(norm)));
    let on = Grounds { target: &given.target, facts: &given.facts, evidence: &evidence };
    let norms = |size| Norms { two: size, max: size };
    let check = |[plain, weighted, x, _]: [f64; 4]| Check {
        solution: norms(x),
        residual: norms(plain.hypot(out_of_range)),
        out_of_range,
        in_range: norms(plain),
        free: FreeNorms { plain, weighted },
        balanced: norms(weighted),
        prepared: plain,
        is_careful: true,
    };
    let zero_guess = check([1.0, 1.0, 0.0, 0.0]);
    let start = Start {
        b: zero_guess.residual,
        zero_guess,
        guess: zero_guess,
        guess_peaks: vec![0.0],
        worst_component_share: 0.0,
    };
    let mut column = Column::new(start, on, &Scalars { x: 0.0, residual: 1.0 });
    let round =
        Round { verdict: Verdict::Reached, is_interrupted: false, last_norm: 1.0, iterations: 1 };
    for &figures @ [residual, _, x, step] in rounds {
        assert!(column.is_open());
        let correction = Correction {
            remainder: given
                .remainder
                .filter(|_| step < x)
                .map(|left| check([left, left, step, 0.0])),
            step: norms(step),
            step_peaks: vec![step],
            solution_peaks: vec![x],
            check: check(figures),
        };
        let sensitivity = column.note(&correction, on).then_some(1e-15);
        column.assess(&correction, sensitivity, &round, on, &Scalars { x, residual });
    }
    column
}

#[test]
fn the_promise_is_kept_by_evidence_by_corrections_or_at_rounding() {
    let iterating = Given { target: Target { promise: Promise::Accuracy, ..TARGET }, ..USUAL };
    let by = |corrector| Given { facts: Facts { corrector, ..FACTS }, ..iterating };
    let direct = by(Corrector::Factorisation);
    let knowing = |norm| Given { inverse_norm: Some(norm), ..iterating };
    let leaving = |left| Given { remainder: Some(left), ..knowing(1e12) };
    let small = |residual, step| [residual, residual, 1.0, step];
    let first = small(1e-11, 1.0);
    let table = [
        ("a bound", knowing(100.0), vec![first], Some(Converged), Some(1e-9)),
        ("too weak a bound", knowing(1e6), vec![first], None, Some(1e-5)),
        (
            "a bound on the remainder",
            leaving(1e-20),
            vec![first, small(1e-16, 1e-3)],
            Some(Converged),
            Some(1e-8),
        ),
        (
            "a small correction that may miss a mode",
            leaving(1e-17),
            vec![first, small(1e-16, 1e-12)],
            None,
            Some(1e-5),
        ),
        (
            "the same from a transform",
            by(Corrector::Transform),
            vec![first, small(1e-13, 1e-12)],
            None,
            None,
        ),
        ("no evidence", iterating, vec![first], None, None),
        ("at rounding", iterating, vec![first, small(1e-16, 0.1)], Some(Converged), None),
        ("short of it", iterating, vec![first, small(9e-12, 0.1)], Some(Stalled), None),
        ("one direct solve", direct, vec![first], None, None),
        ("confirmed", direct, vec![first, small(1e-16, 1e-12)], Some(Converged), Some(1e-12)),
        (
            "corrections that creep",
            direct,
            vec![first, small(1e-12, 1e-5), small(1e-12, 9e-6)],
            Some(Stalled),
            Some(9e-5),
        ),
        (
            "x is huge and right",
            direct,
            vec![[2.0, 2.0, 1e17, 1e17], [2.0, 2.0, 1e17, 8.0]],
            Some(RoundingLimit),
            Some(f64::EPSILON),
        ),
    ];
    for (case, given, rounds, status, estimate) in table {
        let column = after(&given, 0.0, &rounds);
        assert_eq!(column.status, status, "{case}");
        let digits = |estimate: Option<f64>| estimate.map(|each| format!("{each:.1e}"));
        assert_eq!(digits(column.accuracy.estimate), digits(estimate), "{case}");
    }
}

#[test]
fn recomputed_norms_decide() {
    let twice = |r, weighted, x, step| vec![[r, weighted, x, x], [r, weighted, x, step]];
    let singular = Given { facts: Facts { rank: Rank::Deficient, ..FACTS }, ..USUAL };
    let table = [
        ("the tolerance is met", USUAL, 0.0, vec![[1e-11, 1e-11, 1.0, 1.0]], Some(Converged)),
        ("a gain", USUAL, 0.0, vec![[1e-6, 1e-6, 1.0, 1.0]], None),
        ("no gain", USUAL, 0.0, twice(1e-6, 1e-6, 1.0, 1e-6), Some(Stalled)),
        ("NaN", USUAL, 0.0, vec![[f64::NAN; 4]], Some(Stalled)),
        ("small rows are unsolved", USUAL, 0.0, twice(1e-20, 1e-3, 1.0, 1e-9), Some(Stalled)),
        ("small rows are at rounding", USUAL, 0.0, twice(1e-12, 1e-7, 1e8, 1.0), Some(Converged)),
        ("the limit of f64", USUAL, 0.0, twice(1e-7, 1e-7, 1e9, 1.0), Some(RoundingLimit)),
        ("x still moves", USUAL, 0.0, twice(1e-7, 1e-7, 1e6, 1e5), Some(Stalled)),
        ("too poor for that", USUAL, 0.0, twice(1e-2, 1e-2, 1e14, 1.0), Some(Stalled)),
        ("a zero residual by luck", USUAL, 0.0, twice(0.0, 0.0, 1e17, 1e17), Some(Singular)),
        ("x grows along a null vector", USUAL, 0.0, twice(1e-7, 1e-7, 1e9, 5e8), Some(Singular)),
        ("it may be out of range", singular, 0.0, twice(1e-7, 1e-7, 1e9, 1.0), Some(Singular)),
        (
            "singular at the limit",
            singular,
            0.0,
            twice(3e-10, 3e-10, 1e6, 1.0),
            Some(RoundingLimit),
        ),
        ("b is out of range", USUAL, 1e-5, vec![], Some(Singular)),
        ("b was rounded", USUAL, 1e-8, vec![[1e-11, 1e-11, 1.0, 1.0]], Some(LeastSquares)),
        ("within the tolerance", USUAL, 1e-11, vec![[1e-11, 1e-11, 1.0, 1.0]], Some(Converged)),
        (
            "least squares",
            Given { target: Target { least_squares: true, ..TARGET }, ..USUAL },
            0.5,
            vec![[1e-11, 1e-11, 1.0, 1.0]],
            Some(LeastSquares),
        ),
        (
            "short steps",
            Given { target: Target { stop: Stop::Step, ..TARGET }, ..USUAL },
            0.0,
            vec![[1e-2, 1e-2, 1.0, 1e-11]],
            Some(Converged),
        ),
        (
            "creeping",
            Given { target: Target { stop: Stop::Step, ..TARGET }, ..USUAL },
            0.0,
            twice(0.9, 0.9, 1.0, 1e-11),
            Some(Stalled),
        ),
    ];
    for (case, given, out_of_range, rounds, expected) in table {
        assert_eq!(after(&given, out_of_range, &rounds).status, expected, "{case}");
    }
}
