//! Turns transforms along the axes of a grid into a list of passes.

use super::column::spectrum_of_column;
use super::line::{LineTransform, Link};
use super::pass::{Map, Mix, Packing, Pass, Place, Port, Stage, Step};
use super::sizes::Capacity;
use super::symbol::Symbol;
use crate::algebra::vector::map_chunks;
use crate::grid::Axis;
use crate::index::{indices, to_u32};
use crate::scalar::{Scalar, Values, cast};
use num_complex::Complex64;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct TransformPlan {
    pub stages: Vec<Stage>,
}

/// An array seen along one of its axes.
#[derive(Clone, Copy)]
pub(super) struct Along {
    pub lines: usize,
    pub inner: usize,
}

impl Along {
    pub fn axis(extents: &[usize], axis: usize) -> Self {
        let inner: usize = extents[axis + 1..].iter().product();
        Self { lines: extents[..axis].iter().product::<usize>() * inner, inner }
    }

    fn port(self, lanes: Packing, map: Map, points: usize) -> Port {
        Port { lanes, map, lines: self.lines, points, inner: self.inner }
    }

    /// The complex lines that these real lines make, two by two.
    fn paired(self) -> Self {
        let lines = self.lines.div_ceil(2);
        let inner = match self.inner {
            even if even.is_multiple_of(2) => even / 2,
            ..8 => 1,
            _ => lines,
        };
        Self { lines, inner }
    }
}

/// The passes there and back along one axis, and the mode that each slot between them holds.
pub(super) struct AxisPlan {
    pub there: Vec<Pass>,
    pub back: Vec<Pass>,
    pub modes: Vec<u32>,
}

impl TransformPlan {
    /// Multiplies `copies` consecutive vectors by `factor · symbol` in the transformed space.
    pub(super) fn diagonal(
        symbol: &Symbol,
        factor: f64,
        is_real: bool,
        copies: usize,
        capacity: Capacity,
    ) -> Self {
        let grid = &symbol.grid;
        let mut extents = [vec![copies], grid.shape(), vec![grid.components]].concat();
        // Mirrored axes keep real data real, so they go first.
        let mut order: Vec<usize> = (0..grid.axes.len()).collect();
        order.sort_by_key(|&index| grid.axes[index].is_periodic());

        let (mut there, mut back) = (Vec::new(), Vec::new());
        let mut modes = vec![Vec::new(); order.len()];
        let (mut is_real, mut factor) = (is_real, factor);
        for &index in &order {
            let (axis, along) = (&grid.axes[index], Along::axis(&extents, index + 1));
            let plan = if axis.is_periodic() {
                let may_fuse = Some(&index) == order.last() && grid.components == 1;
                let plan = periodic(axis.points, along, is_real, may_fuse, capacity);
                (is_real, factor) = (false, factor / axis.points as f64);
                plan
            } else {
                mirrored(axis, along, is_real, symbol.is_inverse, capacity)
            };
            extents[index + 1] = plan.modes.len();
            modes[index] = plan.modes;
            there.extend(plan.there);
            back.splice(..0, plan.back);
        }

        let last = there.len() - 1;
        let ends_in_a_map = there[last].store.map != Map::Direct;
        let mut middle = None;
        if grid.components > 1 || there[last].halved {
            let table = Arc::new(gather(symbol, &modes, factor));
            let elements = extents.iter().product();
            middle =
                Some(Stage::Mix(Mix { table, components: grid.components, elements, is_real }));
        } else if ends_in_a_map && is_real {
            there[last].scale = Some(Arc::new(Values::Real(gather(symbol, &modes, factor))));
        } else if ends_in_a_map {
            there[last].scale = Some(Arc::new(Values::Complex(gather(symbol, &modes, factor))));
        } else {
            there[last].step =
                Step::Convolve { table: Arc::new(gather(symbol, &modes, factor)), repeat: 1 };
            there[last].store = back.remove(0).store;
        }
        let stages = |passes| Self::from_passes(passes).stages;
        Self { stages: stages(there).into_iter().chain(middle).chain(stages(back)).collect() }
    }

