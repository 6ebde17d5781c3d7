//! The matrix A, and the ways to split it into M − N.

mod blocks;
mod borrowed;
mod circulant;
pub mod describe;
mod function;
mod points;
mod stencil;
mod toeplitz;

pub use blocks::Blocks;
pub use circulant::{Circulant, Stencil};
pub use function::LinearOperator;
pub use stencil::GridStencil;
pub use toeplitz::Toeplitz;

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::finite_norms;
use crate::analyse::{GridHint, WIDE_ROW, by_wrapped_diagonals};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::index::MAX_UNKNOWNS;
use crate::memo::Memo;
use crate::operator::{
    BlockDiagonal, HostOperator, Invertible, LowRank, Mask, Operator, Splitting, Square, Term,
};
use crate::platform::Instant;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use std::borrow::Borrow;
use std::sync::Arc;

/// A square matrix A = M − N, where M is easy to invert and N is small. Clones share their data.
///
/// ```
/// use nearcirc::sprs::TriMat;
/// use nearcirc::{Circulant, System};
///
/// // tridiag(−1, 4, −1) is a circulant without its two corners.
/// let n = 1000;
/// let mut corners = TriMat::new((n, n));
/// corners.add_triplet(0, n - 1, -1.0);
/// corners.add_triplet(n - 1, 0, -1.0);
/// let system = System::new(Circulant::from_stencil(n, &[-1.0, 4.0, -1.0])?, corners.to_csr())?;
///
/// assert_eq!(system.multiply(&vec![1.0; n])?[..2], [3.0, 2.0]);
/// # Ok::<(), nearcirc::Error>(())
/// ```
#[derive(Clone)]
pub struct System<T> {
    pub(crate) a: Operator<T>,
    /// The user's own M and N.
    pub(crate) given: Option<Arc<Splitting<T>>>,
    /// What the user said of the grid. If that names a shape or walls, the paper's methods use it too.
    hint: Option<GridHint>,
    pub(crate) has_blocks: bool,
    pub(crate) mask: Option<Arc<Mask>>,
    /// A system that is close to this one, and easier to solve.
    near: Option<Arc<Self>>,
    /// Plans for the user's own products with A and with Aᴴ.
    product: Arc<Memo<HostOperator<T>>>,
    adjoint_product: Arc<Memo<Option<HostOperator<T>>>>,
    /// Shared by all solvers, and with it what analysis has found.
    prepared: Arc<Memo<Arc<Prepared<T>>>>,
    pub(crate) assembly_seconds: f64,
}

impl<T: Scalar> System<T> {
    /// A = M − N, with a sparse N.
    pub fn new(m: Circulant<T>, n: impl Borrow<sprs::CsMat<T>>) -> Result<Self> {
        Self::from_circulant(m).minus(n.borrow())
    }

    /// A sparse A, in which the solver finds M and N.
    #[inline(never)]
    pub fn from_matrix(a: &sprs::CsMat<T>) -> Result<Self> {
        let started = Instant::now();
        let (rows, columns) = a.shape();
        if rows != columns || rows == 0 {
            return Err(Error::invalid(format!(
                "A is {rows}×{columns}; it must be square, and not empty"
            )));
        }
        let a = Sparse::from_sprs("A", a)?;
        Ok(Self::of(a.into(), None, started.elapsed().as_secs_f64()))
    }

    /// A = M.
    #[inline(never)]
    pub fn from_circulant(m: Circulant<T>) -> Self {
        let system = Self::from_square(Square::Convolution(m.convolution));
        Self { assembly_seconds: system.assembly_seconds + m.seconds, ..system }
    }

    /// A = T. Follow it with [`Self::minus`] or [`Self::minus_low_rank`] for A = T − N.
    #[inline(never)]
    pub fn from_toeplitz(Toeplitz(kernel): Toeplitz<T>) -> Self {
        let started = Instant::now();
        let is_narrow = kernel.entries().nth(WIDE_ROW).is_none();
        // A sparse matrix does not show which unknowns share a point, and a mask must know that.
        let grid = &kernel.grid;
        let hint = (is_narrow && grid.components > 1)
            .then(|| GridHint::new().shape(&grid.shape()).components(grid.components));
        let a = if is_narrow { kernel.to_sparse().into() } else { kernel.into_operator() };
        Self { hint, ..Self::of(a, None, started.elapsed().as_secs_f64()) }
    }

