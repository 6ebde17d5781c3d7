//! Carries out the advice of `choice` before each solve, and learns from the solves.

use super::choice::{Advice, Device, Outlook, Workload, advise};
use super::precision::on_device;
use crate::backend::Placement;
use crate::backend::gpu::Gpu;
use crate::preconditioner::Machine;
use crate::preconditioner::machine::HOPELESS_BYTE_SECONDS;
use crate::report::{Precision, Report};
use crate::solver::options::Options;
use futures::future::BoxFuture;

type Opener = fn() -> BoxFuture<'static, Option<Gpu>>;

/// It expects as many right-hand sides again as the solver has had, whichever A those were for.
pub struct Placer {
    open: Opener,
    gpu: Option<Gpu>,
    pub(in crate::solver) device: Device,
    columns: usize,
    seconds_spent: f64,
    /// As in [`Outlook::slowness`].
    slowness: f64,
}

/// What is about to be solved.
pub struct Task {
    pub workload: Workload,
    pub columns: usize,
    pub vector_bytes: usize,
    /// Of the matrix that the method inverts.
    pub condition: f64,
}

impl Placer {
    /// `open` is called at most once, and only for work that is long enough.
    pub fn new(open: Opener) -> Self {
        Self {
            open,
            gpu: None,
            device: Device::Unopened,
            columns: 0,
            seconds_spent: 0.0,
            slowness: 1.0,
        }
    }

    /// Where a `task` should go from where it is, if anywhere else.
    pub async fn destination(
        &mut self,
        task: &Task,
        from: &Placement,
        options: &Options,
    ) -> Option<Placement> {
        if let Placement::Gpu(..) = from {
            return matches!(self.device, Device::Useless).then_some(Placement::Cpu);
        }
        let announced = options.right_hand_sides.saturating_sub(self.columns);
        let outlook = Outlook {
            host: Machine::this_host(),
            slowness: self.slowness,
            workload: task.workload,
            vector_bytes: task.vector_bytes as f64,
            columns: announced.max(task.columns + self.columns) as f64,
            seconds_spent: self.seconds_spent,
        };
        loop {
            match advise(self.device, &outlook) {
                Advice::Stay => return None,
                Advice::Open => self.device = self.opened(options).await,
                Advice::Measure => {
                    let rates = self.gpu.as_ref()?.measure_rates(HOPELESS_BYTE_SECONDS).await;
                    self.device = rates.map_or(Device::Useless, Device::Measured);
                }
                Advice::Move => {
                    return on_device(self.gpu.clone()?, task.condition, options).await.ok();
                }
            }
        }
    }

    async fn opened(&mut self, options: &Options) -> Device {
        let needs_f64 = options.precision == Precision::F64;
        self.gpu = (self.open)().await.filter(|gpu| gpu.supports_f64() || !needs_f64);
        match &self.gpu {
            Some(gpu) => gpu.known_rates().map_or(Device::Unmeasured, Device::Measured),
            None => Device::Useless,
        }
    }

    pub fn note_setup(&mut self, seconds: f64) {
        self.seconds_spent += seconds;
    }

    /// For a solve of so many `columns`, each of which took this `workload`.
    pub fn note_solve(&mut self, columns: usize, workload: Workload, report: &Report) {
        self.columns += columns;
        self.seconds_spent += report.solve_seconds;
        if report.attempts.len() > 1 || report.iterations == 0 {
            return;
        }
        let host = Machine::this_host();
        let slowness = report.solve_seconds / (columns as f64 * workload.seconds(host, host));
        if report.adapter.is_none() {
            self.slowness = slowness;
        } else if slowness > self.slowness {
            self.device = Device::Useless;
        }
    }

    /// The device has failed, or the system does not fit it.
    pub fn note_device_error(&mut self) {
        self.device = Device::Useless;
    }
}
