//! Every operation on every back end, against plain loops and against the CPU.

use super::*;
use crate::algebra::format::Format;
use crate::algebra::format::diagonals::Diagonals;
use crate::algebra::format::gather::Gather;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::subspace::Subspace;
use crate::algebra::vector::{Norms, norms, random};
use crate::grid::{Axis, Grid, Wall};
use crate::operator::Convolution;
use crate::scalar::cast;
use crate::testing::{naive_dft, placements, relative_error};
use crate::transform::{Capacity, Filter, Stage, Symbol, Tap, TransformPlan};
use pollster::block_on;
use std::ops::ControlFlow;
use std::sync::Arc;

/// Runs `ops` on two given vectors, and returns the second with what was measured.
fn run<T: Scalar>(
    placement: &Placement,
    columns: usize,
    [x, y]: [&[T]; 2],
    ops: impl FnOnce(Vector, Vector, Slot) -> Vec<Op<T>>,
) -> (Vec<T>, Complex64) {
    let mut program = Program::new(columns);
    let (vectors, slot) =
        ([x, y].map(|data| program.vector(data.len() / columns)), program.slots(1));
    let routine = program.routine(ops(vectors[0], vectors[1], slot));
    let mut engine = block_on(Engine::new(program, placement)).unwrap();
    for (vector, data) in vectors.into_iter().zip([x, y]) {
        engine.write(vector, |to| to.copy_from_slice(data)).unwrap();
    }
    pollster::block_on(engine.run(&[routine])).unwrap();
    (
        block_on(engine.read(vectors[1], <[T]>::to_vec)).unwrap(),
        block_on(engine.scalars(slot, 1)).unwrap()[0],
    )
}

fn filtered<T: Scalar>(placement: &Placement, filter: &Filter, x: &[T]) -> Vec<T> {
    let dirty = vec![cast(f64::NAN); x.len()];
    run(placement, 1, [x, &dirty], |x, y, _| {
        vec![Op::Filter { filter: filter.clone(), from: x.into(), to: y.into() }]
    })
    .0
}

fn rounding(placement: &Placement, units: f64) -> f64 {
    units * placement.precision().epsilon()
}

fn check_fft(lengths: &[usize], dft: impl Fn(&[Complex64]) -> Vec<Complex64>) {
    for &n in lengths {
        let x = random::<Complex64>(n, 7);
        let spectrum = dft(&x);
        for placement in placements() {
            let capacity = match &placement {
                Placement::Cpu => Capacity::HOST,
                Placement::Gpu(gpu, precision) => gpu::capacity(gpu, *precision),
            };
            let expected: Vec<_> = TransformPlan::fft(n, capacity)
                .1
                .iter()
                .map(|&bin| spectrum[bin as usize])
                .collect();
            let error = relative_error(&filtered(&placement, &Filter::Fft(n), &x), &expected);
            assert!(error < rounding(&placement, 16.0), "n = {n} on {placement:?}: {error:e}");
        }
    }
}

#[test]
fn short_ffts_match_a_naive_dft() {
    check_fft(
        &[
            1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 16, 17, 27, 30, 32, 49, 64, 97, 100, 243, 343, 512,
            625, 1001, 1024,
        ],
        naive_dft,
    );
}

#[test]
fn long_ffts_match_rustfft() {
    check_fft(&[2048, 4099, 6561, 30_030, 1_000_000, 1 << 20], |x| {
        let mut spectrum = x.to_vec();
        rustfft::FftPlanner::new().plan_fft_forward(x.len()).process(&mut spectrum);
        spectrum
    });
}

/// Filters that between them use every kind of pass, port and scaling.
pub fn varied_grids() -> Vec<(Grid, usize)> {
    use Wall::*;
    let grid = |axes: &[Axis], components| {
        Grid::new(axes.iter().copied()).unwrap().with_components(components).unwrap()
    };
    let periodic = |points| Axis::new(points, Periodic);
    vec![
        (grid(&[periodic(20)], 1), 3),
        (grid(&[periodic(8192)], 1), 1),
        (grid(&[periodic(10_125)], 1), 1),
        (grid(&[periodic(5003)], 1), 2),
        (grid(&[Axis::between(2500, DirichletHalf, NeumannElement)], 1), 1),
        (grid(&[periodic(17), periodic(6)], 1), 1),
        (grid(&[Axis::new(16, Dirichlet), Axis::between(5, NeumannNode, Dirichlet)], 1), 1),
        (grid(&[periodic(3), Axis::new(4, Neumann), periodic(5)], 2), 1),
        (grid(&[Axis::new(5, Neumann)], 3), 1),
    ]
}

