//! One pass over memory, as data.

use super::line::Link;
use super::overlap_save::OverlapSave;
use crate::algebra::factor::band::batch::BandBatch;
use crate::algebra::factor::band::layout::LineLayout;
use crate::scalar::Values;
use num_complex::Complex64;
use std::sync::Arc;

/// How the complex numbers of a transform are stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Packing {
    Complex,
    /// Real numbers; the imaginary part is zero on the way in and dropped on the way out.
    Real,
    /// Two real lines, as the real and the imaginary part.
    Pair,
}

impl Packing {
    /// The real numbers in one stored element.
    pub fn reals(self) -> usize {
        if self == Self::Complex { 2 } else { 1 }
    }
}

/// Which point of a stored line each slot of the transform stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum Map {
    Direct,
    /// The slot modulo the line's length. Only one period is stored, from slot `first` on.
    Wrapped {
        first: usize,
    },
    /// A point and a factor for each slot. Slots past the end are zero, or not stored.
    Table(Arc<Vec<Link>>),
}

/// An array that a pass reads or writes: `lines` lines of `points` points, `inner` apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub lanes: Packing,
    pub map: Map,
    pub lines: usize,
    pub points: usize,
    pub inner: usize,
}

impl Port {
    /// The size of the array in real numbers.
    pub fn reals(&self) -> usize {
        self.lines * self.points * self.lanes.reals()
    }

    pub fn line_start(&self, line: usize) -> usize {
        line / self.inner * self.points * self.inner + line % self.inner
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    /// Transform, then twiddle.
    Forward,
    /// Undo [`Step::Forward`], but for a factor of the length.
    Backward,
    /// Transform, multiply by `table`, transform back. Each entry serves `repeat` adjacent elements,
    /// and the table starts over when it runs out.
    Convolve { table: Arc<Vec<Complex64>>, repeat: usize },
}

/// Short transforms of `len` points, one digit of a longer transform.
///
/// Each of the `lines` lines is read as `[before][len][after]` slots, `inner` elements apart. The
/// digits stay where they are, so a spectrum comes out in digit-reversed order. Tables are stored in
/// that order, and no pass is spent on sorting.
#[derive(Clone, Debug)]
pub struct Pass {
    pub step: Step,
    pub lines: usize,
    pub inner: usize,
    pub before: usize,
    pub len: usize,
    pub after: usize,
    /// Two real transforms run as one complex one, and only `len / 2 + 1` bins of each are stored.
    pub halved: bool,
    pub load: Port,
    pub store: Port,
    /// A factor for each stored element, starting over when it runs out.
    pub scale: Option<Arc<Values>>,
}

impl Pass {
    /// The short transforms, counting the two of a halved pass apart.
    pub fn strands(&self) -> usize {
        self.lines * self.before * self.after
    }

    /// The complex transforms that are computed.
    pub fn transforms(&self) -> usize {
        if self.halved { self.strands().div_ceil(2) } else { self.strands() }
    }

    /// Whether neighbouring transforms, not neighbouring points, are adjacent in memory.
    pub fn is_strided(&self) -> bool {
        self.after * self.inner > 1
    }

    /// The line and the first slot of a strand.
    pub fn locate(&self, strand: usize) -> (usize, usize) {
        let rest = strand / self.inner;
        let inner = strand % self.inner;
        let (rest, after) = (rest / self.after, rest % self.after);
        let outer = rest / self.before;
        let before = rest % self.before;
        (outer * self.inner + inner, before * self.len * self.after + after)
    }

    pub fn reversed(&self) -> Self {
        Self {
            step: Step::Backward,
            load: self.store.clone(),
            store: self.load.clone(),
            ..self.clone()
        }
    }
}

/// Multiplies the `components` values at each frequency by their block of `table`.
#[derive(Clone, Debug)]
pub struct Mix {
    pub table: Arc<Vec<Complex64>>,
    pub components: usize,
    pub elements: usize,
    pub is_real: bool,
}

/// Multiplies each of `lines` lines, whose points are `inner` apart, by one dense matrix.
#[derive(Clone, Debug)]
pub struct Dense {
    /// By rows. A real one goes with real lines.
    pub matrix: Arc<Values>,
    pub lines: usize,
    pub inner: usize,
    /// Of a line, before and after.
    pub points: [usize; 2],
    /// Whether those points are real, so that the imaginary part is zero or dropped.
    pub is_real: [bool; 2],
    pub parity: Option<Parity>,
}

/// A real matrix whose modes are even about the middle of the line, and then odd. The sums and the differences of
/// mirrored points meet half of the modes each, which halves the arithmetic.
#[derive(Clone, Copy, Debug)]
pub struct Parity {
    pub even_modes: usize,
    pub direction: Direction,
}

/// From the grid's points to the modes, or back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    There,
    Back,
}

/// Solves along each line of each of `copies` arrays with that line's band matrix.
#[derive(Clone, Debug)]
pub struct Bands {
    pub batch: Arc<BandBatch>,
    pub copies: usize,
    pub layout: LineLayout,
}

impl Bands {
    pub fn is_real(&self) -> bool {
        matches!(self.batch.factors, Values::Real(_))
    }
}

#[derive(Clone, Debug)]
pub enum Stage {
    Pass(Box<Pass>),
    OverlapSave(OverlapSave),
    Mix(Mix),
    Dense(Dense),
    Bands(Bands),
}

impl Stage {
    /// The real numbers read and written, tables apart.
    pub fn reals(&self) -> [usize; 2] {
        let reals = |count: usize, is_real: bool| if is_real { count } else { 2 * count };
        match self {
            Self::Pass(pass) => [pass.load.reals(), pass.store.reals()],
            Self::OverlapSave(plan) => [reals(plan.copies * plan.points, plan.is_real); 2],
            Self::Mix(mix) => [reals(mix.elements, mix.is_real); 2],
            Self::Dense(dense) => {
                [0, 1].map(|side| reals(dense.lines * dense.points[side], dense.is_real[side]))
            }
            Self::Bands(bands) => {
                [reals(
                    bands.copies * bands.batch.shape.count * bands.batch.shape.size,
                    bands.is_real(),
                ); 2]
            }
        }
    }

    /// Whether each transform writes only where it has read.
    pub fn can_run_in_place(&self) -> bool {
        let Self::Pass(pass) = self else { return matches!(self, Self::Bands(_)) };
        let layout = |port: &Port| (port.lanes, port.lines, port.points, port.inner);
        let is_direct = pass.load.map == Map::Direct && pass.store.map == Map::Direct;
        layout(&pass.load) == layout(&pass.store) && (is_direct || pass.before * pass.after == 1)
    }
}

/// Where a stage reads or writes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Input,
    Output,
    Scratch(usize),
}
