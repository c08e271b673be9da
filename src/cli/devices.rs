//! `fluxrope devices`.

use super::console::{note, print, warn_all};
use crate::problem::format_bytes;
use crate::{Precision, Result, gpu};
use fluxrope_kernels::cpu::InstructionSet;

pub fn execute() -> Result<()> {
    let visibility = gpu::visibility();
    visibility.hidden.iter().for_each(note);
    warn_all(&visibility.warnings);
    warn_all(gpu::missing_driver_advice().map(String::from));
    print(format_args!("{}\ncpu: {}", adapter_lines().join("\n"), processor()))
}

pub fn adapter_lines() -> Vec<String> {
    if gpu::adapters().is_empty() {
        return vec!["no Vulkan, Metal or DX12 adapter".into()];
    }
    let line = |(index, adapter): (usize, &gpu::Adapter)| {
        format!(
            "{index}: {} [{}; {}; {}; buffers up to {}]",
            adapter.info.name,
            if adapter.is_hardware() { "hardware" } else { "software" },
            adapter.driver(),
            if adapter.supports(Precision::F64) { "f32 and f64" } else { "f32 only" },
            format_bytes(adapter.limits().max_storage_buffer_binding_size as f64)
        )
    };
    gpu::adapters().iter().enumerate().map(line).collect()
}

pub fn processor() -> String {
    let model = sysinfo::System::new().ok().and_then(|mut system| {
        system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
        system.cpus().first().map(|cpu| cpu.brand().trim().to_owned())
    });
    let sets: Vec<_> = InstructionSet::available().into_iter().map(InstructionSet::name).collect();
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{} [{threads} threads; {}]", model.as_deref().unwrap_or("an unknown processor"), sets.join(", "))
}
