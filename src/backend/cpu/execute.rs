//! What each operation does on the CPU.

use super::product::Product;
use super::vectors::Vectors;
use crate::algebra::format::Format;
use crate::algebra::format::stencil::Base;
use crate::algebra::vector::{
    Norms, clear, dot, map_chunks, map_pieces, norms, sum_pairs, weighted_norms,
};
use crate::backend::hessenberg::{Action, Hessenberg};
use crate::backend::program::{Coefficient, Measure, Op, Slot, Span, Vector};
use crate::scalar::Scalar;
use crate::transform::{HostPlan, PlanKey};
use num_complex::Complex64;
use std::collections::HashMap;

pub struct Registers {
    pub scalars: Vec<Complex64>,
    /// By the last operation that measures.
    pub measured: Complex64,
    /// Whether the last iteration has shown that no further one can help.
    pub has_broken_down: bool,
}

impl Registers {
    pub fn new(slots: usize) -> Self {
        let mut scalars = vec![Complex64::ZERO; slots];
        scalars[Slot::ONE.0] = Complex64::ONE;
        Self { scalars, measured: Complex64::ZERO, has_broken_down: false }
    }

    fn store_norms(&mut self, first: Slot, of_columns: impl IntoIterator<Item = Norms>) {
        for (slot, Norms { two, max }) in self.scalars[first.0..].iter_mut().zip(of_columns) {
            *slot = Complex64::new(two, max);
        }
    }

    fn evaluate<T: Scalar>(&self, coefficient: Coefficient) -> T {
        match self.scalars[coefficient.denominator.0].re {
            0.0 => T::ZERO,
            denominator => T::narrow(
                coefficient.factor * (self.scalars[coefficient.numerator.0] / denominator),
            ),
        }
    }

    fn act(&mut self, problem: &Hessenberg, action: Action) {
        let norm = self.measured.re.sqrt();
        match action {
            Action::Begin => problem.begin(&mut self.scalars, norm),
            Action::Substitute(j) => problem.substitute(&mut self.scalars, j),
            Action::Rotate(j) => {
                let rotated = problem.rotate(&mut self.scalars, j, norm);
                self.measured = rotated.residual.powi(2).into();
                self.has_broken_down = !rotated.has_grown;
            }
        }
    }
}

pub struct Executor<'a, T> {
    pub plans: &'a HashMap<PlanKey, HostPlan>,
    pub vectors: Vectors<'a, T>,
    pub registers: &'a mut Registers,
    pub columns: usize,
}

