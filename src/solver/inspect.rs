//! What a solver would do, without solving.

use super::moving::might_move;
use super::options::{Backend, Options};
use super::plan::{Choice, Plan};
use super::setup;
use crate::analyse::Spectrum;
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::preconditioner::Outline;
use crate::report::{Method, Precision};
use crate::scalar::Scalar;
use crate::system::System;
use num_complex::Complex64;

/// A factorisation that takes longer than this, and than the best way, is not analysed.
const PATIENCE_SECONDS: f64 = 0.5;

/// One way to solve, with what it should take on two cores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Never [`Method::Auto`].
    pub method: Method,
    /// As in [`Report::preconditioner`](crate::Report::preconditioner).
    pub preconditioner: Option<String>,
    /// With the set-up, for all right-hand sides.
    pub seconds: f64,
    /// For one right-hand side. `None` if the way was not looked at, and `seconds` is a lower bound.
    pub iterations: Option<usize>,
    /// What its factors take, if it has any.
    pub bytes: Option<u64>,
    /// What it is, in words.
    pub reason: String,
}

/// The answer of [`SolverBuilder::inspect`](crate::SolverBuilder::inspect).
///
/// The fields up to `perturbation_rank` describe what [`Method::Auto`] would try first. Where that has
/// no M and N, they are those of the first way that has. The fields after `plan` describe the
/// splitting that [`Method::Smw`] would use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// The number of unknowns.
    pub n: usize,
    /// The method.
    pub method: Method,
    /// Why, with what M is, in words.
    pub reason: String,
    /// Whether the solve would run on a GPU. With [`Backend::Auto`] that takes a hardware adapter
    /// that measures faster than the CPU.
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
    /// The ways that apply, in the order in which they would be tried.
    pub plan: Vec<Estimate>,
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
        system.checked_norm()?;
        let mut plan = setup::plan(system, &Options { method: Method::Auto, ..options.clone() })?;
        let first = plan
            .take(|_, _| true)
            .ok_or(Error::Unsupported("nothing applies to this system".into()))?;
        let patience = plan.seconds(&first).max(PATIENCE_SECONDS);
        let is_worth_a_look = |plan: &Plan<T>, choice: &Choice<T>| {
            !choice.family.needs_host || plan.seconds(choice) < patience
        };
        let choices: Vec<_> =
            [first].into_iter().chain(std::iter::from_fn(|| plan.take(is_worth_a_look))).collect();
        let estimate = |choice: &Choice<T>| Estimate {
            method: choice.method,
            preconditioner: choice.preconditioner(),
            seconds: plan.seconds(choice),
            iterations: choice.candidate.as_ref().map(|_| choice.cost.steps.ceil() as usize),
            bytes: Some(choice.cost.bytes as u64).filter(|&bytes| bytes > 0),
            reason: choice.reason(&plan.system, Method::Auto),
        };
        let outline = choices.iter().find_map(|choice| choice.candidate.as_ref()?.outline.as_ref());
        let Outline { grid, perturbation, rank } =
            outline.map(|outline| outline()).unwrap_or_default();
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
            method: choices[0].method,
            reason: estimate(&choices[0]).reason,
            prefers_gpu: match options.backend {
                Backend::Auto => {
                    !choices[0].family.needs_host
                        && might_move(plan.seconds(&choices[0]) - choices[0].cost.setup)
                }
                ref backend => matches!(backend, Backend::Gpu(_)) && !choices[0].family.needs_host,
            },
            grid,
            rows_apart: plan.system.fixed.rows.len(),
            perturbation_rows: perturbation.map(|[rows, _]| rows),
            perturbation_nonzeros: perturbation.map(|[_, entries]| entries),
            perturbation_rank: rank,
            plan: choices.iter().map(estimate).collect(),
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
