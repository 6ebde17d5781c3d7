//! A V-cycle with a red-black sweep on the way down, and its mirror image on the way up.
//!
//! With L, U and S as in `sweep`, and the next level's cycle B between the transfers P and R, a level is
//! (I − U)·(I − S + (L + S)·P·B·R·(U + S))·(I − L). Where A is Hermitian and definite, so is that, however its
//! matrices are rounded. So they are kept in f32.

use super::sweep::Sweep;
use crate::algebra::format::sliced::Sliced;
use crate::analyse::Symmetry;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::scalar::Scalar;
use std::sync::Arc;

/// One workgroup runs all the last levels in less time than their dispatches take, if they hold only so many entries.
const FEW_ENTRIES: usize = 1 << 17;

#[derive(Clone)]
pub struct Cycle<T> {
    /// Into the order and the units of the finest level, and out again.
    pub way_in: Arc<Sliced>,
    pub way_out: Arc<Sliced>,
    pub levels: Vec<Level>,
    /// `None` if the last level ends in its sweeps.
    pub coarsest: Option<SharedMap<T>>,
    pub symmetry: Symmetry,
}

#[derive(Clone)]
pub struct Level {
    pub sweep: Sweep,
    pub transfers: Option<Transfers>,
}

#[derive(Clone)]
pub struct Transfers {
    /// To the next level.
    pub down: Arc<Sliced>,
    pub up: Arc<Sliced>,
}

impl Level {
    pub fn entries(&self) -> usize {
        let Sweep { lower, upper, within } = &self.sweep;
        let transfers = self.transfers.iter().flat_map(|Transfers { down, up }| [down, up]);
        [lower, upper].into_iter().chain(within).chain(transfers).map(|each| each.entries()).sum()
    }

    fn adjoint<T: Scalar>(&self) -> Self {
        let turned = |Transfers { down, up }: &Transfers| Transfers {
            down: up.adjoint::<T>().into(),
            up: down.adjoint::<T>().into(),
        };
        Self { sweep: self.sweep.adjoint::<T>(), transfers: self.transfers.as_ref().map(turned) }
    }
}

impl<T: Scalar> Cycle<T> {
    /// Replaces `b` with the answer of the levels from this `depth` on.
    fn solve(&self, depth: usize, program: &mut Program<T>, b: Vector) -> Vec<Op<T>> {
        let Some(Level { sweep, transfers }) = self.levels.get(depth) else {
            return self.coarsest.iter().flat_map(|exact| exact.apply(program, b, b)).collect();
        };
        let Sweep { lower, upper, within } = sweep;
        let [x, rest] = [(); 2].map(|()| program.vector(lower.height));
        let add_within =
            |factor| within.as_ref().map(|s| Op::product(rest, Some(rest), factor, s, x));

        let mut ops = vec![Op::product(x, Some(b), -1.0, lower, b)];
        if let Some(Transfers { down, up }) = transfers {
            let coarse = program.vector(down.height);
            // This is minus the residual.
            ops.push(Op::product(rest, None, 1.0, upper, x));
            ops.extend(add_within(1.0));
            ops.push(Op::product(coarse, None, 1.0, down, rest));
            let below = self.solve(depth + 1, program, coarse);
            if program.columns == 1 && self.is_small(depth + 1) {
                ops.push(Op::sequence(below, coarse));
            } else {
                ops.extend(below);
            }
            ops.push(Op::product(x, Some(x), -1.0, up, coarse));
        }
        ops.push(Op::product(rest, Some(b), -1.0, lower, x));
        ops.extend(add_within(-1.0));
        ops.push(Op::product(b, Some(rest), -1.0, upper, rest));
        ops
    }

    fn is_small(&self, depth: usize) -> bool {
        self.levels[depth..].iter().map(Level::entries).sum::<usize>() <= FEW_ENTRIES
    }
}

impl<T: Scalar> LinearMap<T> for Cycle<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let inner = program.vector(self.way_in.height);
        let mut ops = vec![Op::product(inner, None, 1.0, &self.way_in, from)];
        ops.extend(self.solve(0, program, inner));
        ops.push(Op::product(to, None, 1.0, &self.way_out, inner));
        ops
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        if self.symmetry == Symmetry::Hermitian {
            return Some(Arc::new(self.clone()));
        }
        Some(Arc::new(Self {
            way_in: self.way_out.adjoint::<T>().into(),
            way_out: self.way_in.adjoint::<T>().into(),
            levels: self.levels.iter().map(Level::adjoint::<T>).collect(),
            coarsest: self.coarsest.as_ref().and_then(|exact| exact.adjoint()),
            symmetry: self.symmetry,
        }))
    }
}
