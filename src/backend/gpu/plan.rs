//! A transform plan on the device: one dispatch for each stage.

use super::fft::{capacity, pass_shader, pass_tables, sizes};
use super::resources::{Launch, Resources};
use super::shader::{GROUP, Kernel, Shader};
use crate::algebra::band_batch::LANES;
use crate::error::{Error, Result};
use crate::report::Precision;
use crate::scalar::Values;
use crate::transform::{Bands, Capacity, Dense, Mix, Place, Plan, Stage};
use wgpu::Buffer;

/// The side of a tile of a dense product.
const DENSE_SIDE: usize = 16;
/// The lines that a workgroup solves along.
const BAND_LINES: usize = 64;
/// What it moves of each at a time.
const BAND_CHUNK_BYTES: usize = 64;
/// One invocation walks a whole line: on hardware, and on a software adapter. A row takes up to
/// eight turns of a loop, and Mesa's software drivers stop after 65,535.
const MAX_BAND_ROWS: [usize; 2] = [1 << 15, 8000];

struct DeviceStage {
    shader: Shader,
    tables: Vec<Buffer>,
    /// Those of a pass, which takes offsets into its two arrays too, as either end of a plan must.
    sizes: Option<Vec<usize>>,
    route: [Place; 2],
    groups: usize,
    bytes: usize,
}

pub struct DevicePlan {
    stages: Vec<DeviceStage>,
    scratch: [Buffer; 2],
}

impl DevicePlan {
    pub fn new(plan: &Plan, resources: &Resources) -> Result<Self> {
        let (routes, scratch) = plan.route(false);
        let [first, second] = scratch.map(|reals| resources.storage(resources.bytes::<f64>(reals)));
        let scratch = [first?, second?];
        let band_rows = MAX_BAND_ROWS[usize::from(resources.gpu.is_software())];
        let stage = |(stage, route): (&Stage, [Place; 2])| {
            let (shader, groups) = stage_shader(
                stage,
                resources.precision,
                capacity(&resources.gpu, resources.precision),
            );
            let tables = match stage {
                Stage::Pass(pass) => pass_tables(pass, resources)?,
                Stage::Mix(mix) if mix.is_real => vec![
                    resources
                        .upload(&mix.table.iter().map(|entry| entry.re).collect::<Vec<_>>())?,
                ],
                Stage::Mix(mix) => vec![resources.upload(&mix.table)?],
                Stage::Dense(dense) => vec![resources.upload_values(&dense.matrix)?],
                Stage::Bands(bands) if bands.batch.shape.size > band_rows => {
                    return Err(Error::Unsupported(format!(
                        "this GPU solves along an irregular axis of up to {band_rows} unknowns; use the CPU back end"
                    )));
                }
                Stage::Bands(bands) => vec![resources.upload_values(&bands.batch.factors)?],
            };
            let bytes = resources.bytes::<f64>(stage.reals().iter().sum())
                + tables.iter().map(|table| table.size() as usize).sum::<usize>();
            let sizes = if let Stage::Pass(pass) = stage { Some(sizes(pass)) } else { None };
            Ok(DeviceStage { shader, tables, sizes, route, groups, bytes })
        };
        Ok(Self {
            stages: plan.stages.iter().zip(routes).map(stage).collect::<Result<_>>()?,
            scratch,
        })
    }

    /// The dispatches that take a stretch of one buffer to a stretch of another, given by their starts.
    pub fn bind(
        &self,
        resources: &Resources,
        input: (&Buffer, usize),
        output: (&Buffer, usize),
    ) -> Vec<Launch> {
        let bind = |stage: &DeviceStage| {
            let [from, to] = stage.route.map(|place| match place {
                Place::Input => input,
                Place::Output => output,
                Place::Scratch(array) => (&self.scratch[array], 0),
            });
            let starts = stage
                .sizes
                .as_ref()
                .map(|sizes| resources.parameters(&[sizes, &[from.1, to.1][..]].concat(), &[]));
            let buffers: Vec<_> = [&resources.judge]
                .into_iter()
                .chain(&starts)
                .chain(&stage.tables)
                .chain([from.0, to.0])
                .collect();
            Launch::new(&stage.shader, &buffers, resources.spread(stage.groups), stage.bytes)
        };
        self.stages.iter().map(bind).collect()
    }
}

/// A stage's kernel, and how many workgroups it takes.
fn stage_shader(stage: &Stage, precision: Precision, capacity: Capacity) -> (Shader, usize) {
    match stage {
        Stage::Pass(pass) => pass_shader(pass, precision, capacity),
        Stage::Dense(dense) => dense_shader(dense, precision),
        Stage::Bands(bands) => bands_shader(bands, precision),
        Stage::Mix(Mix { table, components, elements, is_real }) => {
            let shader = Shader::new(Kernel::Mix, precision, !is_real)
                .number("ELEMENTS", *elements)
                .number("COMPONENTS", *components)
                .number("TABLE_ROWS", table.len() / components);
            (shader, elements.div_ceil(GROUP))
        }
    }
}

fn dense_shader(dense: &Dense, precision: Precision) -> (Shader, usize) {
    let &Dense { lines, inner, points: [inputs, outputs], is_real, .. } = dense;
    let shader = Shader::new(Kernel::Dense, precision, matches!(*dense.matrix, Values::Complex(_)))
        .alias("Source", if is_real[0] { "Real" } else { "Complex" })
        .sink(is_real[1])
        .constant("WIDENS", is_real[0])
        .number("SIDE", DENSE_SIDE)
        .number("LINES", lines)
        .number("INNER", inner)
        .number("INPUTS", inputs)
        .number("OUTPUTS", outputs);
    (shader, lines.div_ceil(DENSE_SIDE) * outputs.div_ceil(DENSE_SIDE))
}

fn bands_shader(bands: &Bands, precision: Precision) -> (Shader, usize) {
    let (shape, bytes) =
        (bands.batch.shape, precision.bytes() * if bands.is_real() { 1 } else { 2 });
    let shader = Shader::new(Kernel::Bands, precision, !bands.is_real())
        .number("LINES_AT_ONCE", BAND_LINES)
        .number("CHUNK", BAND_CHUNK_BYTES / bytes)
        .number("LANES", LANES)
        .number("LINES", shape.count)
        .number("COPIES", bands.copies)
        .number("ROWS", shape.size)
        .number("BELOW", shape.below)
        .number("ABOVE", shape.above)
        .number("INNER", bands.inner)
        .number("COMPONENTS", bands.components)
        .constant("FOLDED", bands.is_folded);
    (shader, (bands.copies * shape.count).div_ceil(BAND_LINES))
}
