//! The user's A on the host: the check compiled for it, and the passes over it that only doubtful cases need.

use super::check::{Check, CheckSlots, CheckWriter, FreeNorms, Summation, ratio, worse};
use super::evidence::{Evidence, InverseBound};
use super::facts::{Arithmetic, Facts, RowSizes};
use super::target::ROW_SLACK;
use crate::algebra::format::sparse::{Run, Sparse, margin};
use crate::algebra::vector::{norms, weighted_norms};
use crate::backend::{CpuEngine, Loan, Program, Routine, Slot, Vector};
use crate::method::Equation;
use crate::operator::Operator;
use crate::platform::memory::Shortage;
use crate::prepare::{Fields, NullSpace, Prepared};
use crate::report::Precision;
use crate::scalar::{Scalar, normalizer};
use crate::solver::setup::Setup;
use crate::system::System;
use std::borrow::Cow;
use std::sync::Arc;

/// In a componentwise backward error, each unknown counts as at least this share of the smallest field.
/// No iteration finds the entries of a decaying solution below that, and no error there matters.
const SMALLEST_ENTRY: f64 = 1e-6;
/// A floating component whose load is below this share of all, with the rows brought to size one, holds
/// only the rounding of that load.
const ROUNDING_LOAD: f64 = 1e-14;
/// Batches come out about equal, so a solve has two widths at most, and its probe one more.
const KEPT_PROGRAMS: usize = 3;

pub struct Checker<T> {
    pub rows: RowSizes,
    pub(super) a: Operator<T>,
    /// A sparse A without its fixed rows and columns, in the user's units.
    free: Option<Arc<Sparse<T>>>,
    /// What brings the rows to size one, if they differ.
    pub(super) row_weights: Option<Arc<Vec<f64>>>,
    /// A bound on ‖A⁻¹‖₂, if its kernel shows one.
    inverse_norm: Option<f64>,
    programs: Vec<HostCheck<T>>,
}

/// The check on the CPU, for so many columns and for the null vectors that some set-up has found.
pub struct HostCheck<T> {
    columns: usize,
    null_space: Arc<NullSpace<T>>,
    engine: CpuEngine<T>,
    slots: CheckSlots,
    slot_count: usize,
    equation: Equation,
    r: Vector,
    plain: Routine,
    /// `None` unless A is sparse.
    careful: Option<Routine>,
    in_place: Routine,
    reduce: Routine,
}

impl<T: Scalar> HostCheck<T> {
    fn new(
        a: &Operator<T>,
        setup: &Setup<T>,
        row_weights: Option<&Arc<Vec<f64>>>,
        columns: usize,
    ) -> Self {
        let mut program = Program::new(columns);
        let equation = Equation::new(&mut program, a.size());
        let r = program.vector(a.size());
        let writer = CheckWriter::new(&mut program, a, setup, row_weights);
        let mut residual = |equation, summation| {
            let ops = writer.residual(&mut program, equation, r, summation);
            program.routine(ops)
        };
        let plain = residual(equation, Summation::Plain);
        let careful = a.as_sparse().map(|_| residual(equation, Summation::Careful));
        let in_place = if careful.is_some() {
            residual(Equation { b: r, ..equation }, Summation::Plain)
        } else {
            plain
        };
        let reduce = program.routine(writer.reduce(equation.x, r));
        Self {
            columns,
            null_space: setup.null_space.clone(),
            slots: writer.slots,
            slot_count: program.slot_count(),
            engine: CpuEngine::new(program),
            equation,
            r,
            plain,
            careful,
            in_place,
            reduce,
        }
    }

    /// Recomputes b − A·x, and leaves in `r` the part of it that the method can remove.
    pub fn check(&mut self, b: &[T], x: &mut [T], r: &mut [T], summation: Summation) -> Vec<Check> {
        let careful = self.careful.filter(|_| summation == Summation::Careful);
        self.run(&[careful.unwrap_or(self.plain), self.reduce], b, x, r);
        self.read(careful.is_some())
    }

    /// The same for the x that is zero but in the fixed rows. It lets the caller `look` at all of the residual.
    pub fn check_zero_guess(
        &mut self,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
        look: impl FnOnce(&[T]),
    ) -> Vec<Check> {
        self.run(&[self.plain], b, x, r);
        look(r);
        self.run(&[self.reduce], b, x, r);
        // With so few terms, no sum has rounded more than b itself has.
        self.read(self.careful.is_some())
    }

