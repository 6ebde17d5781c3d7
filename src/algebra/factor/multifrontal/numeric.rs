//! Assembles and eliminates all fronts, on all cores.
//!
//! Small subtrees go to one thread each. The fronts above them go level by level, and each of those
//! shares its own work out too.

use super::analysis::{Analysis, Form};
use super::front::{self, DenseScalar, PARALLEL_PRODUCTS, mirrored, share_out};
use super::slab::{Extent, Inherited, Legacy, Panel, Update};
use super::solve::FrontalFactors;
use super::tree::{Front, NONE, Tree};
use crate::algebra::format::sparse::{Rows, Sparse};
use crate::algebra::vector::zeros;
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::normalizer;
use std::ops::Range;
use std::sync::Arc;

/// Each thread gets about so many subtrees, which evens out their loads.
const SUBTREES_FOR_A_THREAD: f64 = 16.0;
/// Adding up an entry takes as long as so many multiplications in a dense product.
const ADDITION_PRODUCTS: f64 = 20.0;
/// Only the last few fronts of a solid leave an update that is this share of the factors. Its memory would lie idle while those
/// grow to their full size.
const LARGE_UPDATE: f64 = 0.02;

pub fn factor<U: DenseScalar>(
    analysis: &Arc<Analysis>,
    matrix: &Sparse<U>,
    scale: f64,
) -> Option<FrontalFactors<U>> {
    let tree = &analysis.tree;
    let adjoint = (analysis.form == Form::General).then(|| matrix.adjoint());
    let source = OrderedMatrix::new(analysis, matrix, adjoint.as_ref());
    let mut values: Vec<U> = zeros(analysis.work.entries as usize);
    let mut swaps = vec![0; matrix.height];

    let (mut free_values, mut free_swaps) = (&mut values[..], &mut swaps[..]);
    let job = |front| {
        let factors = free_values.split_off_mut(..analysis.form.entries(front))?;
        Some(Job { front, factors, swaps: free_swaps.split_off_mut(..front.pivots.len())? })
    };
    let mut jobs: Vec<Option<Job<U>>> = tree.fronts.iter().map(job).collect();
    // For each front at the top of a task, the updates that its children have handed it.
    let mut waiting: Vec<(u32, Handed<U>)> = Vec::new();
    for level in schedule(tree) {
        let mut task = |fronts: Range<usize>| {
            let inputs = waiting.extract_if(.., |(parent, _)| *parent as usize == fronts.start);
            let stack = Vec::from_iter(inputs.map(|(_, handed)| handed));
            (Vec::from_iter(jobs[fronts].iter_mut().filter_map(Option::take)), stack)
        };
        let tasks = Vec::from_iter(level.into_iter().map(&mut task));
        let run = |(jobs, stack)| source.run(jobs, stack);
        let outputs: Option<Vec<_>> = parallel::map(tasks, run).into_iter().collect();
        waiting.extend(outputs?.into_iter().flatten().map(|handed| (handed.front.parent, handed)));
    }

    let OrderedMatrix { mut row_scales, column_scales, .. } = source;
    row_scales.iter_mut().for_each(|factor| *factor /= scale);
    Some(FrontalFactors { analysis: analysis.clone(), values, swaps, row_scales, column_scales })
}

/// In multiplications.
fn load(front: &Front) -> f64 {
    front.products() + ADDITION_PRODUCTS * (front.border_len() as f64).powi(2)
}

