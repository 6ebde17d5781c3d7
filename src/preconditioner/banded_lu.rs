//! A banded LDLᴴ or LU, with a border for periodic corners and dense rows and columns.

use super::candidate::{OrRefusal, SMALL_PIVOT};
use super::cost::{self, NANOSECOND};
use super::{Built, Candidate, Cost, Family};
use crate::algebra::Factorization;
use crate::algebra::band::{BandLdl, BandLu, Reach};
use crate::algebra::border::Bordered;
use crate::algebra::sparse::Sparse;
use crate::analyse::{BandShape, sample};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A pivot below this share of its row may be a zero and its rounding.
const ROUNDING_PIVOT: f64 = 1e-14;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family {
        name: "banded-lu",
        direct: Some(Method::BandedLu),
        needs_host: true,
        floor: |system| {
            let reach = BandShape::typical_reach(&system.a.sparse);
            cost::<T>(system.size(), [reach; 2], 0, true)
        },
        propose,
    }]
}

fn cost<T: Scalar>(size: usize, [below, above]: Reach, border: usize, is_hermitian: bool) -> Cost {
    let (below, above) = (below as f64, above as f64);
    // For each row: the entries of the factors, and the nanoseconds to find them.
    let (entries, factoring) = match is_hermitian {
        true => (below + 1.0, 4.0 + 2.0 * below + 0.2 * below * below),
        false => (2.0 * below + above + 3.0, 12.0 + 4.0 * below + 0.3 * below * (below + above)),
    };
    let each = size as f64 * NANOSECOND * cost::reals::<T>();
    let solve = each * (2.5 + 0.6 * entries);
    Cost {
        bytes: size as f64 * entries * size_of::<T>() as f64,
        ..Cost::direct(
            each * factoring + border as f64 * solve,
            if border > 0 { 2.5 * solve } else { solve },
        )
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, _: bool) -> OrRefusal<Candidate<T>> {
    let a =
        system.a.as_sparse().ok_or("banded-lu needs a sparse A, and this one has a dense part")?;
    let (shape, system) = (BandShape::find(a), system.clone());
    let cost = cost::<T>(a.height, shape.reach, shape.border.len(), sample::looks_hermitian(a));
    let mut description =
        format!("a factorisation of its band of {} diagonals", shape.reach[0] + shape.reach[1] + 1);
    // The band alone may be singular where A is not.
    let is_stable = shape.border.is_empty();
    if !is_stable {
        description += &format!(" with a border of {}", shape.border.len());
    }
    Ok(Candidate::exact(description, cost, move || Ok(build(&system, &shape))).stable(is_stable))
}

fn build<T: Scalar>(system: &Prepared<T>, BandShape { reach, border }: &BandShape) -> Built<T> {
    let factor = |anchors: &[usize]| -> (Arc<dyn Factorization<T>>, f64) {
        let band =
            Sparse::without_unknowns(&system.a.sparse, border.iter().chain(anchors).copied());
        let is_hermitian = reach[0] == reach[1] && system.is_hermitian();
        if let Some(ldl) =
            is_hermitian.then(|| BandLdl::new(&band, system.scale, reach[0])).flatten()
        {
            let pivot = ldl.smallest_pivot;
            return (Arc::new(ldl), pivot);
        }
        let lu = BandLu::new(&band, system.scale, *reach);
        let pivot = lu.smallest_pivot;
        (Arc::new(lu), pivot)
    };
    let (mut band, mut pivot) = factor(&[]);
    let may_be_closed = pivot < SMALL_PIVOT || !border.is_empty();
    let null_space = if may_be_closed { system.closed_pieces().clone() } else { Arc::default() };
    if !null_space.anchors.is_empty() {
        (band, pivot) = factor(&null_space.anchors);
    }
    let whole = Bordered::new(band, &system.a.sparse, system.scale, border, &null_space.anchors);
    let may_be_singular =
        if border.is_empty() { pivot < ROUNDING_PIVOT } else { whole.is_singular() };
    Built {
        may_be_singular,
        ..Built::new(Arc::new(whole) as Arc<dyn Factorization<T>>, null_space)
    }
}
