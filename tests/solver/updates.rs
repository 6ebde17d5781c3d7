//! Inside someone else's loop: new values for A, borrowed slices, and a solver as a preconditioner.

use crate::reference::{Matrix, assert_mentions, diagonal, diffusion, distance, identity, random};
use crate::targets::{self, CPU};
use nearcirc::{Circulant, Complex64, Method, Preconditioner, Solver, System, gallery};

fn at_time(time: f64) -> Matrix<f64> {
    let k = |cell: usize| {
        30f64.powf(((cell % 110) as f64 / 3.0 + time).sin() * ((cell / 110) as f64 / 2.0).cos())
    };
    diffusion(&[100, 110], |i, j, _| k(i).min(k(j))).plus(1e-3, &identity(11_000))
}

#[test]
fn a_preconditioner_is_kept_until_a_new_one_pays() {
    let builder = Solver::builder(&at_time(0.0).system()).preconditioner(Preconditioner::Multigrid);
    let (mut solver, b) = (builder.build().unwrap(), random(11_000, 1));
    let mut is_kept = |time: f64| {
        let a = at_time(time);
        solver.update(&a.system()).unwrap();
        a.check(&b, solver.solve(&b)).report.reason.starts_with("the preconditioner is kept")
    };
    assert_eq!([0.0, 0.01, 0.02].map(&mut is_kept), [true; 3]);
    assert!([0.5, 1.0, 1.5, 2.0].map(&mut is_kept).contains(&false));
}

#[test]
fn any_new_matrix_of_the_size_is_solved_and_a_refused_one_changes_nothing() {
    let (first, b) = (at_time(0.0), random(11_000, 1));
    let mut held = first.clone();
    held.entries.retain(|entry| entry.0 >= 110);
    let others = [
        first.clone().plus(1.0, &Matrix::new(11_000, [(5, 9000, 0.3)])),
        first.scaled(-1e40),
        held.plus(1.0, &diagonal(11_000, |row| f64::from(row < 110))),
        Matrix::toeplitz(11_000, &[-1.0, 3.0, -1.5]),
    ];
    let mut solver = Solver::builder(&first.system()).right_hand_sides(100).build().unwrap();
    for a in others.iter().flat_map(|other| [other, &first]) {
        solver.update(&a.system()).unwrap();
        a.check(&b, solver.solve(&b));
    }
    let line = Matrix::toeplitz(11_000, &[-1.0, 3.0, -1.0]);
    let mut solver = CPU.builder(&line.system(), Method::Cg).build().unwrap();
    assert_mentions(solver.update(&others[0].system()).unwrap_err(), &["Hermitian"]);
    assert_mentions(solver.update(&identity(7).system()).unwrap_err(), &["7", "11000"]);
    line.check(&b, solver.solve(&b));
}

#[test]
fn a_solver_is_a_fixed_symmetric_linear_map() {
    let (a, [u, v]) = (at_time(0.0), [1, 2].map(|seed| random::<f64>(11_000, seed)));
    for target in targets::in_f64() {
        let mut solver = target
            .builder(&a.system(), Method::Cg)
            .preconditioner(Preconditioner::Multigrid)
            .build()
            .unwrap();
        let mut apply = |r: &[f64]| {
            let mut z = vec![f64::NAN; r.len()];
            solver.precondition(r, &mut z).map(|()| z).unwrap()
        };
        let blend =
            |u: &[f64], v: &[f64]| Vec::from_iter(u.iter().zip(v).map(|(u, v)| 1e9 * u - 3e8 * v));
        let dot = |u: &[f64], v: &[f64]| u.iter().zip(v).map(|(u, v)| u * v).sum::<f64>();
        let [mu, mv] = [&u, &v].map(|r| apply(r));
        assert!(distance(&apply(&blend(&u, &v)), &blend(&mu, &mv)) < 1e-12);
        assert!((dot(&u, &mv) - dot(&v, &mu)).abs() < 1e-9 * dot(&u, &mu));
    }
    let units = random::<f64>(2500, 3);
    let a = Matrix::of(&gallery::obstacle(&[50, 50], 8.0).unwrap())
        .map(|row, column, value| (row, column, value * 1e3f64.powf(units[row])));
    let mut z = vec![0.0; 2500];
    Solver::builder(&a.system())
        .build()
        .unwrap()
        .precondition(&a.times(&u[..2500]), &mut z)
        .unwrap();
    assert!(distance(&z, &u[..2500]) < 1e-9);
}

