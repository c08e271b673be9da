//! Finding and choosing adapters.

use std::sync::OnceLock;

use super::visible::{Environment, Visibility};
use crate::physics::Precision;
use crate::{Error, Result};

/// A GPU, or a driver that imitates one.
#[derive(Clone, Debug)]
pub struct Adapter {
    pub(super) inner: wgpu::Adapter,
    pub info: wgpu::AdapterInfo,
}

impl Adapter {
    pub fn is_hardware(&self) -> bool {
        self.info.device_type != wgpu::DeviceType::Cpu
    }

    /// Whether its buffers come out of the host's memory, as on a laptop or Apple silicon.
    pub fn shares_host_memory(&self) -> bool {
        matches!(self.info.device_type, wgpu::DeviceType::IntegratedGpu | wgpu::DeviceType::Cpu)
    }

    pub fn supports(&self, precision: Precision) -> bool {
        precision == Precision::F32 || self.inner.features().contains(wgpu::Features::SHADER_F64)
    }

    pub fn limits(&self) -> wgpu::Limits {
        self.inner.limits()
    }

    /// The graphics API, the driver and its version.
    pub fn driver(&self) -> String {
        format!("{:?}, {} {}", self.info.backend, self.info.driver, self.info.driver_info)
            .trim_end()
            .to_owned()
    }
}

/// Every GPU that this process may use, once each and best first: discrete before integrated before software.
pub fn adapters() -> &'static [Adapter] {
    &found().0
}

/// What the environment hides from [`adapters`].
pub fn visibility() -> &'static Visibility {
    &found().1
}

/// The process that loaded the drivers.
static OWNER: OnceLock<u32> = OnceLock::new();

/// Whether the drivers were loaded before a `fork`. Their threads are then gone, and a wait would never end.
pub(super) fn is_inherited() -> bool {
    OWNER.get().is_some_and(|&owner| owner != std::process::id())
}

pub fn require_own_drivers() -> Result<()> {
    if is_inherited() {
        return Err(Error::Run(
            "a forked process cannot use a GPU once its parent has loaded the drivers; start it with \
             multiprocessing.get_context(\"spawn\"), or use the cpu back end"
                .into(),
        ));
    }
    Ok(())
}

/// What to do about a GPU that the system has and no driver shows, if there is one.
pub fn missing_driver_advice() -> Option<&'static str> {
    let is_shown = || adapters().iter().any(Adapter::is_hardware) || !visibility().hidden.is_empty();
    (std::path::Path::new("/dev/nvidiactl").exists() && !is_shown()).then_some(
        "NVIDIA's driver is here but not its Vulkan part: install libvulkan1, and start a container with \
         NVIDIA_DRIVER_CAPABILITIES=compute,graphics,utility",
    )
}

fn found() -> &'static (Vec<Adapter>, Visibility) {
    static FOUND: OnceLock<(Vec<Adapter>, Visibility)> = OnceLock::new();
    FOUND.get_or_init(|| {
        OWNER.get_or_init(std::process::id);
        let all = enumerate();
        let listed: Vec<_> = all.iter().map(|adapter| adapter.info.clone()).collect();
        let visibility = Visibility::new(&listed, &Environment::of_process());
        (visibility.usable.iter().map(|&index| all[index].clone()).collect(), visibility)
    })
}

fn enumerate() -> Vec<Adapter> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    // Past its budget a driver may page to the host and crawl. Let the allocation fail instead.
    descriptor.memory_budget_thresholds.for_resource_creation = Some(98);
    let descriptor = descriptor.with_env();
    let backends = descriptor.backends;
    let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    found.into_iter().map(|inner| Adapter { info: inner.get_info(), inner }).collect()
}

/// The adapter with this index in `fluxrope devices`, else the first whose name contains `wanted`.
pub fn select(wanted: &str) -> Result<&'static Adapter> {
    let by_index = wanted.parse::<usize>().ok().and_then(|index| adapters().get(index));
    // A short number is an index that is out of range, not a part of some model's name.
    let is_index = wanted.len() < 3 && wanted.bytes().all(|byte| byte.is_ascii_digit());
    let named =
        |adapter: &&Adapter| !is_index && adapter.info.name.to_lowercase().contains(&wanted.to_lowercase());
    by_index.or_else(|| adapters().iter().find(named)).ok_or_else(|| {
        let listed: Vec<_> =
            adapters().iter().enumerate().map(|(i, found)| format!("{i}: {}", found.info.name)).collect();
        let listed = if listed.is_empty() { "none".into() } else { listed.join("; ") };
        Error::Input(format!("no adapter matches {wanted:?}; this machine has {listed}"))
    })
}
