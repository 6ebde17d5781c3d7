//! The prepared matrix, and what has been found out about it.

use super::change::{Change, Renumbering};
use super::equilibration::Equilibration;
use super::fields::Fields;
use super::fixed_rows::FixedRows;
use super::null_space::NullSpace;
use crate::algebra::factor::band::LineShape;
use crate::algebra::factor::multifrontal::{Matching, level_width};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{norms, random, zeros};
use crate::analyse::{
    Fit, GridHint, GridMap, Reduced, Roughness, Structure, Survey, Symmetry, as_toeplitz,
    block_size, find_lines, sample,
};
use crate::error::Result;
use crate::memo::Memo;
use crate::operator::{BlockDiagonal, HostOperator, Mask, Operator, Separable, Splitting, parts};
use crate::scalar::{Scalar, normalizer};
use std::sync::Arc;

/// Two matrices whose norms differ by less than this factor can share one scale. It leaves f32 far
/// from overflow.
const ALIKE_SCALES: f64 = 1024.0;
/// A matrix that shrinks a vector to so many rounding units leaves an LU no digit that can be trusted.
const NULL_UNITS: f64 = 16.0;

pub struct Prepared<T> {
    /// Â. The rows and the columns of fixed unknowns are empty.
    pub a: Operator<T>,
    /// The same with what analysis needs, if A is sparse.
    pub reduced: Option<Reduced<T>>,
    /// The power of two that brings Â to about size one. The methods work on Â times this.
    pub scale: f64,
    /// How Â comes from the user's A.
    pub change: Change<T>,
    /// An M and N that were given and need not be found.
    pub given: Option<Arc<Splitting<T>>>,
    /// What the user has said of the grid.
    pub hint: GridHint,
    /// Where the user's unknowns lie on their grid, if they are not all of it.
    pub mask: Option<Arc<Mask>>,
    /// A system that is close to the user's A, and easier to solve.
    pub near: Option<Arc<Self>>,
    /// The same system before it was scaled, if it was.
    unscaled: Option<Arc<Self>>,
    findings: Analyses<T>,
}

