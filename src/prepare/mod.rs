//! The system that the methods see: A without its fixed rows, in consistent units, with its fields
//! interleaved. The solver undoes all that on the way out, and nothing in between knows of it.

mod equilibration;
mod fixed_rows;
mod null_space;
mod stacked;

pub use fixed_rows::FixedRows;
pub use null_space::NullSpace;

use crate::algebra::sparse::Sparse;
use crate::algebra::subspace::Subspace;
use crate::analyse::{BandShape, Fit, GridHint, Reduced, Structure, as_toeplitz};
use crate::error::Result;
use crate::memo::Memo;
use crate::operator::{HostOperator, Operator, Separable, Splitting};
use crate::scalar::{Scalar, normalizer};
use equilibration::{Balance, Equilibration};
use std::sync::Arc;

/// A band this narrow is factored sooner than it is analysed, and factoring scales its rows.
const NARROW_BAND: usize = 8;

/// Two systems that differ in size by less can share one scale, in f32 too.
const ALIKE_SCALES: f64 = 1024.0;

/// Â = R·A·C. Each of the two has at most one entry in a row or a column.
pub struct Change<T> {
    /// R, which takes a residual of A to one of Â.
    pub way_in: Arc<Sparse<T>>,
    /// C, which takes a solution of Â to one of A.
    pub way_out: Arc<Sparse<T>>,
    pub description: String,
    fields: Option<usize>,
    scaling: Option<Equilibration>,
}

pub struct Prepared<T> {
    /// Â. The rows and the columns of fixed unknowns are empty.
    pub a: Operator<T>,
    /// The same with what analysis needs, if A is sparse.
    pub reduced: Option<Reduced<T>>,
    /// The power of two that brings Â to about size one. The methods work on Â times this.
    pub scale: f64,
    /// In the user's numbering.
    pub fixed: Arc<FixedRows<T>>,
    pub change: Option<Change<T>>,
    /// The user's own M and N.
    pub given: Option<Arc<Splitting<T>>>,
    hint: GridHint,
    structure: Memo<Option<Structure>>,
    separation: Memo<Option<(Arc<Separable>, Fit)>>,
    toeplitz: Memo<Option<Operator<T>>>,
    is_hermitian: Memo<bool>,
    closed_pieces: Memo<Arc<NullSpace<T>>>,
}

impl<T: Scalar> Prepared<T> {
    /// A as it is, for the methods that are defined on just that.
    pub fn untouched(a: &Operator<T>) -> Self {
        Self::at_scale(a, normalizer(a.norm()))
    }

    fn at_scale(a: &Operator<T>, scale: f64) -> Self {
        Self {
            a: a.clone(),
            reduced: None,
            scale,
            fixed: Arc::default(),
            change: None,
            given: None,

            hint: GridHint::new(),
            structure: Memo::default(),
            separation: Memo::default(),
            toeplitz: Memo::default(),
            is_hermitian: Memo::default(),
            closed_pieces: Memo::default(),
        }
    }

    /// A as it is, with the splitting of one of the paper's methods.
    pub fn split(a: &Operator<T>, splitting: Arc<Splitting<T>>) -> Self {
        Self { given: Some(splitting.clone()), ..Self::at_scale(a, splitting.m.scale()) }
    }

    /// A without its fixed rows.
    pub fn new(a: &Operator<T>, given: Option<Arc<Splitting<T>>>) -> Self {
        let Some(whole) = a.as_sparse() else { return Self { given, ..Self::untouched(a) } };
        let fixed = FixedRows::find(whole);
        let this = Self::of_sparse(whole.clone(), fixed.rows.clone());
        Self { fixed: Arc::new(fixed), given, ..this }
    }

    fn of_sparse(whole: Arc<Sparse<T>>, fixed: Vec<usize>) -> Self {
        let free = Sparse::without_unknowns(&whole, fixed.iter().copied());
        let this = Self::untouched(&free.clone().into());
        Self { reduced: Some(Reduced { whole, free, fixed }), ..this }
    }

