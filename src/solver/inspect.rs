//! What a solver would do, without solving.

use super::choice::Choices;
use super::options::{Backend, Options};
use super::placement::gpu_might_pay;
use crate::error::Result;
use crate::grid::Grid;
use crate::report::{Method, Precision};
use crate::scalar::Scalar;
use crate::system::{Spectrum, System};
use num_complex::Complex64;

/// The answer of [`SolverBuilder::inspect`](crate::SolverBuilder::inspect).
///
/// The fields up to `perturbation_rank` describe what [`Method::Auto`] would try first. Those after it
/// describe the splitting that [`Method::Smw`] would use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// The number of unknowns.
    pub n: usize,
    /// The method.
    pub method: Method,
    /// Why, with what M is, in words.
    pub reason: String,
    /// Whether the solve would run on a GPU. With [`Backend::Auto`] that takes a hardware adapter.
    pub prefers_gpu: bool,
    /// The grid of M; `None` for blocks or an M of your own.
    pub grid: Option<Grid>,
    /// The rows with only a diagonal entry, which are solved on their own.
    pub rows_apart: usize,
    /// The rows that N touches by more than rounding noise; `None` if N is not sparse.
    pub perturbation_rows: Option<usize>,
    /// The entries in those rows.
    pub perturbation_nonzeros: Option<usize>,
    /// The size of Woodbury's correction, if one is used.
    pub perturbation_rank: Option<usize>,
    /// The M and the N of [`Method::Smw`], in words.
    pub smw_splitting: String,
    /// ρ(M⁻¹N); `None` if M is singular.
    pub spectral_radius: Option<f64>,
    /// The non-zero eigenvalues of M⁻¹N, largest first, or estimates of the extreme ones.
    pub eigenvalues: Vec<Complex64>,
    /// Whether they come from the small matrix of a low-rank N, and are no estimates.
    pub spectrum_is_exact: bool,
    /// The best ω; `None` if none converges.
    pub omega: Option<Complex64>,
    /// About how many iterations [`Method::Smw`] needs for the tolerance; `None` if it diverges.
    pub smw_iterations: Option<usize>,
    /// The same for [`Method::Esmw`] with the best ω.
    pub esmw_iterations: Option<usize>,
}

impl Inspection {
    pub(super) fn new<T: Scalar>(system: &System<T>, options: &Options) -> Result<Self> {
        let choice =
            Choices::new(system, &Options { method: Method::Auto, ..options.clone() }).first()?;
        let perturbation = choice.splitting.significant();
        let paper = system.paper_splitting();
        let spectrum = Spectrum::of(&paper);
        let best = spectrum.as_ref().and_then(Spectrum::best_omega);
        let tolerance = options.tolerance(Precision::F64).max(f64::EPSILON);
        let iterations = |rate: f64| {
            (rate < 1.0 - 1e-14).then(|| (tolerance.ln() / rate.ln()).ceil().max(1.0) as usize)
        };
        let paper_n = match paper.n.as_sparse() {
            Some(n) => format!("has {} entries in {} rows", n.nonzeros(), n.listed_rows()),
            None => "has a dense part".into(),
        };
        Ok(Self {
            n: system.size(),
            method: choice.method,
            prefers_gpu: match options.backend {
                Backend::Auto => gpu_might_pay(choice.method, &choice.splitting, options),
                ref backend => matches!(backend, Backend::Gpu(_)),
            },
            grid: choice.splitting.m.single().map(|m| m.grid.without_margins()),
            rows_apart: choice.splitting.apart.rows.len(),
            perturbation_rows: perturbation.as_sparse().map(|n| n.listed_rows()),
            perturbation_nonzeros: perturbation.as_sparse().map(|n| n.nonzeros()),
            perturbation_rank: choice.factors.map(|factors| factors.rank()),
            reason: choice.reason,
            smw_splitting: format!("M is {}; N {paper_n}", paper.m),
            spectral_radius: spectrum.as_ref().map(Spectrum::radius),
            spectrum_is_exact: spectrum.as_ref().is_some_and(|spectrum| spectrum.is_exact),
            omega: best.map(|(omega, _)| omega),
            smw_iterations: spectrum.as_ref().and_then(|spectrum| iterations(spectrum.radius())),
            esmw_iterations: best.and_then(|(_, rate)| iterations(rate)),
            eigenvalues: spectrum.map_or(Vec::new(), |spectrum| spectrum.eigenvalues),
        })
    }
}