    /// What a `correction` leaves of the residual `r` that it was solved for. A must be sparse.
    pub fn remainder(&mut self, correction: &mut [T], r: &mut [T]) -> Vec<Check> {
        self.run(&[self.in_place, self.reduce], &[], correction, r);
        self.read(false)
    }

    fn run(&mut self, routines: &[Routine], b: &[T], x: &mut [T], r: &mut [T]) {
        let loans = vec![
            Loan::Input(self.equation.b, b),
            Loan::Output(self.equation.x, x),
            Loan::Output(self.r, r),
        ];
        self.engine.run(routines, loans);
    }

    fn read(&mut self, is_careful: bool) -> Vec<Check> {
        let norms = self.engine.norms(Slot::ONE, self.slot_count);
        (0..self.columns).map(|column| self.slots.read(&norms, column, is_careful)).collect()
    }
}

impl<T: Scalar> Checker<T> {
    pub fn new(system: &System<T>, prepared: &Prepared<T>) -> Self {
        let is_changed = !prepared.change.is_none();
        let in_own_units = if is_changed { system.prepared() } else { prepared };
        let row_weights = in_own_units.a.row_scales(ROW_SLACK).map(Arc::new);
        let least_diagonal = system
            .a
            .as_sparse()
            .filter(|a| a.listed_rows() == a.height)
            .map(|a| a.extremes().least_diagonal);
        Self {
            rows: RowSizes {
                largest: system.a.norm(),
                least_diagonal: least_diagonal.unwrap_or(0.0),
                are_weighted: row_weights.is_some(),
            },
            a: system.a.clone(),
            free: in_own_units.a.as_sparse().cloned(),
            row_weights,
            inverse_norm: (!is_changed)
                .then(|| prepared.multiplier().inverse_norm_by_eigenvalues())
                .flatten(),
            programs: Vec::new(),
        }
    }

    /// The same with a small Toeplitz A written out, so that residuals can be summed carefully.
    pub fn written_out(&self) -> Option<Self> {
        /// Such a matrix takes about a tenth of a second to write.
        const MOST_UNKNOWNS: usize = 3000;
        let bytes = 2.0 * (self.size() as f64).powi(2) * size_of::<T>() as f64;
        let has_room = self.size() <= MOST_UNKNOWNS
            && Shortage::of_address_space(|| bytes)
                .or_else(|| Shortage::of_memory(bytes))
                .is_none();
        let a = Arc::new(has_room.then(|| self.a.written_out())??);
        Some(Self {
            a: a.clone().into(),
            free: Some(a),
            row_weights: self.row_weights.clone(),
            programs: Vec::new(),
            ..*self
        })
    }

    pub fn size(&self) -> usize {
        self.a.size()
    }

    /// For a check on the host.
    pub fn facts(&self, setup: &Setup<T>) -> Facts {
        let is_sparse = self.a.as_sparse().is_some();
        let arithmetic =
            if is_sparse { Arithmetic::Careful } else { Arithmetic::Plain(Precision::F64) };
        Facts::new(setup, self.rows, arithmetic)
    }

    /// What A shows of its inverse at a glance.
    pub fn first_evidence(&self) -> Evidence {
        let mut evidence = Evidence::default();
        self.inverse_norm.into_iter().for_each(|norm| evidence.learn(InverseBound::Norm(norm)));
        self.strict_dominance().into_iter().for_each(|bound| evidence.learn(bound));
        evidence
    }

    pub fn program(&mut self, setup: &Setup<T>, columns: usize) -> &mut HostCheck<T> {
        let fits = |known: &HostCheck<T>| {
            let are_both_regular = known.null_space.dimension() + setup.null_space.dimension() == 0;
            known.columns == columns
                && (are_both_regular || Arc::ptr_eq(&known.null_space, &setup.null_space))
        };
        let index = self.programs.iter().position(fits).unwrap_or_else(|| {
            self.programs.truncate(KEPT_PROGRAMS - 1);
            self.programs
                .insert(0, HostCheck::new(&self.a, setup, self.row_weights.as_ref(), columns));
            0
        });
        &mut self.programs[index]
    }

