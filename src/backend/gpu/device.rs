//! A device with its compiled kernels, and the error scopes around every call to it.

use super::adapter::{adapters, best_adapter, claim_drivers, is_hardware};
use super::rates::RememberedRates;
use super::stored::StoredKernels;
use crate::error::{Error, Result};
use crate::index::MAX_UNKNOWNS;
use crate::platform::{block_on, submit};
use crate::report::Precision;
use futures::FutureExt;
use futures::future::BoxFuture;
use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use wgpu::{Backends, DeviceType, ErrorFilter};

/// The one device that this library opens of its own accord, so that all its solvers share their kernels.
static OF_THE_PROCESS: OnceLock<Gpu> = OnceLock::new();

/// A GPU to solve on. Clones share the device and its compiled kernels, across threads too.
///
/// ```no_run
/// let gpu = nearcirc::Gpu::new()?;
/// println!("{}, f64: {}", gpu.name(), gpu.supports_f64());
/// # Ok::<(), nearcirc::Error>(())
/// ```
#[derive(Clone)]
pub struct Gpu {
    shared: Arc<Shared>,
}

struct Shared {
    device: wgpu::Device,
    queue: wgpu::Queue,
    info: wgpu::AdapterInfo,
    /// By source text.
    pipelines: Mutex<HashMap<String, wgpu::ComputePipeline>>,
    /// Only for a device that was opened here.
    stored: Option<StoredKernels>,
    rates: RememberedRates,
    /// The error scopes that had no answer yet when they were closed, as none has in a browser.
    late_errors: Mutex<Vec<BoxFuture<'static, Option<wgpu::Error>>>>,
}

impl Gpu {
    /// Opens the best adapter: hardware before software. `WGPU_BACKEND`, `WGPU_ADAPTER_NAME` and
    /// `WGPU_POWER_PREF` narrow the choice.
    pub fn new() -> Result<Self> {
        block_on(Self::new_async())
    }

    /// [`Self::new`] without blocking the thread. A browser has only this form.
    pub async fn new_async() -> Result<Self> {
        claim_drivers()?;
        Self::open(&best_adapter().await.ok_or(Error::NoAdapter)?).await
    }

    /// The adapters that [`Gpu::new`] chooses from, best first.
    pub fn adapters() -> Vec<wgpu::Adapter> {
        block_on(adapters(Backends::all()).map(Ok::<_, Error>)).unwrap_or_default()
    }

    /// Opens a device with all that the adapter offers in f64 and in limits.
    pub fn from_adapter(adapter: &wgpu::Adapter) -> Result<Self> {
        block_on(Self::open(adapter))
    }