pub fn check_filter<T: Scalar>(placements: &[Placement], grid: &Grid, copies: usize) {
    let kernel = random::<T>(grid.unknowns() * grid.components, 1);
    let filter =
        Filter::Diagonal { symbol: Arc::new(Symbol::of_kernel(grid, &kernel, 1.0)), factor: 0.5 };
    let x = random::<T>(grid.unknowns() * copies, 2);
    let expected = filtered(&Placement::Cpu, &filter, &x);
    for placement in placements {
        let error = relative_error(&filtered(placement, &filter, &x), &expected);
        assert!(error < rounding(placement, 32.0), "{grid} on {placement:?}: {error:e}");
    }
}

#[test]
fn real_filters_match_the_cpu() {
    varied_grids()
        .iter()
        .for_each(|(grid, copies)| check_filter::<f64>(&placements(), grid, *copies));
}

#[test]
fn complex_filters_match_the_cpu() {
    varied_grids()
        .iter()
        .for_each(|(grid, copies)| check_filter::<Complex64>(&placements(), grid, *copies));
}

/// The inverse of an unsymmetric band in overlapping blocks, against the band itself and the whole transform.
pub fn check_overlap_save<T: Scalar>(placements: &[Placement], points: usize, copies: usize) {
    let weights = random::<T>(4, 1).into_iter().map(|weight| weight * 0.3);
    let weights = Vec::from_iter([-2, -1, 1, 3, 0].into_iter().zip(weights.chain([T::from(2.0)])));
    let tap = |&(offset, weight): &(isize, T)| Tap {
        offset: [offset, 0, 0],
        row: 0,
        column: 0,
        value: weight.widen(),
    };
    let m = Convolution::from_taps(Grid::periodic_line(points), weights.iter().map(tap).collect());
    let x = random::<T>(points * copies, 2);
    let entry = |x: &[T], row: usize| {
        weights
            .iter()
            .map(|&(offset, weight)| {
                weight * x[(row + points).wrapping_add_signed(offset) % points]
            })
            .sum()
    };
    let b: Vec<T> = x.chunks(points).flat_map(|x| (0..points).map(|row| entry(x, row))).collect();

    let by_blocks = m.inverse().symbol.clone();
    for symbol in [by_blocks.adjoint(), by_blocks.adjoint().adjoint()].map(Arc::new) {
        let whole = Symbol {
            grid: symbol.grid.clone(),
            values: symbol.values.clone(),
            short_column: None,
            ..*symbol
        };
        let is_of_m = symbol.values == by_blocks.values;
        let [blocks, whole] =
            [symbol, Arc::new(whole)].map(|symbol| Filter::Diagonal { symbol, factor: m.scale() });
        let stages = blocks.plan(!T::IS_COMPLEX, b.len(), Capacity::HOST, f64::EPSILON).stages;
        assert!(matches!(stages[..], [Stage::OverlapSave(_)]));
        let by_the_whole = filtered(&Placement::Cpu, &whole, &b);
        assert!(!is_of_m || relative_error(&by_the_whole, &x) < 16.0 * f64::EPSILON);
        for placement in placements {
            let error = relative_error(&filtered(placement, &blocks, &b), &by_the_whole);
            assert!(error < rounding(placement, 16.0), "n = {points} on {placement:?}: {error:e}");
        }
    }
}

#[test]
fn overlapping_blocks_match_the_whole_transform() {
    for (points, copies) in [(2049, 3), (1 << 15, 1), (100_003, 2)] {
        check_overlap_save::<f64>(&placements(), points, copies);
    }
    check_overlap_save::<Complex64>(&placements(), 40_009, 2);
}

#[test]
fn a_wide_band_that_is_given_by_its_column_goes_by_blocks_too() {
    let n = 40_000;
    let mut column = vec![0.0; n];
    column[..40].copy_from_slice(&random::<f64>(40, 1));
    column[0] = 200.0;
    let x = random::<f64>(n, 2);
    let m = Convolution::from_kernel(Grid::periodic_line(n), &column);
    for (m, side) in [(m.adjoint(), 1), (m, n - 1)] {
        let row = |at: usize| (0..40).map(|lag| column[lag] * x[(at + side * lag) % n]).sum();
        let inverse = m.inverse_filter(1.0);
        let stages = inverse.plan(true, n, Capacity::HOST, f64::EPSILON).stages;
        assert!(matches!(stages[..], [Stage::OverlapSave(_)]));
        let found = filtered(&Placement::Cpu, &inverse, &Vec::from_iter((0..n).map(row)));
        assert!(relative_error(&found, &x) < 16.0 * f64::EPSILON);
    }
}

