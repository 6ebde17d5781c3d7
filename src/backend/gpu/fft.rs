//! The kernel and the tables of one pass of the FFT.

use super::Gpu;
use super::resources::Resources;
use super::shader::{Kernel, Shader};
use crate::error::Result;
use crate::report::Precision;
use crate::scalar::Values;
use crate::transform::{Capacity, Lanes, Map, Pass, Port, Roots, Step, Workgroup, root};
use wgpu::Buffer;

/// More workgroup memory than this would leave a hardware GPU too few workgroups to hide latency.
const MAX_TILE_BYTES: usize = 32 << 10;
const MAX_INVOCATIONS: usize = 1024;
const MIN_INVOCATIONS: usize = 64;
/// Adjacent strided transforms, enough to fill a cache line.
const STRIDED_TILE: usize = 16;

pub fn capacity(gpu: &Gpu, precision: Precision) -> Capacity {
    let limits = gpu.device().limits();
    let invocations =
        limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
    Capacity::device(Workgroup {
        bytes: 1
            << (limits.max_compute_workgroup_storage_size as usize)
                .clamp(1 << 10, MAX_TILE_BYTES)
                .ilog2(),
        invocations: MAX_INVOCATIONS.min(invocations as usize),
        point_bytes: 2 * precision.bytes(),
    })
}

/// Bindings 2 to 6 of the FFT kernel.
pub fn pass_tables(pass: &Pass, resources: &Resources) -> Result<Vec<Buffer>> {
    let unused = || Ok(resources.unused.clone());
    let links = |port: &Port| {
        let Map::Table(links) = &port.map else { return unused() };
        // The point takes the room of a third real number.
        let (real, mut bytes) = (resources.precision.bytes(), Vec::new());
        for link in links.iter() {
            bytes.extend_from_slice(&resources.encode(&[link.factor]));
            bytes.extend_from_slice(&u64::from(link.point).to_le_bytes()[..real]);
        }
        resources.upload_bytes(&bytes)
    };
    let scale = pass.scale.as_deref().map_or_else(unused, |scale| resources.upload_values(scale));
    let table = if let Step::Convolve { table, .. } = &pass.step {
        resources.upload(table)
    } else {
        unused()
    };
    Ok(vec![
        resources.upload(&Roots::new(pass.len * pass.after).table)?,
        links(&pass.load)?,
        links(&pass.store)?,
        scale?,
        table?,
    ])
}

/// A pass's radices, the invocations for each of its transforms, and the transforms of a workgroup.
pub fn layout(pass: &Pass, capacity: Capacity) -> (Vec<usize>, usize, usize) {
    let workgroup = capacity.workgroup.expect("a device has workgroups");
    let wanted = if pass.is_strided() { STRIDED_TILE } else { 1 }
        .min(1 << (capacity.whole / pass.len).ilog2());
    let radices = |tile: usize| match pass.step {
        Step::Convolve { .. } => workgroup.convolving_radices(pass.len, tile),
        _ => workgroup.radices(pass.len, tile),
    };
    // The widest tile that takes as many stages as the narrowest one allowed.
    let stages = |tile: usize| radices(tile).map(|radices| radices.len());
    let is_unpaired = pass.load.lanes == Lanes::Real && !pass.halved;
    let least = (workgroup.least_tile(pass.is_strided()) << usize::from(is_unpaired)).min(wanted);
    let tile = (0..=wanted.ilog2())
        .rev()
        .map(|bits| 1 << bits)
        .find(|&tile| stages(tile).is_some() && (tile <= least || stages(tile) == stages(least)));
    let (tile, radices) = tile
        .and_then(|tile| Some((tile, radices(tile)?)))
        .expect("a device's plan has only lengths that split");
    let workers = pass.len / radices.iter().min().unwrap_or(&1);
    let filled = MIN_INVOCATIONS
        .div_ceil(workers)
        .next_power_of_two()
        .min(1 << (capacity.whole / pass.len).ilog2());
    (radices, workers, tile.max(filled).min(pass.transforms().next_power_of_two()))
}

