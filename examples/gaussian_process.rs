//! The mean of a Gaussian process on a grid, from noisy values at every point.
//!
//! The covariance is a dense Toeplitz matrix of two levels, with 3.6 billion entries. It is never formed.

use nearcirc::sprs::CsMat;
use nearcirc::{System, Toeplitz, gallery};

const SHAPE: [usize; 2] = [200, 300];
const NOISE_VARIANCE: f64 = 0.01;

fn main() -> nearcirc::Result<()> {
    let [down, across] = SHAPE.map(|points| 1 - points as isize..points as isize);
    let covariance_at = |i: isize, j: isize| (-((i * i + j * j) as f64) / 128.0).exp();
    let kernel: Vec<f64> =
        down.flat_map(|i| across.clone().map(move |j| covariance_at(i, j))).collect();
    let covariance = System::from_toeplitz(Toeplitz::on_grid(&SHAPE, &kernel)?);

    let n = covariance.size();
    let truth: Vec<f64> = (0..n)
        .map(|at| ((at / SHAPE[1]) as f64 / 20.0).sin() * ((at % SHAPE[1]) as f64 / 30.0).cos())
        .collect();
    let noise = gallery::random_vector::<f64>(n, 1);
    let observed: Vec<f64> = truth
        .iter()
        .zip(noise)
        .map(|(truth, noise)| truth + (3.0 * NOISE_VARIANCE).sqrt() * noise)
        .collect();

    let with_noise =
        covariance.clone().minus(&CsMat::eye(n).map(|one: &f64| -NOISE_VARIANCE * one))?;
    let weights = nearcirc::solve(&with_noise, &observed)?;
    let mean = covariance.multiply(&weights.x)?;

    let error = |x: &[f64]| {
        (x.iter().zip(&truth).map(|(x, truth)| (x - truth).powi(2)).sum::<f64>() / n as f64).sqrt()
    };
    for attempt in &weights.report.attempts {
        println!("{} iterations of {attempt}", attempt.iterations);
    }
    println!("The error fell from {:.3} to {:.3}.", error(&observed), error(&mean));
    assert!(error(&mean) < error(&observed) / 5.0);
    Ok(())
}
