//! An M of your own: a bidiagonal matrix, solved by substitution, minus a dense N of rank one.

use nearcirc::{Invertible, System};

/// `diagonal` on the diagonal, and −1 below it.
struct Bidiagonal {
    diagonal: Vec<f64>,
}

impl Invertible<f64> for Bidiagonal {
    fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn multiply(&self, x: &mut [f64]) {
        let mut previous = 0.0;
        for (x, diagonal) in x.iter_mut().zip(&self.diagonal) {
            (*x, previous) = (diagonal * *x - previous, *x);
        }
    }

    fn solve(&self, x: &mut [f64]) {
        let mut previous = 0.0;
        for (x, diagonal) in x.iter_mut().zip(&self.diagonal) {
            *x = (*x + previous) / diagonal;
            previous = *x;
        }
    }
}

fn main() -> nearcirc::Result<()> {
    let n = 100_000;
    let m = Bidiagonal { diagonal: (0..n).map(|i| 2.0 + (i as f64).sin().abs()).collect() };
    let (u, v) = (vec![1.0; n], vec![0.5 / n as f64; n]);
    let system = System::from_invertible(m)?.minus_low_rank(&[u], &[v])?;

    let report = nearcirc::solve(&system, &vec![1.0; n])?.report;
    println!("{}: relative residual {:.1e}", report.method, report.relative_residual);
    Ok(())
}