    /// A = M, for an M of your own. Follow it with [`Self::minus`] or [`Self::minus_low_rank`].
    pub fn from_invertible(m: impl Invertible<T> + 'static) -> Result<Self> {
        if !(1..=MAX_UNKNOWNS).contains(&m.size()) {
            return Err(Error::invalid(format!(
                "M must have 1 to {MAX_UNKNOWNS} rows, not {}",
                m.size()
            )));
        }
        Ok(Self::from_square(Square::Custom(Arc::new(m))))
    }

    /// A sparse A with the M to split it by: N = M − A.
    #[inline(never)]
    pub fn from_splitting(a: &sprs::CsMat<T>, m: Circulant<T>) -> Result<Self> {
        let a = Self::from_matrix(a)?;
        Error::check_size("the first column of M", a.size(), m.grid().unknowns())?;
        Ok(a.close_to(Self::from_circulant(m)))
    }

    /// This A with a system of its size `near` it. If that is a circulant, it is M.
    fn close_to(self, near: Self) -> Self {
        let started = Instant::now();
        let given =
            near.given.as_ref().map(|given| Arc::new(Splitting::new(&self.a, given.m.clone())));
        let is_just_m = near.given.as_ref().is_some_and(|given| given.n.is_zero());
        let seconds =
            self.assembly_seconds + near.assembly_seconds + started.elapsed().as_secs_f64();
        Self {
            hint: near.hint.clone(),
            mask: near.mask.clone(),
            near: (!is_just_m).then(|| Arc::new(near)),
            ..Self::of(self.a, given, seconds)
        }
    }

    /// Subtracts a sparse matrix from A, which adds it to N.
    #[inline(never)]
    pub fn minus(self, n: &sprs::CsMat<T>) -> Result<Self> {
        let started = Instant::now();
        Error::check_size("a column of N", self.size(), n.rows())?;
        Error::check_size("a row of N", self.size(), n.cols())?;
        let n = Sparse::from_sprs("N", n)?.into();
        Ok(self.subtract(self.given.as_deref(), &n, started))
    }

    /// Subtracts U·Vᵀ from A without forming it. `u` and `v` are the columns of the two n×r factors.
    /// V is transposed and not conjugated.
    pub fn minus_low_rank(self, u: &[impl AsRef<[T]>], v: &[impl AsRef<[T]>]) -> Result<Self> {
        let started = Instant::now();
        if u.len() != v.len() {
            let (left, right) = (u.len(), v.len());
            return Err(Error::invalid(format!(
                "U has {left} columns and V has {right}; N = U·Vᵀ needs equally many"
            )));
        }
        for (index, (u, v)) in u.iter().zip(v).enumerate() {
            for (name, column) in [("U", u.as_ref()), ("V", v.as_ref())] {
                let what = format!("column {index} of {name}");
                Error::check_size(&what, self.size(), column.len())?;
                finite_norms(&what, column)?;
            }
        }
        if u.is_empty() {
            return Ok(self);
        }
        let n =
            Operator::of_term(self.size(), Term::LowRank(LowRank::from_columns(self.size(), u, v)));
        if self.given.is_some() || self.a.as_sparse().is_none() {
            return Ok(self.subtract(self.given.as_deref(), &n, started));
        }
        // No grid can be found once A has a dense part, so M is settled now. Where that fits badly, the sparse part
        // has a better inverse.
        let has_grid = self.mask.is_none()
            && self.grid().is_some_and(|grid| grid.axes.len() > 1 || grid.components > 1);
        let splitting = has_grid
            .then(|| self.splitting_on_grid())
            .flatten()
            .unwrap_or_else(|| self.paper_splitting());
        let difference = self.subtract(Some(&splitting), &n, started);
        Ok(Self { near: Some(Arc::new(self)), ..difference })
    }

    /// Divides a sparse A into diagonal blocks of these sizes, and reads a circulant off each.
    #[inline(never)]
    pub fn with_blocks(self, sizes: &[usize]) -> Result<Self> {
        let started = Instant::now();
        let a = self.sparse("blocks")?;
        let total = sizes.iter().fold(0usize, |total, &size| total.saturating_add(size));
        if total != self.size() {
            return Err(Error::invalid(format!(
                "the block sizes add up to {total}, but A has {} rows",
                self.size()
            )));
        }
        if let Some(index) = sizes.iter().position(|&size| size == 0) {
            return Err(Error::invalid(format!(
                "block {index} (counted from 0) has size 0; leave it out"
            )));
        }
        let splitting = by_wrapped_diagonals(a, sizes);
        Ok(Self {
            has_blocks: true,
            ..Self::given(
                self.a,
                splitting,
                self.assembly_seconds + started.elapsed().as_secs_f64(),
            )
        })
    }

