//! A V-cycle with one coloured Gauss-Seidel sweep on the way down, and its mirror image on the way up.
//!
//! The first sweep starts from zero, so it needs only the couplings to earlier colours, and its residual
//! only the others. The whole cycle thus reads each level's matrix twice.

use super::assemble;
use super::level::{StencilLevel, StencilProblem};
use crate::algebra::format::Format;
use crate::algebra::format::gather::{Gather, NOWHERE};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::{PlaneLayout, StencilPass, StencilTerm, VaryingStencil};
use crate::analyse::{GridMap, Symmetry};
use crate::backend::{Op, Program, Vector};
use crate::index::to_u32;
use crate::method::{LinearMap, SharedMap};
use crate::parallel;
use crate::preconditioner::multigrid::algebraic::last_levels;
use crate::preconditioner::multigrid::coarsest::COARSEST;
use crate::scalar::Scalar;
use std::sync::Arc;

/// From a level of so many unknowns down, one workgroup does a sweep in less time than a dispatch takes.
const SMALL_LEVEL: usize = 2048;

#[derive(Clone)]
pub struct Cycle<T> {
    levels: Vec<StencilLevel>,
    /// Into each level and then into the last ones, from the vectors of the one before.
    entrances: Vec<Entrance>,
    last_levels: SharedMap<T>,
}

#[derive(Clone)]
struct Entrance {
    way_in: Arc<Gather>,
    way_out: Arc<Gather>,
}

impl Entrance {
    /// For a vector of `len` values, of which those at `outside` go to the `inner` layout's places.
    fn new(len: usize, outside: impl Iterator<Item = Option<usize>>, inner: &PlaneLayout) -> Self {
        let mut way_in = vec![NOWHERE; inner.len()];
        let mut way_out = vec![NOWHERE; len];
        for (outside, inside) in outside.zip(inner.places()) {
            if let Some(outside) = outside {
                (way_in[inside as usize], way_out[outside]) = (to_u32(outside), inside);
            }
        }
        Self {
            way_in: Gather::new(way_in, len).into(),
            way_out: Gather::new(way_out, inner.len()).into(),
        }
    }
}

impl<T: Scalar> Cycle<T> {
    /// For `scale` times A.
    pub fn new(a: &Sparse<T>, scale: f64, map: &GridMap, symmetry: Symmetry) -> Self {
        let components = map.components;
        let mut problem = StencilProblem::finest(
            assemble::stencil(a, scale, map, symmetry),
            components,
            symmetry,
        );
        let mut levels = Vec::new();
        let is_coarsened = |problem: &StencilProblem<T>, is_finest: bool| {
            // Aggregation is weak on several components.
            let smallest = if is_finest || components > 1 { COARSEST } else { SMALL_LEVEL };
            problem.size() > smallest && problem.a.lattice.points() > 1
        };
        while is_coarsened(&problem, levels.is_empty()) {
            let (level, coarse) = problem.coarsen();
            levels.push(level);
            problem = coarse;
        }

        let last = PlaneLayout { whole: problem.a.lattice, components, split_axes: Vec::new() };
        let layouts = Vec::from_iter(levels.iter().map(|level| &level.layout).chain([&last]));
        let between = |(level, inner): (&StencilLevel, &&PlaneLayout)| {
            let places = level.coarse_layout.places().into_iter();
            Entrance::new(
                level.coarse_layout.len(),
                places.map(|place| Some(place as usize)),
                inner,
            )
        };
        let (first, others) = parallel::join(
            || {
                Entrance::new(
                    a.height,
                    (0..map.cells()).map(|cell| map.unknown_in(cell)),
                    layouts[0],
                )
            },
            || {
                (
                    Vec::from_iter(levels.iter().zip(&layouts[1..]).map(between)),
                    by_aggregation(&problem),
                )
            },
        );
        let (others, last_levels) = others;
        Self { entrances: [vec![first], others].concat(), last_levels, levels }
    }

    /// `to ← cycle · from` from the level at `depth` on, where both are vectors of the level before.
    fn descend(
        &self,
        depth: usize,
        program: &mut Program<T>,
        from: Vector,
        to: Vector,
    ) -> Vec<Op<T>> {
        let Entrance { way_in, way_out } = &self.entrances[depth];
        let [b, x] = [(); 2].map(|()| program.vector(way_in.height()));
        let mut ops = vec![Op::product(b, None, 1.0, way_in, from)];
        match self.levels.get(depth) {
            Some(level) => {
                let coarse = program.vector(level.coarse_layout.len());
                let sweep = Sweep::new(level);
                ops.extend(sweep.descent(program, b, x, coarse));
                let below = self.descend(depth + 1, program, coarse, coarse);
                if coarse.len <= SMALL_LEVEL {
                    ops.push(Op::sequence(below, coarse));
                } else {
                    ops.extend(below);
                }
                ops.extend(sweep.ascent(b, x, coarse));
            }
            None => ops.extend(self.last_levels.apply(program, b, x)),
        }
        ops.push(Op::product(to, None, 1.0, way_out, x));
        ops
    }
}

/// On the small levels a grid is coarser than the shapes in the coefficients, and aggregates can still follow those.
fn by_aggregation<T: Scalar>(problem: &StencilProblem<T>) -> SharedMap<T> {
    let size = problem.size();
    let a = Sparse::from_triplets(size, size, problem.whole().triplets());
    let mut magnitudes = vec![0.0; size];
    for (row, _, magnitude) in problem.magnitudes().triplets() {
        magnitudes[row] = magnitude.modulus();
    }
    last_levels(a.to_csr(1.0), magnitudes, problem.symmetry)
}

