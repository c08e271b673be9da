//! The GPU back end: adapters, shader assembly, buffers and pipelines. The physics is in `shaders/`.

mod adapter;
mod backend;
mod commands;
mod device;
mod kernels;
mod layout;
mod prelude;
#[cfg(test)]
mod probe;
mod shader;
mod slab;
mod uniforms;
mod visible;

pub use adapter::{Adapter, adapters, select, visibility};
pub use backend::GpuBackend;
pub use device::{Device, is_lost_device_panic};
pub use kernels::{Kernel, copy_bytes_per_second};
pub use layout::Layout;
#[cfg(test)]
pub use probe::probe;
pub use shader::source;
