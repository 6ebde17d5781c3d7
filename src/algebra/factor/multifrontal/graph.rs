//! The pattern of A + Aᵀ without its diagonal.

use crate::algebra::format::csr::Csr;
use crate::algebra::format::sparse::Sparse;
use crate::index::{indices, to_u32};
use crate::scalar::Scalar;

/// Each vertex's row holds its neighbours, sorted.
pub type Graph = Csr<()>;

/// A vertex with more neighbours than this is dense, by the rule of approximate minimum degree.
pub fn dense_degree(size: usize) -> usize {
    10 * size.isqrt()
}

impl Graph {
    /// With `rows[i]` taken as row i, if they are given.
    pub fn of_matrix<T: Scalar>(matrix: &Sparse<T>, rows: Option<&[u32]>) -> Self {
        let size = matrix.height;
        let index = matrix.rows();
        let mut directed = Self::with_capacity(size, matrix.nonzeros());
        for row in 0..size {
            let source = rows.map_or(row, |rows| rows[row] as usize);
            let others = index.get(source).filter(|entry| entry.0 != row);
            directed.push_row(others.map(|entry| (entry.0, ())));
        }
        let reversed = directed.transposed();
        if reversed.columns == directed.columns && reversed.starts == directed.starts {
            return directed;
        }
        let mut graph = Self::with_capacity(size, 2 * directed.entries());
        for vertex in 0..size {
            let mut incoming = reversed.row(vertex).map(|entry| entry.0).peekable();
            for (outgoing, ()) in directed.row(vertex) {
                while let Some(earlier) = incoming.next_if(|&other| other < outgoing) {
                    graph.push(earlier, ());
                }
                incoming.next_if_eq(&outgoing);
                graph.push(outgoing, ());
            }
            graph.push_row(incoming.map(|later| (later, ())));
        }
        graph
    }

    #[inline]
    pub fn around(&self, vertex: u32) -> &[u32] {
        self.columns_of(vertex as usize)
    }

    /// The connected parts of the graph on the vertices that are `included`, each sorted.
    pub fn parts(&self, included: impl Fn(u32) -> bool) -> Vec<Vec<u32>> {
        let mut is_waiting = Vec::from_iter(indices(self.height()).map(included));
        let mut parts = Vec::new();
        for first in indices(self.height()) {
            if !is_waiting[first as usize] {
                continue;
            }
            is_waiting[first as usize] = false;
            let mut part = vec![first];
            let mut visited = 0;
            while let Some(&vertex) = part.get(visited) {
                visited += 1;
                for &other in self.around(vertex) {
                    if is_waiting[other as usize] {
                        is_waiting[other as usize] = false;
                        part.push(other);
                    }
                }
            }
            part.sort_unstable();
            parts.push(part);
        }
        parts
    }

    /// The graph on some sorted `vertices`, which are numbered from zero.
    pub fn induced(&self, vertices: &[u32]) -> Self {
        let mut numbers = vec![None; self.height()];
        for (number, &vertex) in vertices.iter().enumerate() {
            numbers[vertex as usize] = Some(to_u32(number));
        }
        let most_entries = vertices.iter().map(|&vertex| self.around(vertex).len()).sum();
        let mut part = Self::with_capacity(vertices.len(), most_entries);
        for &vertex in vertices {
            let inside = self.around(vertex).iter().filter_map(|&other| numbers[other as usize]);
            part.push_row(inside.map(|number| (number as usize, ())));
        }
        part
    }
}

/// The unknowns in the level of a breadth-first search that passes the middle of the matrix. They
/// separate it, so they show the size of its largest front at the cost of half a pass.
///
/// With `rows[i]` taken as row i, if they are given.
pub fn level_width<T: Scalar>(matrix: &Sparse<T>, rows: Option<&[u32]>) -> usize {
    let index = matrix.rows();
    let row_of = |unknown: usize| rows.map_or(unknown, |rows| rows[unknown] as usize);
    let dense = dense_degree(matrix.height);
    let is_ordinary = |row: usize| index.get(row).nth(dense).is_none();
    // The shortest row is likely to lie in a corner.
    let corner = matrix.runs().filter(|run| run.width() > 1).min_by_key(|run| run.width());
    let mut level = Vec::from_iter(corner.map(|run| run.rows().start));
    let mut is_seen = vec![false; matrix.height];
    let mut passed = 0;
    let mut widest = 0;
    while !level.is_empty() && 2 * passed < matrix.listed_rows() {
        widest = widest.max(level.len());
        let mut next = Vec::new();
        for row in level.into_iter().filter(|&row| is_ordinary(row)) {
            for (column, _) in index.get(row) {
                if !is_seen[column] {
                    is_seen[column] = true;
                    next.push(row_of(column));
                }
            }
        }
        passed += next.len();
        level = next;
    }
    widest
}
