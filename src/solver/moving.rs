//! When `Backend::Auto` moves between the CPU and a GPU. It starts on the CPU, and only measured
//! rates take it anywhere else.

use super::options::{Backend, Options};
use super::placement::on_device;
use super::setup::Setup;
use crate::backend::Placement;
use crate::backend::gpu::{Gpu, Rates};
use crate::report::Precision;
use crate::scalar::Scalar;

/// Opening a device and measuring it, and compiling a method's kernels.
const LOOK_SECONDS: f64 = 0.3;
const COMPILE_SECONDS: f64 = 0.5;
/// No more than this share of the CPU's whole time is staked on either.
const STAKE: f64 = 0.2;
/// A device must promise to be this much faster, since transforms and products are no plain passes.
const MARGIN: f64 = 1.5;
/// A step on a device is timed over at least so many, since they are reported in chunks.
const TIMED_STEPS: usize = 16;

/// What has been measured in an attempt, and what should follow.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    pub steps_done: usize,
    pub step_seconds: f64,
    /// In this solve and, going by those so far, in later ones.
    pub seconds_to_come: f64,
    /// The part of that which stays on the host in any case.
    pub host_seconds: f64,
    /// The real numbers that would go to the device and back.
    pub reals_to_move: f64,
    pub seconds_spent: f64,
}

impl Outlook {
    fn is_worth_a_look(&self) -> bool {
        STAKE * (self.seconds_spent + self.seconds_to_come) > LOOK_SECONDS
            && self.seconds_to_come - self.host_seconds > MARGIN * COMPILE_SECONDS
    }

    fn pays_on(&self, device: Rates) -> bool {
        let work = (self.seconds_to_come - self.host_seconds) / device.speedup
            + self.reals_to_move * device.transfer_seconds;
        STAKE * (self.seconds_spent + self.seconds_to_come) > COMPILE_SECONDS
            && MARGIN * (COMPILE_SECONDS + self.host_seconds + work) < self.seconds_to_come
    }
}

#[derive(Clone, Default)]
pub enum Residence {
    #[default]
    OnCpu,
    /// With what a step took on the CPU.
    OnTrial(f64),
    Settled,
}

/// The right-hand sides that a solver has solved, and the time that they took.
#[derive(Clone, Copy, Default)]
pub struct Past {
    pub columns: usize,
    pub seconds: f64,
}

pub fn can_move<T: Scalar>(setup: &Setup<T>) -> bool {
    let has_custom_m = setup.system.given.as_ref().is_some_and(|given| given.m.has_custom_block());
    !(setup.choice.family.needs_host || has_custom_m || setup.system.a.has_custom_term())
}

/// Whether so many seconds on the CPU would have a hardware GPU measured.
pub fn might_move(seconds: f64) -> bool {
    STAKE * seconds > COMPILE_SECONDS
}

impl Residence {
    /// Where `setup` should go on, if that is elsewhere.
    pub fn reconsider<T: Scalar>(
        &mut self,
        setup: &Setup<T>,
        outlook: &Outlook,
        options: &Options,
    ) -> Option<Placement> {
        if !matches!(options.backend, Backend::Auto) || !can_move(setup) {
            return None;
        }
        let measured = || {
            let gpu = Gpu::hardware()
                .filter(|gpu| options.precision != Precision::F64 || gpu.supports_f64())?;
            Some((pollster::block_on(gpu.measure_rates()).ok()?, gpu))
        };
        match self.decide(
            outlook,
            matches!(setup.placement, Placement::Cpu),
            setup.choice.is_direct(),
            measured,
        )? {
            Some(gpu) => pollster::block_on(on_device(gpu, setup, options)).ok(),
            None => Some(Placement::Cpu),
        }
    }

    /// `Some` to move: to a device, or back to the CPU.
    fn decide<D>(
        &mut self,
        outlook: &Outlook,
        is_on_cpu: bool,
        is_direct: bool,
        measured: impl FnOnce() -> Option<(Rates, D)>,
    ) -> Option<Option<D>> {
        match *self {
            Self::OnCpu if is_on_cpu && outlook.is_worth_a_look() => {
                let device = measured().filter(|(rates, _)| rates.speedup > MARGIN);
                if device.is_none() {
                    *self = Self::Settled;
                }
                let (_, device) = device.filter(|(rates, _)| outlook.pays_on(*rates))?;
                *self = Self::OnTrial(outlook.step_seconds);
                Some(Some(device))
            }
            Self::OnTrial(on_cpu)
                if !is_on_cpu && (is_direct || outlook.steps_done >= TIMED_STEPS) =>
            {
                *self = Self::Settled;
                (outlook.step_seconds > on_cpu).then_some(None)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outlook(seconds_spent: f64, seconds_to_come: f64, reals_to_move: f64) -> Outlook {
        Outlook {
            steps_done: 20,
            step_seconds: 0.01,
            seconds_to_come,
            host_seconds: 0.0,
            reals_to_move,
            seconds_spent,
        }
    }

    #[test]
    fn a_move_needs_enough_work_and_a_device_that_measures_faster() {
        let table = [
            ("a long iteration", outlook(0.1, 10.0, 1e6), 20.0, true),
            ("a short one", outlook(0.1, 1.0, 1e6), 20.0, false),
            ("one that is nearly over", outlook(20.0, 0.5, 1e6), 20.0, false),
            ("a slow device", outlook(0.1, 1e3, 1e6), 0.1, false),
            ("one that is hardly faster", outlook(0.1, 1e3, 1e6), 1.4, false),
            ("many direct solves", outlook(3.0, 3.0, 1e8), 20.0, true),
            ("those that are all transfer", outlook(3.0, 3.0, 2e9), 20.0, false),
        ];
        for (case, outlook, speedup, moves) in table {
            let rates = || Some((Rates { speedup, transfer_seconds: 2e-9 }, ()));
            assert_eq!(
                Residence::OnCpu.decide(&outlook, true, false, rates),
                moves.then_some(Some(())),
                "{case}"
            );
        }
    }

    #[test]
    fn no_device_is_opened_for_little_work_or_twice_in_vain() {
        let never = || -> Option<(Rates, ())> { panic!("the device was opened") };
        let mut residence = Residence::OnCpu;
        assert_eq!(residence.decide(&outlook(0.2, 0.9, 0.0), true, false, never), None);
        assert_eq!(
            residence.decide(&outlook(0.2, 9.0, 0.0), true, false, || None::<(Rates, ())>),
            None
        );
        assert_eq!(residence.decide(&outlook(0.2, 90.0, 0.0), true, false, never), None);
    }

    #[test]
    fn a_device_that_breaks_its_promise_is_left() {
        for (on_cpu, expected) in [(0.02, None), (0.005, Some(None::<()>))] {
            assert_eq!(
                Residence::OnTrial(on_cpu).decide(&outlook(1.0, 9.0, 0.0), false, false, || None),
                expected
            );
        }
    }
}
