//! What is kept from one run to the next: the driver's compiled kernels, and a device's measured rates.
//! Any failure here only costs time.

use std::io::Write;
use std::path::{Path, PathBuf};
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
            store(&self.path, sum, &data)
        };
        write();
    }
}

/// Some numbers that were measured on one adapter of this machine.
pub struct StoredNumbers {
    path: PathBuf,
}

impl StoredNumbers {
    pub fn open(what: &str, adapter: &wgpu::AdapterInfo) -> Option<Self> {
        let wgpu::AdapterInfo { name, backend, driver_info, .. } = adapter;
        let setting = format!("{name} {backend} {driver_info}");
        Some(Self::at(folder()?.join(format!("{what}-{:08x}", checksum(setting.as_bytes())))))
    }

    pub(super) fn at(path: PathBuf) -> Self {
        Self { path }
    }

    pub fn read<const COUNT: usize>(&self) -> Option<[f64; COUNT]> {
        let file = std::fs::read(&self.path).ok()?;
        let numbers = intact(&file)?.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
        Vec::from_iter(numbers).try_into().ok()
    }

    pub fn write(&self, numbers: &[f64]) {
        let data = Vec::from_iter(numbers.iter().flat_map(|number| number.to_le_bytes()));
        store(&self.path, checksum(&data), &data);
    }
}

/// The file appears whole or not at all, so two processes may write it at once.
fn store(path: &Path, sum: u32, data: &[u8]) -> Option<()> {
    std::fs::create_dir_all(path.parent()?).ok()?;
    let mut file = tempfile::NamedTempFile::new_in(path.parent()?).ok()?;
    file.write_all(&[&sum.to_le_bytes()[..], data].concat()).ok()?;
    file.persist(path).ok().map(drop)
}

fn folder() -> Option<PathBuf> {
    folder_among(|name| std::env::var_os(name).map(PathBuf::from))
}

/// `NEARCIRC_CACHE`, which turns the cache off if it is empty, or else the user's folder for caches.
pub(super) fn folder_among(variable: impl Fn(&str) -> Option<PathBuf>) -> Option<PathBuf> {
    if let Some(named) = variable("NEARCIRC_CACHE") {
        return (!named.as_os_str().is_empty()).then_some(named);
    }
    // An empty or a relative path would lead into the working folder.
    let absolute = |name| variable(name).filter(|path| path.is_absolute());
    let in_home = || Some(absolute("HOME")?.join(".cache"));
    let caches = absolute("XDG_CACHE_HOME").or(absolute("LOCALAPPDATA")).or_else(in_home)?;
    Some(caches.join("nearcirc"))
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
