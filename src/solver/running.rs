//! A set-up with its runners, which follow it from one back end and one A to the next.

use super::options::Options;
use super::placement;
use super::runner::Runner;
use super::setup::Setup;
use crate::error::{Error, Result};
use crate::scalar::Scalar;
use std::sync::Arc;

/// It has one runner for single solves and one for batches, each with its width.
pub struct Running<T> {
    pub setup: Setup<T>,
    pub runners: Vec<(usize, Runner<T>)>,
}

impl<T: Scalar> Running<T> {
    pub fn new(setup: Setup<T>) -> Self {
        Self { setup, runners: Vec::new() }
    }

    /// Goes on with the same method and preconditioner for another sparse A, if the engines can swap it.
    pub fn carry_on(&mut self, setup: &Setup<T>) -> bool {
        let [old, new] = [&self.setup, setup].map(|setup| setup.system.multiplier().as_sparse());
        let is_same_program = Arc::ptr_eq(&self.setup.built.inverse, &setup.built.inverse)
            && self.setup.choice.method == setup.choice.method
            && setup.built.null_space.dimension() == 0;
        let Some((old, new)) = old
            .zip(new)
            .filter(|(old, new)| is_same_program && old.listed_rows() == new.listed_rows())
        else {
            return false;
        };
        self.runners.retain_mut(|(_, runner)| runner.swap_matrix(old, new));
        if !self.runners.is_empty() {
            self.setup = setup.clone();
        }
        !self.runners.is_empty()
    }

    /// Finds the runner for `count` right-hand sides, on the CPU if the device cannot and need not.
    pub async fn compile(&mut self, count: usize, options: &Options) -> Result<usize> {
        let width = Runner::width(&self.setup, count);
        loop {
            if let Some(index) = self.runners.iter().position(|runner| runner.0 == width) {
                return Ok(index);
            }
            self.runners.retain(|runner| runner.0 == 1);
            match Runner::new(&self.setup, width, options).await {
                Ok(runner) => self.runners.push((width, runner)),
                Err(error) => self.leave_device(error, options)?,
            }
        }
    }

    /// Moves to the CPU after the device's `error`, or returns that if the user chose the device.
    pub fn leave_device(&mut self, error: Error, options: &Options) -> Result<()> {
        let Some(cpu) = placement::after_device_error(&self.setup.placement, options) else {
            return Err(error);
        };
        self.setup.reason += &format!("; the CPU took over ({error})");
        (self.setup.placement, self.runners) = (cpu, Vec::new());
        Ok(())
    }
}