    /// A circulant of `n` points applied as a longer one. The result starts at slot `first`.
    pub(super) fn wrapped(mut self, n: usize, first: usize) -> Self {
        let wrap = |port: &mut Port| (port.map, port.points) = (Map::Wrapped { first }, n);
        if let Some(Stage::Pass(pass)) = self.stages.first_mut() {
            wrap(&mut pass.load);
        }
        if let Some(Stage::Pass(pass)) = self.stages.last_mut() {
            wrap(&mut pass.store);
        }
        self
    }

    /// One complex FFT of `n` points on the solver's passes, and the bin that each slot then holds.
    pub fn fft(n: usize, capacity: Capacity) -> (Self, Vec<u32>) {
        let plan = periodic(n, Along { lines: 1, inner: 1 }, false, false, capacity);
        (Self::from_passes(plan.there), plan.modes)
    }

    /// One transform along an axis, in natural order.
    pub(super) fn line(
        line: LineTransform,
        along: Along,
        lanes: Packing,
        capacity: Capacity,
    ) -> Self {
        Self::from_passes(mapped(line, along, [lanes; 2], capacity))
    }

    pub(super) fn from_passes(passes: Vec<Pass>) -> Self {
        Self { stages: passes.into_iter().map(|pass| Stage::Pass(Box::new(pass))).collect() }
    }

    /// Where each stage reads and writes, and the real numbers that the two scratch arrays hold.
    pub fn route(&self, in_place: bool) -> (Vec<[Place; 2]>, [usize; 2]) {
        let mut from = Place::Input;
        let mut scratch = [0; 2];
        let routes = self.stages.iter().enumerate().map(|(index, stage)| {
            let stays = |stage: &Stage| in_place && stage.can_run_in_place();
            let to = match from {
                _ if self.stages[index + 1..].iter().all(stays) => Place::Output,
                Place::Scratch(_) if stays(stage) => from,
                Place::Scratch(0) => Place::Scratch(1),
                _ => Place::Scratch(0),
            };
            if let Place::Scratch(array) = to {
                scratch[array] = scratch[array].max(stage.reals()[1]);
            }
            let route = [from, to];
            from = to;
            route
        });
        (routes.collect(), scratch)
    }
}

pub(super) fn periodic(
    n: usize,
    along: Along,
    is_real: bool,
    may_fuse: bool,
    capacity: Capacity,
) -> AxisPlan {
    let lanes = if is_real { Packing::Real } else { Packing::Complex };
    let Some(lens) = capacity.split(n, along.inner == 1) else {
        let bins = if is_real { n / 2 + 1 } else { n };
        return AxisPlan {
            there: mapped(LineTransform::dft(n, bins), along, [lanes, Packing::Complex], capacity),
            back: mapped(
                LineTransform::inverse_dft(n, bins),
                along,
                [Packing::Complex, lanes],
                capacity,
            ),
            modes: indices(bins).collect(),
        };
    };
    // A short last axis goes there and back in one pass, which beats three at half the cost.
    let halved = is_real
        && !(may_fuse && lens.len() == 1 && (along.inner == 1 || capacity.takes_unpaired(n)));
    let (mut there, modes) = digits(&lens, along, halved);
    there[0].load.lanes = lanes;
    let back = there.iter().rev().map(Pass::reversed).collect();
    AxisPlan { there, back, modes }
}

pub(super) fn mirrored(
    axis: &Axis,
    along: Along,
    is_real: bool,
    is_inverse: bool,
    capacity: Capacity,
) -> AxisPlan {
    let lanes = [if is_real { Packing::Pair } else { Packing::Complex }; 2];
    let [there, back] = LineTransform::there_and_back(axis, is_inverse)
        .map(|line| mapped(line, along, lanes, capacity));
    AxisPlan { there, back, modes: indices(axis.free_points().len()).collect() }
}

