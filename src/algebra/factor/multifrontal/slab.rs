//! How a front [F₁₁ F₁₂; F₂₁ F₂₂] is stored, and how it takes in what its children leave.
//!
//! It is cut into *slabs* of columns. Those of [F₁₁; F₂₁] are its *panels*, and become the factors. Those of F₂₂ are the
//! *update* that its parent is handed. Each of these is made as late and freed as early as can be, so a front grows as its
//! children shrink, and the peak of memory is little more than the factors.

use super::analysis::Form;
use super::tree::Front;
use crate::algebra::vector::with_capacity;
use crate::platform::memory::give_back;
use crate::scalar::Scalar;
use std::ops::{DerefMut, Range};
use std::sync::Arc;

/// The columns of a symmetric front's panel. That is as deep as a dense product need be to reach its full speed.
pub const PANEL: usize = 256;
/// The columns or rows that one thread takes. A product with fewer would spend its time on packing.
pub const STRIP: usize = 128;

/// Where a slab lies in its front. If that is symmetric, it starts at its own diagonal block.
#[derive(Clone)]
pub struct Extent {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
    /// The panel of an LU holds the transpose of F₁₂ too, after its columns. This is the width of that.
    pub across: usize,
}

impl Extent {
    #[inline]
    pub fn len(&self) -> usize {
        self.columns.len() * (self.rows.len() + self.across)
    }

    /// Those of the earlier panels of its front. Each of them is shorter than the last by its own width.
    #[inline]
    pub fn entries_before_a_panel(&self) -> usize {
        let skipped = self.columns.start;
        skipped * self.rows.end - skipped * skipped.saturating_sub(PANEL) / 2
    }
}

impl Form {
    /// An LU has one, since it looks for each pivot in all the rows of F₁₁.
    #[inline(always)]
    pub(super) fn panels(
        self,
        front: &Front,
    ) -> impl DoubleEndedIterator<Item = Extent> + ExactSizeIterator + use<> {
        let pivots = front.pivots.len();
        let height = front.height();
        let (width, across) =
            if self == Self::General { (pivots, front.border_len()) } else { (PANEL, 0) };
        (0..pivots).step_by(width).map(move |first| Extent {
            columns: first..pivots.min(first + width),
            rows: first..height,
            across,
        })
    }

    pub(super) fn update(self, front: &Front) -> impl Iterator<Item = Extent> + use<> {
        let pivots = front.pivots.len();
        let height = front.height();
        (pivots..height).step_by(STRIP).map(move |first| Extent {
            columns: first..height.min(first + STRIP),
            rows: if self == Self::General { pivots..height } else { first..height },
            across: 0,
        })
    }

    /// Each of them with its part of the `values` of the front's factors.
    pub(super) fn cut_into_panels<'a, U>(
        self,
        front: &Front,
        mut values: &'a mut [U],
    ) -> impl Iterator<Item = Panel<'a, U>> + use<'a, U> {
        self.panels(front).filter_map(move |extent| {
            Some(Slab { values: values.split_off_mut(..extent.len())?, extent })
        })
    }

    /// Of a front's factors.
    #[inline(always)]
    pub(super) fn entries(self, front: &Front) -> usize {
        self.panels(front).map(|panel| panel.len()).sum()
    }
}

pub struct Slab<Values> {
    pub extent: Extent,
    /// By columns.
    pub values: Values,
}

/// It lies among the factors.
pub type Panel<'a, U> = Slab<&'a mut [U]>;

/// One slab of an update.
pub struct Update<U> {
    pub slab: Slab<Vec<U>>,
    /// Whether its memory goes back to the system, since no later update would use it.
    is_among_the_last: bool,
}

impl<U: Scalar> Update<U> {
    pub fn zero(extent: Extent, is_among_the_last: bool) -> Self {
        let mut values = with_capacity(extent.len());
        values.resize(extent.len(), U::ZERO);
        Self { slab: Slab { extent, values }, is_among_the_last }
    }
}

impl<U> Drop for Update<U> {
    fn drop(&mut self) {
        if self.is_among_the_last {
            give_back(std::mem::take(&mut self.slab.values));
        }
    }
}

