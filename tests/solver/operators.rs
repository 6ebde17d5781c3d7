//! An A that is only a function, with a stencil near it.

use crate::reference::{Matrix, assert_mentions, diagonal, random, recovers};
use crate::stencils::{Weights, five_points};
use crate::targets;
use nearcirc::Boundary::{Constant, Wrap};
use nearcirc::{LinearOperator, Method, Solver, System};

impl LinearOperator<f64> for Matrix<f64> {
    fn multiply(&self, x: &[f64], product: &mut [f64]) {
        product.copy_from_slice(&self.times(x));
    }

    fn adjoint(&self) -> Option<Box<dyn LinearOperator<f64>>> {
        Some(Box::new(Matrix::adjoint(self)))
    }
}

fn near() -> Weights<f64> {
    Weights::random(&[64, 70], &[Constant, Wrap], &five_points(), 5.0)
}

#[test]
fn an_operator_is_solved_and_taken_anew_on_every_back_end() {
    let at = |time: f64| near().matrix().plus(time, &diagonal(4480, |row| (row as f64).sin()));
    let system = |time| System::from_operator(at(time), near().system());
    for target in targets::all() {
        let mut solver = target.builder(&system(0.1), Method::Auto).build().unwrap();
        let report = recovers(&at(0.1), &mut solver);
        assert!(report.iterations < 40, "{} steps: {}", report.iterations, report.reason);
        solver.update(&system(0.5)).unwrap();
        recovers(&at(0.5), &mut solver);
    }
    assert!(Solver::builder(&system(0.1)).inspect().unwrap().to_string().contains("gmres"));
}

#[test]
fn a_function_has_no_adjoint() {
    let a = near().matrix();
    let multiply = move |x: &[f64], product: &mut [f64]| product.copy_from_slice(&a.times(x));
    let mut solver =
        Solver::builder(&System::from_operator(multiply, near().system())).build().unwrap();
    assert_mentions(solver.solve_adjoint(&random(4480, 1)).unwrap_err(), &["without its adjoint"]);
}

#[test]
fn an_operator_that_is_not_finite_or_not_linear_gives_no_answer() {
    for spoil in [|_: f64| f64::NAN, |_| 0.0, |x: f64| x * x] {
        let multiply = move |x: &[f64], product: &mut [f64]| {
            product.iter_mut().zip(x).for_each(|(product, &x)| *product = spoil(x));
        };
        let system = System::from_operator(multiply, near().system());
        let solver = Solver::builder(&system).max_iterations(50).build();
        assert!(solver.and_then(|mut solver| solver.solve(&random(4480, 1))).is_err());
    }
}
