//! Inside someone else's program: their device, their buffers, their threads and their executor.

use crate::reference::{Matrix, assert_mentions, distance, failure, random};
use crate::targets::{self, gpu, gpu_with, precisions_of};
use futures::FutureExt;
use nearcirc::{
    Error, Gpu, Method, Precision, Preconditioner, Report, Solver, Status, System, gallery,
};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use wgpu::util::DeviceExt;
use wgpu::{Buffer, BufferUsages};

fn upload(gpu: &Gpu, precision: Precision, values: &[f64]) -> Buffer {
    let singles: Vec<f32> = values.iter().map(|&value| value as f32).collect();
    let contents = if precision == Precision::F32 {
        bytemuck::cast_slice(&singles)
    } else {
        bytemuck::cast_slice(values)
    };
    let usage = BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
    gpu.device().create_buffer_init(&wgpu::util::BufferInitDescriptor {
        label: None,
        contents,
        usage,
    })
}

fn download(gpu: &Gpu, precision: Precision, buffer: &Buffer) -> Vec<f64> {
    let (sender, receiver) = std::sync::mpsc::channel();
    wgpu::util::DownloadBuffer::read_buffer(
        gpu.device(),
        gpu.queue(),
        &buffer.slice(..),
        move |bytes| sender.send(bytes.unwrap().to_vec()).unwrap(),
    );
    gpu.device().poll(wgpu::PollType::wait_indefinitely()).unwrap();
    let bytes = receiver.recv().unwrap();
    match precision {
        Precision::F32 => {
            bytemuck::pod_collect_to_vec::<u8, f32>(&bytes).into_iter().map(f64::from).collect()
        }
        _ => bytemuck::pod_collect_to_vec(&bytes),
    }
}

#[test]
fn from_buffer_to_buffer_with_no_vector_crossing() {
    let Some(gpu) = gpu() else { return };
    let cases = [
        (gallery::linear_elements(10_000, 1.0), Method::Smw, 1e25),
        (gallery::obstacle(&[100, 100], 9.0), Method::Auto, 1.0),
        (gallery::variable_diffusion(&[100, 100]), Method::Auto, 1e-20),
        (gallery::pressure(&[100, 100]), Method::Auto, 1.0),
        (gallery::cylinder(&[100, 100]), Method::Separable, 1.0),
    ];
    for (target, (system, method, size)) in precisions_of(Some(gpu.clone()))
        .iter()
        .flat_map(|target| cases.iter().map(move |case| (target, case)))
    {
        let (system, precision) = (system.as_ref().unwrap(), target.1);
        let exact: Vec<f64> =
            random::<f64>(10_000, 1).into_iter().map(|value| value * size).collect();
        let b = system.multiply(&exact).unwrap();
        let mut solver = target.builder(system, *method).build_on_device(&gpu, precision).unwrap();
        let (b_buffer, x_buffer) =
            (upload(&gpu, precision, &b), upload(&gpu, precision, &vec![*size; 10_000]));
        let report = solver.solve_into(b_buffer.slice(..), x_buffer.slice(..)).unwrap();

        let residual =
            distance(&system.multiply(&download(&gpu, precision, &x_buffer)).unwrap(), &b);
        assert!(
            residual < if precision == Precision::F32 { 1.1e-5 } else { 1.01e-10 },
            "{residual:e}: {report:?}"
        );
        let traffic = report.gpu.unwrap();
        assert!(traffic.bytes_uploaded + traffic.bytes_downloaded < 4000, "{traffic:?}");
        assert_eq!(report.check_precision, precision);
        assert_eq!(
            solver.solve_into(b_buffer.slice(..), x_buffer.slice(..)).unwrap().iterations,
            0
        );

        solver
            .solve_into(upload(&gpu, precision, &vec![0.0; 10_000]).slice(..), x_buffer.slice(..))
            .unwrap();
        assert!(download(&gpu, precision, &x_buffer).iter().all(|&value| value == 0.0));
    }
}

