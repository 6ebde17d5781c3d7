//! From the rows of A to the finest stencil.

use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::{NO_SHIFT, StencilTerm, VaryingStencil, opposite};
use crate::analyse::{Coupling, GridMap, Symmetry, sample};
use crate::scalar::Scalar;
use std::collections::BTreeSet;

/// The stencil has the terms that this many rows show. An entry that is rarer is left out of it, and to the
/// Krylov method.
const SAMPLED_ROWS: usize = 512;

/// `scale` times A, or its upper half if it is Hermitian. A plane holds one component.
pub fn stencil<T: Scalar>(
    a: &Sparse<T>,
    scale: f64,
    map: &GridMap,
    symmetry: Symmetry,
) -> VaryingStencil<T> {
    let components = map.components;
    let code = |at: Coupling| (at.step() * components + at.row) * components + at.column;
    let mut terms = Vec::new();
    let mut array_of = vec![None; 27 * components * components];
    for coupling in couplings(a, map) {
        let term = StencilTerm::new(coupling.row, coupling.column, coupling.shift, terms.len());
        if symmetry == Symmetry::General || term.is_upper() {
            array_of[code(coupling)] = Some(term.array);
            terms.push(term);
        }
    }

    let rows = a.rows();
    VaryingStencil::new(map.lattice, terms, |points, arrays| {
        // Away from the faces, the distances between cells settle their couplings. Most rows of a
        // component repeat those of the one before, which spares the divisions.
        let mut latest = vec![(Vec::new(), Vec::new()); components];
        for (at, point) in points.enumerate() {
            let is_on_a_face = map.lattice.is_on_a_face(point);
            for (cell, (distances, targets)) in (point * components..).zip(&mut latest) {
                let Some(row) = map.unknown_in(cell) else { continue };
                let run = rows.run_of(row);
                if is_on_a_face || !map.distances(row, run.offsets).eq(distances.iter().copied()) {
                    let array_for = |(column, _)| {
                        array_of[code(
                            map.coupling(map.site(cell), column)
                                .filter(Coupling::joins_neighbours)?,
                        )]
                    };
                    targets.clear();
                    targets.extend(run.row(row).map(array_for));
                    distances.clear();
                    if !is_on_a_face {
                        distances.extend(map.distances(row, run.offsets));
                    }
                }
                for (target, &value) in targets.iter().zip(run.values) {
                    if let &Some(array) = target {
                        arrays[array][at] = value * scale;
                    }
                }
            }
        }
    })
}

/// Those of the sampled rows, the diagonal, and the steps along each axis, which a sample of a thin or
/// nearly empty grid could miss.
fn couplings<T: Scalar>(a: &Sparse<T>, map: &GridMap) -> BTreeSet<Coupling> {
    let mut found = BTreeSet::new();
    for row in sample::rows(a, SAMPLED_ROWS) {
        found.extend(map.couplings(a, row).map(|(at, _)| at).filter(Coupling::joins_neighbours));
    }
    for component in 0..map.components {
        let own = |shift| Coupling { shift, row: component, column: component };
        found.insert(own(NO_SHIFT));
        for axis in map.lattice.axes() {
            let mut step = NO_SHIFT;
            step[axis] = 1;
            found.extend([own(step), own(opposite(step))]);
        }
    }
    found
}
