//! The paper's iteration x ← F·D⁻¹·F⁻¹·(N·x + b) for a million unknowns: on the GPU, and with rustfft as the
//! reference.

use nearcirc::sprs::TriMat;
use nearcirc::{Backend, Circulant, Gpu, Method, Solver, System};

fn main() -> nearcirc::Result<()> {
    // Linear elements for −u″ + u. M has this stencil in every row, and wraps round.
    let size = 1_000_000;
    let side = -5.0 / 6.0;
    let m = Circulant::from_stencil(size, &[side, 8.0 / 3.0, side])?;

    // N takes away the wrapping, and half of the diagonal at each end.
    let mut n = TriMat::new((size, size));
    for (end, other_end) in [(0, size - 1), (size - 1, 0)] {
        n.add_triplet(end, end, 4.0 / 3.0);
        n.add_triplet(end, other_end, side);
    }
    let system = System::new(m, n.to_csr())?;
    let b = Vec::from_iter((0..size).map(|node| (node as f64 / 1000.0).cos()));

    let solve_on = |backend| -> nearcirc::Result<Vec<f64>> {
        let mut solver = Solver::builder(&system).method(Method::Smw).backend(backend).build()?;
        let solution = solver.solve(&b)?;
        println!("{}\n", solution.report);
        Ok(solution.x)
    };
    let on_gpu = solve_on(Backend::Gpu(Gpu::new()?))?;
    let reference = solve_on(Backend::Cpu)?;

    let gap = on_gpu.iter().zip(&reference).map(|(x, y)| (x - y).abs()).fold(0.0, f64::max);
    println!("The two answers differ by {gap:.1e}.");
    assert!(gap < 1e-6);
    Ok(())
}
