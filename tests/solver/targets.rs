//! The back ends that the tests run on.

use nearcirc::{Backend, Gpu, Method, Precision, Scalar, Solver, SolverBuilder, System};
use std::sync::LazyLock;

/// The adapter at hand. Having none fails the test, unless `NEARCIRC_SKIP_GPU` is set.
pub fn gpu() -> Option<Gpu> {
    static GPU: LazyLock<Gpu> =
        LazyLock::new(|| Gpu::new().expect("set NEARCIRC_SKIP_GPU=1 to skip GPU tests"));
    std::env::var_os("NEARCIRC_SKIP_GPU").is_none().then(|| GPU.clone())
}

/// A device of its own on the same adapter, with all its features.
pub fn gpu_with(required_limits: wgpu::Limits) -> Option<Gpu> {
    let required_features = gpu()?.device().features();
    let descriptor =
        wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
    let (device, queue) =
        pollster::block_on(Gpu::adapters()[0].request_device(&descriptor)).unwrap();
    Some(Gpu::from_device(device, queue))
}

#[derive(Clone, Debug)]
pub struct Target(pub Backend, pub Precision);

pub const CPU: Target = Target(Backend::Cpu, Precision::F64);

impl Target {
    pub fn builder<T: Scalar>(&self, system: &System<T>, method: Method) -> SolverBuilder<T> {
        Solver::builder(system).method(method).backend(self.0.clone()).precision(self.1)
    }
}

pub fn precisions_of(gpu: Option<Gpu>) -> Vec<Target> {
    let both = gpu.iter().flat_map(|gpu| {
        let precisions =
            gpu.supports_f64().then_some(Precision::F64).into_iter().chain([Precision::F32]);
        precisions.map(|precision| Target(Backend::Gpu(gpu.clone()), precision))
    });
    both.collect()
}

/// The CPU, and the GPU in each precision.
pub fn all() -> Vec<Target> {
    [vec![CPU], precisions_of(gpu())].concat()
}

pub fn in_f64() -> Vec<Target> {
    all().into_iter().filter(|target| target.1 == Precision::F64).collect()
}

pub fn in_f32() -> Option<Target> {
    gpu().map(|gpu| Target(Backend::Gpu(gpu), Precision::F32))
}
