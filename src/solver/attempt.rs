//! One strategy on one back end, for vectors in the host's memory.

use super::check::{check, check_guess, check_zero};
use super::journal::Journal;
use super::options::Options;
use super::refinement::{Check, OpenNorms, Refinement, Round, Rules};
use super::runner::Runner;
use super::strategy::Strategy;
use crate::algebra::vector::{Norms, clear, copy, norms, paged_in, project_out, update};
use crate::backend::Placement;
use crate::error::Result;
use crate::report::{Precision, Traffic};
use crate::scalar::Scalar;
use crate::system::HostOperator;
use num_complex::Complex64;
use std::sync::Arc;

/// A batch grows until its vectors fill the device, or overflow a CPU's cache.
const BATCH_ELEMENTS: usize = 1 << 21;
const MAX_BATCH: usize = 64;

/// A real system with a complex ω iterates in complex numbers, and keeps the real part.
enum AnyRunner<T> {
    Native(Runner<T>),
    Complex(Runner<Complex64>),
}

macro_rules! with_runner {
    ($any:expr, $runner:ident => $body:expr) => {
        match $any {
            AnyRunner::Native($runner) => $body,
            AnyRunner::Complex($runner) => $body,
        }
    };
}

/// A with the room to check an x against it.
pub struct Checker<T> {
    a: HostOperator<T>,
    residuals: Vec<T>,
    /// The best iterates, while later ones are tried.
    best: Vec<T>,
}

impl<T: Scalar> Checker<T> {
    pub fn new(a: HostOperator<T>) -> Self {
        Self { residuals: paged_in(a.operator.size()), best: Vec::new(), a }
    }
}

pub struct Attempt<T> {
    pub strategy: Arc<Strategy<T>>,
    pub placement: Placement,
    /// What the device said, if this attempt was moved to the CPU.
    pub device_error: Option<String>,
    /// By width.
    runners: Vec<(usize, AnyRunner<T>)>,
}

impl<T: Scalar> Attempt<T> {
    pub fn new(strategy: Arc<Strategy<T>>, placement: Placement) -> Self {
        Self { strategy, placement, device_error: None, runners: Vec::new() }
    }

    /// Plans for `count` right-hand sides unless that is done. Returns how many go in a batch, and
    /// whether there was anything to plan.
    pub async fn prepare(&mut self, count: usize, options: &Options) -> Result<(usize, bool)> {
        let (strategy, placement, size) =
            (&self.strategy, &self.placement, self.strategy.splitting.size());
        let widest =
            if strategy.can_batch() { (BATCH_ELEMENTS / size).clamp(1, MAX_BATCH) } else { 1 };
        let width = count.div_ceil(count.div_ceil(widest));
        let is_new = self.runners.iter().all(|runner| runner.0 != width);
        if is_new {
            let runner = if strategy.needs_complex() {
                let plan = |program: &mut _, unknowns| {
                    strategy.plan_iteration(
                        program,
                        unknowns,
                        options,
                        placement.precision(),
                        &strategy.splitting.cast(),
                    )
                };
                AnyRunner::Complex(Runner::new(size, width, placement, plan).await?)
            } else {
                // In f64 the device can refine on its own, and spare the transfers.
                let refines_itself = matches!(placement, Placement::Gpu(_, Precision::F64));
                let plan = |program: &mut _, unknowns| {
                    strategy.plan(program, unknowns, options, refines_itself, placement.precision())
                };
                AnyRunner::Native(Runner::new(size, width, placement, plan).await?)
            };
            // One plan for single solves and one for batches is all that is kept.
            self.runners.retain(|runner| runner.0 == 1);
            self.runners.push((width, runner));
        }
        Ok((width, is_new))
    }

    /// The runner of a single right-hand side, once it is prepared.
    #[cfg(feature = "cli")]
    pub fn single_runner(&mut self) -> Option<&mut Runner<T>> {
        self.runners.iter_mut().find_map(|(width, any)| match any {
            AnyRunner::Native(runner) if *width == 1 => Some(runner),
            _ => None,
        })
    }