    /// Tells the solver the grid that a sparse A comes from, or part of it. The rest is found.
    #[inline(never)]
    pub fn with_grid(self, hint: &GridHint) -> Result<Self> {
        let started = Instant::now();
        self.sparse("a grid")?;
        let prepared = Arc::new(Prepared::new(&self.a).with_hint(hint)?);
        let seconds = self.assembly_seconds + started.elapsed().as_secs_f64();
        Ok(Self {
            hint: Some(hint.clone()),
            prepared: Arc::new(Memo::known(prepared)),
            ..Self::of(self.a, None, seconds)
        })
    }

    /// n, the number of unknowns.
    pub fn size(&self) -> usize {
        self.a.size()
    }

    /// The grid that A was given on or appears to come from. `None` if A is neither sparse nor built
    /// from one [`Circulant`] or [`Toeplitz`]. That of a masked A is the whole grid.
    #[inline(never)]
    pub fn grid(&self) -> Option<Grid> {
        let given = self.given.as_ref().and_then(|given| given.m.single()).map(|m| m.grid.clone());
        let given = given.or_else(|| Some(self.a.toeplitz()?.grid.clone()));
        let given = given.or_else(|| Some(self.mask.as_ref()?.grid.clone()));
        let given = given.or_else(|| self.near.as_ref()?.grid());
        given.or_else(|| Some(self.prepared().structure()?.uncropped.grid.clone()))
    }

    /// A·x, in f64.
    #[inline(never)]
    pub fn multiply(&self, x: &[T]) -> Result<Vec<T>> {
        Error::check_size("x", self.size(), x.len())?;
        Ok(self.product.get_or_compute(|| HostOperator::new(&self.a)).product(1.0, x))
    }

    /// Aᴴ·x, in f64.
    #[inline(never)]
    pub fn multiply_adjoint(&self, x: &[T]) -> Result<Vec<T>> {
        Error::check_size("x", self.size(), x.len())?;
        self.check_transposable()?;
        let adjoint =
            self.adjoint_product.get_or_compute(|| Some(HostOperator::new(&self.a.adjoint()?)));
        Ok(adjoint.as_ref().ok_or_else(no_adjoint)?.product(1.0, x))
    }

    /// A as a CSR matrix. `None` if it has a dense kernel, low-rank factors or an M of your own.
    pub fn to_matrix(&self) -> Option<sprs::CsMat<T>> {
        Some(self.a.as_sparse()?.to_sprs())
    }

    pub(crate) fn from_sparse(a: Sparse<T>) -> Self {
        Self::of(a.into(), None, 0.0)
    }

    /// The same sparse A, as if it had come as a matrix.
    pub(crate) fn without_splitting(self) -> Self {
        Self::of(self.a, None, 0.0)
    }

    fn check_transposable(&self) -> Result<()> {
        let n = self.given.as_ref().map(|given| &given.n);
        if [&self.a].into_iter().chain(n).all(|matrix| matrix.sparse.can_be_copied()) {
            return Ok(());
        }
        Err(Error::Unsupported(format!(
            "A has over {} entries, too many to transpose; give the transposed system itself",
            u32::MAX
        )))
    }

    /// Aᴴ, with the adjoint of any M that was given.
    pub(crate) fn adjoint(&self) -> Result<Self> {
        self.check_transposable()?;
        let a = self.a.adjoint().ok_or_else(no_adjoint)?;
        let splitting = |given: &Arc<Splitting<T>>| {
            let m = given.m.adjoint()?;
            let is_exact = m.convolutions().all(|m| !m.grid.has_mode_weights());
            Some(if is_exact {
                Splitting { n: given.n.adjoint()?, m }
            } else {
                Splitting::new(&a, m)
            })
        };
        let given = self.given.as_ref().and_then(splitting);
        let near = self.near.as_ref().and_then(|near| near.adjoint().ok()).map(Arc::new);
        Ok(Self { near, assembly_seconds: 0.0, ..self.with_entries(a, given, Instant::now()) })
    }

    /// The same A, with this for its preparation.
    pub(crate) fn prepared_as(&self, prepared: Arc<Prepared<T>>) -> Self {
        Self { prepared: Arc::new(Memo::known(prepared)), ..self.clone() }
    }

    /// ‖A‖∞.
    pub(crate) fn checked_norm(&self) -> Result<f64> {
        let overflow = || Error::invalid("the sum of a row of A overflows; scale the system down");
        Some(self.a.norm()).filter(|norm| norm.is_finite()).ok_or_else(overflow)
    }

