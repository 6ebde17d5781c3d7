//! The one GPU of the module, and a plain copy to compare its speed with.

use crate::outcome::{Outcome, guarded};
use nearcirc::probe::Kernel;
use nearcirc::{Error, Gpu, Precision, Result};
use std::cell::RefCell;
use wasm_bindgen::prelude::*;

thread_local! {
    static OPEN: RefCell<Option<Gpu>> = const { RefCell::new(None) };
}

/// All solvers share it, and with it their compiled kernels.
pub async fn gpu() -> Result<Gpu> {
    if let Some(gpu) = OPEN.with_borrow(Clone::clone) {
        return Ok(gpu);
    }
    let gpu = Gpu::new_async().await?;
    OPEN.set(Some(gpu.clone()));
    Ok(gpu)
}

/// Has the next solver open another device, if this `error` came from the present one.
pub fn forget_after(error: &Error) {
    if matches!(error, Error::DeviceLost | Error::OutOfMemory | Error::Device(_)) {
        OPEN.set(None);
    }
}

/// A copy from one buffer of the GPU to another.
#[wasm_bindgen]
pub struct PlainCopy(Kernel);

#[wasm_bindgen]
impl PlainCopy {
    /// One that reads and writes so many `bytes` in all.
    pub async fn create(bytes: usize) -> Outcome<PlainCopy> {
        /// A complex number in f32 is read, and then written.
        const BYTES_OF_AN_ENTRY: usize = 16;
        guarded(async {
            let entries = bytes.div_ceil(BYTES_OF_AN_ENTRY);
            Kernel::copy(entries, Some((&gpu().await?, Precision::F32))).await.map(Self)
        })
        .await
    }

    pub async fn run(&mut self, times: usize) -> Outcome<()> {
        guarded(self.0.run(times)).await
    }
}