/// Two full rows among short ones, far past where a driver cuts a loop short.
pub fn check_product<T: Scalar>(placements: &[Placement]) {
    let (n, columns, mut rng) = (150_000, 2, fastrand::Rng::with_seed(3));
    let places = (0..n)
        .flat_map(|column| [(5, column), (n - 1, column)])
        .chain((0..3000).map(|_| (rng.usize(..n), rng.usize(..n))));
    let triplets: Vec<_> = places
        .zip(random::<T>(3 * n, 4))
        .map(|((row, column), value)| (row, column, value))
        .collect();
    let matrix = Arc::new(Sparse::from_triplets(n, n, triplets.clone()));
    let (x, y) = (random::<T>(n * columns, 5), random::<T>(n * columns, 6));

    let mut expected = y.clone();
    for start in [0, n] {
        triplets.iter().for_each(|&(row, _, _)| expected[start + row] = x[start + row]);
        triplets.iter().for_each(|&(row, column, value)| {
            expected[start + row] += value * x[start + column] * 0.25
        });
    }
    let change: f64 =
        expected.iter().zip(&y).map(|(&new, &old)| (new - old).modulus_squared()).sum();
    for placement in placements {
        let (found, measured) = run(placement, columns, [&x, &y], |x, out, slot| {
            vec![
                Op::product(out, Some(x), 0.25, &matrix, x).measuring(Measure::Gap),
                Op::total(slot),
            ]
        });
        assert!(relative_error(&found, &expected) < rounding(placement, 64.0), "{placement:?}");
        assert!((measured.re / change - 1.0).abs() < rounding(placement, 512.0), "{placement:?}");
    }
}

#[test]
fn products_with_full_rows_are_right() {
    check_product::<f64>(&placements());
    check_product::<Complex64>(&placements());
}

/// r ← b − A·x with the norms of x and r, and what the check does to r after that.
pub fn check_formats<T: Scalar>(placements: &[Placement]) {
    let n = 30_000;
    let weights = random::<T>(2 * n, 1);
    let mut triplets =
        Vec::from_iter((0..n).map(|row| (row, row, T::from(weights[row].widen().re))));
    for row in 0..n - 70 {
        triplets.push((row, row + 70, weights[n + row]));
        triplets.push((row + 70, row, weights[n + row].conjugate()));
    }
    let a = Arc::new(Sparse::from_triplets(n, n, triplets.clone()));
    let by_diagonals = |is_hermitian| {
        Format::Diagonals(Diagonals::new(&a, 1.0, is_hermitian, usize::MAX).unwrap().into())
    };
    let reversal = Gather::new((0..).take(n).collect::<Vec<u32>>().into_iter().rev().collect(), n);
    let row_weights = Arc::new(random::<f64>(n, 2));
    let reversed = Vec::from_iter((0..n).map(|row| (row, n - 1 - row, T::from(row_weights[row]))));
    let cases = [
        (Format::Rows(a.clone()), &triplets),
        (by_diagonals(false), &triplets),
        (by_diagonals(true), &triplets),
        (Format::Gather(reversal.scaled(Some(&row_weights)).into()), &reversed),
    ];
    // Their squares overflow f32.
    let [x, b] = [3, 4]
        .map(|seed| Vec::from_iter(random::<T>(n, seed).into_iter().map(|value| value * 1e30)));
    let constants = Arc::new(Subspace::of_disjoint(n, [(0..n).map(|at| (at, T::ONE)).collect()]));
    for (matrix, entries) in cases {
        let mut r = b.clone();
        entries.iter().for_each(|&(row, column, value)| r[row] -= value * x[column]);
        let mean = r.iter().copied().sum::<T>() * (n as f64).recip();
        let centred = Vec::from_iter(r.iter().map(|&value| value - mean));
        let weighted = Vec::from_iter(
            centred.iter().zip(&*row_weights).map(|(&value, &weight)| value * weight),
        );
        let removed = mean.modulus() * (n as f64).sqrt();
        let expected =
            [norms(&x), norms(&r), Norms { two: removed, max: removed }, norms(&weighted)];
        for placement in placements {
            let mut program = Program::new(1);
            let [input, base, out] = [(); 3].map(|()| program.vector(n));
            let slot = program.slots(expected.len());
            let routine = program.routine([
                Op::product(out, Some(base), -1.0, matrix.clone(), input)
                    .measuring(Measure::Norms { input: slot, output: slot.after(1) }),
                Op::ProjectOut {
                    subspace: constants.clone(),
                    x: out,
                    removed: Some(slot.after(2)),
                },
                Op::Norms { x: out, weights: Some(row_weights.clone()), slot: slot.after(3) },
            ]);
            let mut engine = block_on(Engine::new(program, placement)).unwrap();
            engine.write(input, |to| to.copy_from_slice(&x)).unwrap();
            engine.write(base, |to| to.copy_from_slice(&b)).unwrap();
            pollster::block_on(engine.run(&[routine])).unwrap();
            let error =
                block_on(engine.read(out, |found| relative_error(found, &centred))).unwrap();
            assert!(error < rounding(placement, 8.0), "{error} on {placement:?}");
            for (found, expected) in
                block_on(engine.norms(slot, 4)).unwrap().into_iter().zip(expected)
            {
                let error =
                    (found.two / expected.two - 1.0).abs() + (found.max / expected.max - 1.0).abs();
                assert!(
                    error < rounding(placement, 512.0),
                    "{found:?} for {expected:?} on {placement:?}"
                );
            }
        }
    }
}

