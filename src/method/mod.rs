//! The methods, each written once as a [`Program`] that any back end runs.
//!
//! `smw` is the paper's iteration, and the place to start.
//!
//! Every method solves A·x = b from x = 0, for an A and a b of about size one. Starting guesses,
//! scaling and the final check belong to the solver.

mod apply;
mod blocks;
pub mod cg;
pub mod direct;
pub mod gmres;
mod map;
mod smw;
mod stationary;

pub use apply::{add_terms, product};
pub use map::{
    Enclosed, Equation, InCorner, InverseOfM, LinearMap, Maps, Multiple, Scaled, SharedMap,
};
pub use stationary::Stationary;

use crate::backend::{Engine, Goal, Pace, Routine, Verdict, Watcher};
use crate::error::Result;
use crate::scalar::Scalar;

/// How a method's routines are driven.
pub enum Schedule {
    /// One pass that measures nothing.
    Once(Routine),
    /// `step` until there is a verdict. The norm of the stop rule is `factor` times what it measures.
    Loop {
        start: Routine,
        step: Routine,
        pace: Pace,
        factor: f64,
    },
    Gmres(gmres::Gmres),
}

impl Schedule {
    pub async fn solve<T: Scalar>(
        &self,
        engine: &mut Engine<T>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        match *self {
            Self::Once(routine) => engine.run(&[routine]).await.map(|()| Verdict::Reached),
            Self::Loop { start, step, pace, factor } => {
                engine.run(&[start]).await?;
                let goal = Goal { norm: goal.norm / factor, ..goal };
                engine.iterate(&|_| vec![step], goal, pace, &mut |norm| watch(norm * factor)).await
            }
            Self::Gmres(ref gmres) => gmres.solve(engine, goal, watch).await,
        }
    }
}
