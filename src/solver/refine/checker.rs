//! The residual of an iterate, recomputed on the host in f64 from the user's own A and b.

use super::check::{Check, FreeNorms, ratio, worse};
use super::evidence::Evidence;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{Norms, clear, map_chunks, norms, zeros};
use crate::operator::HostOperator;
use crate::prepare::{Fields, Prepared};
use crate::scalar::{Scalar, normalizer};
use crate::solver::setup::Setup;
use crate::system::System;
use std::sync::Arc;

/// With each row brought to size one, the relative residual may be this many times the tolerance.
/// Rows that differ in size by less cannot miss that, so they are not checked again.
pub const ROW_SLACK: f64 = 100.0;
/// In a componentwise backward error, each unknown counts as at least this share of the smallest field.
/// No iteration finds the entries of a decaying solution below that, and no error there matters.
const SMALLEST_ENTRY: f64 = 1e-6;
/// A floating component whose load is below this share of all, with the rows brought to size one, holds
/// only the rounding of that load.
const ROUNDING_LOAD: f64 = 1e-14;

/// How the terms of a residual are added up.
#[derive(Clone, Copy, PartialEq)]
pub enum Summation {
    Plain,
    /// In twice the precision, if A is sparse.
    Careful,
}

pub struct Checker<T> {
    /// ‖A‖∞.
    pub matrix_norm: f64,
    /// The best that is known so far.
    pub evidence: Option<Evidence>,
    a: HostOperator<T>,
    /// A sparse A without its fixed rows and columns, in the user's units.
    free: Option<Arc<Sparse<T>>>,
    /// What brings the rows to size one, if small ones could hide behind large ones in a norm.
    pub(super) row_weights: Option<Vec<f64>>,
    scratch: Vec<T>,
    /// The residuals of a batch. Like `saved`, it is kept so that later solves need no new memory.
    pub(super) residuals: Vec<T>,
    /// The best iterates of a batch, while later ones are tried.
    pub(super) saved: Vec<T>,
}

impl<T: Scalar> Checker<T> {
    pub fn new(system: &System<T>, prepared: &Prepared<T>) -> Self {
        let is_changed = prepared.change.ways().is_some();
        let in_own_units = if is_changed { system.prepared() } else { prepared };
        let mut this = Self {
            matrix_norm: system.a.norm(),
            evidence: None,
            a: HostOperator::new(&system.a),
            free: in_own_units.a.as_sparse().cloned(),
            row_weights: in_own_units.a.row_scales(ROW_SLACK),
            scratch: zeros(system.size()),
            residuals: zeros(system.size()),
            saved: Vec::new(),
        };
        this.evidence = this.strict_dominance();
        this
    }

    pub fn size(&self) -> usize {
        self.a.operator.size()
    }

    pub fn can_sum_carefully(&self) -> bool {
        self.a.operator.as_sparse().is_some()
    }

    /// The check of x = 0, if the norms of b say all: the method is then given b itself.
    pub fn check_by_norms(&self, setup: &Setup<T>, b: Norms) -> Option<Check> {
        let takes_b_as_it_is = setup.system.change.ways().is_none()
            && setup.null_space.left.is_trivial()
            && self.row_weights.is_none();
        takes_b_as_it_is.then(|| Check {
            residual: b,
            in_range: b,
            free: FreeNorms { plain: b.two, weighted: 0.0 },
            balanced: b,
            prepared: b.two,
            is_careful: true,
            ..Check::default()
        })
    }

