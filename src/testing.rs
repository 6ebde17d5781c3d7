//! What the unit tests share.

use crate::algebra::vector::norms;
use crate::backend::Placement;
use crate::{Complex64, Gpu, Precision, Scalar};
use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The adapter at hand. Having none fails the test, unless `NEARCIRC_SKIP_GPU` is set.
pub fn gpu() -> Option<Gpu> {
    static GPU: LazyLock<Gpu> =
        LazyLock::new(|| Gpu::new().expect("set NEARCIRC_SKIP_GPU=1 to skip GPU tests"));
    std::env::var_os("NEARCIRC_SKIP_GPU").is_none().then(|| GPU.clone())
}

/// A device of its own on the same adapter.
pub fn gpu_with(limits: wgpu::Limits) -> Option<Gpu> {
    let required_features = gpu()?.device().features();
    let descriptor =
        wgpu::DeviceDescriptor { required_features, required_limits: limits, ..Default::default() };
    let (device, queue) =
        pollster::block_on(Gpu::adapters()[0].request_device(&descriptor)).unwrap();
    Some(Gpu::from_device(device, queue))
}

/// The CPU, and `gpu` in each precision.
pub fn placements_on(gpu: Option<Gpu>) -> Vec<Placement> {
    let mut placements = vec![Placement::Cpu];
    if let Some(gpu) = gpu {
        placements.push(Placement::Gpu(gpu.clone(), Precision::F32));
        placements.extend(gpu.supports_f64().then_some(Placement::Gpu(gpu, Precision::F64)));
    }
    placements
}

pub fn placements() -> Vec<Placement> {
    placements_on(gpu())
}

pub fn naive_dft(x: &[Complex64]) -> Vec<Complex64> {
    let turn = |jk: usize| Complex64::cis(-TAU * (jk % x.len()) as f64 / x.len() as f64);
    (0..x.len()).map(|k| x.iter().enumerate().map(|(j, x)| x * turn(j * k)).sum()).collect()
}

pub fn relative_error<T: Scalar>(found: &[T], expected: &[T]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let difference: Vec<T> = found.iter().zip(expected).map(|(&a, &b)| a - b).collect();
    norms(&difference).two / norms(expected).two
}
