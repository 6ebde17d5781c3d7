//! Finding the best adapter.

use wgpu::{Backends, DeviceType};

pub fn is_hardware(adapter: &wgpu::Adapter) -> bool {
    adapter.get_info().device_type != DeviceType::Cpu
}

/// Starting GL takes long, so it is asked only if the other back ends have no hardware.
pub fn best_adapter() -> Option<wgpu::Adapter> {
    let primary = adapters(Backends::PRIMARY).into_iter().next();
    if primary.as_ref().is_some_and(is_hardware) {
        return primary;
    }
    let secondary = adapters(Backends::SECONDARY).into_iter().next();
    if secondary.as_ref().is_some_and(is_hardware) { secondary } else { primary.or(secondary) }
}

/// Those that run compute shaders and that the environment allows, best first.
pub fn adapters(backends: Backends) -> Vec<wgpu::Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= backends;
    let mut adapters =
        pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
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
        (rank, info.backend == wgpu::Backend::Gl)
    });
    adapters
}