impl<T: Scalar> LinearMap<T> for Cycle<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        self.descend(0, program, from, to)
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self {
            levels: self.levels.iter().map(StencilLevel::adjoint).collect(),
            entrances: self.entrances.clone(),
            last_levels: self.last_levels.adjoint()?,
        }))
    }

    fn can_batch(&self) -> bool {
        false
    }
}

/// Some stages of a sweep, as one of them sees them.
#[derive(Clone, Copy)]
enum Colours {
    Earlier,
    EarlierOrSame,
    Same,
    SameOrLater,
    Others,
}

/// The order in which a level's planes are relaxed.
struct Sweep<'a> {
    level: &'a StencilLevel,
    /// The planes of a stage are not coupled to one another, and are relaxed at once.
    stages: Vec<Vec<usize>>,
    stage_of: Vec<usize>,
}

impl<'a> Sweep<'a> {
    fn new(level: &'a StencilLevel) -> Self {
        let colours = level.layout.colours();
        let mut planes = Vec::from_iter(0..level.layout.planes());
        // The coarse points come first, and then those that are interpolated from more and more of them. A star needs
        // only two stages, red and black.
        let is_star = |term: &StencilTerm| ((term.row ^ term.column) % colours).count_ones() <= 1;
        let is_red_and_black = level.couplings.terms.iter().all(is_star);
        planes.sort_by_key(|plane| {
            let odd_axes = (plane % colours).count_ones();
            (is_red_and_black && odd_axes % 2 == 1, odd_axes, plane / colours)
        });
        let mut stages: Vec<Vec<usize>> = Vec::new();
        let mut stage_of = vec![usize::MAX; planes.len()];
        for plane in planes {
            let is_in_last_stage =
                |other: usize| stage_of[other].checked_add(1) == Some(stages.len());
            let conflicts = |term: &StencilTerm| {
                (term.row == plane && is_in_last_stage(term.column))
                    || (term.column == plane && is_in_last_stage(term.row))
            };
            if stages.is_empty() || level.couplings.terms.iter().any(conflicts) {
                stages.push(Vec::new());
            }
            stage_of[plane] = stages.len() - 1;
            stages[stage_of[plane]].push(plane);
        }
        Self { level, stages, stage_of }
    }

    /// Those from each plane to the planes of these `colours`.
    fn couplings_to(&self, colours: Colours) -> VaryingStencil<f32> {
        let is_wanted = |term: &StencilTerm| {
            let own = self.stage_of[term.row];
            let other = self.stage_of[term.column];
            match colours {
                Colours::Earlier => other < own,
                Colours::EarlierOrSame => other <= own,
                Colours::Same => other == own,
                Colours::SameOrLater => other >= own,
                Colours::Others => other != own,
            }
        };
        let all = &self.level.couplings;
        all.with_terms(all.terms.iter().copied().filter(is_wanted))
    }

    fn relax<T>(
        &self,
        couplings: &VaryingStencil<f32>,
        stage: &[usize],
        b: Vector,
        x: Vector,
    ) -> Op<T> {
        let pass = StencilPass::new(couplings, stage, Some(&self.level.inverse_diagonal)).into();
        Op::product(x, Some(b), 1.0, Format::Stencil(pass), x)
    }

    /// Sweeps from zero, and leaves the restricted residual in `coarse`.
    fn descent<T>(
        &self,
        program: &mut Program<T>,
        b: Vector,
        x: Vector,
        coarse: Vector,
    ) -> Vec<Op<T>> {
        let to_earlier = self.couplings_to(Colours::Earlier);
        let mut ops =
            Vec::from_iter(self.stages.iter().map(|stage| self.relax(&to_earlier, stage, b, x)));
        let to_later = self.couplings_to(Colours::SameOrLater);
        let unsettled = planes_of(&to_later, |term| term.row);
        let down = &self.level.down;
        let down = down
            .with_terms(down.terms.iter().copied().filter(|term| unsettled.contains(&term.column)));
        let residual = program.vector(b.len);
        let coarse_planes = Vec::from_iter(0..self.level.coarse_layout.planes());
        ops.extend(product(&to_later, &unsettled, x, None, residual));
        ops.extend(product(&down, &coarse_planes, residual, None, coarse));
        ops
    }

    /// Adds the correction in `coarse`, and sweeps back.
    fn ascent<T>(&self, b: Vector, x: Vector, coarse: Vector) -> Vec<Op<T>> {
        // The sweep overwrites the other planes before it reads them.
        let still_read = planes_of(&self.couplings_to(Colours::EarlierOrSame), |term| term.column);
        let mut ops = Vec::from_iter(product(&self.level.up, &still_read, coarse, Some(x), x));
        // At the seam of a periodic axis of an odd length, a plane is coupled to itself. That part takes the old x.
        let seams = self.couplings_to(Colours::Same);
        ops.extend(product(&seams, &planes_of(&seams, |term| term.row), x, Some(b), b));
        let to_others = self.couplings_to(Colours::Others);
        ops.extend(self.stages.iter().rev().map(|stage| self.relax(&to_others, stage, b, x)));
        ops
    }
}

fn planes_of(stencil: &VaryingStencil<f32>, side: fn(&StencilTerm) -> usize) -> Vec<usize> {
    let mut planes = Vec::from_iter(stencil.terms.iter().map(side));
    planes.sort_unstable();
    planes.dedup();
    planes
}

fn product<T>(
    stencil: &VaryingStencil<f32>,
    planes: &[usize],
    x: Vector,
    base: Option<Vector>,
    out: Vector,
) -> Option<Op<T>> {
    let pass = StencilPass::new(stencil, planes, None);
    (!planes.is_empty()).then(|| Op::product(out, base, 1.0, Format::Stencil(pass.into()), x))
}
