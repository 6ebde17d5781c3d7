//! The kernel and the tables of one pass of the FFT.

use super::Gpu;
use super::resources::Resources;
use super::shader::{FILLING_GROUPS, KernelName, Shader};
use crate::error::Result;
use crate::report::Precision;
use crate::scalar::Values;
use crate::transform::{Capacity, Map, Packing, Pass, Port, Roots, Step, Workgroup, root};
use wgpu::Buffer;

/// More workgroup memory than this would leave a hardware GPU too few workgroups to hide latency.
const MAX_TILE_BYTES: usize = 32 << 10;
const MAX_INVOCATIONS: usize = 1024;
const MIN_INVOCATIONS: usize = 64;
/// Adjacent strided transforms, enough to fill a cache line.
const STRIDED_TILE: usize = 16;

/// A tile is not narrowed to fewer adjacent bytes than a cache line for the sake of more workgroups.
const LINE_BYTES: usize = 64;

pub fn workgroup(gpu: &Gpu, precision: Precision) -> Workgroup {
    let limits = gpu.device().limits();
    let invocations =
        limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
    let bytes = (limits.max_compute_workgroup_storage_size as usize).clamp(1 << 10, MAX_TILE_BYTES);
    Workgroup {
        bytes: 1 << bytes.ilog2(),
        invocations: MAX_INVOCATIONS.min(invocations as usize),
        point_bytes: 2 * precision.bytes(),
    }
}

pub fn capacity(gpu: &Gpu, precision: Precision) -> Capacity {
    Capacity::device(workgroup(gpu, precision))
}

