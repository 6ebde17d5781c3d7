//! Where the lines of a matrix lie, and how far their rows reach.

use crate::algebra::factor::band::Reach;
use crate::algebra::factor::band::layout::LineLayout;
use crate::algebra::format::sparse::Sparse;
use crate::scalar::Scalar;

/// The lines of a matrix. They have one component.
#[derive(Clone, Copy, Debug)]
pub struct LineShape {
    pub layout: LineLayout,
    pub count: usize,
    /// In the order of the layout's rows.
    pub reach: Reach,
}

impl LineShape {
    pub fn width(&self) -> usize {
        self.reach[0] + 1 + self.reach[1]
    }

    /// The same for the adjoint matrix.
    pub fn adjoint(&self) -> Self {
        Self { reach: [self.reach[1], self.reach[0]], ..*self }
    }

    /// The entries of one row of a `line`, each with its column there.
    pub fn entries<T, Row: Iterator<Item = (usize, T)>>(
        &self,
        line: usize,
        row: usize,
        of_unknown: impl FnOnce(usize) -> Row,
    ) -> impl Iterator<Item = (usize, T)> {
        let layout = self.layout;
        let start = layout.line_start(line);
        let entries = of_unknown(start + layout.offset(row));
        entries
            .map(move |(unknown, value)| (layout.row_of((unknown - start) / layout.inner), value))
    }

    /// The band of every line of `a`, if they all have the same.
    pub fn shared_band<T: Scalar>(&self, a: &Sparse<T>) -> Option<Sparse<T>> {
        let LineLayout { rows, inner, .. } = self.layout;
        // For each point of the first line, its entries, and the next point that has others.
        let first_line = Vec::from_iter((0..rows).map(|point| a.run_of(point * inner)));
        let ends =
            Vec::from_iter(first_line.iter().map(|run| run.rows().end.div_ceil(inner).min(rows)));
        for run in a.runs_and_gaps() {
            let mut at = run.rows().start / inner;
            while at * inner < run.rows().end {
                let point = at % rows;
                if !run.has_the_entries_of(first_line[point]) {
                    return None;
                }
                at += ends[point] - point;
            }
        }
        let row = |row: usize| {
            self.entries(0, row, |unknown| a.row(unknown))
                .map(move |(column, value)| (row, column, value))
        };
        Some(Sparse::from_triplets(rows, rows, (0..rows).flat_map(row).collect()))
    }
}