/// Stretches of fronts, in levels that each need only the ones before them.
fn schedule(tree: &Tree) -> Vec<Vec<Range<usize>>> {
    let total: f64 = tree.fronts.iter().map(load).sum();
    let count = tree.fronts.len();
    if total < PARALLEL_PRODUCTS {
        return vec![vec![0..count; 1]];
    }
    let share = total / (SUBTREES_FOR_A_THREAD * rayon::current_num_threads() as f64);
    let mut subtree_loads = Vec::from_iter(tree.fronts.iter().map(load));
    for (index, front) in tree.fronts.iter().enumerate().filter(|(_, front)| front.parent != NONE) {
        subtree_loads[front.parent as usize] += subtree_loads[index];
    }
    let is_top = |index: usize| subtree_loads.get(index).is_none_or(|&load| load > share);

    let mut levels = vec![Vec::new()];
    let mut heights = vec![1; count];
    let mut start = 0;
    let mut gathered = 0.0;
    for (index, front) in tree.fronts.iter().enumerate() {
        if is_top(index) {
            if let Some(&below) = heights.get(front.parent as usize) {
                heights[front.parent as usize] = usize::max(below, heights[index] + 1);
            }
            levels.resize(levels.len().max(heights[index] + 1), Vec::new());
            levels[heights[index]].push(index..index + 1);
            start = index + 1;
        } else if is_top(front.parent as usize) {
            // Whole subtrees that lie side by side are gathered until they make a share.
            gathered += subtree_loads[index];
            if gathered > share / 2.0 || is_top(index + 1) {
                levels[0].push(start..index + 1);
                (start, gathered) = (index + 1, 0.0);
            }
        }
    }
    levels
}

struct Job<'a, U> {
    front: &'a Front,
    factors: &'a mut [U],
    swaps: &'a mut [u32],
}

/// An update with the front that made it.
struct Handed<'a, U> {
    front: &'a Front,
    update: Vec<Arc<Update<U>>>,
}

/// The matrix as it is factored: matched, scaled and ordered.
struct OrderedMatrix<'a, U> {
    analysis: &'a Analysis,
    rows: Rows<'a, U>,
    /// For an LU, the rows of the adjoint, and the place of each row.
    columns: Option<(Rows<'a, U>, Vec<u32>)>,
    /// Zero for an empty row.
    row_scales: Vec<f64>,
    column_scales: Vec<f64>,
}

impl<'a, U: DenseScalar> OrderedMatrix<'a, U> {
    fn new(analysis: &'a Analysis, matrix: &'a Sparse<U>, adjoint: Option<&'a Sparse<U>>) -> Self {
        let rows = matrix.rows();
        let mut row_scales = matrix.per_row(0.0, |run| normalizer(run.size()));
        let column_scales = match &analysis.matching {
            None => {
                row_scales.iter_mut().for_each(|scale| *scale = scale.sqrt());
                row_scales.clone()
            }
            Some(matching) => {
                matching.column_scales.clone().unwrap_or_else(|| vec![1.0; matrix.width])
            }
        };
        if analysis.matching.as_ref().is_some_and(|matching| matching.column_scales.is_some()) {
            for (row, scale) in row_scales.iter_mut().enumerate().filter(|(_, scale)| **scale > 0.0)
            {
                *scale = normalizer(
                    rows.get(row).map(|(at, value)| value.modulus() * column_scales[at]).sum(),
                );
            }
        }
        let columns = adjoint.map(|adjoint| {
            let mut places = vec![0; matrix.height];
            (0..matrix.height).for_each(|place| places[analysis.row_at(place)] = to_u32(place));
            (adjoint.rows(), places)
        });
        Self { analysis, rows, columns, row_scales, column_scales }
    }

