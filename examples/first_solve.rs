//! A first solve: the Poisson equation on a million points, with no matrix at all.

use nearcirc::{Axis, Circulant, Grid, Stencil, System, Wall};

fn main() -> nearcirc::Result<()> {
    let grid = Grid::new([Axis::new(1000, Wall::Dirichlet), Axis::new(1000, Wall::Periodic)])?;
    let system = System::from_circulant(Circulant::on_grid(grid, &Stencil::laplacian(2))?);

    let mut b = vec![0.0; system.size()];
    b[500 * 1000 + 500] = 1.0;
    let solution = nearcirc::solve(&system, &b)?;

    println!("u at the point source: {:.6}", solution.x[500 * 1000 + 500]);
    println!("relative residual: {:.1e}", solution.report.relative_residual);
    Ok(())
}
