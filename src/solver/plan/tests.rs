//! The planner on families that only state a cost.

use super::*;
use crate::algebra::format::sparse::Sparse;
use crate::preconditioner::{Kind, Refusal};
use crate::report::Preconditioner;
use crate::solver::options::Backend;
use crate::testing::gpu;

fn stating(request: &Request<f64>, cost: Cost) -> Candidate<f64> {
    let make = if cost.steps == 1.0 { Candidate::exact } else { Candidate::approximate };
    make(request, "a stand-in".into(), cost, || Err("the planner builds nothing".into()))
}

fn iterating(request: &Request<f64>, steps: f64) -> Candidate<f64> {
    stating(request, Cost { steps, ..Cost::direct(1.0, 0.1) })
}

/// A factorisation of 10 s that then solves in 0.1 s, an iteration of 1 + 2 s and one of 1 + 5 s.
fn stand_ins() -> Vec<Family<f64>> {
    let iteration = |kind, propose| Family::iterative(kind, |_| Cost::direct(1.0, 0.0), propose);
    vec![
        Family::direct(
            Kind::SparseLu,
            Method::SparseLu,
            |_| Cost::direct(4.0, 0.0),
            |_, request| Ok(stating(request, Cost::direct(10.0, 0.1)).stable(true)),
        )
        .on_host(),
        iteration(Kind::Scaled, |_, request| Ok(iterating(request, 50.0))),
        iteration(Kind::Multigrid, |_, request| Ok(iterating(request, 20.0))),
    ]
}

fn plan(families: Vec<Family<f64>>, options: Options) -> Plan<f64> {
    let a = Sparse::from_triplets(1, 1, vec![(0, 0, 1.0)]).into();
    Plan::among(families, Arc::new(Prepared::untouched(&a)), &options).unwrap()
}

fn order(mut plan: Plan<f64>) -> String {
    let candidates = std::iter::from_fn(|| plan.next());
    Vec::from_iter(candidates.map(|each| format!("{} {}", each.method, each.kind))).join(", ")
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
        assert_eq!(order(plan(stand_ins(), options)), expected);
    }
}

#[test]
fn a_family_whose_floor_cannot_win_is_not_looked_at() {
    let mut families = stand_ins();
    families[0].propose = |_, _| panic!("its floor is above the best cost");
    assert_eq!(plan(families, Options::default()).next().unwrap().kind, Kind::Multigrid);
}

#[test]
fn what_cannot_fit_in_memory_is_refused_before_it_is_built() {
    let mut families = stand_ins();
    families[0].propose =
        |_, request| Ok(stating(request, Cost { bytes: 1e18, ..Cost::direct(1.0, 0.1) }));
    let mut plan = plan(families, Options { method: Method::SparseLu, ..Options::default() });
    assert!(plan.next().is_none());
    let refusals = &plan.ranking.refusals[..];
    assert!(matches!(refusals, [Refusal::TooLarge(why)] if why.contains("GB of memory")));
}

#[test]
fn a_slow_iteration_makes_way_and_is_kept_for_last() {
    let mut plan = plan(stand_ins(), Options::default());
    let running = plan.next().unwrap();
    assert!(!plan.yields_to_rival(&running, 80.0));
    assert!(plan.yields_to_rival(&running, 200.0));
    assert_eq!(order(plan), "cg scaled, sparse-lu sparse-lu, cg multigrid");
}

#[test]
fn gmres_follows_a_failure_and_nothing_more_expensive_follows_a_stable_one() {
    let mut plan = plan(stand_ins(), Options { right_hand_sides: 100, ..Options::default() });
    let failed = plan.next().unwrap();
    let mut singular = plan.clone();
    plan.note_failure(&failed, Suspicion::None);
    singular.note_failure(&failed, Suspicion::Singular);
    assert_eq!([order(plan), order(singular)], ["gmres sparse-lu", ""]);
}

#[test]
fn failures_may_cost_half_of_a_direct_solve() {
    let after = |steps| {
        let mut plan = plan(stand_ins(), Options::default());
        let failed = plan.next().unwrap();
        plan.note_waste(&failed, steps);
        plan.note_failure(&failed, Suspicion::None);
        order(plan)
    };
    // CG has failed too, so GMRES takes its place.
    assert_eq!(after(10), "gmres scaled, sparse-lu sparse-lu, gmres multigrid");
    assert_eq!(after(30), "sparse-lu sparse-lu, gmres scaled, gmres multigrid");
}
