//! Micro-benchmarks of the kernels: `cargo bench`.

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use nearcirc::probe::{self, Kernel};
use nearcirc::{Backend, Gpu, Method, Precision, Solver, gallery};
use pollster::block_on;

/// A power of two, mixed radices and a prime.
const SIZES: [usize; 4] = [1 << 14, 1 << 20, 1_000_000, 1_000_003];

fn kernels(criterion: &mut Criterion) {
    let gpu = Gpu::new().inspect_err(|error| eprintln!("only the CPU is measured: {error}")).ok();
    let mut targets = vec![("cpu".to_string(), None)];
    if let Some(gpu) = &gpu {
        let kind = if gpu.is_software() { "software gpu" } else { "gpu" };
        let precisions =
            gpu.supports_f64().then_some(Precision::F64).into_iter().chain([Precision::F32]);
        targets.extend(
            precisions.map(|precision| (format!("{kind} {precision}"), Some((gpu, precision)))),
        );
    }
    for (name, target) in targets {
        let mut group = criterion.benchmark_group(name);
        group.sample_size(10);
        for n in SIZES {
            group.throughput(Throughput::Elements(n as u64));
            for (kernel_name, kernel) in [
                ("fft", block_on(Kernel::fft(n, target))),
                ("copy", block_on(Kernel::copy(n, target))),
            ] {
                let mut kernel = kernel.unwrap();
                group.bench_function(BenchmarkId::new(kernel_name, n), |timer| {
                    timer.iter(|| block_on(kernel.run(1)).unwrap())
                });
            }
            let (backend, precision) = target
                .map_or((Backend::Cpu, Precision::F64), |(gpu, precision)| {
                    (Backend::Gpu(gpu.clone()), precision)
                });
            let system = gallery::linear_elements(n, 1.0).unwrap();
            let mut solver = Solver::builder(&system)
                .method(Method::Smw)
                .backend(backend)
                .precision(precision)
                .build()
                .unwrap();
            solver.solve(&gallery::random_vector(n, 1)).unwrap();
            group.bench_function(BenchmarkId::new("eight smw steps", n), |timer| {
                timer.iter(|| block_on(probe::iterate(&mut solver, 8)).unwrap())
            });
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
