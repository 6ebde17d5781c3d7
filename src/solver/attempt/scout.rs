//! Carries out the [`Mover`]'s advice: it opens a GPU and compiles for it while the CPU goes on.

use crate::backend::Placement;
use crate::backend::gpu::{Gpu, Rates};
use crate::report::Precision;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::place::{self, Advice, Background, Device, Mover, Outlook, Progress};
use crate::solver::setup::Setup;
use pollster::block_on;

pub struct Scout {
    pub mover: Mover,
    open: fn() -> Option<Gpu>,
    gpu: Option<Gpu>,
    /// Where the kernels are ready.
    placement: Option<Placement>,
    job: Option<Background<News>>,
}

enum News {
    Opened(Gpu),
    Compiled(Placement, Rates),
}

impl Default for Scout {
    fn default() -> Self {
        Self::for_device(Gpu::hardware)
    }
}

impl Scout {
    pub fn for_device(open: fn() -> Option<Gpu>) -> Self {
        Self { mover: Mover::default(), open, gpu: None, placement: None, job: None }
    }

    /// Where a `setup` that solves for so many `columns` should move now, if anywhere.
    pub fn destination<T: Scalar>(
        &mut self,
        outlook: &Outlook,
        setup: &Setup<T>,
        columns: usize,
        options: &Options,
    ) -> Option<Placement> {
        self.collect_news();
        match self.mover.advise(outlook) {
            Advice::Stay => {}
            Advice::ToCpu => return Some(Placement::Cpu),
            Advice::ToDevice => return self.placement.clone(),
            Advice::Open => {
                let (open, needs_f64) = (self.open, options.precision == Precision::F64);
                let job =
                    move || open().filter(|gpu| !needs_f64 || gpu.supports_f64()).map(News::Opened);
                self.job = Some(Background::start(job));
            }
            Advice::Measure => {
                let rates = self.gpu.as_ref().and_then(|gpu| block_on(gpu.measure_rates()).ok());
                self.mover.device = rates.map_or(Device::Useless, Device::Measured);
            }
            Advice::Compile => {
                let (gpu, copy, options) =
                    (self.gpu.clone(), setup.moved_to(Placement::Cpu), options.clone());
                self.job = Some(Background::start(move || {
                    block_on(compile(gpu?, copy, columns, options))
                }));
            }
        }
        None
    }

    fn collect_news(&mut self) {
        let Some(Progress::Ended(news)) = self.job.as_mut().map(Background::progress) else {
            return;
        };
        self.job = None;
        self.mover.device = match news {
            None => Device::Useless,
            Some(News::Opened(gpu)) => {
                self.gpu.insert(gpu).known_rates().map_or(Device::Unmeasured, Device::Measured)
            }
            Some(News::Compiled(placement, rates)) => {
                self.placement = Some(placement);
                Device::Compiled(rates)
            }
        };
    }
}

/// The kernels stay with the device, so they serve whichever set-up is running by then.
async fn compile<T: Scalar>(
    gpu: Gpu,
    setup: Setup<T>,
    columns: usize,
    options: Options,
) -> Option<News> {
    let rates = gpu.known_rates()?;
    let placement = place::on_device(gpu, setup.built.condition, &options).await.ok()?;
    setup.moved_to(placement.clone()).take_runner(columns, &options).await.ok()?;
    Some(News::Compiled(placement, rates))
}
