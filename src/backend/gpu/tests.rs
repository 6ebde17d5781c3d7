//! What is special to devices: their limits, their shading languages and their speed in f64.

use super::GpuEngine;
use super::fft::{TileLayout, layout};
use super::stored::{StoredKernels, StoredNumbers, folder_among, intact};
use crate::algebra::format::sparse::Sparse;
use crate::backend::tests::{
    check_filter, check_formats, check_judge, check_overlap_save, check_product, check_vector_ops,
    varied_grids,
};
use crate::backend::{Action, Coefficient, Engine, Measure, Op, Placement, Program, Slot};
use crate::grid::{Axis, Grid, Wall};
use crate::preconditioner::machine::HOPELESS_BYTE_SECONDS;
use crate::report::Precision;
use crate::scalar::Scalar;
use crate::testing::{gpu, gpu_with, placements_on};
use crate::transform::{Capacity, Filter, Packing, Stage, Symbol, Workgroup};
use crate::{Backend, Preconditioner, Solver, gallery};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use num_complex::Complex64;
use pollster::block_on;
use std::sync::Arc;

/// Metal and DX12 cannot run everywhere, so each kernel that the checks compile is translated too.
#[test]
fn every_kernel_runs_at_default_limits_and_translates() {
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    let placements = placements_on(Some(gpu.clone()));
    for (grid, copies) in varied_grids() {
        check_filter::<f64>(&placements, &grid, copies);
        check_filter::<Complex64>(&placements, &grid, copies);
    }
    check_filter::<f64>(&placements, &Grid::periodic_line(1 << 20), 1);
    check_overlap_save::<f64>(&placements, 5000, 2);
    check_overlap_save::<Complex64>(&placements, 5000, 1);
    check_product::<f64>(&placements);
    check_product::<Complex64>(&placements);
    check_formats::<f64>(&placements);
    check_formats::<Complex64>(&placements);
    check_vector_ops::<f64>(&placements);
    check_vector_ops::<Complex64>(&placements);
    check_judge(&placements);
    for placement in &placements {
        compile_every_flag::<f64>(placement);
        compile_every_flag::<Complex64>(placement);
    }

    let rough = gallery::variable_diffusion(&[12, 14]).unwrap();
    let builder = Solver::builder(&rough).preconditioner(Preconditioner::StructuredMultigrid);
    assert!(builder.backend(Backend::Gpu(gpu.clone())).build().unwrap().solve(&[1.0; 168]).is_ok());

    let sources = gpu.sources();
    assert!(sources.len() > 50, "only {} kernels", sources.len());
    sources.iter().for_each(|source| translate(source));
}

/// Each combination of the flags of the product and the vector kernel.
fn compile_every_flag<T: Scalar>(placement: &Placement) {
    let (mut program, matrix) =
        (Program::new(1), Arc::new(Sparse::from_triplets(1, 1, vec![(0, 0, T::ONE)])));
    let ([x, out], mut ops) = ([(); 2].map(|()| program.vector(1)), Vec::new());
    for base in [None, Some(x), Some(out)] {
        let product = |measure| Op::product(out, base, 1.0, &matrix, x).measuring(measure);
        ops.extend([Measure::Nothing, Measure::Gap, Measure::Against(x)].map(product));
    }
    for op in [Op::clear(out), Op::copy(out, x), Op::add(out, Coefficient::ONE, x)] {
        ops.extend(
            [Measure::Nothing, Measure::Result, Measure::Gap, Measure::Against(x)]
                .map(|what| op.clone().measuring(what)),
        );
    }
    let problem = program.hessenberg(1);
    ops.push(Op::Hessenberg { problem, action: Action::Begin });
    program.routine(ops);
    block_on(Engine::new(program, placement)).unwrap();
}

fn translate(source: &str) {
    let module = naga::front::wgsl::parse_str(source).unwrap();
    let info =
        Validator::new(ValidationFlags::all(), Capabilities::FLOAT64).validate(&module).unwrap();
    assert!(!spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty());

    let mut text = String::new();
    let reflection = hlsl::Writer::new(&mut text, &hlsl::Options::default(), &Default::default())
        .write(&module, &info, None)
        .unwrap();
    assert!(reflection.entry_point_names[0].is_ok() && text.contains("numthreads"));

    // Metal has no f64, so it is never given such a kernel.
    if !source.contains("alias Real = f64") {
        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (text, reflection) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(reflection.entry_point_names[0].is_ok() && text.contains("kernel void"));
    }
}

#[test]
fn a_matrix_larger_than_a_binding_goes_in_pieces() {
    // Room for the vectors, but not for both full rows.
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 2_400_000, ..Default::default() };
    check_product::<f64>(&placements_on(gpu_with(limits)));
}