    /// Looks for the grid at once, so that a `hint` that does not fit A is an error.
    pub fn with_hint(self, hint: &GridHint) -> Result<Self> {
        let structure = self.reduced.as_ref().map(|a| Structure::find(a, hint)).transpose()?;
        Ok(Self { hint: hint.clone(), structure: Memo::known(structure), ..self })
    }

    /// The same system in consistent units and with its fields interleaved, where it needs that. One
    /// that is close to an M as it stands is left so, since scaling could cost it its direct solve.
    pub fn improved(self: Arc<Self>, has_direct_solvers: bool) -> Arc<Self> {
        let Some(a) = self.reduced.as_ref().filter(|_| self.given.is_none()) else { return self };
        if has_direct_solvers && BandShape::typical_reach(&a.free) <= NARROW_BAND {
            return self;
        }
        let balance = Some(Balance::sample(&a.free)).filter(|balance| balance.is_poor(&a.free));
        let fields = stacked::count_fields(&a.free).filter(|_| self.hint.is_empty());
        if balance.is_none() && fields.is_none() || self.fits_a_stencil() {
            return self;
        }
        let interleaved = fields.map(|fields| Arc::new(self.changed(a, Some(fields), None)));
        let fits = |this: &&Arc<Self>| {
            this.fits_a_stencil() || this.separation().is_some_and(|(_, fit)| fit.is_close())
        };
        if let Some(fitting) = interleaved.iter().chain([&self]).find(fits) {
            return fitting.clone();
        }
        let scaling = balance.and_then(|balance| Equilibration::find(&a.free, &balance));
        match scaling.filter(Equilibration::is_representable) {
            Some(scaling) => Arc::new(self.changed(a, fields, Some(scaling))),
            None => interleaved.unwrap_or(self),
        }
    }

    /// The same system in the units, the order and the scale of an `earlier` one, so that what stood
    /// in for the inverse of that still serves. `None` if their fixed rows differ, or their size does
    /// by far.
    pub fn like(&self, earlier: &Self) -> Option<Self> {
        let this = match (&self.reduced, &earlier.change) {
            _ if self.fixed.rows != earlier.fixed.rows => return None,
            (Some(a), Some(change)) => self.changed(a, change.fields, change.scaling.clone()),
            (None, Some(_)) => return None,
            (reduced, None) => Self {
                reduced: reduced.clone(),
                fixed: self.fixed.clone(),
                given: self.given.clone(),
                hint: self.hint.clone(),
                ..Self::at_scale(&self.a, self.scale)
            },
        };
        (ALIKE_SCALES.recip()..ALIKE_SCALES)
            .contains(&(this.scale / earlier.scale))
            .then(|| Self { scale: earlier.scale, ..this })
    }

    fn fits_a_stencil(&self) -> bool {
        let fit = |structure: &Structure| Fit::of_stencil(&self.a.sparse, &structure.with_stencil);
        self.structure().map(fit).is_some_and(|fit| fit.is_close())
    }

    fn changed(
        &self,
        a: &Reduced<T>,
        fields: Option<usize>,
        scaling: Option<Equilibration>,
    ) -> Self {
        let (size, mut whole, mut done) = (self.size(), a.whole.clone(), Vec::new());
        if let Some(Equilibration { rows, columns }) = &scaling {
            whole = Arc::new(whole.scaled(rows, columns));
            done.push("A is equilibrated".into());
        }
        let places = stacked::interleaving(size, fields.unwrap_or(1));
        let mut hint = self.hint.clone();
        if let Some(fields) = fields {
            (whole, hint) = (Arc::new(whole.permuted(&places)), hint.components(fields));
            done.push(format!("A holds {fields} fields one after another"));
        }
        let mut fixed: Vec<usize> = a.fixed.iter().map(|&row| places[row]).collect();
        fixed.sort_unstable();
        let moving = |factors: Option<&Vec<f64>>| {
            let entry = |(): &mut (), row: usize, entries: &mut Vec<_>| {
                entries.push((places[row], T::ONE * factors.map_or(1.0, |factors| factors[row])))
            };
            Sparse::from_rows(size, size, size, || (), entry)
        };
        let change = Change {
            way_in: Arc::new(moving(scaling.as_ref().map(|scaling| &scaling.rows)).adjoint()),
            way_out: Arc::new(moving(scaling.as_ref().map(|scaling| &scaling.columns))),
            description: done.join(", and "),
            fields,
            scaling,
        };
        Self {
            fixed: self.fixed.clone(),
            change: Some(change),

            hint,
            ..Self::of_sparse(whole, fixed)
        }
    }