    /// Eliminates some fronts in turn. The `stack` holds the updates that no front has taken yet.
    fn run(
        &self,
        jobs: Vec<Job<'a, U>>,
        mut stack: Vec<Handed<'a, U>>,
    ) -> Option<Vec<Handed<'a, U>>> {
        for job in jobs {
            let front = job.front;
            let children = stack.drain(stack.len() - front.children as usize..);
            let update =
                self.eliminate(job, children.map(|child| self.legacy(child, front)).collect())?;
            if front.parent != NONE {
                stack.push(Handed { front, update });
            }
        }
        Some(stack)
    }

    /// Returns the front's update.
    fn eliminate(&self, job: Job<U>, legacies: Vec<Legacy<U>>) -> Option<Vec<Arc<Update<U>>>> {
        let Job { front, factors, swaps } = job;
        let form = self.analysis.form;
        let share_of = |extent: &Extent| -> Vec<Inherited<U>> {
            legacies.iter().flat_map(|legacy| legacy.share_of(extent)).collect()
        };
        let panels = form.cut_into_panels(front, factors);
        let of_panels = Vec::from_iter(panels.map(|panel| (share_of(&panel.extent), panel)));
        let of_update =
            Vec::from_iter(form.update(front).map(|extent| (share_of(&extent), extent)));
        // A child's slab now goes as soon as the last one that it adds to is made.
        drop(legacies);

        let panels = share_out(of_panels, load(front), |(share, mut panel)| {
            // A fresh page that is read before it is written faults twice.
            panel.values.fill(U::ZERO);
            panel.take_in(form, share);
            self.enter_entries(front, &mut panel).map(|()| panel)
        });
        let mut panels: Vec<Panel<U>> = panels.into_iter().collect::<Option<_>>()?;
        front::factor_panels(form, &mut panels, swaps);
        let has_finite_pivots = |panel: &Panel<U>| {
            panel.extent.columns.clone().all(|step| panel.column(step, step)[0].finite())
        };
        if !panels.iter().all(has_finite_pivots) {
            return None;
        }

        let is_among_the_last =
            (front.border_len() as f64).powi(2) > LARGE_UPDATE * self.analysis.work.entries;
        Some(share_out(of_update, load(front), |(share, extent)| {
            let mut update = Update::zero(extent, is_among_the_last);
            update.slab.take_in(form, share);
            panels.iter().for_each(|panel| front::subtract(form, panel, &mut update.slab));
            Arc::new(update)
        }))
    }

    /// The rows and the columns of a `child`'s update are among those of its `parent`.
    fn legacy(&self, child: Handed<U>, parent: &Front) -> Legacy<U> {
        let tree = &self.analysis.tree;
        let border = tree.border(parent);
        let mut next = 0;
        let local = |&place: &u32| {
            if (place as usize) < parent.pivots.end {
                return place as usize - parent.pivots.start;
            }
            while border[next] < place {
                next += 1;
            }
            parent.pivots.len() + next
        };
        let targets = tree.border(child.front).iter().map(local).collect();
        Legacy { update: child.update, pivots: child.front.pivots.len(), targets }
    }

    /// Puts in the entries of the matrix whose row or column is eliminated in this `panel`, and neither earlier.
    fn enter_entries(&self, front: &Front, panel: &mut Panel<U>) -> Option<()> {
        let tree = &self.analysis.tree;
        let border = tree.border(front);
        let local = |place: u32| match (place as usize).checked_sub(front.pivots.end) {
            None => Some(place as usize - front.pivots.start),
            Some(_) => border.binary_search(&place).ok().map(|at| front.pivots.len() + at),
        };
        for step in panel.extent.columns.clone() {
            let place = front.pivots.start + step;
            let row = self.analysis.row_at(place);
            let unknown = tree.order[place] as usize;
            if self.row_scales[row] == 0.0 {
                *panel.entry(step, step) = U::ONE;
            }
            for (column, value) in self.rows.get(row) {
                let other = tree.places[column];
                if (other as usize) < place {
                    continue;
                }
                let value = value * self.row_scales[row] * self.column_scales[column];
                match self.analysis.form {
                    Form::General => *panel.entry(step, local(other)?) += value,
                    form => *panel.entry(local(other)?, step) += mirrored(form, value),
                }
            }
            let Some((columns, places)) = &self.columns else { continue };
            for (row, value) in
                columns.get(unknown).filter(|entry| places[entry.0] as usize > place)
            {
                let value = value.conjugate() * self.row_scales[row] * self.column_scales[unknown];
                *panel.entry(local(places[row])?, step) += value;
            }
        }
        Some(())
    }
}

impl Analysis {
    /// The row of the matrix that stands at a place.
    #[inline]
    pub(super) fn row_at(&self, place: usize) -> usize {
        let unknown = self.tree.order[place] as usize;
        self.matching.as_ref().map_or(unknown, |matching| matching.rows[unknown] as usize)
    }
}
