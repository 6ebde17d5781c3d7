//! A sparse factor of the inverse of a definite kernel, which knows of any mask and diagonal (Vecchia, 1988).
//!
//! Think of A as a covariance. Each row of G is the error of predicting one point from a few earlier ones, scaled to
//! variance one, so G·A·Gᴴ is near the identity. The points come from coarse to fine, which lets so few of them screen
//! off all the others (Guinness, 2018).

mod pyramid;
mod row;

use super::select::built::Built;
use super::select::candidate::{Candidate, Family, OrRefusal, Request};
use super::select::cost::{self, Cost};
use super::select::kind::Kind;
use super::select::work::Work;
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sliced::Sliced;
use crate::algebra::format::sparse::Sparse;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::operator::{DenseKernel, Operator};
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use pyramid::Pyramid;
use row::{NEIGHBOURS, POINTS, last_row_of_inverse_root};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The steps that CG took on exponential, Matérn and Gaussian covariances ranged from 15 to 70.
const STEPS: f64 = 30.0;
/// For each point: finding its neighbours, looking up their entries, and a Cholesky factorisation.
const SETUP_POINT: Work = Work::shared(5000.0);
/// Each entry of G and of Gᴴ has a column and a value of four bytes, and reads x.
const APPLY_ENTRY: Work = Work { shared: 0.7, bytes: 8.0, ..Work::NONE };
/// At the peak of the set-up, for each entry of G.
const BYTES: f64 = 40.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Vecchia, cost, propose)]
}

fn cost<T: Scalar>(system: &Prepared<T>) -> Cost {
    let points = cost::reals::<T>() * system.size() as f64;
    let entries = points * POINTS as f64;
    Cost {
        steps: STEPS,
        memory: BYTES * entries,
        ..Cost::direct(points * SETUP_POINT, 2.0 * entries * APPLY_ENTRY)
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let a = system.multiplier();
    let kernel = a.dense_kernel().ok_or("A has no dense kernel")?;
    let has_equal_rows = system.mask.is_none() && a.sparse.run_count() <= 1;
    if has_equal_rows && kernel.grid().axes.len() == 1 {
        return Err("on a whole line, a circulant is a better preconditioner".into());
    }
    if kernel.grid().components > 1 || !system.is_hermitian() {
        return Err("A is no covariance of one component".into());
    }
    let description =
        format!("a sparse factor of the inverse, with {NEIGHBOURS} neighbours for each point");
    let cost = cost(system);
    let system = system.clone();
    let build = move || {
        let root = InverseRoot::new(system.multiplier(), system.scale)
            .ok_or("A is not definite, or is too large")?;
        let inverse = Squared {
            root: Arc::new(Sliced::new(&root.factor)),
            adjoint: Arc::new(Sliced::new(&root.factor.adjoint())),
            sign: root.sign,
        };
        Ok(Built::new(inverse, Arc::default()))
    };
    Ok(Candidate::approximate(request, description, cost, build))
}

/// G, with G·(`sign` · A)·Gᴴ near the identity. It is triangular in some order of the unknowns, and each row ends with
/// its diagonal entry. A row is empty where A has a zero there.
pub struct InverseRoot<T> {
    pub factor: Csr<T>,
    pub sign: f64,
}

impl<T: Scalar> InverseRoot<T> {
    /// That of `scale · a`. Of what A has beside a kernel, only the diagonal counts, and nothing beside a sparse matrix
    /// does. `None` if that shows itself indefinite, is a kernel of several components, or is too large for 32-bit indices.
    pub fn new(a: &Operator<T>, scale: f64) -> Option<Self> {
        match a.dense_kernel() {
            Some(kernel) if kernel.grid().components == 1 => of_kernel(a, &kernel, scale),
            Some(_) => None,
            None => of_sparse(&a.sparse, scale),
        }
    }

    /// From the `entry` of A for any row and column, and the points that each one is predicted from.
    fn by_rows(
        size: usize,
        scale: f64,
        entry: impl Fn(usize, usize) -> T + Sync,
        neighbours: impl Fn(usize) -> Vec<usize> + Sync,
    ) -> Option<Self> {
        u32::try_from(size.checked_mul(POINTS)?).ok()?;
        let is_listed = |row: &usize| entry(*row, *row) != T::ZERO;
        let first = (0..size).find(is_listed)?;
        let sign = entry(first, first).widen().re.signum();
        let is_indefinite = AtomicBool::new(false);
        let factor = Csr::from_rows(size, size, size * POINTS, |row, out| {
            if is_indefinite.load(Ordering::Relaxed) || !is_listed(&row) {
                return;
            }
            let mut points = neighbours(row);
            points.push(row);
            match last_row_of_inverse_root(points.len(), |i, j| {
                entry(points[i], points[j]) * (sign * scale)
            }) {
                Some(weights) => {
                    points.iter().zip(weights).for_each(|(&point, weight)| out.push(point, weight))
                }
                None => is_indefinite.store(true, Ordering::Relaxed),
            }
        });
        (!is_indefinite.into_inner()).then_some(Self { factor, sign })
    }
}

/// Each unknown is predicted from the earlier ones that it is most strongly tied to (Kolotilina and Yeremin, 1993).
fn of_sparse<T: Scalar>(a: &Sparse<T>, scale: f64) -> Option<InverseRoot<T>> {
    let rows = a.rows();
    let neighbours = |row: usize| {
        let mut earlier = Vec::from_iter(rows.get(row).take_while(|entry| entry.0 < row));
        earlier.sort_by(|a, b| b.1.modulus().total_cmp(&a.1.modulus()));
        earlier.into_iter().take(NEIGHBOURS).map(|entry| entry.0).collect()
    };
    InverseRoot::by_rows(
        a.height,
        scale,
        |row, column| rows.at_offset(row, column as isize - row as isize),
        neighbours,
    )
}

fn of_kernel<T: Scalar>(
    a: &Operator<T>,
    kernel: &DenseKernel<T>,
    scale: f64,
) -> Option<InverseRoot<T>> {
    let sites = kernel.sites();
    let entries = kernel.entries();
    let diagonal = a.sparse.per_row(T::ZERO, |run| run.diagonal());
    let entry = |row: usize, column: usize| {
        entries.at(sites[row], sites[column]) + if row == column { diagonal[row] } else { T::ZERO }
    };
    let pyramid = Pyramid::new(kernel.grid(), &sites, &entries);
    InverseRoot::by_rows(a.size(), scale, entry, |row| {
        pyramid.earlier_neighbours(row, sites[row].0).collect()
    })
}

/// `sign` · Gᴴ·G.
#[derive(Clone)]
struct Squared {
    root: Arc<Sliced>,
    adjoint: Arc<Sliced>,
    sign: f64,
}

impl<T: Scalar> LinearMap<T> for Squared {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let between = program.vector(self.root.height);
        vec![
            Op::product(between, None, 1.0, &self.root, from),
            Op::product(to, None, self.sign, &self.adjoint, between),
        ]
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(self.clone()))
    }
}
