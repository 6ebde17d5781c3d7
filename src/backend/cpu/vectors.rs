//! The vectors of a program on the CPU: its own, and those that a caller lends it for one run.

use crate::algebra::vector::zeros;
use crate::backend::program::Vector;
use crate::scalar::Scalar;

/// A caller's slice, and the vector that it stands for.
pub enum Loan<'a, T> {
    /// No operation of the run may write it.
    Input(Vector, &'a [T]),
    Output(Vector, &'a mut [T]),
}

/// Each is allocated when it is first wanted.
pub struct OwnVectors<T> {
    lengths: Vec<usize>,
    vectors: Vec<Vec<T>>,
}

impl<T: Scalar> OwnVectors<T> {
    pub fn new(lengths: Vec<usize>) -> Self {
        Self { vectors: vec![Vec::new(); lengths.len()], lengths }
    }

    pub fn get(&mut self, vector: Vector) -> &mut [T] {
        allocated(&mut self.vectors[vector.index], vector.len)
    }

    pub fn with<'a>(&'a mut self, loans: Vec<Loan<'a, T>>) -> Vectors<'a, T> {
        let mut lent = Vec::from_iter(self.lengths.iter().map(|_| None));
        for loan in loans {
            match loan {
                Loan::Input(vector, slice) => lent[vector.index] = Some(Access::Read(slice)),
                Loan::Output(vector, slice) => lent[vector.index] = Some(Access::Write(slice)),
            }
        }
        let own = self.vectors.iter_mut().zip(&self.lengths);
        let either = |(lent, (own, &len)): (Option<_>, _)| {
            lent.unwrap_or_else(|| Access::Write(allocated(own, len)))
        };
        Vectors(lent.into_iter().zip(own).map(either).collect())
    }
}

fn allocated<T: Scalar>(vector: &mut Vec<T>, len: usize) -> &mut [T] {
    if vector.len() < len {
        *vector = zeros(len);
    }
    vector
}

enum Access<'a, T> {
    Read(&'a [T]),
    Write(&'a mut [T]),
}

/// All the vectors of one run.
pub struct Vectors<'a, T>(Vec<Access<'a, T>>);

impl<T> Vectors<'_, T> {
    pub fn read(&self, vector: Vector) -> &[T] {
        match &self.0[vector.index] {
            Access::Read(slice) => slice,
            Access::Write(slice) => slice,
        }
    }

    /// Lends out one vector for writing while the others stay readable.
    pub fn write<R>(&mut self, vector: Vector, work: impl FnOnce(&Self, &mut [T]) -> R) -> R {
        let Access::Write(out) = std::mem::replace(&mut self.0[vector.index], Access::Read(&[]))
        else {
            unreachable!("a map leaves its input as it is")
        };
        let result = work(self, out);
        self.0[vector.index] = Access::Write(out);
        result
    }
}
