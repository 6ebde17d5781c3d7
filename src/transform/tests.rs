//! The plans, run on the host against naive sums.

use super::sizes::FastMemory;
use super::*;
use crate::algebra::vector::random;
use crate::grid::{Axis, Grid, Wall};
use crate::scalar::{Scalar, cast};
use crate::testing::{naive_dft, relative_error};
use num_complex::Complex64;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::sync::Arc;

/// So small that a few dozen points take several passes, and Bluestein.
const CRAMPED: Capacity = Capacity {
    whole: 16,
    adjacent: 16,
    strided: 13,
    aspect: 1,
    memory: FastMemory::Workgroup(Workgroup { bytes: 1 << 10, invocations: 256, point_bytes: 32 }),
};

#[test]
fn the_fft_matches_a_naive_dft() {
    for (n, capacity) in
        (1..=200).chain([343, 1001, 1009, 1024]).flat_map(|n| [(n, CRAMPED), (n, Capacity::HOST)])
    {
        let (x, mut found) =
            (random::<Complex64>(n, n as u64), vec![Complex64::new(f64::NAN, 0.0); n]);
        let (plan, bins) = TransformPlan::fft(n, capacity);
        HostPlan::new(plan).run(&x, &mut found);
        let spectrum = naive_dft(&x);
        let expected: Vec<_> = bins.iter().map(|&bin| spectrum[bin as usize]).collect();
        assert!(relative_error(&found, &expected) < 4e-15, "n = {n}, {capacity:?}");
    }
}

/// W·M·x, summed term by term over the mirror images of a dense kernel.
fn convolve<T: Scalar>(grid: &Grid, kernel: &[T], x: &[T]) -> Vec<T> {
    let size = grid.components;
    let row = |row: usize| {
        let point = grid.coordinates(row / size);
        // Each term is a kernel index, a grid point and a factor.
        let mut terms = vec![(0, 0, 1.0)];
        for (axis, at) in grid.axes.iter().zip(point) {
            let points = axis.points as isize;
            let lags = if axis.is_periodic() { 0..points } else { 1 - points..points };
            let steps: Vec<_> = lags
                .filter_map(|lag| Some((lag.unsigned_abs(), axis.fold(at as isize - lag)?)))
                .collect();
            let extend = |(index, source, factor): (usize, usize, f64)| {
                steps.iter().map(move |(lag, (to, sign))| {
                    (
                        index * axis.points + lag,
                        source * axis.points + to,
                        factor * sign * axis.row_weight(at),
                    )
                })
            };
            terms = terms.into_iter().flat_map(extend).collect();
        }
        let term = |(index, source, factor): (usize, usize, f64)| {
            (0..size)
                .map(|c| {
                    kernel[(index * size + row % size) * size + c] * x[source * size + c] * factor
                })
                .sum::<T>()
        };
        terms.into_iter().map(term).sum()
    };
    (0..grid.unknowns()).map(row).collect()
}

fn check_filter<T: Scalar>(grid: &Grid, copies: usize, seed: u64) {
    let n = grid.unknowns();
    let (kernel, x) = (random::<T>(n * grid.components, seed), random::<T>(n * copies, seed + 1));
    let symbol = Arc::new(Symbol::of_kernel(grid, &kernel, 1.0));
    let expected: Vec<T> = x.chunks(n).flat_map(|x| convolve(grid, &kernel, x)).collect();
    for capacity in [CRAMPED, Capacity::HOST] {
        let plan = Filter::Diagonal { symbol: symbol.clone(), factor: 1.0 }.plan(
            !T::IS_COMPLEX,
            x.len(),
            capacity,
            f64::EPSILON,
        );
        let mut found = vec![cast(f64::NAN); x.len()];
        HostPlan::new(plan).run(&x, &mut found);
        assert!(relative_error(&found, &expected) < 1e-13, "{grid}, {copies} copies, {capacity:?}");
    }
}

fn axes(longest: usize) -> impl Strategy<Value = Axis> {
    let mirror = || proptest::sample::select(&Wall::MIRRORS[..]);
    prop_oneof![
        (1..longest).prop_map(|points| Axis::new(points, Wall::Periodic)),
        (2..longest, mirror(), mirror())
            .prop_map(|(points, low, high)| Axis::between(points, low, high)),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_filter_is_the_convolution(
        axes in prop_oneof![vec(axes(120), 1), vec(axes(21), 2), vec(axes(7), 3)],
        components in prop_oneof![Just(1usize), 1..4usize],
        copies in 1..4usize,
        seed in 0..1000u64,
    ) {
        let grid = Grid::new(axes).unwrap().with_components(components).unwrap();
        check_filter::<f64>(&grid, copies, seed);
        check_filter::<Complex64>(&grid, copies, seed);
    }
}

#[test]
fn an_awkward_circulant_is_padded_only_while_it_is_well_conditioned() {
    let plan = |centre: f64| {
        let taps = [(-1, -1.0), (0, centre), (1, -1.0)].map(|(at, value)| Tap {
            offset: [at, 0, 0],
            row: 0,
            column: 0,
            value: value.into(),
        });
        let mut symbol = Symbol::of_stencil(&Grid::periodic_line(100_003), &taps, 1.0, true);
        symbol.values.iter_mut().for_each(|value| *value = value.inv());
        let plan = Filter::Diagonal { symbol: Arc::new(symbol), factor: 1.0 }.plan(
            true,
            100_003,
            Capacity::HOST,
            f64::EPSILON,
        );
        (plan.stages.len(), plan.stages[0].reals()[1])
    };
    let (passes, reals) = plan(3.0);
    assert!(passes == 3 && reals < 125_000, "{passes} passes over {reals} numbers");
    assert_eq!(plan(2.0 + 1e-9).0, 6, "Bluestein there and back");
}