#[test]
fn each_format_gives_the_residual_and_its_norms() {
    check_formats::<f64>(&placements());
    check_formats::<Complex64>(&placements());
}

pub fn check_vector_ops<T: Scalar>(placements: &[Placement]) {
    let (x, y) = (random::<T>(70_001, 8), random::<T>(70_001, 9));
    let (keep, weight): (T, T) =
        (cast(Complex64::new(0.5, -1.0)), cast(Complex64::new(-2.0, 0.25)));
    let blended: Vec<T> = x.iter().zip(&y).map(|(&x, &y)| keep * y + weight * x).collect();
    let squares =
        |of: &mut dyn Iterator<Item = T>| Complex64::from(of.map(T::modulus_squared).sum::<f64>());
    let blend = |x: Vector, y: Vector| {
        Op::blend(y, Coefficient::constant(keep.widen()), Coefficient::constant(weight.widen()), x)
    };
    type Case<'a, T> = (&'a dyn Fn(Vector, Vector) -> Op<T>, &'a [T], Complex64);
    let cases: [Case<T>; 4] = [
        (
            &|x, y| blend(x, y).measuring(Measure::Against(x)),
            &blended,
            x.iter().zip(&blended).map(|(x, y)| x.widen().conj() * y.widen()).sum(),
        ),
        (
            &|x, y| blend(x, y).measuring(Measure::Result),
            &blended,
            squares(&mut blended.iter().copied()),
        ),
        (
            &|x, y| blend(x, y).measuring(Measure::Gap),
            &blended,
            squares(&mut x.iter().zip(&y).map(|(&x, &y)| x - y)),
        ),
        (
            &|x, y| Op::Dot { x, y },
            &y,
            x.iter().zip(&y).map(|(x, y)| x.widen().conj() * y.widen()).sum(),
        ),
    ];
    for (placement, (case, (op, expected, result))) in
        placements.iter().flat_map(|at| cases.iter().enumerate().map(move |case| (at, case)))
    {
        let (found, measured) =
            run(placement, 1, [&x, &y], |x, y, slot| vec![op(x, y), Op::total(slot)]);
        assert!(
            relative_error(&found, expected) < rounding(placement, 4.0),
            "case {case} on {placement:?}"
        );
        assert!(
            (measured - result).norm() < rounding(placement, 512.0) * result.norm(),
            "case {case} on {placement:?}"
        );
    }
}

#[test]
fn vector_operations_are_right() {
    check_vector_ops::<f64>(&placements());
    check_vector_ops::<Complex64>(&placements());
}

/// Iterates y ← rate · y, so the norms are the powers of `rate`.
pub fn check_judge(placements: &[Placement]) {
    let cases = [
        (0.5, Verdict::Reached, 20),
        (1.02, Verdict::Diverged, 32),
        (1e4, Verdict::Diverged, 4),
        (1.0, Verdict::Stalled, 40),
        (0.99, Verdict::Exhausted, 101),
    ];
    for (placement, (rate, verdict, iterations)) in
        placements.iter().flat_map(|at| cases.map(|case| (at, case)))
    {
        let mut program = Program::<f64>::new(1);
        let [y, zero] = [(); 2].map(|()| program.vector(1));
        let step = program.routine([
            Op::blend(y, Coefficient::constant(rate), Coefficient::ONE, zero)
                .measuring(Measure::Result),
            Op::Judge,
        ]);
        let mut engine = block_on(Engine::new(program, placement)).unwrap();
        engine.write(y, |y| y[0] = 1.0).unwrap();
        let (goal, pace) = (
            Goal { norm: 1e-6, relative: 0.0, iterations: 101 },
            Pace { window: WINDOW, patience: 4, gain: 1.0, watches_growth: true },
        );
        let mut seen = 0;
        let found = block_on(engine.iterate(&|_| vec![step], goal, pace, &mut |_| {
            seen += 1;
            ControlFlow::Continue(())
        }));
        assert_eq!((found.unwrap(), seen), (verdict, iterations), "rate {rate} on {placement:?}");
        // The kernels queued after the verdict must have left y alone.
        let last = block_on(engine.read(y, |y| y[0])).unwrap();
        assert!((last / rate.powi(iterations) - 1.0).abs() < 1e-4, "rate {rate} on {placement:?}");
    }
}

#[test]
fn every_back_end_judges_alike() {
    check_judge(&placements());
}