#[test]
fn slices_in_any_order_with_repeats() {
    let (n, mut rng) = (40_000, fastrand::Rng::with_seed(1));
    let indices: Vec<i32> =
        (0..3 * n).map(|at| if at % 3 == 1 { at / 3 } else { rng.i32(0..n) / 7 * 7 }).collect();
    let (starts, values) =
        (Vec::from_iter((0..=n).map(|row| 3 * row)), random::<Complex64>(indices.len(), 2));
    let a = Matrix::new(
        n as usize,
        indices
            .iter()
            .zip(&values)
            .enumerate()
            .map(|(at, (&index, &value))| (at / 3, index as usize, value)),
    );
    let x = random(a.n, 3);
    assert!(
        distance(
            &System::from_csr(&starts, &indices, &values).unwrap().multiply(&x).unwrap(),
            &a.times(&x)
        ) < 1e-15
    );
    let [starts, indices] =
        [starts, indices].map(|list| Vec::from_iter(list.into_iter().map(|index| index as u64)));
    let transposed = a.map(|row, column, value| (column, row, value));
    assert!(
        distance(
            &System::from_csc(&starts, &indices, &values).unwrap().multiply(&x).unwrap(),
            &transposed.times(&x)
        ) < 1e-15
    );
}

#[test]
fn bad_indices_are_errors() {
    let refusal =
        |starts: &[i32], columns: &[i32]| System::from_csr(starts, columns, &[1.0; 2]).unwrap_err();
    assert_mentions(refusal(&[0, 1, 2], &[1, 2]), &["row 1", "column index 2"]);
    assert_mentions(refusal(&[0, 1, 2], &[-1, 0]), &["row 0", "-1"]);
    assert_mentions(refusal(&[1, 2, 3], &[1, 2]), &["count from 0"]);
    assert_mentions(refusal(&[0, 5, 2], &[0, 1]), &["must rise"]);
    assert_mentions(refusal(&[0, 1, 2], &[0]), &["indices", "2"]);
    assert_mentions(refusal(&[], &[]), &["empty"]);
    assert_mentions(
        System::from_csc(&[0, 1, 2], &[1, 0], &[1.0, f64::NAN]).unwrap_err(),
        &["column 1, row 0"],
    );
}

#[test]
fn a_function_with_a_circulant_beside_it() {
    let a = Matrix::toeplitz(6000, &[-1.0, 3.0, -1.5])
        .plus(1.0, &diagonal(6000, |row| (row as f64).sin() / 3.0));
    let (own, b) = (a.clone(), random(6000, 1));
    let multiply = move |x: &[f64], ax: &mut [f64]| ax.copy_from_slice(&own.times(x));
    let system =
        System::from_function(multiply, Circulant::from_stencil(6000, &[-1.0, 3.0, -1.5]).unwrap());
    for method in [Method::Auto, Method::Gmres] {
        assert!(
            a.check(&b, CPU.builder(&system, method).build().unwrap().solve(&b)).report.iterations
                < 60
        );
    }
}

#[test]
fn right_hand_sides_that_are_spread_over_many_matrices_buy_no_factorisation_for_each() {
    let k =
        |cell: usize| (((cell % 250) as f64 / 9.0).sin() * ((cell / 250) as f64 / 7.0).cos()).exp();
    let at = |shift| diffusion(&[240, 250], |i, j, _| k(i) * k(j)).plus(shift, &identity(60_000));
    let b = random(60_000, 2);
    let mut solver = Solver::builder(&at(1e-3).system()).right_hand_sides(1000).build().unwrap();
    assert_eq!(solver.solve(&b).unwrap().report.method, Method::SparseLu);
    for a in [0.1, 0.01].map(at) {
        solver.update(&a.system()).unwrap();
        let solution = solver.solve(&b);
        assert_eq!(solution.as_ref().unwrap().report.method, Method::Cg);
        a.check(&b, solution);
    }
}
