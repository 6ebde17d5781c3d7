//! The planner on families that only state a cost.

use super::*;
use crate::algebra::sparse::Sparse;
use crate::testing::gpu;

fn stating(setup: f64, apply: f64, steps: f64, bytes: f64) -> Result<Candidate<f64>, String> {
    let cost = Cost { setup, apply, steps, bytes };
    let make = if steps == 1.0 { Candidate::exact } else { Candidate::approximate };
    Ok(make("a stand-in".into(), cost, || Err("the planner builds nothing".into())))
}

/// A factorisation of 10 s that then solves in 0.1 s, an iteration of 1 + 2 s and one of 1 + 5 s.
fn families() -> Vec<Family<f64>> {
    let iteration = |name, propose| Family {
        name,
        direct: None,
        needs_host: false,
        floor: |_| Cost::direct(1.0, 0.0),
        propose,
    };
    vec![
        Family {
            name: "sparse-lu",
            direct: Some(Method::SparseLu),
            needs_host: true,
            floor: |_| Cost::direct(4.0, 0.0),
            propose: |_, _| Ok(stating(10.0, 0.1, 1.0, 0.0)?.stable(true)),
        },
        iteration("scaled", |_, _| stating(1.0, 0.1, 50.0, 0.0)),
        iteration("multigrid", |_, _| stating(1.0, 0.1, 20.0, 0.0)),
    ]
}

fn plan(families: Vec<Family<f64>>, options: Options) -> Plan<f64> {
    let a = Sparse::from_triplets(1, 1, vec![(0, 0, 1.0)]).into();
    Plan::new(Arc::new(Prepared::untouched(&a)), families, &options).unwrap()
}

fn next(plan: &mut Plan<f64>) -> Choice<f64> {
    plan.take(|_, _| true).unwrap()
}

fn order(mut plan: Plan<f64>) -> String {
    let choices = std::iter::from_fn(|| plan.take(|_, _| true));
    Vec::from_iter(choices.map(|choice| format!("{} {}", choice.method, choice.family.name)))
        .join(", ")
}

#[test]
fn the_order_follows_the_cost_and_the_options() {
    let with = |method, preconditioner, right_hand_sides| Options {
        method,
        preconditioner,
        right_hand_sides,
        ..Options::default()
    };
    let mut cases = vec![
        (Options::default(), "cg multigrid, cg scaled, sparse-lu sparse-lu"),
        (
            with(Method::Auto, Preconditioner::Auto, 10),
            "sparse-lu sparse-lu, cg multigrid, cg scaled",
        ),
        (
            with(Method::Auto, Preconditioner::Scaled, 1),
            "cg scaled, cg multigrid, sparse-lu sparse-lu",
        ),
        (with(Method::Gmres, Preconditioner::Auto, 10), "gmres multigrid, gmres scaled"),
        (with(Method::Cg, Preconditioner::Scaled, 1), "cg scaled"),
        (with(Method::SparseLu, Preconditioner::Auto, 1), "sparse-lu sparse-lu"),
    ];
    cases.extend(gpu().map(|gpu| {
        let options =
            Options { backend: Backend::Gpu(gpu), right_hand_sides: 10, ..Options::default() };
        (options, "cg multigrid, cg scaled, sparse-lu sparse-lu")
    }));
    for (options, expected) in cases {
        assert_eq!(order(plan(families(), options)), expected);
    }
}

#[test]
fn a_family_whose_floor_cannot_win_is_not_looked_at() {
    let mut families = families();
    families[0].propose = |_, _| panic!("its floor is above the best cost");
    assert_eq!(next(&mut plan(families, Options::default())).family.name, "multigrid");
}

#[test]
fn what_cannot_fit_in_memory_is_refused_before_it_is_built() {
    let mut families = families();
    families[0].propose = |_, _| stating(1.0, 0.1, 1.0, 1e18);
    let mut plan = plan(families, Options { method: Method::SparseLu, ..Options::default() });
    assert!(plan.take(|_, _| true).is_none());
    assert!(matches!(&plan.refusals[..], [(why, true)] if why.contains("GB of memory")));
}

#[test]
fn a_slow_iteration_makes_way_and_gets_another_turn() {
    let mut plan = plan(families(), Options::default());
    let running = next(&mut plan);
    assert!(!plan.has_faster(&running, 80.0));
    assert!(plan.has_faster(&running, 200.0));
    assert_eq!(order(plan), "cg scaled, sparse-lu sparse-lu, cg multigrid");
}

#[test]
fn gmres_follows_a_failure_and_nothing_dearer_follows_a_stable_one() {
    let mut plan = plan(families(), Options { right_hand_sides: 100, ..Options::default() });
    let failed = next(&mut plan);
    let mut singular = plan.clone();
    plan.note_failure(&failed, false);
    singular.note_failure(&failed, true);
    assert_eq!([order(plan), order(singular)], ["gmres sparse-lu", ""]);
}

#[test]
fn the_remaining_steps_follow_the_recent_rate() {
    let halving = Vec::from_iter((1..=10).map(|step| 0.5f64.powi(step)));
    assert!((remaining_steps(&halving, 0.5f64.powi(30)) - 20.0).abs() < 1e-9);
    assert_eq!(remaining_steps(&halving, 0.01), 0.0);
    assert_eq!(remaining_steps(&[0.5, 0.1, 0.3, 0.2], 1e-10), f64::INFINITY);
}
