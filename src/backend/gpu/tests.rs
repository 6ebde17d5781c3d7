//! What is special to devices: their limits, their shading languages and their speed in f64.

use super::Gpu;
use crate::algebra::sparse::Sparse;
use crate::backend::tests::{
    check_filter, check_judge, check_product, check_vector_ops, varied_grids,
};
use crate::backend::{Coefficient, Engine, Measure, Op, Placement, Program};
use crate::grid::Grid;
use crate::scalar::Scalar;
use crate::testing::{gpu, gpu_with, placements_on};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use num_complex::Complex64;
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
    check_filter::<f64>(&placements, &Grid::ring(1 << 20), 1);
    check_product::<f64>(&placements);
    check_product::<Complex64>(&placements);
    check_vector_ops::<f64>(&placements);
    check_vector_ops::<Complex64>(&placements);
    check_judge(&placements);
    for placement in &placements {
        compile_every_flag::<f64>(placement);
        compile_every_flag::<Complex64>(placement);
    }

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
        let product =
            |measures| Op::Product { matrix: matrix.clone(), scale: 1.0, x, base, out, measures };
        ops.extend([false, true].map(product));
    }
    for op in [Op::clear(out), Op::copy(out, x), Op::add(out, Coefficient::ONE, x)] {
        ops.extend(
            [Measure::Nothing, Measure::Result, Measure::Gap]
                .map(|what| op.clone().measuring(what)),
        );
    }
    program.routine(ops);
    pollster::block_on(Engine::new(program, placement)).unwrap();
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
fn the_speed_of_f64_is_measured_once() {
    let Some(gpu) = gpu().filter(Gpu::supports_f64) else { return };
    let slowdown = pollster::block_on(gpu.measure_f64_slowdown()).unwrap();
    assert!(slowdown.is_finite() && slowdown > 0.0);
    assert_eq!(pollster::block_on(gpu.measure_f64_slowdown()).unwrap(), slowdown);
}