impl<U: Scalar, Values: DerefMut<Target = [U]>> Slab<Values> {
    /// Adds what it has `inherited`, which is then let go.
    pub fn take_in(&mut self, form: Form, inherited: Vec<Inherited<U>>) {
        for each in inherited {
            each.add_to_columns(form, self);
            if self.extent.across > 0 {
                each.add_across(self);
            }
        }
    }

    /// A `column` of the front, from the row `first` down.
    #[inline(always)]
    pub fn column(&self, column: usize, first: usize) -> &[U] {
        let Extent { columns, rows, .. } = &self.extent;
        &self.values[(column - columns.start) * rows.len()..][first - rows.start..rows.len()]
    }

    /// All that it holds of a `column`.
    #[inline(always)]
    fn column_mut(&mut self, column: usize) -> &mut [U] {
        let Extent { columns, rows, .. } = &self.extent;
        &mut self.values[(column - columns.start) * rows.len()..][..rows.len()]
    }

    /// The entry in a `row` and a `column` of the front.
    #[inline(always)]
    pub fn entry(&mut self, row: usize, column: usize) -> &mut U {
        let Extent { columns, rows, across } = &self.extent;
        let at = match column.checked_sub(columns.end) {
            None => (column - columns.start) * rows.len() + row - rows.start,
            Some(beyond) => columns.len() * rows.len() + row * across + beyond,
        };
        &mut self.values[at]
    }
}

/// A child's update, as its parent sees it.
pub struct Legacy<U> {
    pub update: Vec<Arc<Update<U>>>,
    /// The child's pivots, which come before its border.
    pub pivots: usize,
    /// The parent's row for each of the child's border. They rise.
    pub targets: Arc<[usize]>,
}

/// One slab of that.
pub struct Inherited<U> {
    update: Arc<Update<U>>,
    pivots: usize,
    targets: Arc<[usize]>,
}

impl<U> Legacy<U> {
    /// The slabs that add to one of the parent's.
    pub fn share_of(&self, heir: &Extent) -> impl Iterator<Item = Inherited<U>> {
        let target = |column: usize| self.targets[column - self.pivots];
        let meets = move |update: &&Arc<Update<U>>| {
            let columns = &update.slab.extent.columns;
            target(columns.start) < heir.columns.end + heir.across
                && heir.columns.start <= target(columns.end - 1)
        };
        self.update.iter().filter(meets).map(|update| Inherited {
            update: update.clone(),
            pivots: self.pivots,
            targets: self.targets.clone(),
        })
    }
}

impl<U: Scalar> Inherited<U> {
    /// The child's first row or column that is bound for the parent's `edge`, or beyond it.
    fn first_from(&self, edge: usize) -> usize {
        self.pivots + self.targets.partition_point(|&target| target < edge)
    }

    fn add_to_columns(&self, form: Form, heir: &mut Slab<impl DerefMut<Target = [U]>>) {
        let own = &self.update.slab.extent.columns;
        let start = self.first_from(heir.extent.columns.start).max(own.start);
        let end = self.first_from(heir.extent.columns.end).min(own.end);
        let top = heir.extent.rows.start;
        let first_row = self.first_from(top);
        for column in start..end {
            let first = if form == Form::General { first_row } else { column };
            let sums = heir.column_mut(self.targets[column - self.pivots]);
            let targets = &self.targets[first - self.pivots..];
            for (&target, &entry) in targets.iter().zip(self.update.slab.column(column, first)) {
                sums[target - top] += entry;
            }
        }
    }

    /// What falls in F₁₂.
    fn add_across(&self, panel: &mut Slab<impl DerefMut<Target = [U]>>) {
        let own = &self.update.slab.extent.columns;
        let in_border = self.first_from(panel.extent.columns.end);
        let rows = &self.targets[..in_border - self.pivots];
        for column in in_border.max(own.start)..own.end {
            let target = self.targets[column - self.pivots];
            for (&row, &entry) in rows.iter().zip(self.update.slab.column(column, self.pivots)) {
                *panel.entry(row, target) += entry;
            }
        }
    }
}
