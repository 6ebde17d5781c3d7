use super::*;
use crate::algebra::factor::band::BandLu;
use crate::algebra::vector::random;
use crate::testing::relative_error;
use num_complex::Complex64;

/// The `band` from `below` places left of the diagonal on, with some more entries.
fn matrix<T: Scalar>(
    size: usize,
    band: &[T],
    below: usize,
    is_periodic: bool,
    mut entries: Vec<(usize, usize, T)>,
) -> Sparse<T> {
    for row in 0..size {
        for (place, &weight) in band.iter().enumerate() {
            let column = row + size + place - below;
            if is_periodic || (size..2 * size).contains(&column) {
                entries.push((row, column % size, weight));
            }
        }
    }
    Sparse::from_triplets(size, size, entries)
}

fn factored<T: Scalar>(a: &Sparse<T>) -> ConstantBand<T> {
    ConstantBand::new(a, 1.0, &NearlyConstant::find(a).unwrap()).unwrap()
}

/// Of both solves for a known x, and how much the first has magnified its b.
fn errors<T: Scalar>(a: &Sparse<T>, solver: &ConstantBand<T>, x: &[T]) -> ([f64; 2], f64) {
    let [mut b, mut of_adjoint] = [(); 2].map(|()| vec![T::ZERO; x.len()]);
    a.add_product(1.0, x, &mut b);
    a.adjoint().add_product(1.0, x, &mut of_adjoint);
    let gain = norms(x).two / norms(&b).two;
    solver.solve(&mut b);
    solver.solve_adjoint(&mut of_adjoint);
    ([relative_error(&b, x), relative_error(&of_adjoint, x)], gain)
}

fn check_random_bands<T: Scalar>() {
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let size = rng.usize(600..20_000);
        let is_periodic = rng.bool();
        let mut band = random::<T>(rng.usize(2..12), seed);
        let below = rng.usize(..band.len());
        // Only a periodic band is regular with its large weight off the diagonal.
        let large = if is_periodic { rng.usize(..band.len()) } else { below };
        band[large] = T::from(1.05 * band.iter().map(|weight| weight.modulus()).sum::<f64>());
        let defect = |value| (rng.usize(..size), rng.usize(..size), value * 0.02);
        let defects = random::<T>(3, seed + 1).into_iter().map(defect).collect();
        let a = matrix(size, &band, below, is_periodic, defects);
        let solver = factored(&a);
        let (errors, gain) = errors(&a, &solver, &random(size, seed + 2));
        assert!(errors.iter().all(|&error| error < 1e-13), "seed {seed}: {errors:?}");
        assert!(gain <= solver.inverse_norm, "seed {seed}");
    }
}

#[test]
fn real_bands_with_defects() {
    check_random_bands::<f64>();
}

#[test]
fn complex_bands_with_defects() {
    check_random_bands::<Complex64>();
}

/// Whole numbers keep b exact, so all error is the solver's. Elimination loses the condition number, 10¹⁰.
#[test]
fn a_stiff_band_loses_only_half_its_digits() {
    let size = 100_000;
    let smooth = Vec::from_iter((0..size).map(|row| (1e3 * (row as f64 / 2e4).sin()).round()));
    let mass = 0.5f64.powi(32);
    for (diagonal, is_periodic) in [(2.0 + mass, false), (2.0 + mass, true), (2.0, false)] {
        let a = matrix(size, &[-1.0, diagonal, -1.0], 1, is_periodic, Vec::new());
        let (errors, _) = errors(&a, &factored(&a), &smooth);
        assert!(errors.iter().all(|&error| error < 1e-9), "{diagonal}: {errors:?}");
    }
}

#[test]
fn a_real_band_that_oscillates_agrees_with_an_lu() {
    let a = matrix(9000, &[-1.0, 1.3, -1.0], 1, false, Vec::new());
    let [mut x, mut expected] = [(); 2].map(|()| random::<f64>(9000, 1));
    factored(&a).solve(&mut x);
    BandLu::new(&a, 1.0, [1, 1]).solve(&mut expected);
    assert!(relative_error(&x, &expected) < 1e-10);
}

#[test]
fn the_bound_on_the_inverse_sees_a_mode_that_the_odd_rows_make() {
    // With this first entry, the vector of the powers of one half is nearly a null vector.
    let a = matrix(5000, &[-1.0, 2.5, -1.0], 1, false, vec![(0, 0, 1e-6 - 2.0)]);
    let mode = Vec::from_iter((0..5000).map(|row| 0.5f64.powi(row)));
    let solver = factored(&a);
    let (_, gain) = errors(&a, &solver, &mode);
    assert!(gain > 1e6 && (gain..100.0 * gain).contains(&solver.inverse_norm));
}

#[test]
fn a_band_that_varies_is_left_to_others() {
    let varying = (0..5000).step_by(20).map(|row| (row, row, 1e-9)).collect();
    assert!(NearlyConstant::find(&matrix(5000, &[1.0, 4.0, 1.0], 1, false, varying)).is_none());
}
