//! Runs a plan on the CPU: gather a tile of short transforms into cache, rustfft, scatter.

mod bands;
mod dense;
mod folded;
mod overlap_save;
mod padded;
mod pass;
mod spares;
mod stretches;
mod sweep;
mod tile;
mod workspace;

use super::pass::{Bands, Dense, Mix, Place, Stage};
use super::plan::TransformPlan;
use super::{Capacity, Filter};
use crate::algebra::vector::map_pieces;
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use overlap_save::HostOverlapSave;
use pass::HostPass;
use rustfft::FftPlanner;
use spares::ScratchPool;
use std::sync::Arc;

enum HostStage {
    Pass(Box<HostPass>),
    OverlapSave(HostOverlapSave),
    Mix(Mix),
    Dense(Dense),
    Bands(Bands),
}

pub struct HostPlan {
    stages: Vec<(HostStage, [Place; 2])>,
    /// The real numbers that the two scratch arrays must hold.
    scratch: [usize; 2],
    spares: Arc<ScratchPool>,
}

impl HostPlan {
    pub fn of<T: Scalar>(filter: &Filter, elements: usize) -> Self {
        Self::new(filter.plan(!T::IS_COMPLEX, elements, Capacity::HOST, f64::EPSILON))
    }

    pub fn new(plan: TransformPlan) -> Self {
        let (routes, scratch) = plan.route(true);
        let mut planner = FftPlanner::new();
        let stages = plan.stages.into_iter().map(|stage| match stage {
            Stage::Pass(pass) => HostStage::Pass(Box::new(HostPass::new(*pass, &mut planner))),
            Stage::OverlapSave(plan) => {
                HostStage::OverlapSave(HostOverlapSave::new(plan, &mut planner))
            }
            Stage::Mix(mix) => HostStage::Mix(mix),
            Stage::Dense(dense) => HostStage::Dense(dense),
            Stage::Bands(bands) => HostStage::Bands(bands),
        });
        Self { stages: stages.zip(routes).collect(), scratch, spares: ScratchPool::shared() }
    }

    pub fn run<T: Scalar>(&self, input: &[T], output: &mut [T]) {
        self.spares.lend(self.scratch, |scratch| {
            self.run_stages(bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output), scratch)
        });
    }

    fn run_stages(&self, input: &[f64], output: &mut [f64], [first, second]: &mut [Vec<f64>; 2]) {
        for (stage, [from, to]) in &self.stages {
            let mut arrays = [Some(&mut *output), Some(&mut first[..]), Some(&mut second[..])];
            let mut take = |place: Place| match place {
                Place::Input => None,
                Place::Output => arrays[0].take(),
                Place::Scratch(array) => arrays[1 + array].take(),
            };
            let target = take(*to).expect("no stage writes the input");
            // `None` for a stage that runs in place.
            let source =
                if *from == Place::Input { Some(input) } else { take(*from).map(|array| &*array) };
            match (stage, source) {
                (HostStage::Pass(pass), _) => sweep::run(pass, source, target),
                (HostStage::OverlapSave(blocks), Some(source)) => blocks.run(source, target),
                (HostStage::Mix(mix), Some(source)) if mix.is_real => {
                    multiply_blocks::<f64>(mix, source, target)
                }
                (HostStage::Mix(mix), Some(source)) => {
                    multiply_blocks::<Complex64>(mix, source, target)
                }
                (HostStage::Bands(stage), _) if stage.is_real() => {
                    bands::solve::<f64>(stage, source, target)
                }
                (HostStage::Bands(stage), _) => bands::solve::<Complex64>(stage, source, target),
                (HostStage::Dense(stage), Some(source)) => dense::multiply(stage, source, target),
                (HostStage::OverlapSave(_) | HostStage::Mix(_) | HostStage::Dense(_), None) => {
                    unreachable!("a product never runs in place")
                }
            }
        }
    }
}

fn multiply_blocks<T: Scalar>(mix: &Mix, source: &[f64], target: &mut [f64]) {
    let reals = mix.elements * size_of::<T>() / size_of::<f64>();
    let source: &[T] = bytemuck::cast_slice(&source[..reals]);
    let size = mix.components;
    map_pieces(
        bytemuck::cast_slice_mut(&mut target[..reals]),
        size << 12,
        mix.elements,
        |start, part: &mut [T]| {
            let rest = &mix.table[start * size % mix.table.len()..];
            let rows = rest.chunks(size).chain(mix.table.chunks(size).cycle());
            let points =
                source[start..].chunks(size).flat_map(|point| std::iter::repeat_n(point, size));
            for ((value, row), point) in part.iter_mut().zip(rows).zip(points) {
                *value =
                    row.iter().zip(point).map(|(&entry, &x)| cast::<Complex64, T>(entry) * x).sum();
            }
        },
    );
}