impl<T: Scalar> Executor<'_, T> {
    pub fn execute(&mut self, op: &Op<T>) {
        let Self { plans, vectors, registers, columns } = self;
        match op {
            Op::Filter { filter, from, to } => vectors.write(to.vector, |others, out| {
                plans[&filter.key(from.len)]
                    .run(&others.read(from.vector)[from.range()], &mut out[to.range()]);
            }),
            Op::Custom { m, inverts, on } => vectors.write(on.vector, |_, all| {
                for piece in all[on.range()].chunks_mut(m.size()) {
                    if *inverts { m.solve(piece) } else { m.multiply(piece) }
                }
            }),
            &Op::Product { ref matrix, factor, x, base, out, measure } => {
                self.product(matrix, factor, x, base, out, measure)
            }
            Op::Combine { y, add: None, .. } => {
                vectors.write(y.vector, |_, all| clear(&mut all[y.range()]))
            }
            &Op::Combine { y, keep, add: Some((weight, x)), measure } => {
                self.combine(y, keep, weight, x, measure)
            }
            Op::Dot { x, y } => {
                registers.measured = dot(vectors.read(*x), vectors.read(*y)).widen()
            }
            Op::Norms { x, weights, slot } => {
                let of_column = |column: &[T]| match weights {
                    Some(weights) => weighted_norms(column, weights),
                    None => norms(column),
                };
                registers
                    .store_norms(*slot, vectors.read(*x).chunks(x.len / *columns).map(of_column));
            }
            Op::ProjectOut { subspace, x, removed } => {
                let sizes = vectors.write(*x, |_, all| {
                    map_pieces(all, x.len / *columns, x.len, |_, column| {
                        subspace.project_out(column)
                    })
                });
                if let Some(slot) = removed {
                    registers
                        .store_norms(*slot, sizes.into_iter().map(|two| Norms { two, max: two }));
                }
            }
            Op::Total { slot, previous } => {
                registers.scalars[previous.unwrap_or(*slot).0] = registers.scalars[slot.0];
                registers.scalars[slot.0] = registers.measured;
            }
            Op::Sequence { ops, .. } => ops.iter().for_each(|op| self.execute(op)),
            // The engine judges after the routine.
            Op::Judge => {}
            Op::Hessenberg { problem, action } => registers.act(problem, *action),
            Op::Solve { factors, from, to } => {
                vectors.write(*to, |others, out| factors.solve_into(others.read(*from), out))
            }
        }
    }

    fn product(
        &mut self,
        matrix: &Format<T>,
        factor: f64,
        x: Vector,
        base: Base<Vector>,
        out: Vector,
        measure: Measure,
    ) {
        let width = x.len / self.columns;
        let height = out.len / self.columns;
        let tallies = self.vectors.write(out, |others, all| {
            let all_sums = match matrix {
                Format::Rows(a) if a.is_dense_for(self.columns) => {
                    Some(a.times_many(factor, others.read(x)))
                }
                _ => None,
            };
            map_pieces(all, height, out.len, |start, out| {
                let x = others.read(x).chunks(width).nth(start / height).unwrap_or_default();
                let base = base.map(|base| &others.read(base)[start..][..height]);
                let product = Product { matrix, factor, measure, x, base };
                match &all_sums {
                    Some(sums) => product.finish(0, 1.0, &sums[start..][..height], base, out),
                    None => product.run(out),
                }
            })
        });
        self.registers.measured = tallies.iter().map(|tally| tally.sum).sum();
        if let Measure::Norms { input, output } = measure {
            let columns_of = |vector| self.vectors.read(vector).chunks(height).zip(&tallies);
            let of_input =
                columns_of(x).map(|(x, tally)| tally.of_input.norms().unwrap_or_else(|| norms(x)));
            let of_output = columns_of(out)
                .map(|(y, tally)| tally.of_output.norms().unwrap_or_else(|| norms(y)));
            self.registers.store_norms(input, of_input);
            self.registers.store_norms(output, of_output);
        }
    }

    fn combine(
        &mut self,
        y: Span,
        keep: Option<Coefficient>,
        weight: Coefficient,
        x: Span,
        measure: Measure,
    ) {
        let keep: Option<T> = keep.map(|keep| self.registers.evaluate(keep));
        let weight: T = self.registers.evaluate(weight);
        let shares = self.vectors.write(y.vector, |others, all| {
            let x = &others.read(x.vector)[x.range()];
            map_chunks(&mut all[y.range()], |range, y| {
                let x = &x[range.clone()];
                let gap = if measure == Measure::Gap {
                    sum_pairs(x, y, |x, y| (x - y).modulus_squared())
                } else {
                    0.0
                };
                match keep {
                    Some(keep) => {
                        y.iter_mut().zip(x).for_each(|(y, &x)| *y = keep * *y + weight * x)
                    }
                    None => y.iter_mut().zip(x).for_each(|(y, &x)| *y = weight * x),
                }
                match measure {
                    Measure::Result => sum_pairs(y, y, |y, _| y.modulus_squared()).into(),
                    Measure::Against(z) => {
                        sum_pairs(&others.read(z)[range], y, |z, y| z.conjugate() * y).widen()
                    }
                    Measure::Nothing | Measure::Gap | Measure::Norms { .. } => Complex64::from(gap),
                }
            })
        });
        self.registers.measured = shares.into_iter().sum();
    }
}
