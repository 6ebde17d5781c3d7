//! The sparse factorisations, from the quickest to the surest: substitution, a multifrontal LDL or LU, and an
//! LU that may exchange any rows.

use super::anchors::anchors;
use crate::algebra::factor::Factorization;
use crate::algebra::factor::block_triangular::{BlockOrder, BlockTriangular};
use crate::algebra::factor::border::Bordered;
use crate::algebra::factor::multifrontal::{Analysis, FactorCounts, Factored, Form};
use crate::algebra::factor::pivoting_lu::SymbolicLu;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::{Structure, sample};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// Ordering a plane mesh and finding its fronts. All counts here were fitted to profiles of meshes in two
/// and three dimensions.
const ANALYSE_UNKNOWN: Work = Work::serial(400.0);
const ANALYSE_ENTRY: Work = Work::serial(90.0);
/// The same where a grid gives the order.
const ANALYSE_POINT: Work = Work { serial: 100.0, shared: 240.0, ..Work::NONE };
const ANALYSE_COUPLING: Work = Work::serial(30.0);
/// Rows that share their offsets with so many others, on average, are the lines of a grid.
const ROWS_IN_A_LINE: usize = 4;
/// The graph, the orders and the tree.
const BYTES_OF_AN_UNKNOWN: f64 = 80.0;
const BYTES_OF_AN_ENTRY: f64 = 16.0;
/// A front apart from its arithmetic.
const FRONT: Work = Work::shared(2000.0);
/// Putting an entry of A into its front.
const ENTER: Work = Work::shared(16.0);
/// For a real number of the factors. Most of it goes to touching fresh memory.
const STORE: Work = Work::shared(6.0);
/// For a real number that a front hands on.
const HAND_ON: Work = Work::shared(1.6);
/// Fronts reach about this share of the rate of a large dense product.
const DENSE_EFFICIENCY: f64 = 0.75;
/// A solve, for each real number that it reads, and for each unknown. The top of the tree is serial.
const SOLVE_REAL: Work = Work { serial: 0.15, shared: 0.45, ..Work::NONE };
const SOLVE_UNKNOWN: Work = Work::serial(30.0);
/// Minimum degree leaves about this many unknowns in a front of a plane mesh.
const UNKNOWNS_IN_A_FRONT: f64 = 8.0;
/// A graph with no more entries in a row than this is nearly a tree, and has no fill however wide it is.
const TREE_ENTRIES: f64 = 3.5;
/// The LU with row exchanges takes this many times as long for the same work.
const PIVOTING_SLOWDOWN: f64 = 3.0;
/// Finding a block triangular order and storing A in it, for each entry.
const REORDER: Work = Work::serial(30.0);
/// With a larger share of A in one block, the others save too little.
const LARGEST_BLOCK: f64 = 0.75;
/// A grid is looked for only if ordering without one takes this many times as long as the search.
const WORTH_A_GRID_SEARCH: f64 = 4.0;

const TOO_LARGE: &str = "sparse-lu would need factors of over two billion entries";
const BROKE_DOWN: &str = "sparse-lu broke down or ran out of memory";

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let family = |floor, propose| {
        Family::direct(Kind::SparseLu, Method::SparseLu, floor, propose).on_host().in_turn()
    };
    vec![
        family(substitution_floor, propose_substitution),
        family(|system| floor(system, 1.0), propose_ldl)
            .with_closer_floor(|system| floor_by_width(system, 1.0)),
        family(
            |system| floor(system, 2.0),
            |system, request| propose_multifrontal(system, request, Form::General),
        )
        .with_closer_floor(|system| floor_by_width(system, 2.0)),
        family(|system| slowed(floor(system, 2.0)), propose_pivoting)
            .with_closer_floor(|system| slowed(floor_by_width(system, 2.0))),
    ]
}

fn cost<T: Scalar>(a: &Sparse<T>, triangles: f64, counts: FactorCounts) -> Cost {
    let reals = cost::reals::<T>();
    let setup = cost::dense::<T>(counts.products / DENSE_EFFICIENCY)
        + reals * (counts.entries * STORE + counts.handed_on * HAND_ON)
        + counts.fronts * FRONT
        + triangles * a.nonzeros() as f64 * ENTER;
    // A solve reads one triangle twice, or two once.
    let reads = reals * counts.entries * 2.0 / triangles;
    Cost {
        setup,
        apply: reads * SOLVE_REAL + a.height as f64 * SOLVE_UNKNOWN,
        once_for_a_batch: Work::NONE,
        steps: cost::REFINED_SOLVES,
        has_dense_kernels: counts.products > 0.0,
        memory: size_of::<T>() as f64 * (counts.entries + counts.most_held) + analysis_bytes(a),
    }
}