    pub fn take_traffic(&mut self) -> Option<Traffic> {
        let mut total = None;
        for traffic in self
            .runners
            .iter_mut()
            .filter_map(|(_, any)| with_runner!(any, runner => runner.engine.take_traffic()))
        {
            *total.get_or_insert_default() += traffic;
        }
        total
    }

    /// Refines one batch until each column has a status, and leaves the best iterates in `x`.
    pub async fn refine(
        &mut self,
        width: usize,
        batch: Batch<'_, T>,
        checker: &mut Checker<T>,
        rules: &Rules,
        journal: &mut Journal<'_>,
    ) -> Result<Vec<Refinement>> {
        let Batch { b, b_norms, x, starts_at_zero } = batch;
        let (strategy, size) = (&*self.strategy, self.strategy.splitting.size());
        let any = &mut self
            .runners
            .iter_mut()
            .find(|runner| runner.0 == width)
            .expect("the width was prepared")
            .1;
        let Checker { a, residuals, best } = checker;
        residuals.resize(b.len().max(residuals.len()), T::ZERO);
        let residuals = &mut residuals[..b.len()];
        let rows = |index: usize| index * size..(index + 1) * size;

        // From x = 0 with nothing to set aside, b is the first residual and the correction is x.
        let mut is_fresh = starts_at_zero && strategy.takes_b_as_it_is();
        let mut columns: Vec<Refinement> = (0..b_norms.len())
            .map(|index| {
                let (b, x, r) = (&b[rows(index)], &mut x[rows(index)], &mut residuals[rows(index)]);
                let unchanged = Check {
                    residual: b_norms[index],
                    solution: Norms::default(),
                    open_residual: OpenNorms { plain: b_norms[index].two, scaled: 0.0 },
                    out_of_range: 0.0,
                };
                let (open_b, check) = if is_fresh {
                    (unchanged.open_residual, unchanged)
                } else if starts_at_zero {
                    let check = check_zero(strategy, a, b, x, r);
                    (check.open_residual, check)
                } else {
                    check_guess(strategy, a, b, x, r)
                };
                Refinement::new(b_norms[index], open_b, check, rules, || a.term_size(x))
            })
            .collect();

        let mut has_saved = vec![false; columns.len()];
        while columns.iter().any(|column| column.status.is_none()) {
            with_runner!(&mut *any, runner => {
                runner.run(if is_fresh { b } else { &residuals[..] }, &columns, rules, journal).await?;
                runner.read(if is_fresh { &mut *x } else { &mut residuals[..] }, &columns, rules).await?;
            });
            let open: Vec<usize> =
                (0..columns.len()).filter(|&index| columns[index].status.is_none()).collect();
            let mut checks = Vec::new();
            for &index in &open {
                let (x, r) = (&mut x[rows(index)], &mut residuals[rows(index)]);
                let mut step = None;
                if is_fresh {
                    project_out(&strategy.null_space.right, x);
                } else {
                    if columns[index].latest_is_best {
                        best.resize(b.len(), T::ZERO);
                        copy(&mut best[rows(index)], x);
                        has_saved[index] = true;
                    }
                    project_out(&strategy.null_space.right, r);
                    step = Some(norms(r).two);
                    update(x, r, |x, correction| x + correction);
                }
                let check = check(strategy, a, &b[rows(index)], x, r);
                checks.push((check, step.unwrap_or(check.solution.two)));
            }
            let worst = open
                .iter()
                .zip(&checks)
                .map(|(&index, (check, _))| check.residual.two / b_norms[index].two);
            let round = journal.close_round(worst.fold(0.0, f64::max), rules);
            for (&index, (check, step)) in open.iter().zip(checks) {
                columns[index].assess(&check, &Round { step, ..round }, rules, || {
                    a.term_size(&x[rows(index)])
                });
            }
            is_fresh = false;
        }
        for index in (0..columns.len()).filter(|&index| !columns[index].latest_is_best) {
            if has_saved[index] {
                copy(&mut x[rows(index)], &best[rows(index)])
            } else {
                clear(&mut x[rows(index)])
            }
        }
        Ok(columns)
    }
}

/// Some right-hand sides with their norms and their starting guesses, one after another.
pub struct Batch<'a, T> {
    pub b: &'a [T],
    pub b_norms: &'a [Norms],
    pub x: &'a mut [T],
    pub starts_at_zero: bool,
}
