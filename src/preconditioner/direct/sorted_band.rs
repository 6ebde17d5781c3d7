//! A band whose equations are in another order than its unknowns. Sorting the rows by their first columns
//! brings it back.

use super::banded_lu;
use crate::algebra::factor::Factorization;
use crate::algebra::factor::band::BandLu;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::{BandShape, Symmetry, sample};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::Cost;
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// Sorting a row, and copying it.
const SORT_ROW: Work = Work::serial(50.0);
/// Nearly all rows of such a matrix are far from the diagonal, so a few tell.
const SAMPLED_ROWS: usize = 8;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::direct(Kind::BandedLu, Method::BandedLu, floor, propose).on_host().copying_rows()]
}

/// The sampled rows' first and last columns, each with its row.
fn spans<T: Scalar>(a: &Sparse<T>) -> impl Iterator<Item = [usize; 3]> {
    let span = |row: usize| Some([a.row(row).next()?.0, a.row(row).last()?.0, row]);
    sample::rows(a, SAMPLED_ROWS).into_iter().filter_map(span)
}

fn cost<T: Scalar>(size: usize, reach: [usize; 2]) -> Cost {
    let band = banded_lu::cost::<T>(size, reach, 0, Symmetry::General);
    Cost { setup: band.setup + size as f64 * SORT_ROW, ..band }
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let widest = spans(&system.a.sparse).map(|[first, last, _]| last - first).max();
    cost::<T>(system.size(), [widest.unwrap_or(system.size()) / 2; 2])
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let is_in_place = |[first, last, row]: [usize; 3]| (first..=last).contains(&row);
    let a =
        system.a.as_sparse().filter(|a| a.listed_rows() == a.height && !spans(a).all(is_in_place));
    let a = a.ok_or("banded-lu needs a sparse A")?;
    let rows = a.rows();
    let mut sources = Vec::from_iter(0..a.height);
    sources.sort_by_cached_key(|&row| {
        (rows.get(row).next().map(|entry| entry.0), rows.get(row).count())
    });
    let sorted = Sparse::from_rows(a.height, a.width, a.nonzeros(), |row, entries| {
        entries.extend(rows.get(sources[row]))
    });
    let reach = BandShape::whole(&sorted).reach;
    let description = format!(
        "a factorisation of its band of {} diagonals, once the rows are sorted",
        reach[0] + reach[1] + 1
    );
    let scale = system.scale;
    let build = move || {
        let band = BandLu::new(&sorted, scale, reach);
        if band.smallest_pivot < SMALL_PIVOT {
            return Err(
                "A may be singular, and other factorisations look for its null vectors".into()
            );
        }
        let factors: Arc<dyn Factorization<T>> = Arc::new(SortedRows { band, sources });
        Ok(Built::new(factors, Arc::default()))
    };
    Ok(Candidate::exact(request, description, cost::<T>(a.height, reach), build).stable(true))
}

struct SortedRows<T> {
    band: BandLu<T>,
    /// The row of A that each row of the band is.
    sources: Vec<usize>,
}

impl<T: Scalar> Factorization<T> for SortedRows<T> {
    fn solve(&self, x: &mut [T]) {
        for x in x.chunks_mut(self.sources.len()) {
            let sorted = Vec::from_iter(self.sources.iter().map(|&source| x[source]));
            x.copy_from_slice(&sorted);
        }
        self.band.solve(x);
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.band.solve_adjoint(x);
        for x in x.chunks_mut(self.sources.len()) {
            let sorted = x.to_vec();
            self.sources.iter().zip(sorted).for_each(|(&source, value)| x[source] = value);
        }
    }
}
