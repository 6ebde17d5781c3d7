//! What `Backend::Auto` does once it has chosen a GPU, which it never does for a software adapter.

use super::*;
use crate::gallery;
use crate::testing::gpu;

fn auto_solver_on(system: &System<f64>, placement: Placement) -> Solver<f64> {
    let mut solver = Solver::builder(system).build().unwrap();
    solver.attempts[0] = Attempt::new(solver.attempts[0].strategy.clone(), placement);
    solver
}

#[test]
fn auto_finishes_in_f64_when_f32_stalls() {
    let Some(gpu) = gpu() else { return };
    // Cancellation in the capacitance system leaves f32 no digit.
    let system = gallery::linear_elements(1 << 16, 1e-6).unwrap();
    let b = system.multiply(&gallery::random_vector(1 << 16, 1)).unwrap();
    let b: Vec<f64> = b.iter().enumerate().map(|(index, b)| b + index as f64).collect();
    let report =
        auto_solver_on(&system, Placement::Gpu(gpu, Precision::F32)).solve(&b).unwrap().report;
    assert_eq!(report.precision, Precision::F64, "{report:?}");
    assert!(report.reason.starts_with("woodbury in f32 ended as stalled"), "{}", report.reason);
}

#[test]
fn auto_moves_to_the_cpu_when_the_system_is_too_large() {
    let Some(_) = gpu() else { return };
    let required_limits =
        wgpu::Limits { max_storage_buffer_binding_size: 1 << 17, ..Default::default() };
    let request = crate::Gpu::adapters()[0]
        .request_device(&wgpu::DeviceDescriptor { required_limits, ..Default::default() });
    let (device, queue) = pollster::block_on(request).unwrap();
    let small = Placement::Gpu(crate::Gpu::from_device(device, queue), Precision::F32);
    let system = gallery::linear_elements(1 << 16, 1.0).unwrap();
    let report = auto_solver_on(&system, small).solve(&vec![1.0; 1 << 16]).unwrap().report;
    assert_eq!((report.adapter, report.status), (None, Status::Converged));
}