pub fn pass_shader(pass: &Pass, precision: Precision, capacity: Capacity) -> (Shader, usize) {
    let (radices, workers, tile) = layout(pass, capacity);
    // Each stage's radix with the product of those before it.
    let mut stages = with_products(radices.iter().copied());
    let (table_len, repeat) = match &pass.step {
        Step::Convolve { table, repeat } => {
            stages.extend(with_products(radices.iter().rev().copied()));
            (table.len(), *repeat)
        }
        _ => (1, 1),
    };
    let (trades, first, last) = (stages.len() - 1, stages[0].0, stages[stages.len() - 1].0);
    let is_backward = matches!(pass.step, Step::Backward);
    let half_bins =
        |radix: usize, is_used: bool| if pass.halved && is_used { radix / 2 + 1 } else { 0 };
    let roots = Roots::new(pass.len * pass.after);

    let shader = Shader::new(Kernel::Fft, precision, pass.store.lanes == Lanes::Complex)
        .alias("Source", if pass.load.lanes == Lanes::Complex { "Complex" } else { "Real" })
        .constant("LOAD", port_literal(&pass.load))
        .constant("STORE", port_literal(&pass.store))
        .number("LEN", pass.len)
        .number("BEFORE", pass.before)
        .number("AFTER", pass.after)
        .number("INNER", pass.inner)
        .number("STRANDS", pass.strands())
        .number("SCALE_LEN", pass.scale.as_deref().map_or(0, Values::len))
        .number("TABLE_LEN", table_len)
        .number("REPEAT", repeat)
        .constant("HALVED", pass.halved)
        .constant("STRIDED", pass.is_strided())
        .constant("BACKWARD", is_backward)
        .constant("CONVOLVES", matches!(pass.step, Step::Convolve { .. }))
        .number("FINE_BITS", roots.fine_bits as usize)
        .constant("HAS_COARSE_ROOTS", pass.len * pass.after > 1 << roots.fine_bits)
        .number("TILE", tile)
        .number("WORKERS", workers)
        .number("TILE_POINTS", (tile * pass.len).next_multiple_of(16))
        .number("FIRST", first)
        .number("LAST", last)
        .number("LOADED_BINS", half_bins(first, is_backward))
        .number("STORED_BINS", half_bins(last, !is_backward))
        .number("TRADES", trades)
        .numbers("FROM", stages[..trades].iter().map(|stage| stage.0))
        .numbers("DONE", stages[..trades].iter().map(|stage| stage.1))
        .numbers("TO", stages[1..].iter().map(|stage| stage.0));
    (with_butterflies(shader, radices), pass.transforms().div_ceil(tile))
}

/// The constants of `fft_butterfly.wgsl`.
fn with_butterflies(shader: Shader, mut radices: Vec<usize>) -> Shader {
    radices.sort_unstable();
    radices.dedup();
    let (mut steps, mut turns) = (Vec::new(), Vec::new());
    for &radix in &radices {
        let mut rest = radix;
        let sizes = std::iter::from_fn(|| {
            let size =
                [4, 2, 3, 5, 7, 11, 13].into_iter().find(|&size| rest.is_multiple_of(size))?;
            rest /= size;
            Some(size)
        });
        steps.extend(
            with_products(sizes).into_iter().map(|(size, done)| [radix, size, done, turns.len()]),
        );
        turns.extend((0..radix).map(|turn| root(turn as u64, radix as u64)));
    }
    shader
        .number("REGISTERS", radices[radices.len() - 1])
        .number("STEPS", steps.len())
        .numbers("STEP_RADIX", steps.iter().map(|&[radix, ..]| radix))
        .numbers("STEP_SIZE", steps.iter().map(|&[_, size, ..]| size))
        .numbers("STEP_COUNT", steps.iter().map(|[radix, size, ..]| radix / size))
        .numbers("STEP_PAIRS", steps.iter().map(|[_, size, ..]| size % 2 * (size / 2)))
        .numbers("STEP_DONE", steps.iter().map(|&[_, _, done, _]| done))
        .numbers("STEP_TURNS", steps.iter().map(|&[.., turns]| turns))
        .complex_numbers("TURNS", turns)
}

fn with_products(factors: impl Iterator<Item = usize>) -> Vec<(usize, usize)> {
    factors
        .scan(1, |product, factor| Some((factor, std::mem::replace(product, *product * factor))))
        .collect()
}

fn port_literal(port: &Port) -> String {
    let lanes = match port.lanes {
        Lanes::Complex => "COMPLEX",
        Lanes::Real => "REAL",
        Lanes::Pair => "PAIR",
    };
    let (map, bound) = match &port.map {
        Map::Direct => ("DIRECT", 0),
        Map::Wrapped { first } => ("WRAPPED", *first),
        Map::Table(links) => ("TABLE", links.len() - 1),
    };
    format!("Port({lanes}, {map}, {}u, {}u, {}u, {}u)", port.lines, port.points, port.inner, bound)
}
