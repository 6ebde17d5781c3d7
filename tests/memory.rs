//! A device that runs out of memory. A software adapter takes its memory from the process, so a cap
//! on the process stands in for a full card. The cap would hit other tests, so this one is alone.
#![cfg(target_os = "linux")]

use nearcirc::{Backend, Error, Gpu, Method, Solver, gallery};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

fn address_space_in_use() -> u64 {
    let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
    pages.split(' ').next().unwrap().parse::<u64>().unwrap() * rustix::param::page_size() as u64
}

#[test]
fn exhausted_memory_is_an_error_and_the_device_carries_on() {
    if std::env::var_os("NEARCIRC_SKIP_GPU").is_some() {
        return;
    }
    let mut all = Gpu::adapters().into_iter().map(|adapter| Gpu::from_adapter(&adapter).unwrap());
    let gpu = all.find(Gpu::is_software).expect("no software adapter; tests/run installs one");
    let (system, b) =
        (gallery::cubic_splines(1 << 18).unwrap(), gallery::random_vector(1 << 18, 1));
    let gmres = |restart| {
        let builder = Solver::builder(&system).backend(Backend::Gpu(gpu.clone()));
        builder.method(Method::Gmres).restart(restart).build()
    };
    let mut earlier = gmres(5).unwrap();

    let unlimited = getrlimit(Resource::As);
    let current = Some(address_space_in_use() + (700 << 20));
    setrlimit(Resource::As, Rlimit { current, ..unlimited }).unwrap();
    let huge_basis = gmres(2000);
    assert!(matches!(huge_basis, Err(Error::OutOfMemory)), "{huge_basis:?}");

    // Still under the cap, so the failed set-up must have given its memory back.
    assert!(earlier.solve(&b).unwrap().report.relative_residual <= 1e-10);
    assert!(gmres(100).unwrap().solve(&b).unwrap().report.relative_residual <= 1e-10);
}
