//! Transforms along one line that are a DFT between two cheap maps.

use super::roots::root;
use crate::grid::Axis;
use crate::index::to_u32;
use num_complex::Complex64;

/// Ties a slot of the DFT to a point of the stored line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub point: u32,
    pub factor: Complex64,
}

impl Link {
    /// Reads as zero, and is never stored.
    pub const NONE: Self = Self { point: 0, factor: Complex64::new(0.0, 0.0) };

    fn new(point: usize, factor: impl Into<Complex64>) -> Self {
        Self { point: to_u32(point), factor: factor.into() }
    }
}

/// Gather `inputs` points by `load`, take a DFT of length `period`, scatter by `store`.
pub struct LineTransform {
    pub period: usize,
    pub inputs: usize,
    pub load: Vec<Link>,
    pub store: Vec<Link>,
}

/// The `count` positions `index + shift / 2`.
#[derive(Clone, Copy)]
pub struct Abscissas {
    pub count: usize,
    pub shift: usize,
}

impl LineTransform {
    /// The first `bins` bins of the DFT of `n` points.
    pub fn dft(n: usize, bins: usize) -> Self {
        let links = |count| (0..count).map(|point| Link::new(point, 1.0)).collect();
        Self { period: n, inputs: n, load: links(n), store: links(bins) }
    }

    /// Undoes [`Self::dft`], but for a factor of `n`. With half the bins, the real part does.
    pub fn inverse_dft(n: usize, bins: usize) -> Self {
        let has_twin = |bin: usize| bin > 0 && n - bin >= bins;
        Self {
            period: n,
            inputs: bins,
            load: (0..bins)
                .map(|bin| Link::new(bin, if has_twin(bin) { 2.0 } else { 1.0 }))
                .collect(),
            store: (0..n).map(|bin| Link::new((n - bin) % n, 1.0)).collect(),
        }
    }

    /// From the points of a mirrored axis to its modes, and back. The scaling of the rows is folded
    /// in, so it costs nothing: W⁻¹ on the way there for an inverse, else W on the way back.
    pub fn there_and_back(axis: &Axis, is_inverse: bool) -> [Self; 2] {
        let (points, modes) = positions(axis);
        let period = axis.period();
        let is_sine = axis.walls[0].is_odd();
        let first = axis.free_points().start;
        let row_weight = |point| if is_inverse { 1.0 } else { axis.row_weight(point) };
        let weight = |j| axis.mode_weight(first + j) * row_weight(first + j);
        let mut there =
            Self { inputs: axis.points, ..Self::sinusoid(period, is_sine, points, modes, weight) };
        // The margins take the bins past the last point. Those are of no use, but are not stale.
        let all = Abscissas { count: axis.points, ..points };
        let mut back = Self::sinusoid(period, is_sine, modes, all, |k| 1.0 / axis.mode_norm(k));
        for link in there.load.iter_mut().chain(&mut back.store) {
            link.point = (link.point + to_u32(first)) % to_u32(axis.points);
        }
        back.store.iter_mut().for_each(|link| link.factor *= row_weight(link.point as usize));
        [there, back]
    }

    /// y[p] = Σ weight(q) · x[q] · cos or sin(2π · to[p] · from[q] / period).
    ///
    /// All sixteen sine and cosine transforms have this form. Each input goes into the DFT twice, at
    /// its position and at the mirror image, and the half-step shifts become phases on both sides.
    pub fn sinusoid(
        period: usize,
        is_sine: bool,
        from: Abscissas,
        to: Abscissas,
        weight: impl Fn(usize) -> f64,
    ) -> Self {
        let half = if is_sine { Complex64::new(0.0, 0.5) } else { Complex64::new(0.5, 0.0) };
        let mut load = vec![Link::NONE; period];
        for q in 0..from.count {
            let image = -((q + from.shift) as isize);
            for (place, factor) in [(q as isize, half), (image, half.conj())] {
                let phase = (to.shift as isize * place).rem_euclid(2 * period as isize);
                let link = &mut load[place.rem_euclid(period as isize) as usize];
                let factor = factor * weight(q) * root(phase as u64, 2 * period as u64);
                *link = Link::new(q, link.factor + factor);
            }
        }
        let phase = |p: usize| root(((2 * p + to.shift) * from.shift) as u64, 4 * period as u64);
        let store = (0..to.count).map(|p| Link::new(p, phase(p))).collect();
        Self { period, inputs: from.count, load, store }
    }

    /// The length that Bluestein's convolution needs.
    pub fn convolution_length(&self) -> usize {
        self.load.len() + self.store.len() - 1
    }

    /// Bluestein's identity 2jk = j² + k² − (k − j)² turns the DFT into a convolution. This folds
    /// the chirp into both maps and returns the kernel, padded to `length`.
    pub fn apply_chirp(&mut self, length: usize) -> Vec<Complex64> {
        let longest = self.load.len().max(self.store.len()) as u64;
        let chirp: Vec<_> = (0..longest).map(|k| root(k * k, 2 * self.period as u64)).collect();
        for links in [&mut self.load, &mut self.store] {
            links.iter_mut().zip(&chirp).for_each(|(link, chirp)| link.factor *= chirp);
        }
        let mut kernel = vec![Complex64::default(); length];
        (0..self.store.len()).for_each(|lag| kernel[lag] = chirp[lag].conj());
        (1..self.load.len()).for_each(|lag| kernel[length - lag] = chirp[lag].conj());
        kernel
    }
}

/// Where a mirrored axis has its free points and its modes.
pub fn positions(axis: &Axis) -> (Abscissas, Abscissas) {
    let count = axis.free_points().len();
    (Abscissas { count, shift: axis.walls[0].gap() }, Abscissas { count, shift: axis.mode_shift() })
}