/// Solves in f32 between the two halves of one buffer.
fn solve_in_f32(gpu: &Gpu, system: &System<f64>, b: &[f64]) -> (Result<Report, Error>, Vec<f64>) {
    let mut solver = Solver::builder(system).build_on_device(gpu, Precision::F32).unwrap();
    let (both, half) =
        (upload(gpu, Precision::F32, &[b, &vec![0.0; b.len()]].concat()), solver.vector_bytes());
    let outcome = solver.solve_into(both.slice(..half), both.slice(half..));
    (outcome, download(gpu, Precision::F32, &both).split_off(b.len()))
}

#[test]
fn a_smooth_solution_in_f32_is_solved_as_far_as_f32_holds_it() {
    let Some(gpu) = gpu() else { return };
    let wave = |cell: usize| (std::f64::consts::PI * ((cell % 64) as f64 + 0.5) / 64.0).cos();
    let cases = [
        (gallery::poisson(&[511, 511]).unwrap(), vec![1.0; 511 * 511]),
        (gallery::pressure(&[64, 64]).unwrap(), (0..64 * 64).map(wave).collect()),
    ];
    for (system, b) in cases {
        let (outcome, x) = solve_in_f32(&gpu, &system, &b);
        assert_eq!(outcome.unwrap().status, Status::RoundingLimit);
        let error = distance(&x, &nearcirc::solve(&system, &b).unwrap().x);
        assert!(error < 1e-4, "{error:e}");
    }
}

#[test]
fn buffers_are_checked_with_the_rows_scaled_too() {
    let Some(gpu) = gpu() else { return };
    let penalty = Matrix::new(200, [(0, 0, 1e12)]);
    let a = Matrix::toeplitz(200, &[-1.0, 3.0, -1.0]).plus(1.0, &penalty);
    let mut b = random(200, 1);
    b[0] = 1e12;
    let mut solver = Solver::builder(&a.system())
        .method(Method::Cg)
        .preconditioner(Preconditioner::Identity)
        .build_on_device(&gpu, Precision::F32)
        .unwrap();
    let [b_buffer, x] = [&b, &vec![0.0; 200]].map(|values| upload(&gpu, Precision::F32, values));
    solver.solve_into(b_buffer.slice(..), x.slice(..)).unwrap();
    assert!(distance(&download(&gpu, Precision::F32, &x), &a.dense_solve(&b)) < 1e-2);
}

#[test]
fn a_device_below_the_default_limits_is_refused_by_name() {
    let Some(gpu) = gpu_with(wgpu::Limits::downlevel_defaults()) else { return };
    let refusal =
        Solver::builder(&gallery::four_by_four().unwrap()).build_on_device(&gpu, Precision::F32);
    assert_mentions(refusal.unwrap_err(), &["max_storage_buffers_per_shader_stage"]);
}

#[test]
fn a_dropped_solver_leaves_no_thread_holding_the_device() {
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    let witness = Arc::new(());
    let held = witness.clone();
    gpu.device().on_uncaptured_error(Arc::new(move |_| drop(held.clone())));
    solve_in_f32(&gpu, &gallery::four_by_four().unwrap(), &[1.0; 4]).0.unwrap();
    drop(gpu);
    assert_eq!(Arc::strong_count(&witness), 1);
}

#[test]
fn bad_buffers_are_refused_and_the_callers_handlers_stay_quiet() {
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    gpu.device().on_uncaptured_error(Arc::new(move |_| _ = counter.fetch_add(1, Ordering::SeqCst)));
    let builder = || Solver::builder(&gallery::pressure(&[4, 5]).unwrap());
    assert_mentions(builder().build_on_device(&gpu, Precision::Auto).unwrap_err(), &["f32 or f64"]);
    let mut solver = builder().build_on_device(&gpu, Precision::F32).unwrap();
    let buffer = |values: &[f64]| upload(&gpu, Precision::F32, values);
    let x = buffer(&[0.0; 20]);

    assert_mentions(
        solver.solve_into(buffer(&[1.0; 19]).slice(..), x.slice(..)).unwrap_err(),
        &["76 bytes", "80"],
    );
    assert_mentions(
        solver.solve_into(buffer(&[f64::NAN; 20]).slice(..), x.slice(..)).unwrap_err(),
        &["NaN"],
    );
    failure(solver.solve_into(buffer(&[1.0; 20]).slice(..), x.slice(..)), Status::Singular);
    assert_mentions(
        solver.solve_into(buffer(&[0.0; 21]).slice(2..), x.slice(..)).unwrap_err(),
        &["multiple of 4"],
    );
    let destroyed = buffer(&[0.0; 20]);
    destroyed.destroy();
    assert_mentions(
        solver.solve_into(destroyed.slice(..), x.slice(..)).unwrap_err(),
        &["destroyed"],
    );
    assert_eq!(calls.load(Ordering::SeqCst), 0);

    // The handler is still the caller's.
    gpu.queue().write_buffer(&x, 1000, &[0; 4]);
    assert_eq!(calls.load(Ordering::SeqCst), 1);
}

