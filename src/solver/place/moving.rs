//! When `Backend::Auto` moves between the CPU and a GPU. It starts on the CPU, and only measured
//! rates take it anywhere else.

use crate::backend::gpu::Rates;

/// About what it takes to open a device and to measure it.
const LOOK_SECONDS: f64 = 0.3;
/// About what it takes to compile a method's kernels.
const COMPILE_SECONDS: f64 = 0.5;
/// No more than this share of the CPU's whole time is spent on a device that may turn out slow.
const BUDGET: f64 = 0.2;
/// A device must promise to be this many times faster, since its rate is that of plain passes, and
/// transforms and products gain less.
const MARGIN: f64 = 1.5;
/// A device reports its steps in chunks of up to eight, so its time for one is taken over two chunks.
const TIMED_STEPS: usize = 16;

/// What has been measured in an attempt, and what should follow.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    pub is_on_cpu: bool,
    pub is_direct: bool,
    pub steps_done: usize,
    /// For one right-hand side.
    pub step_seconds: f64,
    pub seconds_spent: f64,
    /// In this solve and, going by those so far, in later ones.
    pub seconds_to_come: f64,
    /// The part of the seconds to come that stays on the host in any case.
    pub host_seconds: f64,
    /// The real numbers that would go to the device and back.
    pub reals_to_move: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Advice {
    Stay,
    ToDevice,
    ToCpu,
}

/// It remembers only what was measured. Where the solver is comes with each [`Outlook`], so advice that
/// was never carried out leaves no trace.
#[derive(Clone, Default)]
pub struct Mover {
    cpu_step_seconds: f64,
    /// The moves that ended in an error of the device. Each has used up part of the budget.
    failed_moves: u32,
    /// Whether the faster back end is known.
    is_settled: bool,
}

/// Whether so many seconds on the CPU would have a hardware GPU measured.
pub fn might_move(seconds: f64) -> bool {
    BUDGET * seconds > COMPILE_SECONDS
}

impl Mover {
    /// `measure` gives the rates of the hardware GPU, if there is one.
    pub fn advise(&mut self, outlook: &Outlook, measure: impl FnOnce() -> Option<Rates>) -> Advice {
        if self.is_settled {
            Advice::Stay
        } else if outlook.is_on_cpu {
            self.advise_on_cpu(outlook, measure)
        } else {
            self.advise_on_device(outlook)
        }
    }

    pub fn note_failed_move(&mut self) {
        self.failed_moves += 1;
    }

    fn advise_on_cpu(
        &mut self,
        outlook: &Outlook,
        measure: impl FnOnce() -> Option<Rates>,
    ) -> Advice {
        self.cpu_step_seconds = outlook.step_seconds;
        let wasted = f64::from(self.failed_moves) * COMPILE_SECONDS;
        let budget = BUDGET * (outlook.seconds_spent + outlook.seconds_to_come) - wasted;
        let movable_seconds = outlook.seconds_to_come - outlook.host_seconds;
        if budget <= LOOK_SECONDS || movable_seconds <= MARGIN * COMPILE_SECONDS {
            return Advice::Stay;
        }
        let Some(device) = measure().filter(|rates| rates.speedup > MARGIN) else {
            self.is_settled = true;
            return Advice::Stay;
        };
        let seconds_there = COMPILE_SECONDS
            + outlook.host_seconds
            + movable_seconds / device.speedup
            + outlook.reals_to_move * device.transfer_seconds;
        if budget > COMPILE_SECONDS && MARGIN * seconds_there < outlook.seconds_to_come {
            Advice::ToDevice
        } else {
            Advice::Stay
        }
    }

    fn advise_on_device(&mut self, outlook: &Outlook) -> Advice {
        if !outlook.is_direct && outlook.steps_done < TIMED_STEPS {
            return Advice::Stay;
        }
        if outlook.step_seconds > self.cpu_step_seconds {
            self.is_settled = true;
            return Advice::ToCpu;
        }
        Advice::Stay
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outlook(seconds_spent: f64, seconds_to_come: f64, reals_to_move: f64) -> Outlook {
        Outlook {
            is_on_cpu: true,
            is_direct: false,
            steps_done: 20,
            step_seconds: 0.01,
            seconds_to_come,
            host_seconds: 0.0,
            reals_to_move,
            seconds_spent,
        }
    }

    fn device(speedup: f64) -> impl FnOnce() -> Option<Rates> {
        move || Some(Rates { speedup, transfer_seconds: 2e-9 })
    }

    #[test]
    fn a_move_needs_enough_work_and_a_device_that_measures_faster() {
        use Advice::{Stay, ToDevice};
        let table = [
            ("a long iteration", outlook(0.1, 10.0, 1e6), 20.0, ToDevice),
            ("a short one", outlook(0.1, 1.0, 1e6), 20.0, Stay),
            ("one that is nearly over", outlook(20.0, 0.5, 1e6), 20.0, Stay),
            ("a slow device", outlook(0.1, 1e3, 1e6), 0.1, Stay),
            ("one that is hardly faster", outlook(0.1, 1e3, 1e6), 1.4, Stay),
            ("many direct solves", outlook(3.0, 3.0, 1e8), 20.0, ToDevice),
            ("those that are all transfer", outlook(3.0, 3.0, 2e9), 20.0, Stay),
        ];
        for (case, outlook, speedup, expected) in table {
            assert_eq!(Mover::default().advise(&outlook, device(speedup)), expected, "{case}");
        }
    }

    #[test]
    fn no_device_is_opened_for_little_work_or_twice_in_vain() {
        let never = || panic!("the device was opened");
        let mut mover = Mover::default();
        assert_eq!(mover.advise(&outlook(0.2, 0.9, 0.0), never), Advice::Stay);
        assert_eq!(mover.advise(&outlook(0.2, 9.0, 0.0), || None), Advice::Stay);
        assert_eq!(mover.advise(&outlook(0.2, 90.0, 0.0), never), Advice::Stay);
    }

    #[test]
    fn a_device_that_breaks_its_promise_is_left() {
        for (step_seconds, expected) in [(0.005, Advice::Stay), (0.02, Advice::ToCpu)] {
            let mut mover = Mover::default();
            let on_cpu = outlook(1.0, 9.0, 0.0);
            assert_eq!(mover.advise(&on_cpu, device(20.0)), Advice::ToDevice);
            let on_device = Outlook { is_on_cpu: false, step_seconds, ..on_cpu };
            assert_eq!(mover.advise(&on_device, device(20.0)), expected);
        }
    }

    #[test]
    fn a_move_that_was_cancelled_or_failed_is_advised_again_while_the_budget_lasts() {
        let mut mover = Mover::default();
        let still_on_cpu = outlook(1.0, 3.0, 0.0);
        assert_eq!(mover.advise(&still_on_cpu, device(20.0)), Advice::ToDevice);
        assert_eq!(mover.advise(&still_on_cpu, device(20.0)), Advice::ToDevice);
        mover.note_failed_move();
        assert_eq!(mover.advise(&still_on_cpu, device(20.0)), Advice::Stay);
        assert_eq!(mover.advise(&outlook(10.0, 10.0, 0.0), device(20.0)), Advice::ToDevice);
    }
}
