//! For an A that couples its unknowns along one axis only: a band solve along each line.

use crate::algebra::factor::Factorization;
use crate::algebra::factor::band::batch::{BandBatch, BatchShape};
use crate::algebra::factor::band::layout::{LANES, Lanes};
use crate::algebra::factor::band::{LineShape, Lines};
use crate::algebra::format::sparse::Sparse;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::{Fields, Prepared};
use crate::report::Method;
use crate::scalar::Scalar;
use crate::transform::{Bands, Filter};
use std::sync::Arc;

/// For each row of a solve: b is read, x is written, and both are moved to their lanes and back.
const ROW: Work = Work { bytes: 16.0, shared: 1.0, ..Work::NONE };
/// For each entry of A that a solve reads into its lane and eliminates with.
const ENTRY: Work = Work { bytes: 8.0, shared: 1.0, ..Work::NONE };
/// For each entry of factors that are stored.
const STORED_ENTRY: Work = Work::shared(8.0);

const NO_LINES: &str = "A couples its unknowns along more than one axis";
const SMALL_PIVOT_MET: &str =
    "a line may be singular, and other factorisations look for its null vectors";

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let floor = |system: &Prepared<T>| Cost::direct(Work::NONE, system.size() as f64 * ROW);
    vec![
        Family::direct(Kind::Lines, Method::BandedLu, floor, propose).on_host(),
        Family::direct(Kind::Lines, Method::BandedLu, floor, propose_stored),
    ]
}

fn describe(shape: &LineShape) -> String {
    let kind = if shape.layout.is_folded { "periodic line" } else { "line" };
    format!("a band solve along each {kind} ({} of {} points)", shape.count, shape.layout.rows)
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let shape = system.lines().ok_or(NO_LINES)?;
    let apply = system.size() as f64 * ROW + system.a.sparse.stored_entries() as f64 * ENTRY;
    let cost = Cost::direct(Work::NONE, cost::reals::<T>() * apply);
    let system = system.clone();
    let build = move || {
        let lines = Lines::new(&system.a.sparse, system.scale, shape);
        if lines.smallest_pivot() < SMALL_PIVOT {
            return Err(SMALL_PIVOT_MET.into());
        }
        // Equal lines leave none in units of its own.
        let is_one_field = lines.share_one_band() && !system.change.is_scaled();
        let factors: Arc<dyn Factorization<T>> = Arc::new(lines);
        Ok(Built {
            fields: is_one_field.then_some(Fields::One),
            ..Built::new(factors, Arc::default())
        })
    };
    Ok(Candidate::exact(request, describe(&shape), cost, build).stable(true))
}

/// A device exchanges no rows, and so can keep the factors in lanes too.
fn propose_stored<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let shape = system.lines().ok_or(NO_LINES)?;
    let rows = cost::reals::<T>() * system.size() as f64;
    let entries = rows * shape.width() as f64;
    let cost = Cost {
        memory: 8.0 * entries,
        ..Cost::direct(entries * STORED_ENTRY, rows * ROW + entries * ENTRY)
    };
    let system = system.clone();
    let build = move || {
        let stored = StoredLines::new(system.a.sparse.clone(), system.scale, shape)
            .ok_or(SMALL_PIVOT_MET)?;
        Ok(Built {
            condition: stored.bands.batch.inverse_norm,
            ..Built::new(stored, Arc::default())
        })
    };
    Ok(Candidate::exact(request, describe(&shape), cost, build))
}

struct StoredLines<T> {
    bands: Bands,
    /// What they were made of.
    a: Arc<Sparse<T>>,
    scale: f64,
    shape: LineShape,
}

impl<T: Scalar> StoredLines<T> {
    /// `None` if a pivot is zero.
    fn new(a: Arc<Sparse<T>>, scale: f64, shape: LineShape) -> Option<Self> {
        let LineShape { layout, count, reach: [below, above] } = shape;
        let index = &a.rows();
        let batch =
            BandBatch::new(BatchShape { count, size: layout.rows, below, above }, |lines| {
                move |row: usize, entries: &mut [Lanes<T>]| {
                    entries.fill([T::ZERO; LANES]);
                    for (lane, line) in lines.into_iter().enumerate() {
                        let mut own =
                            shape.entries(line, row, |unknown| index.get(unknown)).peekable();
                        if own.peek().is_none() {
                            entries[below][lane] = T::ONE;
                        }
                        own.for_each(|(column, value)| {
                            entries[below + column - row][lane] = value * scale
                        });
                    }
                }
            });
        let bands = Bands { batch: Arc::new(batch), copies: 1, layout };
        (bands.batch.zero_pivots == 0).then(|| Self { bands, a: a.clone(), scale, shape })
    }
}

impl<T: Scalar> LinearMap<T> for StoredLines<T> {
    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        vec![Op::Filter {
            filter: Filter::Lines(self.bands.clone()),
            from: from.into(),
            to: to.into(),
        }]
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self::new(Arc::new(self.a.adjoint()), self.scale, self.shape.adjoint())?))
    }
}