/// Each of these is looked for when it is first needed.
#[derive(Default)]
struct Analyses<T> {
    structure: Memo<Option<Structure>>,
    lines: Memo<Option<LineShape>>,
    grid_map_in_order: Memo<Option<Arc<GridMap>>>,
    grid_map: Memo<Option<Arc<GridMap>>>,
    roughness: Memo<Roughness>,
    survey: Memo<Survey>,
    separation: Memo<Option<(Arc<Separable>, Fit)>>,
    toeplitz: Memo<Option<Operator<T>>>,
    is_hermitian: Memo<bool>,
    has_a_null_wave: Memo<bool>,
    level_width: Memo<usize>,
    floating_components: Memo<Arc<NullSpace<T>>>,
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
            change: Change::default(),
            given: None,
            hint: GridHint::new(),
            mask: None,
            near: None,
            unscaled: None,
            findings: Analyses::default(),
        }
    }

    /// A as it is, with the splitting of one of the paper's methods.
    pub fn split(a: &Operator<T>, splitting: Arc<Splitting<T>>) -> Self {
        Self { given: Some(splitting.clone()), ..Self::at_scale(a, splitting.m.scale()) }
    }

    /// A without its fixed rows.
    pub fn new(a: &Operator<T>) -> Self {
        let Some(whole) = a.as_sparse() else { return Self::untouched(a) };
        let fixed = Arc::new(FixedRows::find(whole));
        Self::through(whole, Change::new(a.size(), fixed, None, None))
    }

    fn through(a: &Arc<Sparse<T>>, change: Change<T>) -> Self {
        let whole = change.apply_to(a);
        let fixed = change.vacant_rows();
        let free = Sparse::without_unknowns(&whole, fixed.iter().copied());
        let operator = free.clone().into();
        Self { reduced: Some(Reduced { whole, free, fixed }), change, ..Self::untouched(&operator) }
    }

    /// Looks for the grid at once, so that a `hint` that does not fit A is an error.
    pub fn with_hint(mut self, hint: &GridHint) -> Result<Self> {
        let structure = self.reduced.as_ref().map(|a| Structure::find(a, hint)).transpose()?;
        self.findings.structure = Memo::known(structure);
        self.hint = hint.clone();
        Ok(self)
    }

    /// This system, which has only lost its fixed rows so far, in other units and another order.
    pub(super) fn changed(
        self: &Arc<Self>,
        a: &Reduced<T>,
        scaling: Option<Arc<Equilibration>>,
        order: Option<Arc<Renumbering>>,
    ) -> Self {
        let hint = order.as_ref().map_or(&self.hint, |order| &order.hint).clone();
        let change = Change::new(self.size(), self.change.fixed.clone(), scaling, order);
        let unscaled = change.is_scaled().then(|| self.clone());
        Self { hint, unscaled, ..Self::through(&a.whole, change) }
    }

    /// This system in the units, the order and the scale of an `earlier` one, so that the
    /// preconditioner of that still serves. `None` if their fixed rows differ, or their norms do by far.
    pub fn like(self: &Arc<Self>, earlier: &Self) -> Option<Self> {
        if self.change.fixed.rows != earlier.change.fixed.rows {
            return None;
        }
        let Change { scaling, order, .. } = &earlier.change;
        let this = if scaling.is_some() || order.is_some() {
            self.changed(self.reduced.as_ref()?, scaling.clone(), order.clone())
        } else {
            Self {
                reduced: self.reduced.clone(),
                change: self.change.clone(),
                given: self.given.clone(),
                hint: self.hint.clone(),
                mask: self.mask.clone(),
                near: self.near.clone(),
                ..Self::at_scale(&self.a, self.scale)
            }
        };
        let is_alike = (ALIKE_SCALES.recip()..ALIKE_SCALES).contains(&(this.scale / earlier.scale));
        is_alike.then(|| Self { scale: earlier.scale, ..this })
    }

    /// The same preparation of Aᴴ, which is `a`, so that its Â is the adjoint of this one.
    pub fn adjoint(&self, a: &Operator<T>) -> Self {
        let (Some(whole), Some(_)) = (a.as_sparse(), &self.reduced) else {
            return Self::at_scale(a, self.scale);
        };
        let change = self.change.adjoint(self.change.fixed.in_adjoint(whole));
        Self { scale: self.scale, ..Self::through(whole, change) }
    }

    /// A stencil `m` that was found in this system, as a system of its own at the same scale.
    pub fn of_model(&self, m: BlockDiagonal<T>) -> Self {
        let a = m.to_operator();
        let splitting = Splitting { n: Operator::zero(m.size()), m };
        let mut model = Self { given: Some(Arc::new(splitting)), ..Self::at_scale(&a, self.scale) };
        model.findings.structure = Memo::known(self.structure().cloned());
        model
    }

    /// The same system before it was scaled, and that scaling, if both are in the same order.
    pub fn before_scaling(&self) -> Option<(&Self, &Arc<Equilibration>)> {
        let unscaled = self.unscaled.as_deref().filter(|_| !self.change.is_reordered());
        unscaled.zip(self.change.scaling.as_ref())
    }

    /// Whether the user has said anything of the grid.
    pub fn has_hint(&self) -> bool {
        !self.hint.is_empty()
    }

    pub fn size(&self) -> usize {
        self.a.size()
    }

    /// The fixed unknowns in Â's numbering.
    pub fn fixed_rows(&self) -> &[usize] {
        self.reduced.as_ref().map_or(&[], |a| &a.fixed)
    }

    /// Whether Â is just the M that was given.
    pub fn is_given_m(&self) -> bool {
        self.fixed_rows().is_empty() && self.given.as_ref().is_some_and(|given| given.n.is_zero())
    }

    /// Whether part of A or of M is the user's own code, which only the host can run.
    pub fn has_custom_part(&self) -> bool {
        let has_custom_m = self.given.as_ref().is_some_and(|given| given.m.has_custom_block());
        has_custom_m || self.a.has_custom_term()
    }

    /// The grid and the stencil that fit a sparse Â best.
    pub fn structure(&self) -> Option<&Structure> {
        // A full matrix can be read as almost any grid, and trying them all takes far longer than factoring it.
        let is_worth_a_search = |a: &&Reduced<T>| self.has_hint() || !sample::is_full(&a.free);
        let find =
            || Structure::find(self.reduced.as_ref().filter(is_worth_a_search)?, &self.hint).ok();
        self.findings.structure.get_or_compute(find).as_ref()
    }

    /// Where the unknowns of a sparse Â lie in a box, if its entries join only neighbours there.
    pub fn grid_map(&self) -> Option<&Arc<GridMap>> {
        if let Some((unscaled, _)) = self.before_scaling() {
            return unscaled.grid_map();
        }
        let find = || {
            let a = self.a.as_sparse()?;
            self.grid_map_in_order()
                .cloned()
                .or_else(|| GridMap::recover(a, block_size(a)).map(Arc::new))
        };
        self.findings.grid_map.get_or_compute(find).as_ref()
    }

    /// Whether that would take a search through all of Â's graph.
    pub fn has_yet_to_recover_a_grid(&self) -> bool {
        match self.before_scaling() {
            Some((unscaled, _)) => unscaled.has_yet_to_recover_a_grid(),
            None => !self.findings.grid_map.is_known() && self.grid_map_in_order().is_none(),
        }
    }

    fn grid_map_in_order(&self) -> Option<&Arc<GridMap>> {
        let a = self.a.as_sparse()?;
        let find = || match &self.mask {
            Some(mask) => GridMap::of_mask(a, mask),
            None => GridMap::of_grid(a, &self.structure()?.with_stencil.grid),
        };
        self.findings.grid_map_in_order.get_or_compute(|| find().map(Arc::new)).as_ref()
    }

    /// Of Â's sparse part.
    pub fn roughness(&self) -> &Roughness {
        self.findings.roughness.get_or_compute(|| Roughness::new(&self.a.sparse, self.components()))
    }

    /// Of Â's sparse part, read as one component.
    pub fn survey(&self) -> &Survey {
        self.findings.survey.get_or_compute(|| Survey::new(&self.a.sparse, 1))
    }

    /// If a sparse Â couples its unknowns along one axis only.
    pub fn lines(&self) -> Option<LineShape> {
        *self.findings.lines.get_or_compute(|| find_lines(self.a.as_sparse()?))
    }

    /// The nearest separable operator.
    pub fn separation(&self) -> Option<&(Arc<Separable>, Fit)> {
        let find = || {
            let (m, fit) = self.structure()?.separation(&self.a.sparse)?;
            Some((Arc::new(m), fit))
        };
        self.findings.separation.get_or_compute(find).as_ref()
    }

    /// Â in the form that is quickest to multiply by. It may differ from Â by rounding.
    pub fn multiplier(&self) -> &Operator<T> {
        let find = || as_toeplitz(&self.reduced.as_ref().filter(|a| a.fixed.is_empty())?.free);
        self.findings.toeplitz.get_or_compute(find).as_ref().unwrap_or(&self.a)
    }

    /// Whether Â is a Toeplitz matrix that is singular to rounding, as that of a band of frequencies is. An
    /// iteration takes thousands of steps to find that out.
    pub fn has_a_null_wave(&self) -> bool {
        let a = self.multiplier();
        let Some(kernel) = a.toeplitz().filter(|kernel| kernel.grid.components == 1) else {
            return false;
        };
        *self
            .findings
            .has_a_null_wave
            .get_or_compute(|| sends_to_rounding(a, &parts::<T>(&kernel.quietest_wave())[0]))
    }

    /// How wide the middle of Â's graph is.
    pub fn level_width(&self) -> usize {
        *self.findings.level_width.get_or_compute(|| {
            let a = &self.a.sparse;
            // An LU puts shuffled rows back first.
            let matching =
                (sample::has_shuffled_rows(a) && a.can_be_copied()).then(|| Matching::new(a));
            level_width(a, matching.as_ref().map(|matching| &matching.rows[..]))
        })
    }

    pub fn is_hermitian(&self) -> bool {
        *self.findings.is_hermitian.get_or_compute(|| match self.multiplier().as_sparse() {
            Some(a) => a.is_hermitian(),
            None => HostOperator::new(self.multiplier()).is_hermitian(),
        })
    }

    pub fn symmetry(&self) -> Symmetry {
        if self.is_hermitian() { Symmetry::Hermitian } else { Symmetry::General }
    }

    /// The interleaved unknowns at each point: those of the grid, or else of the blocks in Â's pattern.
    pub fn components(&self) -> usize {
        match self.structure().map(|structure| structure.with_stencil.grid.components) {
            Some(components) if components > 1 => components,
            _ => block_size(&self.a.sparse),
        }
    }

    /// The unknowns that may be in units of their own. This looks for the grid.
    pub fn fields(&self) -> Fields {
        if let Some(order) = self.change.order.as_ref().filter(|order| order.fields != Fields::One)
        {
            return order.fields;
        }
        let components = match (&self.given, self.a.as_sparse()) {
            (Some(given), _) => match given.m.single() {
                Some(m) => m.grid.components,
                None => return Fields::Unknown,
            },
            (None, Some(_)) => self.components(),
            (None, None) => self.a.dense_kernel().map_or(1, |kernel| kernel.grid().components),
        };
        if components > 1 {
            return Fields::Interleaved(components);
        }
        let has_constraints = self.survey().proves_indefinite();
        if self.change.is_scaled() || has_constraints { Fields::Unknown } else { Fields::One }
    }

    /// The null vectors of the floating (pure Neumann) components of Â's graph.
    pub fn floating_components(&self) -> &Arc<NullSpace<T>> {
        self.findings.floating_components.get_or_compute(|| {
            // Scaling rounds the entries, and a small leak could then pass for that rounding.
            if let Some(unscaled) = &self.unscaled
                && let Some(ways) = self.change.ways()
            {
                return Arc::new(unscaled.floating_components().entered(ways));
            }
            let Some(a) = &self.reduced else { return Arc::default() };
            Arc::new(NullSpace::of_floating_components(a, self.symmetry()))
        })
    }

    /// That of a matrix near Â, if Â is the user's own Hermitian operator and sends it to rounding errors too.
    pub fn shared_null_space(&self, of_other: Arc<NullSpace<T>>) -> Arc<NullSpace<T>> {
        if of_other.dimension() == 0 || !self.a.has_custom_term() || !self.is_hermitian() {
            return self.floating_components().clone();
        }
        let basis = of_other.right.coordinates(self.size()).adjoint();
        let mut vector = zeros(self.size());
        basis.add_product(1.0, &random(basis.width, 5), &mut vector);
        let is_shared = sends_to_rounding(&self.a, &vector);
        let both = || NullSpace {
            left: of_other.right.clone(),
            right: of_other.right.clone(),
            components: Vec::new(),
        };
        if is_shared { Arc::new(both()) } else { Arc::default() }
    }

    /// The null space of A from that of Â. An empty row is orthogonal to the range too.
    pub fn null_space_of_a(&self, found: &Arc<NullSpace<T>>) -> Arc<NullSpace<T>> {
        let empty_rows: Vec<usize> = self.change.fixed.empty_rows().collect();
        if found.dimension() == 0 && empty_rows.is_empty() {
            return found.clone();
        }
        let Some(ways) = self.change.ways() else { return found.clone() };
        Arc::new(NullSpace {
            right: found.right.image(&ways.way_out, &[]).into(),
            left: found.left.image(&ways.way_in.transposed(), &empty_rows).into(),
            components: Vec::new(),
        })
    }
}

fn sends_to_rounding<T: Scalar>(a: &Operator<T>, x: &[T]) -> bool {
    let image = HostOperator::new(a).product(normalizer(a.norm()), x);
    norms(&image).two < NULL_UNITS * f64::EPSILON * norms(x).two
}
