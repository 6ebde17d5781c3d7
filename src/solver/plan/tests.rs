//! The planner on families that only state a cost.

use super::*;
use crate::algebra::format::sparse::Sparse;
use crate::preconditioner::cost::Cost;
use crate::preconditioner::{Kind, Machine, Machines, Refusal, Work};
use crate::report::Preconditioner;
use std::sync::atomic::{AtomicUsize, Ordering};

fn stating(request: &Request<f64>, cost: Cost) -> Candidate<f64> {
    let make = if cost.steps == 1.0 { Candidate::exact } else { Candidate::approximate };
    make(request, "a stand-in".into(), cost, || Err("the planner builds nothing".into()))
}

/// So many seconds on any number of cores.
fn serial(setup: f64, apply: f64) -> Cost {
    Cost::direct(Work::serial(1e9 * setup), Work::serial(1e9 * apply))
}

fn iterating(request: &Request<f64>, steps: f64) -> Candidate<f64> {
    stating(request, Cost { steps, ..serial(1.0, 0.1) })
}

/// A factorisation of 10 s that then solves in 0.1 s, an iteration of 1 + 2 s and one of 1 + 5 s.
fn stand_ins() -> Vec<Family<f64>> {
    let iteration = |kind, propose| Family::iterative(kind, |_| serial(1.0, 0.0), propose);
    vec![
        Family::direct(
            Kind::SparseLu,
            Method::SparseLu,
            |_| serial(4.0, 0.0),
            |_, request| Ok(stating(request, serial(10.0, 0.1)).stable(true)),
        )
        .on_host(),
        iteration(Kind::Scaled, |_, request| Ok(iterating(request, 50.0))),
        iteration(Kind::Multigrid, |_, request| Ok(iterating(request, 20.0))),
    ]
}

fn plan_on(machines: Machines, families: Vec<Family<f64>>, options: Options) -> Plan<f64> {
    let a = Sparse::from_triplets(1, 1, vec![(0, 0, 1.0)]).into();
    Plan::among(families, Arc::new(Prepared::untouched(&a)), &options, machines).unwrap()
}

fn plan(families: Vec<Family<f64>>, options: Options) -> Plan<f64> {
    plan_on(Machines { host: Machine::host(2), device: None }, families, options)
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
    let cases = [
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
        |_, request| Ok(stating(request, Cost { memory: 3e18, ..serial(1.0, 0.1) }));
    families[1].propose =
        |_, request| Ok(stating(request, Cost { memory: 1e18, ..serial(1.0, 0.1) }));
    families[2].propose =
        |_, request| Ok(stating(request, Cost { memory: 2e18, ..serial(1.0, 0.1) }));
    let mut plan = plan(families, Options::default());
    assert!(plan.next().is_none());
    let why = plan.ranking.why_too_large().unwrap();
    assert!(why.starts_with("scaled would need 1000000000.0 GB of memory"), "{why}");
}

#[test]
fn a_preconditioner_from_an_earlier_matrix_makes_way_for_a_new_one_of_its_kind() {
    let mut kept = plan(stand_ins(), Options::default()).next().unwrap();
    kept.is_kept = true;
    let mut plan = plan(stand_ins(), Options::default());
    assert!(plan.yields_to_rival(&kept, 200.0));
    plan.note_waste(&kept, 6);
    assert_eq!(plan.next().map(|next| (next.kind, next.is_kept)), Some((Kind::Multigrid, false)));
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

#[test]
fn the_order_follows_the_cores_and_the_device() {
    // Beside a factorisation of 10 s: a way of few dispatches and much arithmetic, and the reverse.
    fn stepping(request: &Request<f64>, apply: Work) -> Result<Candidate<f64>, Refusal> {
        Ok(stating(request, Cost { apply, steps: 20.0, ..Cost::default() }))
    }
    let mut families = stand_ins();
    families[1].propose = |_, request| stepping(request, Work::products(2e10));
    families[2].propose =
        |_, request| stepping(request, Work::products(4e9) + Work::dispatches(1e5));
    let first = |cores, device| {
        let machines = Machines { host: Machine::host(cores), device };
        plan_on(machines, families.clone(), Options::default()).next().unwrap().kind
    };
    assert_eq!(first(1, None), Kind::SparseLu);
    assert_eq!(first(2, None), Kind::Multigrid);
    assert_eq!(first(32, None), Kind::Scaled);
    assert_eq!(first(2, Some(Machine::device(None))), Kind::Scaled);
}

#[test]
fn a_rival_is_examined_once_by_all_copies_of_a_plan() {
    static LOOKS: AtomicUsize = AtomicUsize::new(0);
    let mut families = stand_ins();
    families[0].propose = |_, request| {
        LOOKS.fetch_add(1, Ordering::Relaxed);
        Ok(stating(request, serial(10.0, 0.1)))
    };
    let mut plan = plan(families, Options::default());
    let running = plan.next().unwrap();
    for _ in 0..3 {
        assert!(!plan.clone().yields_to_rival(&running, 80.0));
    }
    assert_eq!(LOOKS.load(Ordering::Relaxed), 1);
}

#[test]
fn more_right_hand_sides_pay_for_a_factorisation() {
    let mut plan = plan(stand_ins(), Options::default());
    let in_use = plan.next().unwrap();
    assert!(!plan.prefers_rival_for(4, &in_use, 20.0));
    assert!(plan.prefers_rival_for(8, &in_use, 20.0));
    assert_eq!(order(plan), "sparse-lu sparse-lu, cg multigrid, cg scaled");
}
