//! The three kinds of set-up.

use crate::backend::Program;
use crate::method::{
    Equation, InverseOfM, LinearMap, Maps, Schedule, SharedMap, Stationary, cg, direct, gmres,
};
use crate::preconditioner::{Built, Candidate};
use crate::report::{Method, Precision};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use std::sync::Arc;

#[derive(Clone)]
pub enum Algorithm<T> {
    /// One of the paper's iterations, on its M and N.
    Stationary(Stationary<T>),
    /// CG or GMRES with a preconditioner.
    Krylov(Chosen<T>),
    /// An exact inverse, under refinement.
    Direct(Chosen<T>),
}

/// A candidate of the plan, and what it has built.
#[derive(Clone)]
pub struct Chosen<T> {
    pub candidate: Candidate<T>,
    pub built: Built<T>,
}

impl<T: Scalar> Algorithm<T> {
    pub fn of(chosen: Chosen<T>) -> Self {
        if chosen.candidate.method.is_direct() {
            Self::Direct(chosen)
        } else {
            Self::Krylov(chosen)
        }
    }

    /// `None` for the paper's iterations, which no plan chooses.
    pub fn chosen(&self) -> Option<&Chosen<T>> {
        match self {
            Self::Stationary(_) => None,
            Self::Krylov(chosen) | Self::Direct(chosen) => Some(chosen),
        }
    }

    pub fn method(&self) -> Method {
        match self {
            Self::Stationary(stationary) => stationary.method,
            Self::Krylov(chosen) | Self::Direct(chosen) => chosen.candidate.method,
        }
    }

    /// What stands in for A⁻¹.
    pub fn inverse(&self) -> SharedMap<T> {
        match self {
            Self::Stationary(Stationary { splitting, .. }) => {
                Arc::new(InverseOfM { m: splitting.m.clone(), scale: splitting.m.scale() })
            }
            Self::Krylov(chosen) | Self::Direct(chosen) => chosen.built.inverse.clone(),
        }
    }

    /// Roughly that of the matrix which it inverts.
    pub fn condition(&self) -> f64 {
        match self {
            Self::Stationary(stationary) => stationary.splitting.m.condition(),
            Self::Krylov(chosen) | Self::Direct(chosen) => chosen.built.condition,
        }
    }

    pub fn needs_host(&self) -> bool {
        self.chosen().is_some_and(|chosen| chosen.candidate.needs_host)
    }

    /// Whether it is backward stable, so that where it fails nothing would do better.
    pub fn is_stable(&self) -> bool {
        self.chosen().is_some_and(|chosen| chosen.candidate.is_stable)
    }

    /// Writes one round into a program that will run in this `precision`.
    pub fn write(
        &self,
        program: &mut Program<T>,
        a: &dyn LinearMap<T>,
        equation: Equation,
        precision: Precision,
        options: &Options,
    ) -> Schedule {
        match self {
            Self::Stationary(stationary) => {
                stationary.plan(program, equation, options.stop, precision)
            }
            Self::Direct(Chosen { built, .. }) => direct::once(program, &*built.inverse, equation),
            Self::Krylov(Chosen { candidate, built }) => {
                let maps = Maps { a, preconditioner: &*built.inverse };
                if candidate.method == Method::Cg {
                    return cg::plan(program, maps, &built.null_space.left, equation);
                }
                let restart =
                    gmres::restart::<T>(equation.x.len, options.restart, options.max_iterations);
                Schedule::Gmres(gmres::plan(program, maps, equation, restart))
            }
        }
    }
}