#[test]
fn solvers_on_several_threads_share_a_device() {
    let system = gallery::cubic_splines(1000).unwrap();
    let (a, target) = (Matrix::of(&system), targets::all().pop().unwrap());
    std::thread::scope(|scope| {
        for (seed, method) in
            [Method::Smw, Method::Cg, Method::Gmres, Method::Woodbury].into_iter().enumerate()
        {
            let (mut solver, a) = (target.builder(&system, method).build().unwrap(), &a);
            scope.spawn(move || {
                (0..3)
                    .map(|round| random(1000, 10 * seed as u64 + round))
                    .for_each(|b| drop(a.check(&b, solver.solve(&b))))
            });
        }
    });
}

#[test]
fn an_async_solve_yields_and_survives_being_dropped() {
    let system = gallery::cubic_splines(30_000).unwrap();
    let b = random(30_000, 1);
    for target in precisions_of(gpu()) {
        let building = target.builder(&system, Method::Smw).build_async();
        let mut solver = pollster::block_on(building.boxed()).unwrap();
        // `boxed` takes only futures that are `Send`. On a busy machine the device can outrun one poll.
        let mut yields = || solver.solve_async(&b).boxed().now_or_never().is_none();
        assert!((0..5).any(|_| yields()), "each first poll waited for the device");
        Matrix::of(&system).check(&b, pollster::block_on(solver.solve_async(&b)));
    }
}

#[test]
fn a_callback_sees_progress_and_cancels() {
    let system = gallery::cubic_splines(1000).unwrap();
    let b = system.multiply(&random(1000, 1)).unwrap();
    for target in targets::all() {
        let mut seen = 0;
        let watch = move |progress: nearcirc::Progress| {
            seen += 1;
            assert_eq!(progress.iterations, seen);
            if seen >= 5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut x = vec![0.0; 1000];
        let (report, _) = failure(
            target
                .builder(&system, Method::Smw)
                .on_progress(watch)
                .build()
                .unwrap()
                .solve_into(&b, &mut x),
            Status::Cancelled,
        );
        assert!(
            (5..=16).contains(&report.iterations)
                && distance(&system.multiply(&x).unwrap(), &b) < 0.05,
            "{report:?}"
        );
    }
}

#[test]
fn a_device_solver_runs_multigrid_and_takes_a_new_a() {
    let Some(gpu) = gpu() else { return };
    let a = Matrix::of(&gallery::variable_diffusion(&[70, 80]).unwrap());
    let builder = Solver::builder(&a.system()).preconditioner(Preconditioner::Multigrid);
    let mut solver = builder.build_on_device(&gpu, Precision::F32).unwrap();
    let b = random(a.n, 1);
    let [b_buffer, x] = [&b, &vec![0.0; a.n]].map(|values| upload(&gpu, Precision::F32, values));
    assert!(solver.update(&gallery::poisson(&[5]).unwrap()).is_err());
    for a in [a.clone(), a.scaled(1.5)] {
        solver.update(&a.system()).unwrap();
        let report = solver.solve_into(b_buffer.slice(..), x.slice(..)).unwrap();
        assert!(distance(&a.times(&download(&gpu, Precision::F32, &x)), &b) < 1e-4);
        let traffic = report.gpu.unwrap();
        assert!(
            traffic.bytes_downloaded + traffic.bytes_uploaded < 4096
                && report.reason.contains("kept"),
            "{report:?}"
        );
    }
}
