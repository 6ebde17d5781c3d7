//! Your own `sprs` matrix: see what the solver finds in it, plan once, and solve many times.

use nearcirc::sprs::TriMat;
use nearcirc::{Solver, System};

fn main() -> nearcirc::Result<()> {
    // Convection and diffusion along a pipe, with a leak in the middle.
    let n = 100_000;
    let mut a = TriMat::new((n, n));
    for i in 0..n {
        a.add_triplet(i, i, if i == n / 2 { 7.0 } else { 2.1 });
        if i > 0 {
            a.add_triplet(i, i - 1, -1.2);
            a.add_triplet(i - 1, i, -0.8);
        }
    }
    let builder = Solver::builder(&System::from_matrix(&a.to_csr())?);
    println!("{}", builder.inspect()?.reason);

    let mut solver = builder.build()?;
    for load in [1.0, 2.0] {
        let solution = solver.solve(&vec![load; n])?;
        println!("load {load}: {:.4} at the leak, {}", solution.x[n / 2], solution.report.status);
    }
    Ok(())
}
