//! A choice that is built and placed, and so ready to be written as a program.

use super::options::{Backend, Options};
use super::plan::{Choice, Plan};
use super::stopping::Rules;
use super::update::Wear;
use crate::backend::{Placement, Program};
use crate::error::{Error, Result};
use crate::method::{
    Equation, LinearMap, Maps, Multiple, Recipe, Stationary, cg, gmres, refinement,
};
use crate::preconditioner::{Built, families};
use crate::prepare::{NullSpace, Prepared};
use crate::report::{Method, Precision, Preconditioner, Status};
use crate::scalar::Scalar;
use crate::system::System;
use std::sync::Arc;

/// Prepares a system as far as the method allows, and lists what could solve it.
pub fn plan<T: Scalar>(system: &System<T>, options: &Options) -> Result<Plan<T>> {
    let method = options.method;
    if matches!(method, Method::BlockJacobi | Method::BlockGaussSeidel) && !system.has_blocks {
        return Err(Error::invalid(format!(
            "{method} needs a system with blocks; give their sizes, or use smw"
        )));
    }
    let prepared = if method.is_stationary() {
        Arc::new(Prepared::split(&system.a, system.paper_splitting()))
    } else if method.is_krylov() && options.preconditioner == Preconditioner::Identity {
        Arc::new(Prepared::untouched(&system.a))
    } else {
        let may_factor = method == Method::Auto && !matches!(options.backend, Backend::Gpu(_));
        system.prepared().clone().improved(may_factor)
    };
    Plan::new(prepared, families(), options)
}

#[derive(Clone)]
pub struct Setup<T> {
    pub choice: Choice<T>,
    pub system: Arc<Prepared<T>>,
    pub built: Built<T>,
    /// That of the user's A.
    pub null_space: Arc<NullSpace<T>>,
    pub stationary: Option<Stationary<T>>,
    pub placement: Placement,
    pub reason: String,
    pub wear: Wear,
}

impl<T: Scalar> Setup<T> {
    /// Builds the best choice that is left, for the CPU.
    pub fn next(plan: &mut Plan<T>, asked: Method) -> Option<Self> {
        let (choice, built) = loop {
            let choice = plan.take(|_, _| true)?;
            match choice.candidate.as_ref()?.build() {
                Ok(built) => break (choice, built),
                Err(why) => plan.refusals.push((why, true)),
            }
        };
        Some(Self {
            null_space: plan.system.null_space_of_a(&built.null_space),
            reason: choice.reason(&plan.system, asked),
            system: plan.system.clone(),
            stationary: None,
            wear: Wear::default(),
            placement: Placement::Cpu,
            choice,
            built,
        })
    }

    /// The first, or why what was asked for cannot run.
    pub fn first(plan: &mut Plan<T>, options: &Options) -> Result<Self> {
        Self::next(plan, options.method).ok_or_else(|| {
            let refusal = plan.refusals.iter().max_by_key(|(_, is_for_size)| is_for_size);
            let why = refusal.map_or("nothing applies to this system", |(why, _)| why);
            Error::Unsupported(format!("{why}; leave the method and the preconditioner to auto"))
        })
    }

    /// Finds what one of the paper's methods needs, or fails if it cannot even start.
    pub fn start(&mut self, options: &Options, setup_seconds: f64) -> Result<()> {
        let method = self.choice.method;
        let Some(splitting) = self.system.given.clone().filter(|_| method.is_stationary()) else {
            return Ok(());
        };
        let fail = |(status, message): (Status, String)| {
            let mut report = self.report(status, &[], Vec::new());
            (report.setup_seconds, report.omega) = (setup_seconds, options.omega);
            Error::unsolved(message, report, None)
        };
        let stationary = Stationary::new(method, splitting, options.omega).map_err(fail)?;
        if let Some(rate) = stationary.rate {
            self.reason +=
                &format!("; this ω multiplies the error by about {rate:.4} in each step");
        }
        self.stationary = Some(stationary);
        Ok(())
    }

    /// What shows A to be singular.
    pub fn singularity(&self) -> Option<String> {
        let dimension = Some(self.null_space.dimension()).filter(|&dimension| dimension > 0);
        let empty_row = self.system.fixed.empty_rows().next();
        (empty_row.map(|row| format!("row {row} of A, counted from 0, is empty")))
            .or(dimension.map(|dimension| format!("A has a null space of dimension {dimension}")))
            .or(self.built.singularity.map(String::from))
    }

    fn a(&self) -> Multiple<T> {
        Multiple(self.system.scale, self.system.multiplier().clone())
    }

    pub fn can_batch(&self) -> bool {
        self.a().can_batch() && self.built.inverse.can_batch()
    }

    pub fn rules(&self, options: &Options, check_precision: Precision, matrix_norm: f64) -> Rules {
        let NullSpace { left, right, .. } = &*self.null_space;
        let has_unknown_range = self.built.may_be_singular || left.dimension() < right.dimension();
        Rules {
            stop: options.stop,
            tolerance: options.tolerance(check_precision),
            max_iterations: options.max_iterations,
            least_squares: options.least_squares,
            is_stationary: self.stationary.is_some(),
            is_singular: self.singularity().is_some() && (has_unknown_range || left.is_trivial()),
            may_be_singular: has_unknown_range,
            method_precision: self.placement.precision(),
            check_precision,
            matrix_norm,
            scale: self.system.scale,
        }
    }

    /// With `is_resident`, a direct method refines without waiting for the solver's check.
    pub fn write(
        &self,
        program: &mut Program<T>,
        equation: Equation,
        options: &Options,
        is_resident: bool,
    ) -> Recipe {
        let maps = Maps { a: &self.a(), preconditioner: &*self.built.inverse };
        match (&self.stationary, self.choice.method) {
            (Some(stationary), _) => {
                stationary.plan(program, equation, options.stop, self.placement.precision())
            }
            (_, Method::Cg) => cg::plan(program, maps, &self.built.null_space.left, equation),
            (_, Method::Gmres) => {
                let restart =
                    gmres::restart::<T>(equation.x.len, options.restart, options.max_iterations);
                gmres::plan(program, maps, equation, restart)
            }
            _ if is_resident => refinement::resident(program, maps, equation),
            _ => refinement::once(program, maps, equation),
        }
    }
}
