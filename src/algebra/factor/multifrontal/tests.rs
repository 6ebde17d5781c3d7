//! The factors alone, with no refinement, against a known x.

use super::*;
use crate::algebra::vector::random;
use crate::testing::relative_error;

/// A mesh with a few far links, values of this `form`, and a diagonal of both signs.
fn matrix<T: Scalar>(side: usize, links: usize, form: Form, seed: u64) -> Sparse<T> {
    let size = side * side;
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut pairs =
        Vec::from_iter((0..size).flat_map(|at| [(at, (at + 1) % size), (at, (at + side) % size)]));
    pairs.extend((0..links).map(|_| (rng.usize(..size), rng.usize(..size))));
    let mut entries = Vec::new();
    for (&(row, column), value) in pairs.iter().zip(random::<T>(pairs.len(), seed)) {
        entries.push((row, column, value));
        match form {
            Form::General => entries.extend(rng.bool().then_some((column, row, value * value))),
            _ => entries.push((column, row, front::mirrored(form, value))),
        }
    }
    entries.extend((0..size).map(|at| (at, at, T::from(if rng.bool() { 6.0 } else { -1.5 }))));
    Sparse::from_triplets(size, size, entries)
}

fn errors<T: Scalar>(analysis: &Arc<Analysis>, a: &Sparse<T>) -> f64 {
    let factors = analysis.factor(a, 0.5).unwrap().factors;
    let x = random::<T>(3 * a.height, 7);
    let image = |a: &Sparse<T>| {
        let mut b = vec![T::ZERO; x.len()];
        b.chunks_mut(a.height).zip(x.chunks(a.height)).for_each(|(b, x)| a.add_product(0.5, x, b));
        b
    };
    let (mut plain, mut adjoint) = (image(a), image(&a.adjoint()));
    factors.solve(&mut plain);
    factors.solve_adjoint(&mut adjoint);
    relative_error(&plain, &x) + relative_error(&adjoint, &x)
}

fn analysed<T: Scalar>(a: &Sparse<T>, form: Form) -> Arc<Analysis> {
    Arc::new(Analysis::new(a, form, || None).unwrap())
}

#[test]
fn each_form_solves_with_the_matrix_and_with_its_adjoint() {
    for form in [Form::Hermitian, Form::Symmetric, Form::General] {
        for (seed, (side, links)) in (0..).zip([(1, 0), (2, 1), (7, 5), (30, 0), (45, 1500)]) {
            let (real, complex) = (
                matrix::<f64>(side, links, form, seed),
                matrix::<Complex64>(side, links, form, seed),
            );
            let error =
                errors(&analysed(&real, form), &real) + errors(&analysed(&complex, form), &complex);
            assert!(error < 1e-8, "{error:e} for {form:?} of side {side}");
        }
    }
}

#[test]
fn a_front_may_have_several_panels_and_a_border_of_several_slabs() {
    // Two dense blocks that meet only through a third.
    let ends = [2 * slab::PANEL + 9, 4 * slab::PANEL + 30, 5 * slab::PANEL + 40];
    let size = ends[2];
    let block = |at: usize| ends.partition_point(|&end| end <= at);
    for form in [Form::Hermitian, Form::Symmetric, Form::General] {
        let values = random::<Complex64>(size * size, 1);
        let entry = |at: usize| {
            let (row, column) = (at / size, at % size);
            let value = match form {
                _ if row == column => Complex64::from(if row % 3 == 0 { 900.0 } else { -100.0 }),
                Form::General => values[at],
                _ if row > column => values[at],
                _ => front::mirrored(form, values[column * size + row]),
            };
            (block(row) + block(column) != 1).then_some((row, column, value))
        };
        let a = Sparse::from_triplets(size, size, (0..size * size).filter_map(entry).collect());
        let in_order = || Some(crate::index::indices(size).collect());
        let analysis = Arc::new(Analysis::new(&a, form, in_order).unwrap());
        let first = &analysis.tree.fronts[0];
        assert!(first.pivots.len() > 2 * slab::PANEL && first.border_len() > 2 * slab::STRIP);
        assert!(errors(&analysis, &a) < 1e-10, "{form:?}");
    }
}

