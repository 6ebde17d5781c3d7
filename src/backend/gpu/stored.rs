//! The driver's compiled kernels, kept from one run to the next. Any failure here only costs time.

use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

/// A larger file holds kernels for many sizes that are no longer used, and is started afresh.
const MAX_BYTES: usize = 64 << 20;

pub struct StoredKernels {
    pub cache: wgpu::PipelineCache,
    path: PathBuf,
    /// Of what the file holds.
    checksum: AtomicU32,
}

impl StoredKernels {
    pub fn open(device: &wgpu::Device) -> Option<Self> {
        let has_cache = device.features().contains(wgpu::Features::PIPELINE_CACHE);
        Some(Self::at(
            device,
            folder()
                .filter(|_| has_cache)?
                .join(wgpu::util::pipeline_cache_key(&device.adapter_info())?),
        ))
    }

    #[allow(unsafe_code)]
    pub(super) fn at(device: &wgpu::Device, path: PathBuf) -> Self {
        let file = std::fs::read(&path).unwrap_or_default();
        let data = intact(&file);
        let descriptor =
            wgpu::PipelineCacheDescriptor { label: Some("nearcirc"), data, fallback: true };
        // SAFETY: the checksum shows the data to be what `save` got from wgpu, which itself ignores
        // data from another version, adapter or driver.
        let cache = unsafe { device.create_pipeline_cache(&descriptor) };
        Self { cache, path, checksum: checksum(data.unwrap_or_default()).into() }
    }

    pub fn save(&self) {
        let write = || {
            let data = self.cache.get_data()?;
            let sum = Some(checksum(&data))
                .filter(|&sum| self.checksum.swap(sum, Ordering::Relaxed) != sum)?;
            std::fs::create_dir_all(self.path.parent()?).ok()?;
            let mut file = tempfile::NamedTempFile::new_in(self.path.parent()?).ok()?;
            file.write_all(&[&sum.to_le_bytes()[..], &data].concat()).ok()?;
            file.persist(&self.path).ok()
        };
        write();
    }
}

/// `NEARCIRC_CACHE`, which turns the cache off if it is empty, or else the user's folder for caches.
fn folder() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).map(PathBuf::from);
    let usual = || {
        Some(
            named("XDG_CACHE_HOME")
                .or(named("LOCALAPPDATA"))
                .or(named("HOME").map(|home| home.join(".cache")))?
                .join("nearcirc"),
        )
    };
    named("NEARCIRC_CACHE").or_else(usual).filter(|folder| !folder.as_os_str().is_empty())
}

fn checksum(data: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(data);
    crc.sum()
}

pub(super) fn intact(file: &[u8]) -> Option<&[u8]> {
    let (sum, data) = file.split_first_chunk()?;
    (data.len() <= MAX_BYTES && u32::from_le_bytes(*sum) == checksum(data)).then_some(data)
}
