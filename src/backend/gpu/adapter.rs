//! Finding the best adapter.

use crate::error::{Error, Result};
use crate::platform::{self, fork::Owner};
use std::sync::OnceLock;
use wgpu::{Backends, DeviceType};

/// The process that has started the graphics drivers.
static DRIVERS: OnceLock<Owner> = OnceLock::new();

/// Notes that the drivers are in use. In a forked child they have no threads, and any call would wait for those.
pub fn claim_drivers() -> Result<()> {
    if DRIVERS.get_or_init(Owner::current).is_a_parent() {
        return Err(Error::Unsupported(
            "a GPU does not work in a process forked from one that has used it; start the workers \
             afresh (\"spawn\" in Python), or use the CPU back end"
                .into(),
        ));
    }
    Ok(())
}

/// Whether this process has started them. This is for the bindings to other languages.
pub fn have_drivers_started() -> bool {
    DRIVERS.get().is_some_and(|owner| !owner.is_a_parent())
}

pub fn is_hardware(adapter: &wgpu::Adapter) -> bool {
    adapter.get_info().device_type != DeviceType::Cpu
}

/// Starting GL takes long, so it is asked only if the other back ends have no hardware.
pub async fn best_adapter() -> Option<wgpu::Adapter> {
    let primary = chosen(adapters(Backends::PRIMARY).await);
    if primary.as_ref().is_some_and(is_hardware) {
        return primary;
    }
    let secondary = adapters(Backends::SECONDARY).await.into_iter().next();
    if secondary.as_ref().is_some_and(is_hardware) { secondary } else { primary.or(secondary) }
}

/// The first, or the hardware one that `NEARCIRC_GPU_INDEX` names, counted round and round.
fn chosen(adapters: Vec<wgpu::Adapter>) -> Option<wgpu::Adapter> {
    let index =
        std::env::var("NEARCIRC_GPU_INDEX").ok().and_then(|index| index.parse::<usize>().ok());
    let kinds = Vec::from_iter(
        adapters.iter().map(|adapter| (is_hardware(adapter), adapter.get_info().backend)),
    );
    let place = place_of_card(&kinds, index.unwrap_or(0))?;
    adapters.into_iter().nth(place)
}

/// Each adapter is hardware or not, under some API. Windows lists each card under two, so only the API of the
/// best adapter counts.
fn place_of_card(adapters: &[(bool, wgpu::Backend)], index: usize) -> Option<usize> {
    let &(_, api) = adapters.first()?;
    let cards = Vec::from_iter((0..adapters.len()).filter(|&place| adapters[place] == (true, api)));
    Some(if cards.is_empty() { 0 } else { cards[index % cards.len()] })
}

/// Those that run compute shaders and that the environment allows, best first.
pub async fn adapters(backends: Backends) -> Vec<wgpu::Adapter> {
    if claim_drivers().is_err() {
        return Vec::new();
    }
    #[cfg(target_os = "linux")]
    quieten_wayland();
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= backends;
    let mut adapters = platform::list_adapters(wgpu::Instance::new(descriptor), backends).await;
    let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
    adapters.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
            && adapter.get_info().name.to_lowercase().contains(&wanted)
    });
    let saves_power = wgpu::PowerPreference::from_env() == Some(wgpu::PowerPreference::LowPower);
    adapters.sort_by_key(|adapter| {
        let info = adapter.get_info();
        let rank = match info.device_type {
            DeviceType::DiscreteGpu => u8::from(saves_power),
            DeviceType::IntegratedGpu => u8::from(!saves_power),
            DeviceType::VirtualGpu | DeviceType::Other => 2,
            DeviceType::Cpu => 3,
        };
        // Of one card under several APIs, Vulkan has f64 and needs no further compiler.
        (rank, info.backend == wgpu::Backend::Gl, info.backend != wgpu::Backend::Vulkan)
    });
    adapters
}

/// Mesa and wgpu both look for a Wayland display as they start, and its library complains on standard
/// error if `XDG_RUNTIME_DIR` is unset. There is no display then, so none of its messages is wanted.
/// Setting the variable instead would race with the program's other threads.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn quieten_wayland() {
    use std::ffi::{c_char, c_void};
    type Handler = extern "C" fn(format: *const c_char, arguments: *mut c_void);
    extern "C" fn ignore(_: *const c_char, _: *mut c_void) {}

    let has_runtime_folder = std::env::var_os("XDG_RUNTIME_DIR")
        .is_some_and(|folder| std::path::Path::new(&folder).is_absolute());
    if has_runtime_folder {
        return;
    }
    // SAFETY: the library stays loaded, and the symbol has had this signature since Wayland 1.0.
    unsafe {
        let library = libc::dlopen(c"libwayland-client.so.0".as_ptr(), libc::RTLD_LAZY);
        if library.is_null() {
            return;
        }
        let setter = libc::dlsym(library, c"wl_log_set_handler_client".as_ptr());
        if let Some(set) =
            std::mem::transmute::<*mut c_void, Option<extern "C" fn(Handler)>>(setter)
        {
            set(ignore);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use wgpu::Backend::{Dx12, Vulkan};

    #[test]
    fn a_card_under_two_apis_counts_once() {
        let two_cards = [(true, Vulkan), (true, Dx12), (true, Vulkan), (true, Dx12), (false, Dx12)];
        assert_eq!([0, 1, 2].map(|rank| place_of_card(&two_cards, rank)), [0, 2, 0].map(Some));
        assert_eq!(place_of_card(&two_cards[4..], 1), Some(0));
        assert_eq!(place_of_card(&[], 0), None);
    }
}
