//! When `Backend::Auto` moves between the CPU and a GPU. It starts on the CPU, and only measured
//! rates take it anywhere else. Nothing here reads a clock or touches a device.

use crate::backend::gpu::Rates;

/// About what it takes to open a device, on one thread beside the solve.
const OPEN_SECONDS: f64 = 0.1;
/// About what it takes to measure a device against the CPU, while the solve waits.
const MEASURE_SECONDS: f64 = 0.15;
/// About what it takes to compile a method's kernels, on one thread beside the solve.
const COMPILE_SECONDS: f64 = 0.3;
/// No more than this share of all the expected time is spent on a device that may turn out slow.
const BUDGET: f64 = 0.08;
/// A device must promise to be this many times faster, since its rate is that of plain passes, and
/// transforms and products gain less.
const MARGIN: f64 = 1.5;
/// A device reports its steps in chunks of up to eight, so its time for one is taken over two chunks.
const TIMED_STEPS: usize = 16;

/// What has been measured in an attempt, and what should follow.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    pub is_on_cpu: bool,
    pub steps_done: usize,
    /// For one right-hand side.
    pub step_seconds: f64,
    /// In all set-ups and solves so far.
    pub seconds_spent: f64,
    /// In this solve and in the later ones that are expected.
    pub seconds_to_come: f64,
    /// The part of the seconds to come that stays on the host in any case, as set-up does.
    pub host_seconds: f64,
    /// The real numbers that would go to the device and back.
    pub reals_to_move: f64,
    /// Those that the solve has. It loses one of them to work in the background.
    pub threads: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Advice {
    Stay,
    /// Open the hardware GPU in the background.
    Open,
    /// Measure it, with the CPU otherwise idle.
    Measure,
    /// Compile for it in the background.
    Compile,
    ToDevice,
    ToCpu,
}

/// What is known of the device.
#[derive(Clone, Copy, Debug, Default)]
pub enum Device {
    #[default]
    Unopened,
    /// The last advice is being carried out.
    Awaited,
    Unmeasured,
    Measured(Rates),
    Compiled(Rates),
    /// There is none, or it has failed, or it was slower.
    Useless,
}

/// Where the solver is comes with each [`Outlook`], so a move that was never made leaves no trace.
#[derive(Default)]
pub struct Mover {
    pub device: Device,
    /// The time for a step of one right-hand side, on each back end.
    cpu_step_seconds: f64,
    device_step_seconds: f64,
}

/// Whether so many seconds on the CPU could end on a hardware GPU.
pub fn might_move(seconds: f64) -> bool {
    seconds > OPEN_SECONDS + MARGIN * COMPILE_SECONDS
}

impl Mover {
    pub fn advise(&mut self, outlook: &Outlook) -> Advice {
        if !outlook.is_on_cpu {
            return self.advise_on_device(outlook);
        }
        self.cpu_step_seconds = outlook.step_seconds;
        let budget = BUDGET * (outlook.seconds_spent + outlook.seconds_to_come);
        let open_cost = OPEN_SECONDS / outlook.threads as f64;
        let could_pay = might_move(outlook.seconds_to_come - outlook.host_seconds);
        let advice = match self.device {
            Device::Unopened if could_pay && budget > open_cost => Advice::Open,
            Device::Unmeasured if could_pay && budget > open_cost + MEASURE_SECONDS => {
                Advice::Measure
            }
            Device::Measured(rates) if pays(outlook, rates, COMPILE_SECONDS) => Advice::Compile,
            Device::Compiled(rates) if pays(outlook, rates, 0.0) => return Advice::ToDevice,
            _ => return Advice::Stay,
        };
        self.device = Device::Awaited;
        advice
    }

    /// A whole solve on the device has taken so long for each step of each right-hand side. A short one
    /// cannot be timed while it runs.
    pub fn note_solve_on_device(&mut self, step_seconds: f64) {
        self.device_step_seconds = step_seconds;
    }

    fn advise_on_device(&mut self, outlook: &Outlook) -> Advice {
        if outlook.steps_done >= TIMED_STEPS {
            self.device_step_seconds = outlook.step_seconds;
        }
        if self.device_step_seconds > self.cpu_step_seconds {
            self.device = Device::Useless;
            return Advice::ToCpu;
        }
        Advice::Stay
    }
}