#[test]
fn every_pass_touches_whole_sectors_and_fills_the_device() {
    let periodic = |points| Axis::new(points, Wall::Periodic);
    let walled = |points| Axis::new(points, Wall::Dirichlet);
    let lines =
        (16..=22).map(|bits| 1 << bits).chain([1_000_000]).map(|points| vec![periodic(points)]);
    let boxes = [
        vec![walled(1000); 2],
        vec![periodic(2048); 2],
        vec![periodic(1024), walled(511)],
        vec![walled(100); 3],
        vec![periodic(128); 3],
    ];
    for axes in lines.chain(boxes) {
        let grid = Grid::new(axes).unwrap();
        let symbol = Arc::new(Symbol {
            values: vec![Complex64::ONE; grid.points()],
            grid: grid.clone(),
            is_inverse: true,
            short_column: None,
        });
        for (bytes, invocations, point_bytes) in
            [(32 << 10, 1024, 16), (32 << 10, 1024, 8), (16 << 10, 256, 16), (16 << 10, 256, 8)]
        {
            let workgroup = Workgroup { bytes, invocations, point_bytes };
            let capacity = Capacity::device(workgroup);
            let plan = Filter::Diagonal { symbol: symbol.clone(), factor: 1.0 }.plan(
                true,
                grid.points(),
                capacity,
                f64::EPSILON,
            );
            for stage in &plan.stages {
                let Stage::Pass(pass) = stage else { continue };
                let TileLayout { workers, tile, .. } = layout(pass, workgroup);
                let element = if pass.load.lanes == Packing::Real && !pass.halved {
                    point_bytes / 2
                } else {
                    point_bytes
                };
                let adjacent = element * if pass.is_strided() { tile } else { pass.len };
                let least = if 64 * pass.len <= bytes && 64 / element * workers <= invocations {
                    64
                } else {
                    32
                };
                assert!(
                    adjacent >= least,
                    "{grid}, {capacity:?}: {adjacent} bytes in a pass of {}",
                    pass.len
                );
                assert!(tile * workers <= invocations && tile * pass.len * point_bytes <= bytes);
            }
            assert!(
                grid != Grid::periodic_line(1 << 20) || bytes < 32 << 10 || plan.stages.len() == 3
            );
        }
    }
}

#[cfg(feature = "bindings")]
#[test]
fn a_step_takes_few_dispatches_and_few_bytes() {
    let Some(gpu) = gpu() else { return };
    let of_a_step = |system: &crate::System<f64>, method, preconditioner| {
        let builder = Solver::builder(system).backend(Backend::Gpu(gpu.clone()));
        let mut solver = builder.method(method).preconditioner(preconditioner).build().unwrap();
        block_on(crate::probe::dispatch_bytes(&mut solver)).unwrap()
    };
    let rough = gallery::variable_diffusion(&[500, 500]).unwrap();
    let dispatches =
        of_a_step(&rough, crate::Method::Cg, Preconditioner::StructuredMultigrid).len();
    assert!(dispatches <= 80, "{dispatches}");
    let elements = gallery::linear_elements(1 << 20, 1.0).unwrap();
    let bytes: usize = of_a_step(&elements, crate::Method::Smw, Preconditioner::Auto).iter().sum();
    assert!(bytes <= 24_000_000, "{bytes}");
}

#[test]
fn a_submission_that_never_ran_is_noticed() {
    let Some(gpu) = gpu() else { return };
    let mut engine =
        block_on(GpuEngine::<f64>::new(Program::new(1), &gpu, Precision::F32, Default::default()))
            .unwrap();
    assert_eq!(block_on(engine.scalars(Slot::ONE, 1)).unwrap(), [Complex64::ONE]);
    engine.submitted += 1;
    assert!(
        block_on(engine.scalars(Slot::ONE, 1)).unwrap_err().to_string().contains("has not run")
    );
}

#[test]
fn stored_kernels_are_ignored_once_damaged() {
    let Some(gpu) =
        gpu().filter(|gpu| gpu.device().features().contains(wgpu::Features::PIPELINE_CACHE))
    else {
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new").join("kernels");
    let reopen = || {
        StoredKernels::at(gpu.device(), path.clone()).save();
        std::fs::read(&path).unwrap()
    };
    let mut file = reopen();
    assert!(intact(&file).is_some());
    *file.last_mut().unwrap() ^= 1;
    assert!(intact(&file).is_none());
    std::fs::write(&path, file).unwrap();
    assert!(intact(&reopen()).is_some());
}

#[test]
fn the_rates_are_measured_once() {
    // A device that is handed in knows nothing of the cache, so this does measure.
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    assert_eq!(gpu.known_rates(), None);
    let rates = block_on(gpu.measure_rates(HOPELESS_BYTE_SECONDS)).unwrap();
    assert!(rates.byte_seconds > 0.0 && rates.byte_seconds < rates.dispatch_seconds, "{rates:?}");
    assert_eq!(block_on(gpu.measure_rates(HOPELESS_BYTE_SECONDS)).unwrap(), rates);
    let of_a_transform = block_on(gpu.transform_seconds(Precision::F32)).unwrap();
    assert!(of_a_transform > rates.byte_seconds, "{of_a_transform} beside {rates:?}");
}

#[test]
fn stored_numbers_come_back_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rates");
    let stored = StoredNumbers::at(path.clone());
    assert_eq!(stored.read::<2>(), None);
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..50).for_each(|_| stored.write(&[3.5, 2e-9])));
        }
    });
    assert_eq!((stored.read(), stored.read::<1>()), (Some([3.5, 2e-9]), None));
    std::fs::write(&path, &std::fs::read(&path).unwrap()[..12]).unwrap();
    assert_eq!(stored.read::<1>(), None);
    // Nothing can be written below a file.
    let unwritable = StoredNumbers::at(path.join("rates"));
    unwritable.write(&[1.0]);
    assert_eq!(unwritable.read::<1>(), None);
}

#[cfg(unix)]
#[test]
fn the_cache_is_never_put_in_the_working_folder_by_accident() {
    let folder = |caches: &str, home: &str| {
        folder_among(|name| match name {
            "XDG_CACHE_HOME" => Some(caches.into()),
            "HOME" => Some(home.into()),
            _ => None,
        })
    };
    assert_eq!(folder("/caches", "/home"), Some("/caches/nearcirc".into()));
    assert_eq!(folder("", "/home"), Some("/home/.cache/nearcirc".into()));
    assert_eq!(folder("relative", "/home"), Some("/home/.cache/nearcirc".into()));
    assert_eq!(folder("", ""), None);
}
