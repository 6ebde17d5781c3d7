//! The pattern of A + Aᵀ without its diagonal.

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::zeros;
use crate::scalar::Scalar;

pub struct Graph {
    pub starts: Vec<u32>,
    /// Sorted for each vertex.
    pub neighbours: Vec<u32>,
}

/// A vertex with more neighbours than this is dense, by the rule of approximate minimum degree.
pub fn dense_degree(size: usize) -> usize {
    10 * size.isqrt()
}

impl Graph {
    /// With `rows[i]` taken as row i, if they are given.
    pub fn new<T: Scalar>(matrix: &Sparse<T>, rows: Option<&[u32]>) -> Self {
        let (size, index) = (matrix.height, matrix.rows());
        let columns = |row: usize| {
            let source = rows.map_or(row, |rows| rows[row] as usize);
            index
                .get(source)
                .map(|entry| entry.0 as u32)
                .filter(move |&column| column as usize != row)
        };
        let mut ends: Vec<u32> = zeros(size + 1);
        (0..size).flat_map(columns).for_each(|column| ends[column as usize + 1] += 1);
        (0..size).for_each(|at| ends[at + 1] += ends[at]);
        let mut transposed: Vec<u32> = zeros(ends[size] as usize);
        for row in 0..size {
            for column in columns(row) {
                transposed[ends[column as usize] as usize] = row as u32;
                ends[column as usize] += 1;
            }
        }

        let mut this = Self { starts: vec![0], neighbours: Vec::with_capacity(transposed.len()) };
        let mut next = 0;
        for (vertex, &end) in ends[..size].iter().enumerate() {
            for column in columns(vertex) {
                while next < end as usize && transposed[next] <= column {
                    if transposed[next] < column {
                        this.neighbours.push(transposed[next]);
                    }
                    next += 1;
                }
                this.neighbours.push(column);
            }
            this.neighbours.extend(&transposed[next..end as usize]);
            next = end as usize;
            this.starts.push(this.neighbours.len() as u32);
        }
        this
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn around(&self, vertex: u32) -> &[u32] {
        let vertex = vertex as usize;
        &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// The graph on some sorted `vertices`, which are numbered from zero.
    pub fn induced(&self, vertices: &[u32]) -> Self {
        let mut numbers = vec![None; self.size()];
        (0..).zip(vertices).for_each(|(number, &vertex)| numbers[vertex as usize] = Some(number));
        let mut part = Self { starts: vec![0], neighbours: Vec::new() };
        for &vertex in vertices {
            part.neighbours
                .extend(self.around(vertex).iter().filter_map(|&at| numbers[at as usize]));
            part.starts.push(part.neighbours.len() as u32);
        }
        part
    }
}

/// The unknowns in the level of a breadth-first search that passes the middle of the matrix. They
/// separate it, so they show the size of its largest front at the cost of half a pass.
pub fn level_width<T: Scalar>(matrix: &Sparse<T>) -> usize {
    let (index, dense) = (matrix.rows(), dense_degree(matrix.height));
    let is_ordinary = |row: usize| index.get(row).nth(dense).is_none();
    // The shortest row is likely to lie in a corner.
    let corner = matrix.runs().iter().filter(|run| run.width() > 1).min_by_key(|run| run.width());
    let mut level = Vec::from_iter(corner.map(|run| run.rows().start));
    let mut is_seen = vec![false; matrix.height];
    let (mut passed, mut widest) = (0, 0);
    while !level.is_empty() && 2 * passed < matrix.listed_rows() {
        let mut next = Vec::new();
        for &row in level.iter().filter(|&&row| is_ordinary(row)) {
            for (column, _) in index.get(row) {
                if !std::mem::replace(&mut is_seen[column], true) {
                    next.push(column);
                }
            }
        }
        passed += next.len();
        widest = widest.max(level.len());
        level = next;
    }
    widest
}