/// Bindings 2 to 6 of the FFT kernel.
pub fn pass_tables(pass: &Pass, resources: &Resources) -> Result<Vec<Buffer>> {
    let unused = || Ok(resources.unused.clone());
    let links = |port: &Port| {
        let Map::Table(links) = &port.map else { return unused() };
        // The point takes the room of a third real number.
        let real = resources.precision.bytes();
        let mut bytes = Vec::new();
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

/// How the invocations of a workgroup share its transforms.
pub struct TileLayout {
    radices: Vec<usize>,
    /// The invocations for each transform.
    pub workers: usize,
    /// The transforms of a workgroup.
    pub tile: usize,
}

impl TileLayout {
    /// With at least the `wanted` tile, for so many `transforms` in all.
    pub fn new(
        radices: Vec<usize>,
        wanted: usize,
        transforms: usize,
        workgroup: Workgroup,
    ) -> Self {
        let len: usize = radices.iter().product();
        let workers = len / radices.iter().min().unwrap_or(&1);
        let filled =
            MIN_INVOCATIONS.div_ceil(workers).next_power_of_two().min(workgroup.widest_tile(len));
        Self { radices, workers, tile: wanted.max(filled).min(transforms.next_power_of_two()) }
    }

    /// Adds the constants of `fft.wgsl` to a shader whose table of roots is for this `period`.
    pub fn describe(&self, shader: Shader, convolves: bool, period: usize) -> Shader {
        let Self { radices, workers, tile } = self;
        let len: usize = radices.iter().product();
        // Each stage's radix with the product of those before it.
        let mut stages = with_products(radices.iter().copied());
        if convolves {
            stages.extend(with_products(radices.iter().rev().copied()));
        }
        let exchanges = stages.len() - 1;
        let tile_points = if *workers > 1 { tile * len } else { 1 };
        let shader = shader
            .number("LEN", len)
            .constant("CONVOLVES", convolves)
            .number("PERIOD", period)
            .number("FINE_BITS", Roots::fine_bits(period) as usize)
            .number("TILE", *tile)
            .number("WORKERS", *workers)
            .number("TILE_POINTS", tile_points.next_multiple_of(16))
            .number("FIRST", stages[0].0)
            .number("LAST", stages[exchanges].0)
            .number("EXCHANGES", exchanges)
            .numbers("FROM", stages[..exchanges].iter().map(|stage| stage.0))
            .numbers("DONE", stages[..exchanges].iter().map(|stage| stage.1))
            .numbers("TO", stages[1..].iter().map(|stage| stage.0));
        with_butterflies(shader, radices.clone())
    }
}

pub fn layout(pass: &Pass, workgroup: Workgroup) -> TileLayout {
    let is_unpaired = pass.load.lanes == Packing::Real && !pass.halved;
    let filling_a_line = (LINE_BYTES / workgroup.point_bytes) << usize::from(is_unpaired);
    let filling_the_device = 1 << (pass.transforms() / FILLING_GROUPS).max(filling_a_line).ilog2();
    let wanted = if pass.is_strided() { STRIDED_TILE.min(filling_the_device) } else { 1 };
    let wanted = wanted.min(workgroup.widest_tile(pass.len));
    let radices = |tile: usize| workgroup.radices(pass.len, tile);
    // The widest tile that takes as many stages as the narrowest one allowed.
    let stages = |tile: usize| radices(tile).map(|radices| radices.len());
    let least = (workgroup.least_tile(pass.is_strided()) << usize::from(is_unpaired)).min(wanted);
    let tile = (0..=wanted.ilog2())
        .rev()
        .map(|bits| 1 << bits)
        .find(|&tile| stages(tile).is_some() && (tile <= least || stages(tile) == stages(least)));
    let (tile, radices) = tile
        .and_then(|tile| Some((tile, radices(tile)?)))
        .expect("a device's plan has only lengths that split");
    TileLayout::new(radices, tile, pass.transforms(), workgroup)
}

/// With the workgroups that it takes.
pub fn pass_shader(pass: &Pass, precision: Precision, workgroup: Workgroup) -> (Shader, usize) {
    let layout = layout(pass, workgroup);
    let is_backward = matches!(pass.step, Step::Backward);
    let half_bins = |radix: Option<&usize>, is_used: bool| {
        radix.filter(|_| pass.halved && is_used).map_or(0, |radix| radix / 2 + 1)
    };
    let shader = Shader::new(KernelName::Fft, precision, pass.store.lanes == Packing::Complex)
        .alias("Source", if pass.load.lanes == Packing::Complex { "Complex" } else { "Real" })
        .constant("LOAD", access_literal(&pass.load))
        .constant("STORE", access_literal(&pass.store))
        .constant("SIZES", sizes_literal(pass))
        .constant("TWIDDLES", pass.after > 1)
        .constant("SCALES", pass.scale.is_some())
        .constant("HALVED", pass.halved)
        .constant("STRIDED", pass.is_strided() && layout.workers > 1)
        .constant("BACKWARD", is_backward)
        .number("LOADED_BINS", half_bins(layout.radices.first(), is_backward))
        .number("STORED_BINS", half_bins(layout.radices.last(), !is_backward));
    let convolves = matches!(pass.step, Step::Convolve { .. });
    (
        layout.describe(shader, convolves, pass.len * pass.after),
        pass.transforms().div_ceil(layout.tile),
    )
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
    let mut product = 1;
    let mut pairs = Vec::new();
    for factor in factors {
        pairs.push((factor, product));
        product *= factor;
    }
    pairs
}

fn access_literal(port: &Port) -> String {
    let lanes = match port.lanes {
        Packing::Complex => "COMPLEX",
        Packing::Real => "REAL",
        Packing::Pair => "PAIR",
    };
    let map = match &port.map {
        Map::Direct => "DIRECT",
        Map::Wrapped { .. } => "WRAPPED",
        Map::Table(_) => "TABLE",
    };
    format!("Access({lanes}, {map})")
}

/// `Sizes` in `fft_ports.wgsl`.
fn sizes_literal(pass: &Pass) -> String {
    let of_port = |Port { lines, points, inner, map, .. }: &Port| {
        let bound = match map {
            Map::Direct => 0,
            Map::Wrapped { first } => *first,
            Map::Table(links) => links.len() - 1,
        };
        format!("Port({lines}, {points}, {inner}, {bound})")
    };
    let [load, store] = [&pass.load, &pass.store].map(of_port);
    let (table_len, repeat) = match &pass.step {
        Step::Convolve { table, repeat } => (table.len(), *repeat),
        _ => (1, 1),
    };
    let scale_len = pass.scale.as_deref().map_or(1, Values::len);
    let Pass { before, after, inner, .. } = pass;
    let strands = pass.strands();
    format!(
        "Sizes({load}, {store}, {before}, {after}, {inner}, {strands}, {scale_len}, {table_len}, {repeat})"
    )
}
