//! The determinant from a factorisation, or from M's eigenvalues and the determinant lemma.

use crate::algebra::determinant::Determinant;
use crate::algebra::vector::{norms, random, zeros};
use crate::backend::{CpuEngine, Loan, Program};
use crate::error::Result;
use crate::method::Equation;
use crate::operator::HostOperator;
use crate::preconditioner::{Built, Kind, Priority, Ranking, families};
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::setup::{Algorithm, Setup};
use std::sync::Arc;

/// Refinement repairs a solve with factors of a slightly different matrix, but nothing repairs their determinant. So a
/// solve with no refinement must have at most this backward error.
const BACKWARD_ERROR: f64 = 1e-12;

/// That of Â times its scale, if the `setup` has it at hand.
pub fn of_setup<T: Scalar>(setup: &Setup<T>) -> Option<Determinant> {
    let Algorithm::Direct(chosen) = &setup.algorithm else { return None };
    checked(&chosen.built, &setup.system)
}

/// The candidates that may have one.
pub struct Factorisations<T>(Ranking<T>);

impl<T: Scalar> Factorisations<T> {
    pub fn new(system: &Arc<Prepared<T>>) -> Result<Self> {
        let mut listed = families();
        listed.retain(|family| match family.kind {
            Kind::Woodbury => true,
            Kind::Lines | Kind::BandedLu | Kind::SparseLu | Kind::DenseLu => family.needs_host,
            _ => false,
        });
        let options = Options::default();
        Ok(Self(Plan::among(listed, system.clone(), &options, options.machines())?.ranking))
    }

    /// Tries those that take at most so many `seconds`.
    pub fn within(&mut self, seconds: f64) -> Option<Determinant> {
        let ranking = &mut self.0;
        while ranking.promote(|_, priority, price| priority == Priority::Normal && price <= seconds)
        {
            let built = ranking.take_best()?.build().ok();
            if let Some(found) = built.and_then(|built| checked(&built, &ranking.system)) {
                return Some(found);
            }
        }
        None
    }
}

fn checked<T: Scalar>(built: &Built<T>, system: &Prepared<T>) -> Option<Determinant> {
    if built.null_space.dimension() > 0 {
        return Some(Determinant::from(0.0));
    }
    let found = built.determinant()?;
    let is_singular = found.log_of_modulus() == f64::NEG_INFINITY && built.may_be_singular;
    (is_singular || backward_error(built, system) <= BACKWARD_ERROR).then_some(found)
}

fn backward_error<T: Scalar>(built: &Built<T>, system: &Prepared<T>) -> f64 {
    let a = HostOperator::new(&system.a);
    let mut b = a.product(system.scale, &random(system.size(), 1));
    let mut x = zeros(system.size());
    let mut program = Program::new(1);
    let equation = Equation::new(&mut program, system.size());
    let ops = built.inverse.apply(&mut program, equation.b, equation.x);
    let solve = program.routine(ops);
    CpuEngine::new(program)
        .run(&[solve], vec![Loan::Input(equation.b, &b), Loan::Output(equation.x, &mut x)]);
    system.fixed_rows().iter().for_each(|&row| x[row] = T::ZERO);
    a.add_product(-system.scale, &x, &mut b);
    // A small row must be met on its own scale.
    let sizes = system.a.term_sizes(&vec![T::from(system.scale); x.len()]);
    for (residual, size) in b.iter_mut().zip(sizes).filter(|(_, size)| *size != T::ZERO) {
        *residual = *residual * size.modulus().recip();
    }
    norms(&b).max / norms(&x).max.max(f64::MIN_POSITIVE)
}