/// With the analysis, for a matrix that has so many `entries` and `products` in each of its `triangles`.
fn unanalysed<T: Scalar>(
    system: &Prepared<T>,
    triangles: f64,
    entries: f64,
    products: f64,
) -> Cost {
    let a = &*system.a.sparse;
    let size = a.height as f64;
    let entries = triangles * entries;
    let counts = FactorCounts {
        entries,
        products: triangles * products,
        handed_on: entries,
        most_held: 0.0,
        fronts: size / UNKNOWNS_IN_A_FRONT,
    };
    let numeric = cost(a, triangles, counts);
    let analysis = if is_ordered_by_its_grid(system) {
        size * ANALYSE_POINT + a.nonzeros() as f64 * ANALYSE_COUPLING
    } else {
        analysis_without_a_grid(a)
    };
    Cost { setup: numeric.setup + analysis, memory: analysis_bytes(a), ..numeric }
}

fn analysis_without_a_grid<T: Scalar>(a: &Sparse<T>) -> Work {
    a.height as f64 * ANALYSE_UNKNOWN + a.nonzeros() as f64 * ANALYSE_ENTRY
}

/// Whether no other order will be tried. Minimum degree is, where the products are complex, or where the fields of a saddle
/// point lie on grids of their own.
fn is_ordered_by_its_grid<T: Scalar>(system: &Prepared<T>) -> bool {
    let a = &*system.a.sparse;
    let has_lines = ROWS_IN_A_LINE * a.strips().len() <= a.height;
    has_lines && is_worth_a_search(a) && !T::IS_COMPLEX && !system.survey().proves_indefinite()
}

fn is_worth_a_search<T: Scalar>(a: &Sparse<T>) -> bool {
    analysis_without_a_grid(a).serial > WORTH_A_GRID_SEARCH * cost::full_search(a).serial
}

fn analysis_bytes<T: Scalar>(a: &Sparse<T>) -> f64 {
    a.height as f64 * BYTES_OF_AN_UNKNOWN + a.nonzeros() as f64 * BYTES_OF_AN_ENTRY
}

/// Without any fill.
fn floor<T: Scalar>(system: &Prepared<T>, triangles: f64) -> Cost {
    unanalysed(system, triangles, system.a.sparse.nonzeros() as f64, 0.0)
}

/// With a third of the fill of a mesh whose separator is as wide as the middle of A's graph. Dissecting a
/// plane takes ten products for each unknown and each point of that separator, and a solid about its cube.
fn floor_by_width<T: Scalar>(system: &Prepared<T>, triangles: f64) -> Cost {
    let a = &*system.a.sparse;
    let size = a.height as f64;
    let entries = a.nonzeros() as f64;
    if entries <= TREE_ENTRIES * size {
        return floor(system, triangles);
    }
    let width = system.level_width().max(1) as f64;
    let fill = 3.0 * size * width.log2() + width * width / 2.0;
    unanalysed(system, triangles, fill.max(entries), (10.0 * size * width).max(width.powi(3)) / 3.0)
}

fn slowed(cost: Cost) -> Cost {
    Cost { setup: PIVOTING_SLOWDOWN * cost.setup, ..cost }
}

/// A with one unknown of each floating component held at zero.
fn anchored<T: Scalar>(system: &Prepared<T>) -> OrRefusal<(Arc<Sparse<T>>, Vec<usize>)> {
    let a =
        system.a.as_sparse().ok_or("sparse-lu needs a sparse A, and this one has a dense part")?;
    let anchors = anchors(system);
    Ok((Sparse::without_unknowns(a, anchors.iter().copied()), anchors))
}

fn built<T: Scalar>(system: &Prepared<T>, anchors: &[usize], factored: Factored<T>) -> Built<T> {
    let whole = Bordered::new(factored.factors, &system.a.sparse, system.scale, &[], anchors);
    let inverse = Arc::new(whole) as Arc<dyn Factorization<T>>;
    Built {
        has_small_pivot: factored.smallest_last_pivot <= SMALL_PIVOT,
        ..Built::new(inverse, system.floating_components().clone())
    }
}