/// One forward pass for each of `lens`, and the bin that each slot holds after the last.
fn digits(lens: &[usize], along: Along, halved: bool) -> (Vec<Pass>, Vec<u32>) {
    let port = |points| along.port(Packing::Complex, Map::Direct, points);
    let mut passes = Vec::new();
    let mut bins = vec![0];
    let mut after = lens.iter().product::<usize>();
    let mut weight = 1;
    for (index, &len) in lens.iter().enumerate() {
        let before = bins.len();
        let halved = halved && index == 0;
        let kept = if halved { len / 2 + 1 } else { len };
        after /= len;
        passes.push(Pass {
            step: Step::Forward,
            lines: along.lines,
            inner: along.inner,
            before,
            len,
            after,
            halved,
            load: port(before * len * after),
            store: port(before * kept * after),
            scale: None,
        });
        bins = bins
            .iter()
            .flat_map(|&low| (0..kept).map(move |digit| low + to_u32(digit * weight)))
            .collect();
        weight *= len;
    }
    (passes, bins)
}

/// The passes of a line transform, with its two maps fused into the first load and the last store.
fn mapped(
    mut line: LineTransform,
    along: Along,
    lanes: [Packing; 2],
    capacity: Capacity,
) -> Vec<Pass> {
    let work = if lanes[0] == Packing::Pair { along.paired() } else { along };
    let outputs = line.store.len();
    let mut passes = if let Some(lens) = capacity.split(line.period, work.inner == 1) {
        let (passes, bins) = digits(&lens, work, false);
        let link = |&bin: &u32| line.store.get(bin as usize).copied().unwrap_or(Link::NONE);
        if lens.len() > 1 {
            line.store = bins.iter().map(link).collect();
        }
        passes
    } else {
        let (length, lens) = capacity.padded(line.convolution_length(), work.inner == 1);
        let spectrum = spectrum_of_column(Values::Complex(line.apply_chirp(length)));
        let (mut passes, bins) = digits(&lens, work, false);
        let table =
            Arc::new(bins.iter().map(|&bin| spectrum[bin as usize] / length as f64).collect());
        let back: Vec<_> = passes.iter().rev().skip(1).map(Pass::reversed).collect();
        passes[lens.len() - 1].step = Step::Convolve { table, repeat: work.inner };
        [passes, back].concat()
    };
    let last = passes.len() - 1;
    passes[0].load = along.port(lanes[0], Map::Table(Arc::new(line.load)), line.inputs);
    passes[last].store = along.port(lanes[1], Map::Table(Arc::new(line.store)), outputs);
    passes
}

/// The symbol times `factor`, in the order in which the passes meet it.
fn gather<T: Scalar>(symbol: &Symbol, modes: &[Vec<u32>], factor: f64) -> Vec<T> {
    let grid = &symbol.grid;
    let block = symbol.grid.components.pow(2);
    let fastest = &modes[modes.len() - 1];
    let line_start = |mut line: usize| {
        let mut mode = [0; 3];
        for (index, modes) in modes.iter().enumerate().rev().skip(1) {
            (line, mode[index]) = (line / modes.len(), modes[line % modes.len()] as usize);
        }
        grid.point(mode)
    };
    let line_len = fastest.len() * block;
    let mut table = vec![T::ZERO; modes.iter().map(Vec::len).product::<usize>() * block];
    map_chunks(&mut table, |range, part| {
        let mut line = range.start / line_len;
        let mut slot = range.start % line_len / block;
        let mut entry = range.start % block;
        let mut start = line_start(line);
        for value in part {
            *value =
                cast::<Complex64, T>(symbol.get((start + fastest[slot] as usize) * block + entry))
                    * factor;
            entry += 1;
            if entry == block {
                (slot, entry) = (slot + 1, 0);
            }
            if slot == fastest.len() {
                (line, slot) = (line + 1, 0);
                start = line_start(line);
            }
        }
    });
    table
}