    /// Checks the x that is zero but in the fixed rows, and leaves it in `x`. Also returns the largest
    /// share of any floating component's own load that is out of range.
    pub fn check_zero_guess(
        &mut self,
        setup: &Setup<T>,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> (Check, f64) {
        clear(x);
        setup.system.change.fixed.correct(b, x);
        self.residual(setup, b, x, r, Summation::Plain);
        let worst_share = self.worst_component_share(setup, r);
        // With so few terms, no sum has rounded more than b itself has.
        (self.measure(setup, x, r, Summation::Careful), worst_share)
    }

    /// Takes the null vectors out of a guess, and sets its fixed rows.
    pub fn tidy_guess(&self, setup: &Setup<T>, b: &[T], x: &mut [T]) {
        let fixed = &setup.system.change.fixed;
        setup.null_space.right.project_out(x);
        fixed.clear(x);
        fixed.correct(b, x);
    }

    /// Recomputes b − Ax, and leaves in `r` the part of it that the method can remove.
    pub fn check(
        &mut self,
        setup: &Setup<T>,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
        summation: Summation,
    ) -> Check {
        self.residual(setup, b, x, r, summation);
        self.measure(setup, x, r, summation)
    }

    /// The share of the residual of x that a `correction` leaves. An iteration's own figure for that can
    /// be far too small, if its preconditioner is ill-conditioned.
    pub fn remainder(
        &mut self,
        setup: &Setup<T>,
        b: &[T],
        x: &mut [T],
        correction: &mut [T],
    ) -> f64 {
        let mut old = zeros(b.len());
        let mut new = zeros(b.len());
        let before = self.check(setup, b, x, &mut old, Summation::Careful);
        let after = self.check(setup, &old, correction, &mut new, Summation::Careful);
        ratio(after.prepared, before.prepared)
    }

    fn residual(&mut self, setup: &Setup<T>, b: &[T], x: &mut [T], r: &mut [T], how: Summation) {
        let mut subtract = |x: &[T], r: &mut [T]| match self.a.operator.as_sparse() {
            Some(a) if how == Summation::Careful => a.careful_residual(b, x, r),
            _ => self.a.residual(b, x, r),
        };
        subtract(x, r);
        let fixed = &setup.system.change.fixed;
        if fixed.feel_others {
            fixed.correct(r, x);
            subtract(x, r);
        }
    }

    fn measure(&mut self, setup: &Setup<T>, x: &[T], r: &mut [T], summation: Summation) -> Check {
        let change = &setup.system.change;
        let residual = norms(r);
        let left_null_space = &setup.null_space.left;
        let out_of_range = left_null_space.project_out(r);
        let in_range = if left_null_space.is_trivial() { residual } else { norms(r) };
        change.fixed.clear(r);
        let plain = if change.fixed.rows.is_empty() { in_range } else { norms(r) };
        let weighted = self.weighted(r).map(norms);
        let mut prepared = plain.two;
        if change.is_scaled() {
            self.scratch.resize(setup.system.size().max(r.len()), T::ZERO);
            let entered = &mut self.scratch[..setup.system.size()];
            change.enter(1.0, r, entered);
            prepared = norms(entered).two;
        }
        Check {
            solution: norms(x),
            residual,
            out_of_range,
            in_range,
            free: FreeNorms { plain: plain.two, weighted: weighted.unwrap_or_default().two },
            balanced: weighted.unwrap_or(plain),
            prepared,
            is_careful: summation == Summation::Careful && self.can_sum_carefully(),
        }
    }

    /// The vector with each row brought to size one, if the rows differ.
    fn weighted(&mut self, vector: &[T]) -> Option<&[T]> {
        let weighted = &mut self.scratch[..vector.len()];
        let weights = self.row_weights.as_ref()?;
        map_chunks(weighted, |rows, weighted| {
            for ((to, &value), &weight) in
                weighted.iter_mut().zip(&vector[rows.clone()]).zip(&weights[rows])
            {
                *to = value * weight;
            }
        });
        Some(weighted)
    }

    fn worst_component_share(&mut self, setup: &Setup<T>, load: &[T]) -> f64 {
        let left = &setup.null_space.left;
        if left.is_trivial() {
            return 0.0;
        }
        let weighted = self.weighted(load).unwrap_or(load);
        let noise = ROUNDING_LOAD * norms(weighted).two;
        let mut worst: f64 = 0.0;
        for (own, weighted) in left.parts_of(load).into_iter().zip(left.parts_of(weighted)) {
            if weighted.on_support > noise {
                worst = worst.max(ratio(own.along, own.on_support));
            }
        }
        worst
    }

    /// |A|·|x| in the free rows, or a bound on it.
    pub fn term_sizes(&self, setup: &Setup<T>, x: &[T]) -> Vec<T> {
        let mut sizes = self.a.term_sizes(x);
        setup.system.change.fixed.clear(&mut sizes);
        sizes
    }

    /// The norms of |A|·|x|.
    pub fn terms(&mut self, setup: &Setup<T>, x: &[T]) -> FreeNorms {
        let sizes = self.term_sizes(setup, x);
        let weighted = self.weighted(&sizes).map_or(0.0, |sizes| norms(sizes).two);
        FreeNorms { plain: norms(&sizes).two, weighted }
    }

    /// The largest |r| / (|A|·|x| + |b|) of any row.
    pub fn componentwise_error(&self, fields: Fields, b: &[T], x: &[T], r: &[T]) -> f64 {
        let floor = SMALLEST_ENTRY * fields.peaks(x).into_iter().fold(f64::INFINITY, f64::min);
        let raised: Vec<T> = x.iter().map(|x| T::from(x.modulus() + floor)).collect();
        let rows = r.iter().zip(self.a.term_sizes(&raised)).zip(b);
        rows.map(|((r, terms), b)| ratio(r.modulus(), terms.modulus() + b.modulus()))
            .fold(0.0, worse)
    }

    /// The right-hand side that is `balanced` once its rows are brought to size one and their diagonal
    /// entries are made positive. It is zero in the fixed rows.
    pub fn load(&self, mut balanced: Vec<T>) -> Vec<T> {
        let Some(a) = &self.free else { return balanced };
        let factors = a.per_row(0.0, |run| {
            a.diagonal_of(run).widen().re.signum() / self.weight_of(a.row_sum(run))
        });
        balanced.iter_mut().zip(factors).for_each(|(value, factor)| *value = *value * factor);
        balanced
    }

    /// That of a row of this `size` in a balanced norm.
    fn weight_of(&self, size: f64) -> f64 {
        if self.row_weights.is_some() { normalizer(size) } else { 1.0 }
    }

    /// The evidence that A gives if each diagonal entry outweighs the rest of its row.
    fn strict_dominance(&self) -> Option<Evidence> {
        let a = self.free.as_ref()?;
        let margin = a.lowest_if_positive(|run| {
            let size = a.row_sum(run);
            (2.0 * a.diagonal_of(run).modulus() - size * (1.0 + f64::EPSILON))
                * self.weight_of(size)
        })?;
        Some(Evidence::Dominance(vec![margin.recip()]))
    }

    /// The evidence that A gives if it is diagonally dominant once its columns are scaled by |v|.
    pub fn dominance(&self, v: &[T], fields: Fields) -> Option<Evidence> {
        let a = self.free.as_ref()?;
        let margin = a.lowest_if_positive(|run| {
            let diagonal = a.diagonal_of(run).modulus();
            let margin_of_row = |row: usize| {
                let term = |(offset, value): (isize, T)| {
                    value.modulus() * v[row.wrapping_add_signed(offset)].modulus()
                };
                let terms: f64 = a.entries(run).map(term).sum();
                2.0 * diagonal * v[row].modulus() - terms * (1.0 + f64::EPSILON)
            };
            run.rows().map(margin_of_row).fold(f64::INFINITY, f64::min)
                * self.weight_of(a.row_sum(run))
        })?;
        Some(Evidence::Dominance(fields.peaks(v).into_iter().map(|peak| peak / margin).collect()))
    }
}
