//! Between a plain circulant's first column and its eigenvalues.

use crate::scalar::{Scalar, Values};
use num_complex::Complex64;
use realfft::RealFftPlanner;
use rustfft::FftPlanner;

/// The DFT of a circulant's first column: half of it, for real data.
pub(super) fn spectrum_of_column(column: Values) -> Vec<Complex64> {
    match column {
        Values::Real(mut column) => {
            let fft = RealFftPlanner::new().plan_fft_forward(column.len());
            let mut spectrum = fft.make_output_vec();
            fft.process(&mut column, &mut spectrum).expect("the plan made both lengths");
            spectrum
        }
        Values::Complex(mut column) => {
            FftPlanner::new().plan_fft_forward(column.len()).process(&mut column);
            column
        }
    }
}

/// Undoes [`spectrum_of_column`] for `n` points.
pub(super) fn column_of_spectrum(spectrum: &[Complex64], n: usize) -> Values {
    let mut spectrum: Vec<_> = spectrum.iter().map(|value| value / n as f64).collect();
    if spectrum.len() == n {
        FftPlanner::new().plan_fft_inverse(n).process(&mut spectrum);
        return Values::Complex(spectrum);
    }
    spectrum[0].im = 0.0;
    if n.is_multiple_of(2) {
        spectrum[n / 2].im = 0.0;
    }
    let fft = RealFftPlanner::new().plan_fft_inverse(n);
    let mut column = fft.make_output_vec();
    fft.process(&mut spectrum, &mut column).expect("the lengths agree and the end bins are real");
    Values::Real(column)
}

/// The largest positive and negative lags at which a circulant's kernel is above rounding.
pub(super) fn reach(kernel: &Values) -> (usize, usize) {
    let n = kernel.len();
    let peak = (0..n).map(|lag| kernel.get(lag).norm_sqr()).fold(0.0, f64::max);
    let matters = |lag: usize| kernel.get(lag).norm_sqr() > peak * f64::EPSILON.powi(2);
    let ahead = (0..=n / 2).rev().find(|&lag| matters(lag));
    let behind = (1..n - n / 2).rev().find(|&lag| matters(n - lag));
    (ahead.unwrap_or(0), behind.unwrap_or(0))
}

/// The same kernel on a longer periodic axis, with zeros beyond its reach.
pub(super) fn stretched(kernel: &Values, length: usize) -> Values {
    fn stretch<T: Scalar>(kernel: &[T], length: usize, (ahead, behind): (usize, usize)) -> Vec<T> {
        let mut longer = bytemuck::zeroed_vec(length);
        longer[..=ahead].copy_from_slice(&kernel[..=ahead]);
        longer[length - behind..].copy_from_slice(&kernel[kernel.len() - behind..]);
        longer
    }
    match kernel {
        Values::Real(values) => Values::Real(stretch(values, length, reach(kernel))),
        Values::Complex(values) => Values::Complex(stretch(values, length, reach(kernel))),
    }
}

/// The first column of the adjoint.
pub(super) fn adjoint_column(column: &Values) -> Values {
    fn mirror<T: Scalar>(column: &[T]) -> Vec<T> {
        column[..1].iter().chain(column[1..].iter().rev()).map(|value| value.conjugate()).collect()
    }
    match column {
        Values::Real(values) => Values::Real(mirror(values)),
        Values::Complex(values) => Values::Complex(mirror(values)),
    }
}