    pub fn size(&self) -> usize {
        self.a.size()
    }

    /// The fixed unknowns in Â's numbering.
    pub fn fixed_rows(&self) -> &[usize] {
        self.reduced.as_ref().map_or(&[], |a| &a.fixed)
    }

    /// Whether Â is just the M that the user gave.
    pub fn is_given_m(&self) -> bool {
        self.fixed.rows.is_empty() && self.given.as_ref().is_some_and(|given| given.n.is_zero())
    }

    pub fn structure(&self) -> Option<&Structure> {
        self.structure
            .get_or_compute(|| Structure::find(self.reduced.as_ref()?, &self.hint).ok())
            .as_ref()
    }

    /// The nearest separable operator.
    pub fn separation(&self) -> Option<&(Arc<Separable>, Fit)> {
        let find =
            || self.structure()?.separation(&self.a.sparse).map(|(m, fit)| (Arc::new(m), fit));
        self.separation.get_or_compute(find).as_ref()
    }

    /// Â in the form that is quickest to multiply by. It may differ from Â by rounding.
    pub fn multiplier(&self) -> &Operator<T> {
        let find = || as_toeplitz(&self.reduced.as_ref().filter(|a| a.fixed.is_empty())?.free);
        self.toeplitz.get_or_compute(find).as_ref().unwrap_or(&self.a)
    }

    pub fn is_hermitian(&self) -> bool {
        *self.is_hermitian.get_or_compute(|| match self.multiplier().as_sparse() {
            Some(a) => a.is_hermitian(),
            None => HostOperator::new(self.multiplier()).is_hermitian(),
        })
    }

    /// The null vectors that Â's graph shows.
    pub fn closed_pieces(&self) -> &Arc<NullSpace<T>> {
        self.closed_pieces.get_or_compute(|| {
            let is_scaled = self.change.as_ref().is_some_and(|change| change.scaling.is_some());
            let find = |a| NullSpace::of_closed_pieces(a, self.is_hermitian(), is_scaled);
            Arc::new(self.reduced.as_ref().map(find).unwrap_or_default())
        })
    }

    /// The null space of A from that of Â. An empty row is orthogonal to the range too.
    pub fn null_space_of_a(&self, found: &Arc<NullSpace<T>>) -> Arc<NullSpace<T>> {
        let is_same = self.change.is_none() || found.dimension() == 0;
        if is_same && self.fixed.empty_rows().next().is_none() {
            return found.clone();
        }
        let through = |matrix: Option<Sparse<T>>,
                       subspace: &Subspace<T>,
                       units: &mut dyn Iterator<Item = usize>| {
            let rows = matrix.as_ref().map(Sparse::rows);
            let map = |at: usize, value: T| {
                let entry = rows.as_ref().and_then(|rows| rows.get(at).next());
                entry.map_or((at, value), |(to, factor)| (to, factor * value))
            };
            subspace.mapped(self.size(), map, units)
        };
        let change = self.change.as_ref();
        Arc::new(NullSpace {
            right: through(
                change.map(|change| change.way_out.adjoint()),
                &found.right,
                &mut std::iter::empty(),
            ),
            left: through(
                change.map(|change| (*change.way_in).clone()),
                &found.left,
                &mut self.fixed.empty_rows(),
            ),
            anchors: Vec::new(),
        })
    }
}