    async fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        claim_drivers()?;
        let request = adapter.request_device(&wgpu::DeviceDescriptor {
            label: Some("nearcirc"),
            required_features: adapter.features()
                & (wgpu::Features::SHADER_F64 | wgpu::Features::PIPELINE_CACHE),
            required_limits: adapter.limits(),
            ..Default::default()
        });
        let (device, queue) = request.await.map_err(|error| Error::Device(error.to_string()))?;
        let stored = StoredKernels::open(&device);
        let rates = RememberedRates::of(&device.adapter_info());
        Ok(Self::with(device, queue, stored, rates))
    }

    /// Uses your own device, within its features and limits. WebGPU's default limits are enough. Its
    /// error handler and its device-lost callback are left alone.
    pub fn from_device(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        // In a forked child, the first use of the device reports this.
        let _ = claim_drivers();
        Self::with(device, queue, None, RememberedRates::default())
    }

    fn with(
        device: wgpu::Device,
        queue: wgpu::Queue,
        stored: Option<StoredKernels>,
        rates: RememberedRates,
    ) -> Self {
        let mut info = device.adapter_info();
        if info.name.is_empty() {
            info.name = "an unnamed adapter".into();
        }
        let (pipelines, late_errors) = Default::default();
        let shared =
            Arc::new(Shared { device, queue, info, pipelines, stored, rates, late_errors });
        Self { shared }
    }

    /// The device, for making buffers to pass to a [`DeviceSolver`](crate::DeviceSolver).
    pub fn device(&self) -> &wgpu::Device {
        &self.shared.device
    }

    /// The queue that all work goes to.
    pub fn queue(&self) -> &wgpu::Queue {
        &self.shared.queue
    }

    /// The adapter's name.
    pub fn name(&self) -> &str {
        &self.shared.info.name
    }

    /// Whether the adapter is a program on the CPU, whose timings say nothing about hardware.
    pub fn is_software(&self) -> bool {
        self.shared.info.device_type == DeviceType::Cpu
    }

    /// Whether kernels can run in f64. Without it they run in f32, and answers are refined to f64.
    pub fn supports_f64(&self) -> bool {
        self.device().features().contains(wgpu::Features::SHADER_F64)
    }

    /// About the largest real system of a convenient length that the device's buffers hold. A complex
    /// one can be half as large, and a length that needs padding a half to a quarter.
    pub fn max_unknowns(&self, precision: Precision) -> usize {
        let precision = if precision == Precision::Auto && !self.supports_f64() {
            Precision::F32
        } else {
            precision
        };
        // A real transform keeps one more row than half its spectrum.
        let reals = self.buffer_limit().1 as usize / precision.bytes();
        (reals - reals / 32).min(MAX_UNKNOWNS)
    }

    /// The device of the whole process, on the best adapter. This is for the bindings to other languages.
    #[doc(hidden)]
    pub fn of_the_process() -> Result<Self> {
        claim_drivers()?;
        match OF_THE_PROCESS.get() {
            Some(gpu) => Ok(gpu.clone()),
            None => Self::new().map(|gpu| OF_THE_PROCESS.get_or_init(|| gpu).clone()),
        }
    }

    /// The same, if it is hardware. No device is opened on a software adapter.
    pub(crate) async fn hardware() -> Option<Self> {
        static HAS_SEARCHED: LazyLock<futures::lock::Mutex<bool>> = LazyLock::new(Default::default);
        claim_drivers().ok()?;
        let mut has_searched = HAS_SEARCHED.lock().await;
        if !std::mem::replace(&mut *has_searched, true) && OF_THE_PROCESS.get().is_none() {
            let gpu = Self::open(&best_adapter().await.filter(is_hardware)?).await.ok()?;
            OF_THE_PROCESS.get_or_init(|| gpu);
        }
        OF_THE_PROCESS.get().filter(|gpu| !gpu.is_software() && !gpu.is_lost()).cloned()
    }

    /// What a lost device makes is invalid without an error, and fails only when it is used.
    fn is_lost(&self) -> bool {
        self.in_scopes(|| submit(self.queue(), None)).0.is_none()
    }

    /// Whether any program can run here. The kernels need three of WebGPU's default limits in full.
    pub(crate) fn check_usable(&self) -> Result<()> {
        claim_drivers()?;
        let has = self.device().limits();
        let needs = wgpu::Limits::default();
        macro_rules! check {
            ($($limit:ident),+) => {$(
                if has.$limit < needs.$limit {
                    return Err(Error::Unsupported(format!(
                        "the device's {} is {}, and the kernels need {}; open it with \
                         `wgpu::Limits::default()`, or use the CPU back end",
                        stringify!($limit), has.$limit, needs.$limit
                    )));
                }
            )+};
        }
        check!(
            max_storage_buffers_per_shader_stage,
            max_compute_invocations_per_workgroup,
            max_compute_workgroup_size_x
        );
        Ok(())
    }

    /// The name and the value of the limit on a storage buffer's bytes.
    pub(crate) fn buffer_limit(&self) -> (&'static str, u64) {
        let limits = self.device().limits();
        match limits.max_storage_buffer_binding_size.min(u32::MAX.into()) {
            binding if binding <= limits.max_buffer_size => {
                ("max_storage_buffer_binding_size", binding)
            }
            _ => ("max_buffer_size", limits.max_buffer_size),
        }
    }

    /// The text of every kernel that has been compiled.
    #[cfg(test)]
    pub(super) fn sources(&self) -> Vec<String> {
        self.shared.pipelines.lock().unwrap().keys().cloned().collect()
    }

    pub(super) fn rates(&self) -> &RememberedRates {
        &self.shared.rates
    }

    pub(super) fn store_kernels(&self) {
        self.shared.stored.iter().for_each(StoredKernels::save);
    }

    /// Runs `work` in error scopes of its own, so that nothing reaches the device's handler, which
    /// panics by default and may be the caller's.
    pub(super) fn guarded<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        claim_drivers()?;
        let (result, error) = self.in_scopes(work);
        match error.map(|error| self.explain(&error)) {
            Some(Error::Device(_)) if result.is_err() => result,
            Some(error) => Err(error),
            None => result,
        }
    }

    fn explain(&self, error: &wgpu::Error) -> Error {
        match error {
            wgpu::Error::OutOfMemory { .. } => Error::OutOfMemory,
            _ if self.is_lost() => Error::DeviceLost,
            _ => Error::Device(error.to_string()),
        }
    }

    /// Returns the gravest error that `work` is known to have raised.
    fn in_scopes<R>(&self, work: impl FnOnce() -> R) -> (R, Option<wgpu::Error>) {
        let filters = [ErrorFilter::Validation, ErrorFilter::Internal, ErrorFilter::OutOfMemory];
        let scopes = filters.map(|filter| self.device().push_error_scope(filter));
        let result = work();
        let mut gravest = None;
        for scope in scopes.into_iter().rev() {
            let mut answer = scope.pop().boxed();
            match (&mut answer).now_or_never() {
                Some(error) => gravest = gravest.or(error),
                None => self.late_errors().push(answer),
            }
        }
        (result, gravest)
    }

    fn late_errors(&self) -> MutexGuard<'_, Vec<BoxFuture<'static, Option<wgpu::Error>>>> {
        self.shared.late_errors.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the first error of all earlier work that [`Self::guarded`] could not yet know of.
    pub(super) async fn check_late_errors(&self) -> Result<()> {
        let answers = std::mem::take(&mut *self.late_errors());
        for answer in answers {
            if let Some(error) = answer.await {
                return Err(self.explain(&error));
            }
        }
        Ok(())
    }

    pub(super) fn pipeline(&self, label: &str, source: &str) -> Result<wgpu::ComputePipeline> {
        let cache = || self.shared.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = cache().get(source) {
            return Ok(pipeline.clone());
        }
        let pipeline = self.guarded(|| {
            let module = self.device().create_shader_module(wgpu::ShaderModuleDescriptor {
                label: Some(label),
                source: wgpu::ShaderSource::Wgsl(source.into()),
            });
            // A browser answers later, and its error scope then has the same message.
            let info = module.get_compilation_info().now_or_never();
            let messages = info.map_or(Vec::new(), |info| info.messages);
            if let Some(error) = messages
                .iter()
                .find(|note| note.message_type == wgpu::CompilationMessageType::Error)
            {
                return Err(Error::Device(format!(
                    "the {label} kernel does not compile: {}",
                    error.message
                )));
            }
            Ok(self.device().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(label),
                layout: None,
                module: &module,
                entry_point: Some("main"),
                // Every kernel writes its workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    constants: &[],
                },
                cache: self.shared.stored.as_ref().map(|stored| &stored.cache),
            }))
        })?;
        cache().insert(source.into(), pipeline.clone());
        Ok(pipeline)
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Gpu").field(&self.name()).field(&self.shared.info.backend).finish()
    }
}
