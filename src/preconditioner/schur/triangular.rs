//! The inverse of a block triangular matrix, as a linear map on whole vectors.

use crate::algebra::format::sparse::Sparse;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::scalar::Scalar;
use std::sync::Arc;

/// leave · map · enter.
pub struct Summand<T> {
    pub enter: Arc<Sparse<T>>,
    pub map: SharedMap<T>,
    pub leave: Arc<Sparse<T>>,
}

/// The inverse of one diagonal block.
#[derive(Default)]
pub struct BlockInverse<T> {
    diagonals: Vec<Arc<Sparse<T>>>,
    pub parts: Vec<Summand<T>>,
}

fn adjoint<T: Scalar>(matrix: &Arc<Sparse<T>>) -> Arc<Sparse<T>> {
    Arc::new(matrix.adjoint())
}

impl<T: Scalar> BlockInverse<T> {
    pub fn add_diagonal(&mut self, diagonal: Sparse<T>) {
        if diagonal.nonzeros() > 0 {
            self.diagonals.push(Arc::new(diagonal));
        }
    }

    /// `to ← to + self · from`.
    fn add(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let add = |matrix, x| Op::product(to, Some(to), 1.0, matrix, x);
        let mut ops = Vec::from_iter(self.diagonals.iter().map(|diagonal| add(diagonal, from)));
        for Summand { enter, map, leave } in &self.parts {
            let [b, x] = [(); 2].map(|()| program.vector(enter.height));
            ops.push(Op::product(b, None, 1.0, enter, from));
            ops.extend(map.apply(program, b, x));
            ops.push(add(leave, x));
        }
        ops
    }

    fn adjoint(&self) -> Option<Self> {
        let part = |Summand { enter, map, leave }: &Summand<T>| {
            Some(Summand { enter: adjoint(leave), map: map.adjoint()?, leave: adjoint(enter) })
        };
        Some(Self {
            diagonals: self.diagonals.iter().map(adjoint).collect(),
            parts: self.parts.iter().map(part).collect::<Option<_>>()?,
        })
    }
}

/// Solves for some unknowns, takes their effect from the rows of the others, and solves for those.
pub struct Triangular<T> {
    pub first: BlockInverse<T>,
    /// That effect is `scale` times this.
    pub coupling: Arc<Sparse<T>>,
    pub scale: f64,
    pub second: BlockInverse<T>,
}

impl<T: Scalar> LinearMap<T> for Triangular<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let rest = program.vector(self.coupling.height);
        [
            vec![Op::clear(to)],
            self.first.add(program, from, to),
            vec![
                Op::copy(rest, from),
                Op::product(rest, Some(rest), -self.scale, &self.coupling, to),
            ],
            self.second.add(program, rest, to),
        ]
        .concat()
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self {
            first: self.second.adjoint()?,
            coupling: adjoint(&self.coupling),
            scale: self.scale,
            second: self.first.adjoint()?,
        }))
    }

    fn can_batch(&self) -> bool {
        self.first.parts.iter().chain(&self.second.parts).all(|part| part.map.can_batch())
    }
}
