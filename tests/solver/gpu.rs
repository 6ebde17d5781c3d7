//! What only a device can get wrong.

use crate::reference::{Matrix, assert_mentions, distance, failure, random};
use crate::targets::{self, CPU, Target, gpu, gpu_with, precisions_of};
use nearcirc::{Backend, Error, Gpu, Method, Precision, Solver, Status, gallery};

#[test]
fn the_iterates_of_the_two_paths_agree() {
    let (system, b) = (gallery::cubic_splines(1000).unwrap(), random(1000, 1));
    let iterate = |target: &Target, method, count| {
        let mut x = vec![0.0; 1000];
        let solver = target.builder(&system, method).max_iterations(count).build();
        (failure(solver.unwrap().solve_into(&b, &mut x), Status::MaxIterations).0.history, x)
    };
    for target in precisions_of(gpu()) {
        for (method, count) in [(Method::Smw, 1), (Method::Smw, 13), (Method::Esmw, 30)] {
            let ((history, x), (expected_history, expected)) =
                (iterate(&target, method, count), iterate(&CPU, method, count));
            let (for_x, for_history) =
                if target.1 == Precision::F64 { (1e-13, 1e-6) } else { (1e-4, 1e-3) };
            assert!(
                distance(&x, &expected) < for_x
                    && distance(&history, &expected_history) < for_history,
                "{method} on {target:?}"
            );
        }
    }
}

#[test]
fn a_million_unknowns_stay_resident_at_default_limits() {
    let (n, system) = (1_000_000, gallery::linear_elements(1_000_000, 1.0).unwrap());
    let (a, b) = (Matrix::of(&system), random(n, 1));
    for target in precisions_of(gpu_with(wgpu::Limits::default())) {
        let report =
            a.check(&b, target.builder(&system, Method::Smw).build().unwrap().solve(&b)).report;
        // One vector in f64, or two or three rounds in f32.
        let (traffic, most) = (
            report.gpu.unwrap(),
            if target.1 == Precision::F64 { 8 } else { 12 } * n as u64 + 4096,
        );
        assert!(traffic.bytes_uploaded <= most && traffic.bytes_downloaded <= most, "{traffic:?}");
        assert!(traffic.submissions < report.iterations as u64 / 2, "{traffic:?}");
    }
}

#[test]
fn a_direct_solve_moves_only_short_vectors_between_rounds() {
    let (system, b) = (gallery::linear_elements(30_000, 1e-2).unwrap(), random(30_000, 1));
    for target in precisions_of(gpu()).iter().filter(|target| target.1 == Precision::F64) {
        let report = target
            .builder(&system, Method::Woodbury)
            .tolerance(3e-13)
            .build()
            .unwrap()
            .solve(&b)
            .unwrap()
            .report;
        assert!(
            report.iterations > 1 && report.gpu.unwrap().bytes_downloaded < 8 * 30_000 + 1024,
            "{report:?}"
        );
    }
}

/// Mesa's software GL has compute shaders and no f64.
#[cfg(target_os = "linux")]
#[test]
fn the_gl_adapter_gives_f64_answers() {
    let Some(_) = gpu() else { return };
    let adapter =
        Gpu::adapters().into_iter().find(|adapter| adapter.get_info().backend == wgpu::Backend::Gl);
    let gl = Gpu::from_adapter(&adapter.expect("no GL adapter; tests/run installs one")).unwrap();
    let cases = [
        (gallery::cubic_splines(10_007), Method::Smw),
        (gallery::linear_elements(1 << 14, 1.0), Method::Gmres),
        (gallery::reaction_diffusion(&[12, 17]), Method::Auto),
        (gallery::variable_diffusion(&[30, 20]), Method::Cg),
    ];
    for (system, method) in cases {
        let system = system.unwrap();
        let (b, builder) = (
            random(system.size(), 1),
            Solver::builder(&system).method(method).backend(Backend::Gpu(gl.clone())),
        );
        assert_eq!(
            Matrix::of(&system).check(&b, builder.build().unwrap().solve(&b)).report.precision,
            Precision::F32
        );
    }
    let in_f64 = Target(Backend::Gpu(gl), Precision::F64)
        .builder(&gallery::four_by_four().unwrap(), Method::Smw)
        .build();
    assert_mentions(in_f64.unwrap_err(), &["no f64"]);
}

#[test]
fn a_stall_in_f32_says_so() {
    let Some(gpu) = gpu() else { return };
    let system = gallery::linear_elements(30_000, 1e-6).unwrap();
    let solver =
        Target(Backend::Gpu(gpu), Precision::F32).builder(&system, Method::Woodbury).build();
    assert_mentions(
        failure(solver.unwrap().solve(&vec![1.0; 30_000]), Status::Stalled).1,
        &["f32", "f64"],
    );
}