    /// Whether the system has no fixed rows, null vectors or weights. The norms of a residual then say all, and
    /// the method is given b as it is.
    pub fn is_plain(&self, setup: &Setup<T>) -> bool {
        setup.system.change.is_none()
            && setup.null_space.left.is_trivial()
            && self.row_weights.is_none()
    }

    /// |A|·|x| in the free rows, or a bound on it.
    pub fn term_sizes(&self, setup: &Setup<T>, x: &[T]) -> Vec<T> {
        let mut sizes = self.a.term_sizes(x);
        setup.system.change.fixed.clear(&mut sizes);
        sizes
    }

    /// The norms of |A|·|x|.
    pub fn terms(&self, setup: &Setup<T>, x: &[T]) -> FreeNorms {
        let sizes = self.term_sizes(setup, x);
        let weighted = self.row_weights.as_ref().map(|weights| weighted_norms(&sizes, weights));
        FreeNorms { plain: norms(&sizes).two, weighted: weighted.unwrap_or_default().two }
    }

    /// The largest |r| / (|A|·|x| + |b|) of any row. Only a sparse A can do without `r`.
    pub fn componentwise_error(&self, fields: Fields, b: &[T], x: &[T], r: Option<&[T]>) -> f64 {
        let recomputed = || {
            let mut r = b.to_vec();
            self.a.sparse.add_product(-1.0, x, &mut r);
            Cow::Owned(r)
        };
        let r = r.map_or_else(recomputed, Cow::Borrowed);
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
        let factors =
            a.per_row(0.0, |run| run.diagonal().widen().re.signum() / self.weight_of(run.size()));
        balanced.iter_mut().zip(factors).for_each(|(value, factor)| *value = *value * factor);
        balanced
    }

    /// That of a row of this `size` in a balanced norm.
    fn weight_of(&self, size: f64) -> f64 {
        if self.row_weights.is_some() { normalizer(size) } else { 1.0 }
    }

    /// The bound that A gives if each diagonal entry outweighs the rest of its row.
    fn strict_dominance(&self) -> Option<InverseBound> {
        let a = self.free.as_ref()?;
        let least = Some(a.extremes().least_margin).filter(|&least| least > 0.0)?;
        let weighted =
            |run: Run<T>| margin(run.diagonal().modulus(), run.size()) * self.weight_of(run.size());
        let least =
            if self.row_weights.is_some() { a.lowest_if_positive(weighted)? } else { least };
        Some(InverseBound::Dominance(vec![least.recip()]))
    }

    /// The bound that A gives if it is diagonally dominant once its columns are scaled by |v|.
    pub fn dominance(&self, v: &[T], fields: Fields) -> Option<InverseBound> {
        let a = self.free.as_ref()?;
        let least = a.lowest_if_positive(|run| {
            let diagonal = run.diagonal().modulus();
            let margin_of_row = |row: usize| {
                let term = |(offset, value): (isize, T)| {
                    value.modulus() * v[row.wrapping_add_signed(offset)].modulus()
                };
                let terms: f64 = run.entries().map(term).sum();
                margin(diagonal * v[row].modulus(), terms)
            };
            run.rows().map(margin_of_row).fold(f64::INFINITY, f64::min) * self.weight_of(run.size())
        })?;
        Some(InverseBound::Dominance(
            fields.peaks(v).into_iter().map(|peak| peak / least).collect(),
        ))
    }
}

/// The largest share of any floating component's own `load` that is out of range.
pub fn worst_component_share<T: Scalar>(
    null_space: &NullSpace<T>,
    row_weights: Option<&Arc<Vec<f64>>>,
    load: &[T],
) -> f64 {
    let left = &null_space.left;
    if left.is_trivial() {
        return 0.0;
    }
    let weighted: Option<Vec<T>> = row_weights.map(|weights| {
        load.iter().zip(weights.iter()).map(|(&value, &weight)| value * weight).collect()
    });
    let weighted = weighted.as_deref().unwrap_or(load);
    let noise = ROUNDING_LOAD * norms(weighted).two;
    let mut worst: f64 = 0.0;
    for (own, weighted) in left.parts_of(load).into_iter().zip(left.parts_of(weighted)) {
        if weighted.on_support > noise {
            worst = worst.max(ratio(own.along, own.on_support));
        }
    }
    worst
}
