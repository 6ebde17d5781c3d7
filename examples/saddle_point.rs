//! A saddle-point system with blocks of different sizes, by block Gauss-Seidel:
//!
//! ```text
//! | A   Bᵀ | | u |   | f |
//! | B  −C  | | p | = | g |
//! ```

use nearcirc::sprs::{CsMat, TriMat};
use nearcirc::{Blocks, Circulant, Method, Solver, System};

fn main() -> nearcirc::Result<()> {
    let (n, m) = (20_000, 10_000);
    let a = System::from_circulant(Circulant::from_stencil(n, &[-1.0, 4.0, -1.0])?);
    let minus_c = System::from_circulant(Circulant::from_stencil(m, &[0.5, -3.0, 0.5])?);

    // Each p sees the difference of two u.
    let mut differences = TriMat::new((m, n));
    for i in 0..m {
        differences.add_triplet(i, 2 * i, -1.0);
        differences.add_triplet(i, 2 * i + 1, 1.0);
    }
    let b: CsMat<f64> = differences.to_csr();
    let system =
        Blocks::new([a, minus_c]).couple(1, 0, &b)?.couple(0, 1, &b.transpose_into())?.build()?;

    let mut solver = Solver::builder(&system).method(Method::BlockGaussSeidel).build()?;
    let report = solver.solve(&vec![1.0; n + m])?.report;
    println!("{} sweeps, relative residual {:.1e}", report.iterations, report.relative_residual);
    Ok(())
}