/// Whether the work to come ends clearly sooner with a device that is ready after a `delay`.
fn pays(outlook: &Outlook, rates: Rates, delay: f64) -> bool {
    let movable_seconds = outlook.seconds_to_come - outlook.host_seconds - delay;
    let seconds_there =
        movable_seconds / rates.speedup + outlook.reals_to_move * rates.transfer_seconds;
    movable_seconds > 0.0 && MARGIN * seconds_there < movable_seconds
}

#[cfg(test)]
mod tests {
    use super::*;
    use Advice::{Compile, Measure, Open, Stay, ToCpu, ToDevice};

    fn outlook(seconds_spent: f64, seconds_to_come: f64, reals_to_move: f64) -> Outlook {
        Outlook {
            is_on_cpu: true,
            steps_done: 20,
            step_seconds: 0.01,
            seconds_to_come,
            host_seconds: 0.0,
            reals_to_move,
            seconds_spent,
            threads: 2,
        }
    }

    fn rates(speedup: f64) -> Rates {
        Rates { speedup, transfer_seconds: 2e-9 }
    }

    fn advice(device: Device, outlook: Outlook) -> Advice {
        Mover { device, ..Mover::default() }.advise(&outlook)
    }

    #[test]
    fn a_move_needs_enough_work_and_a_device_that_measures_faster() {
        let table = [
            ("a long iteration", outlook(0.1, 10.0, 1e6), 20.0, Compile),
            ("a loop of quick solves", outlook(0.6, 0.6, 1e7), 20.0, Compile),
            ("one that is nearly over", outlook(20.0, 0.2, 1e6), 20.0, Stay),
            ("a slow device", outlook(0.1, 1e3, 1e6), 0.1, Stay),
            ("one that is hardly faster", outlook(0.1, 1e3, 1e6), 1.4, Stay),
            ("solves that are all transfer", outlook(3.0, 3.0, 2e9), 20.0, Stay),
        ];
        for (case, outlook, speedup, expected) in table {
            assert_eq!(advice(Device::Measured(rates(speedup)), outlook), expected, "{case}");
        }
    }

    #[test]
    fn the_set_up_counts_towards_the_budget_for_a_measurement() {
        assert_eq!(advice(Device::Unmeasured, outlook(0.1, 1.0, 0.0)), Stay);
        assert_eq!(advice(Device::Unmeasured, outlook(2.0, 1.0, 0.0)), Measure);
    }

    #[test]
    fn the_cpu_goes_on_until_the_kernels_are_there() {
        let (mut mover, long) = (Mover::default(), outlook(1.0, 9.0, 0.0));
        assert_eq!(mover.advise(&outlook(0.1, 0.3, 0.0)), Stay);
        assert_eq!([mover.advise(&long), mover.advise(&long)], [Open, Stay]);
        mover.device = Device::Measured(rates(20.0));
        assert_eq!([mover.advise(&long), mover.advise(&long)], [Compile, Stay]);
        mover.device = Device::Compiled(rates(20.0));
        assert_eq!([mover.advise(&long), mover.advise(&long)], [ToDevice, ToDevice]);
    }

    #[test]
    fn a_slow_device_costs_less_than_a_tenth() {
        for solves in 1..400 {
            let (mut mover, mut wasted) = (Mover::default(), 0.0);
            let seconds = 0.02 * f64::from(solves);
            for _ in 0..3 {
                match mover.advise(&outlook(0.0, seconds, 0.0)) {
                    Open => (mover.device, wasted) = (Device::Unmeasured, OPEN_SECONDS / 2.0),
                    Measure => {
                        mover.device = Device::Measured(rates(0.5));
                        wasted += MEASURE_SECONDS;
                    }
                    other => assert_eq!(other, Stay),
                }
            }
            assert!(wasted < 0.1 * seconds, "{wasted} of {seconds} s");
        }
    }

    #[test]
    fn a_device_that_breaks_its_promise_is_left() {
        for (step_seconds, expected) in [(0.005, Stay), (0.02, ToCpu)] {
            let on_cpu = outlook(1.0, 9.0, 0.0);
            let moved = || {
                let mut mover = Mover { device: Device::Compiled(rates(20.0)), ..Mover::default() };
                assert_eq!(mover.advise(&on_cpu), ToDevice);
                mover
            };
            let long = Outlook { is_on_cpu: false, step_seconds, ..on_cpu };
            assert_eq!(moved().advise(&long), expected);
            let (mut mover, short) = (moved(), Outlook { steps_done: 1, ..long });
            assert_eq!(mover.advise(&short), Stay);
            mover.note_solve_on_device(step_seconds);
            assert_eq!(mover.advise(&short), expected);
        }
    }
}