#[test]
fn one_right_hand_side_is_shared_out_and_gets_the_same_x_on_any_number_of_threads() {
    for form in [Form::Hermitian, Form::General] {
        let a = matrix::<Complex64>(150, 20, form, 1);
        let analysis = analysed(&a, form);
        let parts = analysis.whole.division.as_deref().unwrap();
        assert!(parts.iter().any(|part| part.division.is_some()));
        let factors = analysis.factor(&a, 1.0).unwrap().factors;
        let x = random::<Complex64>(a.height, 2);
        for (matrix, is_adjoint) in [(a.adjoint(), true), (a.clone(), false)] {
            let [alone, shared] = [1, 7].map(|threads| {
                let mut b = vec![Complex64::ZERO; a.height];
                matrix.add_product(1.0, &x, &mut b);
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| {
                    if is_adjoint { factors.solve_adjoint(&mut b) } else { factors.solve(&mut b) }
                });
                b
            });
            assert!(relative_error(&shared, &x) < 1e-8, "{form:?}");
            assert!(alone == shared);
        }
    }
}

#[test]
fn the_matching_undoes_shuffled_rows_in_mixed_units() {
    let a = matrix::<f64>(20, 30, Form::General, 1);
    let mut rng = fastrand::Rng::with_seed(2);
    let mut places = Vec::from_iter(0..400);
    rng.shuffle(&mut places);
    let units = Vec::from_iter((0..400).map(|_| 10f64.powi(rng.i32(-30..30))));
    let moved = a.triplets().map(|(row, column, value)| (places[row], column, value * units[row]));
    let a = Sparse::from_triplets(400, 400, moved.collect());
    let (x, mut b) = (random::<f64>(400, 3), vec![0.0; 400]);
    a.add_product(1.0, &x, &mut b);
    analysed(&a, Form::General).factor(&a, 1.0).unwrap().factors.solve(&mut b);
    assert!(relative_error(&b, &x) < 1e-10);
}

#[test]
fn an_analysis_serves_new_values_and_refuses_a_new_pattern() {
    let analysis = analysed(&matrix::<f64>(30, 0, Form::Hermitian, 1), Form::Hermitian);
    assert!(errors(&analysis, &matrix::<f64>(30, 0, Form::Hermitian, 2)) < 1e-8);
    assert!(analysis.factor(&matrix::<f64>(30, 200, Form::Hermitian, 2), 1.0).is_none());
}

#[test]
fn a_dense_row_and_column_go_last_and_add_only_themselves() {
    let a = matrix::<f64>(40, 0, Form::Hermitian, 1);
    let cross = (0..1600).flat_map(|at| [(800, at, 1e-3), (at, 800, 1e-3)]);
    let bordered = a.plus(1.0, &Sparse::from_triplets(1600, 1600, cross.collect()));
    let [plain, with_border] = [&a, &bordered].map(|a| analysed(a, Form::Hermitian));
    assert_eq!(with_border.tree.order.last(), Some(&800));
    assert!(with_border.work.entries < 1.2 * plain.work.entries);
}

#[test]
fn the_dissection_of_a_solid_beats_minimum_degree_and_is_the_same_on_any_number_of_threads() {
    let graph =
        graph::Graph::of_matrix(&crate::gallery::poisson(&[24, 22, 23]).unwrap().a.sparse, None);
    let [alone, shared] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| dissection::nested_dissection(&graph, |_| true)).unwrap()
    });
    assert!(alone == shared);
    let mut sorted = alone.clone();
    sorted.sort_unstable();
    assert!(sorted.into_iter().eq(crate::index::indices(graph.height())));
    let products = |order: &[u32]| tree::Elimination::new(&graph, order).products;
    assert!(products(&alone) < 0.8 * products(&ordering::minimum_degree(&graph).unwrap()));
}
