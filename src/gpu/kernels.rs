//! Compiled kernels, and their bind groups.

use std::borrow::Cow;
use std::time::Instant;

use super::commands::Commands;
use super::layout::GROUP_THREADS;
use super::shader::{source, validate};
use super::{Device, Layout};
use crate::Result;
use crate::backend::Setup;

/// The entry points that a step uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Face,
    Update,
    FillGhosts,
    ReduceStatistics,
    FindInverseNorms,
    Damp,
    Measure,
    ReduceMeasures,
}

impl Kernel {
    pub const ALL: [Self; 8] = [
        Self::Face,
        Self::Update,
        Self::FillGhosts,
        Self::ReduceStatistics,
        Self::FindInverseNorms,
        Self::Damp,
        Self::Measure,
        Self::ReduceMeasures,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Face => "face",
            Self::Update => "update",
            Self::FillGhosts => "fill_ghosts",
            Self::ReduceStatistics => "reduce_statistics",
            Self::FindInverseNorms => "find_inverse_norms",
            Self::Damp => "damp",
            Self::Measure => "measure",
            Self::ReduceMeasures => "reduce_measures",
        }
    }
}

pub struct Pipeline {
    pub(super) inner: wgpu::ComputePipeline,
    /// The name and number of each binding that the kernel uses.
    bindings: Vec<(String, u32)>,
}

/// Compiles the named entry points of `source`.
pub fn compile(device: &Device, source: &str, entry_points: &[&str]) -> Result<Vec<Pipeline>> {
    let (module, info) = validate(source)?;
    let bindings_of = |name: &str| -> Vec<(String, u32)> {
        let index =
            module.entry_points.iter().position(|entry| entry.name == name).expect("the kernel exists");
        (module.global_variables.iter())
            .filter(|&(handle, _)| !info.get_entry_point(index)[handle].is_empty())
            .filter_map(|(_, variable)| Some((variable.name.clone()?, variable.binding?.binding)))
            .collect()
    };
    let bindings: Vec<_> = entry_points.iter().map(|name| bindings_of(name)).collect();

    let descriptor =
        wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Naga(Cow::Owned(module)) };
    let checks =
        wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
    // SAFETY: every loop in the shaders counts up to a constant or a slab's size, so all of them end.
    #[allow(unsafe_code)]
    let module = unsafe { device.inner.create_shader_module_trusted(descriptor, checks) };
    let pipelines = entry_points.iter().zip(bindings).map(|(&name, bindings)| {
        let inner = device.inner.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(name),
            layout: None,
            module: &module,
            entry_point: Some(name),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        });
        Pipeline { inner, bindings }
    });
    let pipelines = pipelines.collect();
    device.check().map(|()| pipelines)
}

impl Pipeline {
    /// Binds what the kernel uses, asking `resource` for each by its name in `shaders/buffers.wgsl`.
    pub fn bind<'a>(
        &self,
        device: &Device,
        resource: impl Fn(&str) -> wgpu::BindingResource<'a>,
    ) -> wgpu::BindGroup {
        let entries: Vec<_> = (self.bindings.iter())
            .map(|(name, binding)| wgpu::BindGroupEntry { binding: *binding, resource: resource(name) })
            .collect();
        let layout = &self.inner.get_bind_group_layout(0);
        device.inner.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }
}

/// The bytes per second, read and written, of a kernel that only copies one buffer to another.
pub fn copy_bytes_per_second(device: &Device, setup: &Setup) -> Result<f64> {
    const REPEATS: usize = 10;
    let bytes = device.limits().max_storage_buffer_binding_size.min(1 << 28) as usize;
    let pipeline = compile(device, &source(setup), &["copy"])?.remove(0);
    let [from, to] = ["source", "result"].map(|name| device.storage(name, bytes));
    let bound = pipeline.bind(device, |name| if name == "source" { &from } else { &to }.as_entire_binding());
    let mut commands = Commands::new(device, false);
    let mut seconds_for = |repeats: usize| {
        let began = Instant::now();
        for _ in 0..repeats {
            commands.dispatch(
                &pipeline,
                &bound,
                bytes / Layout::new(setup).state_bytes() / GROUP_THREADS,
                None,
            );
        }
        commands.submit();
        device.wait();
        began.elapsed().as_secs_f64()
    };
    seconds_for(1);
    let seconds = seconds_for(REPEATS);
    device.check().map(|()| (2 * REPEATS * bytes) as f64 / seconds)
}