fn symmetric_form<T: Scalar>(system: &Prepared<T>) -> Option<Form> {
    if system.is_hermitian() {
        Some(Form::Hermitian)
    } else {
        (T::IS_COMPLEX && system.a.sparse.is_symmetric()).then_some(Form::Symmetric)
    }
}

fn propose_ldl<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    propose_multifrontal(system, request, symmetric_form(system).ok_or("A is not symmetric")?)
}

fn propose_multifrontal<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    form: Form,
) -> OrRefusal<Candidate<T>> {
    let (a, anchors) = anchored(system)?;
    let of_grid = || is_worth_a_search(&a).then(|| dissection_of_the_grid(system))?;
    let analysis = Arc::new(Analysis::new(&a, form, of_grid).ok_or(TOO_LARGE)?);
    Ok(analysed(system, request, analysis, a, anchors))
}

fn dissection_of_the_grid<T: Scalar>(system: &Prepared<T>) -> Option<Vec<u32>> {
    let of_a_box = system.structure().and_then(Structure::nested_dissection);
    of_a_box.or_else(|| system.grid_map()?.nested_dissection(&system.a.sparse))
}

fn analysed<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    analysis: Arc<Analysis>,
    a: Arc<Sparse<T>>,
    anchors: Vec<usize>,
) -> Candidate<T> {
    let name = match analysis.form {
        Form::Hermitian => "LDLᴴ",
        Form::Symmetric => "LDLᵀ",
        Form::General => "LU",
    };
    let Analysis { order, work, .. } = *analysis;
    let description =
        format!("a sparse {name} of {:.1e} entries (ordered by {order})", work.entries);
    let cost = cost(&a, analysis.form.triangles(), work);
    let renew = {
        let (request, analysis) = (request.clone(), analysis.clone());
        move |system: &Arc<Prepared<T>>| {
            if analysis.form != Form::General && symmetric_form(system) != Some(analysis.form) {
                return None;
            }
            let (a, anchors) = anchored(system).ok()?;
            Some(analysed(system, &request, analysis.clone(), a, anchors))
        }
    };
    let system = system.clone();
    let build =
        move || Ok(built(&system, &anchors, analysis.factor(&a, system.scale).ok_or(BROKE_DOWN)?));
    Candidate::exact(request, description, cost, build).renewed_by(renew)
}

fn propose_pivoting<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let (a, anchors) = anchored(system)?;
    let symbolic = SymbolicLu::new(&a).ok_or(TOO_LARGE)?;
    let description =
        format!("a sparse LU with row exchanges and up to {:.1e} entries", symbolic.work.entries);
    let cost = slowed(cost(&a, 2.0, symbolic.work));
    let system = system.clone();
    let build = move || {
        let factors = symbolic.factor(system.scale).ok_or(BROKE_DOWN)?;
        // faer shows no pivots, so any of them may be small.
        Ok(built(&system, &anchors, Factored { factors, smallest_last_pivot: 0.0 }))
    };
    Ok(Candidate::exact(request, description, cost, build).stable(true))
}

fn substitution_floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let entries = system.a.sparse.nonzeros() as f64;
    let apply = system.size() as f64 * SOLVE_UNKNOWN;
    Cost { steps: cost::REFINED_SOLVES, ..Cost::direct(entries * REORDER, apply) }
}

fn propose_substitution<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let refusal = "A is not block triangular in any order";
    if sample::has_symmetric_pattern(&system.a.sparse) {
        return Err(refusal.into());
    }
    let (a, anchors) = anchored(system)?;
    let order = BlockOrder::new(&a);
    let largest = order.blocks.iter().map(|block| block.len()).max().unwrap_or(1);
    if largest as f64 > LARGEST_BLOCK * a.listed_rows() as f64 {
        return Err(refusal.into());
    }
    let matrix = BlockTriangular::new(&a, system.scale, order).ok_or(TOO_LARGE)?;
    if matrix.lacks_a_pivot() {
        return Err("A is singular by its pattern".into());
    }
    let description = match matrix.work().len() {
        0 => "substitution in a triangular order".into(),
        count => {
            format!("substitution between {count} factored blocks of up to {largest} unknowns")
        }
    };
    let cost = cost(&a, 2.0, matrix.work().fold(FactorCounts::default(), FactorCounts::plus));
    let system = system.clone();
    let build = move || {
        let (factors, smallest_last_pivot) = matrix.factor().ok_or(BROKE_DOWN)?;
        Ok(built(&system, &anchors, Factored { factors, smallest_last_pivot }))
    };
    Ok(Candidate::exact(request, description, cost, build).stable(largest == 1))
}
