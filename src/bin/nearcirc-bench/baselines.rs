//! Jacobi and Gauss-Seidel: the paper's iteration with a diagonal or a triangular M.

use nearcirc::sprs::{CsMat, TriMat};
use nearcirc::{Error, Invertible, Result, System};

/// A lower triangle in CSR, with its diagonal last in each row.
struct Triangle(CsMat<f64>);

impl Invertible<f64> for Triangle {
    fn size(&self) -> usize {
        self.0.rows()
    }

    fn multiply(&self, x: &mut [f64]) {
        for (index, row) in self.0.outer_iterator().enumerate().rev() {
            x[index] = row.iter().map(|(column, value)| value * x[column]).sum();
        }
    }

    fn solve(&self, x: &mut [f64]) {
        for (index, row) in self.0.outer_iterator().enumerate() {
            for (column, value) in row.iter() {
                x[index] =
                    if column < index { x[index] - value * x[column] } else { x[index] / value };
            }
        }
    }
}

pub fn jacobi(system: &System<f64>) -> Result<System<f64>> {
    split(system, |row, column| row == column)
}

pub fn gauss_seidel(system: &System<f64>) -> Result<System<f64>> {
    split(system, |row, column| row >= column)
}

fn split(system: &System<f64>, is_in_m: impl Fn(usize, usize) -> bool) -> Result<System<f64>> {
    let a = system
        .to_matrix()
        .ok_or_else(|| Error::InvalidInput("a baseline needs a sparse A".into()))?;
    let [mut m, mut n] = [(); 2].map(|()| TriMat::new(a.shape()));
    for (&value, (row, column)) in &a {
        if is_in_m(row, column) {
            m.add_triplet(row, column, value)
        } else {
            n.add_triplet(row, column, -value)
        }
    }
    System::from_invertible(Triangle(m.to_csr()))?.minus(&n.to_csr())
}
