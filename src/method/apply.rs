//! The operations that apply A, N and M⁻¹.

use crate::backend::{Coefficient, Op, Program, Span, Vector};
use crate::operator::{BlockDiagonal, Cropped, Group, LowRank, Operator, Square, Term};
use crate::scalar::Scalar;
use crate::transform::Filter;
use std::ops::Range;

/// `rows` of a vector. Only a system of one block is batched, so all rows means all columns too.
pub fn rows_of(vector: Vector, rows: Range<usize>, size: usize) -> Span {
    if rows.len() == size { vector.into() } else { vector.part(rows) }
}

/// `out ← base + scale · operator · x`.
pub fn product<T: Scalar>(
    program: &mut Program<T>,
    out: Vector,
    base: Option<Vector>,
    scale: f64,
    operator: &Operator<T>,
    x: Vector,
) -> Vec<Op<T>> {
    let mut ops = Vec::new();
    if operator.sparse.listed_rows() < operator.size() && base != Some(out) {
        ops.push(base.map_or(Op::clear(out), |base| Op::copy(out, base)));
    }
    ops.push(Op::product(out, base, scale, &operator.sparse, x));
    ops.extend(add_terms(program, out, scale, operator, x));
    ops
}

/// `out ← out + scale · (operator without its sparse part) · x`.
pub fn add_terms<T: Scalar>(
    program: &mut Program<T>,
    out: Vector,
    scale: f64,
    operator: &Operator<T>,
    x: Vector,
) -> Vec<Op<T>> {
    let mut ops = Vec::new();
    for (sign, term) in &operator.terms {
        match term {
            Term::LowRank(LowRank { p, q }) => {
                let weights = program.vector(q.height);
                ops.extend([
                    Op::product(weights, None, sign * scale, q, x),
                    Op::product(out, Some(out), 1.0, p, weights),
                ]);
            }
            Term::Cropped(Cropped { whole, corner, .. }) => ops.extend(in_corner(
                program,
                corner,
                whole.filter(sign * scale),
                x,
                Some(out),
                out,
            )),
            Term::Square { square, row, column } => {
                let [from, to] = [(x, column), (out, row)]
                    .map(|(vector, &at)| rows_of(vector, at..at + square.size(), operator.size()));
                let term = program.vector(square.size());
                ops.extend(match square {
                    Square::Convolution(m) => {
                        vec![Op::Filter { filter: m.filter(scale), from, to: term.into() }]
                    }
                    Square::Custom(m) => vec![
                        Op::assign(term, Coefficient::constant(scale), from),
                        Op::Custom { m: m.clone(), inverts: false, on: term.into() },
                    ],
                });
                ops.push(Op::add(to, Coefficient::constant(*sign), term));
            }
        }
    }
    ops
}

/// `out ← base + P · filter · Q · x`, where Q pads x with zeros and P crops the result.
pub fn in_corner<T: Scalar>(
    program: &mut Program<T>,
    LowRank { p, q }: &LowRank<T>,
    filter: Filter,
    x: Vector,
    base: Option<Vector>,
    out: Vector,
) -> Vec<Op<T>> {
    let [padded, image] = [(); 2].map(|()| program.vector(q.height));
    vec![
        Op::product(padded, None, 1.0, q, x),
        Op::Filter { filter, from: padded.into(), to: image.into() },
        Op::product(out, base, 1.0, p, image),
    ]
}

/// `to ← (scale · square)⁻¹ · from`, for one block or for several equal ones.
pub fn solve_block<T: Scalar>(square: &Square<T>, scale: f64, from: Span, to: Span) -> Vec<Op<T>> {
    match square {
        Square::Convolution(m) => vec![Op::Filter { filter: m.inverse_filter(scale), from, to }],
        Square::Custom(m) => vec![
            Op::assign(to, Coefficient::constant(1.0 / scale), from),
            Op::Custom { m: m.clone(), inverts: true, on: to },
        ],
    }
}

/// `to ← (scale · M)⁻¹ · from`.
pub fn solve_m<T: Scalar>(
    m: &BlockDiagonal<T>,
    scale: f64,
    from: Vector,
    to: Vector,
) -> Vec<Op<T>> {
    let solve = |group: Group<T>| {
        let [from, to] = [from, to].map(|vector| rows_of(vector, group.rows(), m.size()));
        solve_block(group.square, scale, from, to)
    };
    m.groups().flat_map(solve).collect()
}