    /// A as it was given, without its fixed rows.
    pub(crate) fn prepared(&self) -> &Arc<Prepared<T>> {
        self.prepared.get_or_compute(|| Arc::new(self.with_what_is_known(Prepared::new(&self.a))))
    }

    /// A as it was given, with its fixed rows.
    pub(crate) fn untouched(&self) -> Prepared<T> {
        self.with_what_is_known(Prepared::untouched(&self.a))
    }

    fn with_what_is_known(&self, mut prepared: Prepared<T>) -> Prepared<T> {
        prepared.given = self.given.clone();
        prepared.hint = self.hint.clone().unwrap_or_default();
        prepared.mask = self.mask.clone().filter(|mask| mask.missing() > 0);
        prepared.near = self.near.as_ref().map(|near| near.prepared().clone());
        prepared
    }

    /// The splitting of the paper's methods: the user's, or else one plain circulant.
    pub(crate) fn paper_splitting(&self) -> Arc<Splitting<T>> {
        if let Some(given) = &self.given {
            return given.clone();
        }
        if let Some(kernel) = self.a.toeplitz() {
            return Arc::new(Splitting::new(&self.a, (&kernel.strang()).into()));
        }
        if let Some(near) = &self.near {
            return Arc::new(Splitting::new(&self.a, near.paper_splitting().m.clone()));
        }
        let is_named = self.hint.as_ref().is_some_and(GridHint::names_axes);
        let on_grid = is_named.then(|| self.splitting_on_grid()).flatten();
        on_grid.unwrap_or_else(|| {
            let of_sparse_part = by_wrapped_diagonals(&self.a.sparse, &[self.size()]);
            // N must take the dense parts too, such as a masked kernel.
            let is_sparse = self.a.as_sparse().is_some();
            Arc::new(if is_sparse {
                of_sparse_part
            } else {
                Splitting::new(&self.a, of_sparse_part.m)
            })
        })
    }

    fn splitting_on_grid(&self) -> Option<Arc<Splitting<T>>> {
        Some(Arc::new(Splitting::new(&self.a, (&self.prepared().structure()?.uncropped).into())))
    }

    fn of(a: Operator<T>, given: Option<Arc<Splitting<T>>>, assembly_seconds: f64) -> Self {
        Self {
            a,
            given,
            hint: None,
            has_blocks: false,
            mask: None,
            near: None,
            product: Arc::default(),
            adjoint_product: Arc::default(),
            prepared: Arc::default(),
            assembly_seconds,
        }
    }

    /// Another A on the same unknowns, whose making was `started` then.
    fn with_entries(&self, a: Operator<T>, given: Option<Splitting<T>>, started: Instant) -> Self {
        let seconds = self.assembly_seconds + started.elapsed().as_secs_f64();
        Self {
            hint: self.hint.clone(),
            has_blocks: self.has_blocks,
            mask: self.mask.clone(),
            near: self.near.clone(),
            ..Self::of(a, given.map(Arc::new), seconds)
        }
    }

    fn given(a: Operator<T>, splitting: Splitting<T>, seconds: f64) -> Self {
        Self::of(a, Some(Arc::new(splitting)), seconds)
    }

    fn from_square(square: Square<T>) -> Self {
        let started = Instant::now();
        let a = (&square).into();
        let n = Operator::zero(square.size());
        Self::given(
            a,
            Splitting { m: BlockDiagonal::new([square]), n },
            started.elapsed().as_secs_f64(),
        )
    }

    fn subtract(&self, old: Option<&Splitting<T>>, n: &Operator<T>, started: Instant) -> Self {
        let splitting = old.map(|old| Splitting { m: old.m.clone(), n: old.n.plus(1.0, n) });
        self.with_entries(self.a.plus(-1.0, n), splitting, started)
    }

    /// A's entries, if it can be given `what`.
    fn sparse(&self, what: &str) -> Result<&Arc<Sparse<T>>> {
        if self.mask.is_some() {
            return Err(Error::invalid(format!(
                "a masked A cannot be given {what}; do that before the mask"
            )));
        }
        let refusal = || {
            Error::invalid(format!(
                "only a sparse A can be given {what}; this one has a dense part"
            ))
        };
        self.a.as_sparse().ok_or_else(refusal)
    }
}

pub(crate) fn no_adjoint() -> Error {
    Error::Unsupported(
        "A has a part that cannot be transposed: an M of your own without `conjugate_transpose`, an operator \
         without its adjoint, or a dense kernel between neumann-node walls; give the transposed system itself"
            .into(),
    )
}

impl<T: Scalar> std::fmt::Debug for System<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System").field("size", &self.size()).finish_non_exhaustive()
    }
}
