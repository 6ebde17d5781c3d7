//! Whether `Backend::Auto` takes a GPU. Nothing here reads a clock or touches a device.

use crate::backend::gpu::Rates;
use crate::preconditioner::machine::{COMPILE_SECONDS, MEASURE_SECONDS, OPEN_SECONDS};
use crate::preconditioner::{Machine, Work};

/// No more than this share of all the expected time is spent on a device that may turn out slow.
const BUDGET: f64 = 0.08;
/// A device must promise to be this many times faster, since its rates are those of plain kernels.
const MARGIN: f64 = 1.5;

/// The work of solving for one right-hand side.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub steps: f64,
    pub step: Work,
    /// It is done on the host, wherever the steps are.
    pub check: Work,
}

impl Workload {
    pub fn seconds(&self, host: Machine, for_steps: Machine) -> f64 {
        self.steps * for_steps.seconds(self.step) + host.seconds(self.check)
    }
}

/// What a solver has behind it and before it.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    pub host: Machine,
    /// How many times their price the solves on the CPU have taken.
    pub slowness: f64,
    pub workload: Workload,
    pub vector_bytes: f64,
    /// The right-hand sides that are expected.
    pub columns: f64,
    /// In all set-ups and solves so far.
    pub seconds_spent: f64,
}

impl Outlook {
    pub fn seconds_on_cpu(&self) -> f64 {
        self.columns * self.slowness * self.workload.seconds(self.host, self.host)
    }

    fn seconds_on_device(&self, rates: Rates) -> f64 {
        let solve = self.workload.seconds(self.host, Machine::device(Some(rates)));
        let transfers = 2.0 * self.vector_bytes * rates.transfer_seconds;
        COMPILE_SECONDS + self.columns * (solve + transfers)
    }
}

/// What is known of the device.
#[derive(Clone, Copy, Debug, Default)]
pub enum Device {
    #[default]
    Unopened,
    Unmeasured,
    Measured(Rates),
    /// There is none, or it has failed, or it was slower.
    Useless,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Advice {
    Stay,
    Open,
    Measure,
    Move,
}

/// Whether so many seconds on the CPU pay for opening a device, and could pay for moving there.
pub fn is_worth_a_look(seconds: f64) -> bool {
    advise_on_seconds(Device::Unopened, seconds, 0.0) == Advice::Open
}

/// For a solver that is on the CPU.
pub fn advise(device: Device, outlook: &Outlook) -> Advice {
    let on_cpu = outlook.seconds_on_cpu();
    match device {
        Device::Measured(rates) if MARGIN * outlook.seconds_on_device(rates) < on_cpu => {
            Advice::Move
        }
        _ => advise_on_seconds(device, on_cpu, outlook.seconds_spent),
    }
}

fn advise_on_seconds(device: Device, to_come: f64, spent: f64) -> Advice {
    let could_pay = to_come > MARGIN * COMPILE_SECONDS;
    let budget = BUDGET * (spent + to_come);
    match device {
        Device::Unopened if could_pay && budget > OPEN_SECONDS => Advice::Open,
        Device::Unmeasured if could_pay && budget > OPEN_SECONDS + MEASURE_SECONDS => {
            Advice::Measure
        }
        _ => Advice::Stay,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Advice::{Measure, Move, Open, Stay};

    /// Each step passes over 60 MB, which takes two cores a millisecond.
    fn outlook(steps: f64, columns: f64, seconds_spent: f64) -> Outlook {
        Outlook {
            host: Machine::host(2),
            slowness: 1.0,
            workload: Workload { steps, step: Work::bytes(6e7), check: Work::NONE },
            vector_bytes: 8e6,
            columns,
            seconds_spent,
        }
    }

    fn device(bytes_a_second: f64) -> Device {
        Device::Measured(Rates {
            byte_seconds: bytes_a_second.recip(),
            transform_seconds: 1e-10,
            f64_slowdown: 2.0,
            dispatch_seconds: 1e-5,
            transfer_seconds: 1e-10,
        })
    }

    #[test]
    fn a_move_needs_enough_work_and_a_device_that_measures_faster() {
        let long = outlook(1e4, 1.0, 0.1);
        let serial = Workload { step: Work::serial(1e6), ..long.workload };
        let table = [
            ("a long solve", long, 6e11, Move),
            ("a loop of short solves", outlook(20.0, 100.0, 2.0), 6e11, Move),
            ("one short solve after many", outlook(20.0, 1.0, 20.0), 6e11, Stay),
            ("a slow device", long, 1e10, Stay),
            ("one that is hardly faster", long, 8e10, Stay),
            (
                "one that only beats few cores",
                Outlook { host: Machine::host(32), ..long },
                2e11,
                Stay,
            ),
            (
                "the same beside a host that is slow",
                Outlook { host: Machine::host(32), slowness: 3.0, ..long },
                2e11,
                Move,
            ),
            ("solves that are all transfer", outlook(1.0, 1e4, 10.0), 6e11, Stay),
            ("serial work", Outlook { workload: serial, ..long }, 6e11, Stay),
        ];
        for (case, outlook, speed, expected) in table {
            assert_eq!(advise(device(speed), &outlook), expected, "{case}");
        }
    }

    #[test]
    fn the_time_spent_counts_towards_the_budget_for_a_look() {
        assert_eq!(advise(Device::Unopened, &outlook(1e3, 1.0, 0.1)), Stay);
        assert_eq!(advise(Device::Unopened, &outlook(1e3, 1.0, 1.0)), Open);
        assert_eq!(advise(Device::Unmeasured, &outlook(1e3, 1.0, 1.0)), Stay);
        assert_eq!(advise(Device::Unmeasured, &outlook(1e3, 1.0, 3.0)), Measure);
    }

    #[test]
    fn a_slow_device_costs_less_than_a_tenth() {
        for solves in 1..400 {
            let outlook = outlook(20.0, f64::from(solves), 0.0);
            let mut known = Device::Unopened;
            let mut wasted = 0.0;
            loop {
                (known, wasted) = match advise(known, &outlook) {
                    Open => (Device::Unmeasured, wasted + OPEN_SECONDS),
                    Measure => (device(3e10), wasted + MEASURE_SECONDS),
                    Move => panic!("it is half as fast"),
                    Stay => break,
                };
            }
            assert!(wasted < 0.1 * outlook.seconds_on_cpu(), "{wasted} s in {solves} solves");
        }
    }
}
