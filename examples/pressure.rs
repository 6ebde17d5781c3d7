//! The pressure of a flow around a disc, with no flux through the disc or the walls.
//!
//! The system is singular. Since inflow equals outflow it has solutions, and we get the smallest.

use nearcirc::System;
use nearcirc::sprs::TriMat;

const HEIGHT: usize = 200;
const WIDTH: usize = 400;

fn is_fluid(y: usize, x: usize) -> bool {
    y < HEIGHT && x < WIDTH && y.abs_diff(100).pow(2) + x.abs_diff(120).pow(2) > 30 * 30
}

fn main() -> nearcirc::Result<()> {
    let n = HEIGHT * WIDTH;
    let (mut a, mut b) = (TriMat::new((n, n)), vec![0.0; n]);
    for cell in 0..n {
        let (y, x) = (cell / WIDTH, cell % WIDTH);
        if !is_fluid(y, x) {
            a.add_triplet(cell, cell, 1.0);
            continue;
        }
        for (y, x) in [(y.wrapping_sub(1), x), (y + 1, x), (y, x.wrapping_sub(1)), (y, x + 1)] {
            if is_fluid(y, x) {
                a.add_triplet(cell, cell, 1.0);
                a.add_triplet(cell, y * WIDTH + x, -1.0);
            }
        }
    }
    for y in 0..HEIGHT {
        (b[y * WIDTH], b[y * WIDTH + WIDTH - 1]) = (1.0, -1.0);
    }

    let solution = nearcirc::solve(&System::from_matrix(&a.to_csr())?, &b)?;
    println!("{}", solution.report.reason);
    println!("pressure drop along the channel: {:.2}", solution.x[0] - solution.x[WIDTH - 1]);
    Ok(())
}