#[test]
fn a_system_too_large_names_the_limit() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 1 << 17, ..Default::default() };
    for target in precisions_of(gpu_with(limits)) {
        let error = target
            .builder(&gallery::cubic_splines(50_000).unwrap(), Method::Smw)
            .build()
            .unwrap_err();
        assert!(matches!(error, Error::TooLarge { allowed: 131_072, .. }));
        assert_mentions(error, &["max_storage_buffer_binding_size"]);
    }
}

#[test]
fn a_lost_device_is_an_error_before_during_and_after_set_up() {
    let (system, b) = (gallery::cubic_splines(1000).unwrap(), random(1000, 1));
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    let (target, device) =
        (Target(Backend::Gpu(gpu.clone()), Precision::F32), gpu.device().clone());
    let destroy = move |_| {
        device.destroy();
        std::ops::ControlFlow::Continue(())
    };
    let mut solver = target.builder(&system, Method::Smw).on_progress(destroy).build().unwrap();
    for error in [
        solver.solve(&b).unwrap_err(),
        solver.solve(&b).unwrap_err(),
        target.builder(&system, Method::Cg).build().unwrap_err(),
    ] {
        assert!(matches!(error, Error::DeviceLost), "{error}");
    }
    // Another device carries on.
    let fresh = targets::all().pop().unwrap();
    Matrix::of(&system).check(&b, fresh.builder(&system, Method::Smw).build().unwrap().solve(&b));
}

#[test]
fn one_solve_of_each_method() {
    use nearcirc::Preconditioner::{Auto, Multigrid, Scaled, StructuredMultigrid};
    let cases = [
        (gallery::linear_elements(256, 1.0), Method::Smw, Auto),
        (gallery::linear_elements(256, 1.0), Method::Esmw, Auto),
        (gallery::linear_elements(256, 1.0), Method::Woodbury, Auto),
        (gallery::mixed_elements(256), Method::BlockJacobi, Auto),
        (gallery::mixed_elements(256), Method::BlockGaussSeidel, Auto),
        (gallery::tensor_splines(&[15, 31]), Method::Separable, Auto),
        (gallery::variable_diffusion(&[15, 31]), Method::Cg, Scaled),
        (gallery::convection_diffusion(&[15, 31], 0.5), Method::Gmres, Multigrid),
        (gallery::variable_diffusion(&[15, 31]), Method::Cg, StructuredMultigrid),
    ];
    for (system, method, preconditioner) in cases {
        let system = system.unwrap();
        let (a, b) = (Matrix::of(&system), random(system.size(), 1));
        for target in precisions_of(gpu()) {
            let solver = target.builder(&system, method).preconditioner(preconditioner).build();
            assert!(a.check_densely(&b, solver.unwrap().solve(&b)).adapter.is_some());
        }
    }
}

#[test]
fn the_host_seldom_waits_in_a_long_iteration() {
    use nearcirc::Preconditioner::{Auto, Identity};
    let cases = [
        (gallery::cubic_splines(1000), Method::Smw, Auto),
        (gallery::variable_diffusion(&[40, 30]), Method::Cg, Identity),
        (gallery::convection_diffusion(&[40, 30], 0.5), Method::Gmres, Identity),
    ];
    for (system, method, preconditioner) in cases {
        let system = system.unwrap();
        let (a, b) = (Matrix::of(&system), random(system.size(), 1));
        for target in precisions_of(gpu()) {
            let solver = target.builder(&system, method).preconditioner(preconditioner).build();
            let report = a.check(&b, solver.unwrap().solve(&b)).report;
            let waits = report.gpu.unwrap().waits as usize;
            assert!(waits > 0 && 10 * waits <= report.iterations, "{report:?}");
        }
    }
}

#[test]
fn long_and_thin_grids_are_solved_in_segments() {
    let cases = [
        gallery::helmholtz(&[9000, 6], 0.0),
        gallery::helmholtz(&[5, 9001], 0.0),
        gallery::tensor_splines(&[2100, 9]),
        gallery::convection_diffusion(&[7, 4500], 0.5),
    ];
    for system in cases {
        let system = system.unwrap();
        let (a, b) = (Matrix::of(&system), random(system.size(), 1));
        for target in precisions_of(gpu()) {
            let solver = target.builder(&system, Method::Separable).build();
            let report = a.check(&b, solver.unwrap().solve(&b)).report;
            assert!(report.adapter.is_some() && report.iterations <= 4, "{report:?}");
        }
    }
}

#[test]
fn what_does_not_fit_the_device_gives_way_to_what_does() {
    // Room for a vector in f64 and a little more.
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 90_000, ..Default::default() };
    // The transform along the long axis takes Bluestein's padding.
    let system = gallery::helmholtz(&[4, 2702], 0.0).unwrap();
    let (a, b) = (Matrix::of(&system), random(system.size(), 1));
    for target in precisions_of(gpu_with(limits)) {
        let solver = target.builder(&system, Method::Auto).build();
        let report = a.check(&b, solver.unwrap().solve(&b)).report;
        assert!(report.adapter.is_some() && report.reason.contains("does not fit"), "{report:?}");
    }
}
