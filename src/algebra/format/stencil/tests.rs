use super::*;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::random;
use crate::index::to_i32;
use crate::testing::relative_error;
use num_complex::Complex64;

const COMPONENTS: usize = 2;

/// Periodic axes and walls of odd and even lengths, down to one point.
fn lattices() -> impl Iterator<Item = Lattice> {
    let shapes = [[1, 1, 7], [1, 6, 5], [3, 4, 5], [2, 3, 2], [5, 1, 4]];
    let periodic = [[false; 3], [true; 3], [true, false, true], [false, true, false]];
    shapes.into_iter().flat_map(move |shape| {
        periodic.map(|periodic| Lattice {
            shape,
            is_periodic: std::array::from_fn(|axis| periodic[axis] && shape[axis] > 2),
        })
    })
}

/// A stencil with every term, and the same matrix written out with no help from this module.
fn random_stencil(lattice: Lattice, seed: u64) -> (VaryingStencil<Complex64>, Sparse<Complex64>) {
    let points = lattice.points();
    let target = |point: usize, shift: Shift| {
        let from = lattice.coordinates(point);
        (0..3).try_fold(0, |target, axis| {
            let (size, at) = (to_i32(lattice.shape[axis]), to_i32(from[axis]) + shift[axis]);
            let is_inside = lattice.is_periodic[axis] || (0..size).contains(&at);
            is_inside.then_some(target * size as usize + at.rem_euclid(size) as usize)
        })
    };
    let mut terms = Vec::new();
    for code in 0..27 * COMPONENTS * COMPONENTS {
        let shift = [9, 3, 1].map(|digit| to_i32(code / digit % 3) - 1);
        if lattice.reduced(shift) == Some(shift) {
            terms.push(StencilTerm::new(
                code / 27 % COMPONENTS,
                code / 27 / COMPONENTS,
                shift,
                terms.len(),
            ));
        }
    }
    let mut weights = random::<Complex64>(terms.len() * points, seed);
    let mut triplets = Vec::new();
    for (at, weight) in weights.iter_mut().enumerate() {
        let (term, point) = (terms[at / points], at % points);
        match target(point, term.shift) {
            Some(to) => {
                triplets.push((term.row * points + point, term.column * points + to, *weight))
            }
            None => *weight = Complex64::ZERO,
        }
    }
    let size = COMPONENTS * points;
    (
        VaryingStencil { lattice, terms, weights: weights.into() },
        Sparse::from_triplets(size, size, triplets),
    )
}

fn times(matrix: &Sparse<Complex64>, x: &[Complex64]) -> Vec<Complex64> {
    let mut out = vec![Complex64::ZERO; matrix.height];
    matrix.add_product(1.0, x, &mut out);
    out
}

fn passed(stencil: &VaryingStencil<Complex64>, x: &[Complex64]) -> Vec<Complex64> {
    let mut out = x.to_vec();
    let planes = Vec::from_iter(0..x.len() / stencil.lattice.points());
    StencilPass::new(&stencil.rounded(1.0), &planes, None).run(Some(x), Base::Zero, &mut out);
    out
}

#[test]
fn a_pass_multiplies_by_the_matrix_or_its_adjoint() {
    for lattice in lattices() {
        let (stencil, matrix) = random_stencil(lattice, 1);
        let x = random(matrix.width, 2);
        assert!(relative_error(&passed(&stencil, &x), &times(&matrix, &x)) < 1e-6, "{lattice:?}");
        let expected = times(&matrix.adjoint(), &x);
        assert!(relative_error(&passed(&stencil.adjoint(), &x), &expected) < 1e-6, "{lattice:?}");
    }
}

#[test]
fn a_product_is_its_factors_in_turn() {
    for lattice in lattices() {
        let [(a, dense_a), (b, dense_b)] = [1, 2].map(|seed| random_stencil(lattice, seed));
        let product = VaryingStencil::product(&[&a.adjoint(), &b, &a], |_| true);
        let product = Sparse::from_triplets(dense_a.height, dense_a.width, product.triplets());
        let x = random(product.width, 3);
        let expected = times(&dense_a.adjoint(), &times(&dense_b, &times(&dense_a, &x)));
        assert!(relative_error(&times(&product, &x), &expected) < 1e-13, "{lattice:?}");
    }
}

#[test]
fn a_split_stencil_is_the_same_matrix_in_another_order() {
    for lattice in lattices() {
        let (stencil, matrix) = random_stencil(lattice, 1);
        let axes = lattice.axes();
        let (early, late) = axes.split_at(axes.len() / 2);
        let layout = PlaneLayout {
            whole: lattice,
            components: COMPONENTS,
            split_axes: [late, early].concat(),
        };
        let coloured = |x: &[Complex64]| {
            let mut coloured = vec![Complex64::ZERO; layout.len()];
            for (at, place) in layout.places().into_iter().enumerate() {
                coloured[place as usize] = x[at % COMPONENTS * lattice.points() + at / COMPONENTS];
            }
            coloured
        };
        let x = random(matrix.width, 2);
        let found = passed(&stencil.split(late).split(early), &coloured(&x));
        assert!(relative_error(&found, &coloured(&times(&matrix, &x))) < 1e-6, "{lattice:?}");
    }
}
