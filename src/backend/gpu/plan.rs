//! A transform plan on the device.

use super::bands::DeviceBands;
use super::fft::{TileLayout, pass_shader, pass_tables, workgroup};
use super::resources::{Launch, Resources};
use super::shader::{GROUP, KernelName, Shader};
use crate::error::Result;
use crate::report::Precision;
use crate::scalar::Values;
use crate::transform::{Dense, Mix, OverlapSave, Place, Roots, Stage, TransformPlan, Workgroup};
use wgpu::Buffer;

/// The side of a tile of a dense product.
const DENSE_SIDE: usize = 16;

struct DeviceStage {
    /// One for each dispatch.
    shaders: Vec<Shader>,
    tables: Vec<Buffer>,
    /// Whether it takes offsets into its two arrays, as either end of a plan must.
    takes_starts: bool,
    route: [Place; 2],
    groups: usize,
    bytes: usize,
}

pub struct DevicePlan {
    stages: Vec<DeviceStage>,
    scratch: [Buffer; 2],
}

impl DevicePlan {
    pub fn new(plan: &TransformPlan, resources: &Resources) -> Result<Self> {
        let (routes, scratch) = plan.route(false);
        let [first, second] = scratch.map(|reals| resources.storage(resources.bytes::<f64>(reals)));
        let scratch = [first?, second?];
        let stage = |(stage, route)| DeviceStage::new(stage, route, resources);
        let stages = plan.stages.iter().zip(routes).map(stage).collect::<Result<_>>()?;
        Ok(Self { stages, scratch })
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
            let starts = stage.takes_starts.then(|| resources.parameters(&[from.1, to.1], &[]));
            let buffers: Vec<_> = [&resources.judge]
                .into_iter()
                .chain(&starts)
                .chain(&stage.tables)
                .chain([from.0, to.0])
                .collect();
            let groups = resources.spread(stage.groups);
            let launch = |shader| Launch::new(shader, &buffers, groups, stage.bytes);
            stage.shaders.iter().map(launch).collect::<Vec<_>>()
        };
        self.stages.iter().flat_map(bind).collect()
    }
}

impl DeviceStage {
    fn new(stage: &Stage, route: [Place; 2], resources: &Resources) -> Result<Self> {
        let precision = resources.precision;
        let single = |(shader, groups), tables| (vec![shader], groups, tables);
        let (shaders, groups, tables) = match stage {
            Stage::Pass(pass) => single(
                pass_shader(pass, precision, workgroup(&resources.gpu, precision)),
                pass_tables(pass, resources)?,
            ),
            Stage::OverlapSave(plan) => single(
                overlap_save_shader(plan, precision, workgroup(&resources.gpu, precision)),
                vec![
                    resources.upload(&Roots::new(plan.block_len()).table)?,
                    resources.upload(&plan.table)?,
                ],
            ),
            Stage::Dense(dense) => single(
                dense_shader(dense, precision),
                vec![resources.upload_values(&dense.matrix)?],
            ),
            Stage::Mix(mix) => single(mix_shader(mix, precision), vec![mix_table(mix, resources)?]),
            Stage::Bands(bands) => {
                let DeviceBands { shaders, groups, tables } = DeviceBands::new(bands, resources)?;
                (shaders, groups, tables)
            }
        };
        let bytes = resources.bytes::<f64>(stage.reals().iter().sum())
            + tables.iter().map(|table| table.size() as usize).sum::<usize>();
        let takes_starts = matches!(stage, Stage::Pass(_) | Stage::OverlapSave(_));
        Ok(Self { shaders, tables, takes_starts, route, groups, bytes })
    }
}

fn overlap_save_shader(
    plan: &OverlapSave,
    precision: Precision,
    workgroup: Workgroup,
) -> (Shader, usize) {
    let len = plan.block_len();
    let transforms = plan.copies * plan.transforms();
    let radices = workgroup.radices(len, 1).expect("a block fits a workgroup");
    let layout = TileLayout::new(radices, 1, transforms, workgroup);
    let shader = Shader::new(KernelName::OverlapSave, precision, !plan.is_real)
        .constant("IS_REAL", plan.is_real)
        .constant("STRIDED", false)
        .number("POINTS", plan.points)
        .number("COPIES", plan.copies)
        .number("TRANSFORMS", plan.transforms())
        .number("LEAD", plan.lead)
        .number("KEPT", plan.kept)
        .number("SPAN", plan.span());
    (layout.describe(shader, true, len), transforms.div_ceil(layout.tile))
}

fn mix_shader(mix: &Mix, precision: Precision) -> (Shader, usize) {
    let shader = Shader::new(KernelName::Mix, precision, !mix.is_real)
        .number("ELEMENTS", mix.elements)
        .number("COMPONENTS", mix.components)
        .number("TABLE_ROWS", mix.table.len() / mix.components);
    (shader, mix.elements.div_ceil(GROUP))
}

fn mix_table(mix: &Mix, resources: &Resources) -> Result<Buffer> {
    if mix.is_real {
        resources.upload(&Vec::from_iter(mix.table.iter().map(|entry| entry.re)))
    } else {
        resources.upload(&mix.table)
    }
}

fn dense_shader(dense: &Dense, precision: Precision) -> (Shader, usize) {
    let &Dense { lines, inner, points: [inputs, outputs], is_real, .. } = dense;
    let shader =
        Shader::new(KernelName::Dense, precision, matches!(*dense.matrix, Values::Complex(_)))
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
