//! What `Backend::Auto` does once it has chosen a GPU, which it never does for a software adapter.

use super::running::Running;
use super::setup::Setup;
use super::{Solver, SolverBuilder};
use crate::backend::Placement;
use crate::testing::{gpu, gpu_with};
use crate::{Method, Precision, Status, gallery};
use std::ops::ControlFlow;

fn moved_to(placement: Placement, builder: SolverBuilder<f64>) -> Solver<f64> {
    let mut solver = builder.build().unwrap();
    solver.running = Running::new(Setup { placement, ..solver.running.setup });
    solver
}

#[test]
fn auto_finishes_in_f64_when_f32_stalls() {
    let Some(gpu) = gpu() else { return };
    // Cancellation in the capacitance system leaves f32 no digit.
    let system = gallery::linear_elements(1 << 16, 1e-6).unwrap();
    let b = system.multiply(&gallery::random_vector(1 << 16, 1)).unwrap();
    let b: Vec<f64> = b.iter().enumerate().map(|(index, b)| b + index as f64).collect();
    let report = moved_to(
        Placement::Gpu(gpu, Precision::F32),
        Solver::builder(&system).method(Method::Woodbury),
    )
    .solve(&b)
    .unwrap()
    .report;
    assert_eq!(report.precision, Precision::F64, "{report:?}");
    assert!(report.reason.starts_with("woodbury in f32 ended as stalled"), "{}", report.reason);
}

#[test]
fn auto_moves_to_the_cpu_when_the_system_is_too_large() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 1 << 17, ..Default::default() };
    let Some(small) = gpu_with(limits) else { return };
    let builder =
        Solver::builder(&gallery::linear_elements(1 << 16, 1.0).unwrap()).method(Method::Woodbury);
    let mut solver = moved_to(Placement::Gpu(small, Precision::F32), builder);
    let report = solver.solve(&vec![1.0; 1 << 16]).unwrap().report;
    assert_eq!((report.adapter, report.status), (None, Status::Converged));
    assert!(report.reason.contains("max_storage_buffer_binding_size"), "{}", report.reason);
}

#[test]
fn auto_moves_to_the_cpu_when_the_device_is_lost_halfway() {
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    let device = gpu.device().clone();
    let builder = Solver::builder(&gallery::cubic_splines(1000).unwrap())
        .method(Method::Smw)
        .on_progress(move |_| {
            device.destroy();
            ControlFlow::Continue(())
        });
    let mut solver = moved_to(Placement::Gpu(gpu, Precision::F32), builder);
    let report = solver.solve(&gallery::random_vector(1000, 1)).unwrap().report;
    assert_eq!((report.adapter, report.status), (None, Status::Converged));
    assert!(report.reason.contains("lost"), "{}", report.reason);
}
