//! The GPU back end: adapters, shader assembly, buffers and pipelines. The physics is in `shaders/`.

mod adapter;
mod backend;
mod bandwidth;
mod commands;
mod device;
mod exchange;
mod formulas;
mod kernel;
mod launcher;
mod layout;
mod links;
mod pipeline;
mod prelude;
#[cfg(test)]
mod probe;
mod records;
mod remap;
mod shader;
mod shared;
mod sides;
mod slab;
mod structs;
mod transfer;
mod visible;

pub use adapter::{Adapter, adapters, missing_driver_advice, require_own_drivers, select, visibility};
pub use backend::GpuBackend;
pub use bandwidth::copy_bytes_per_second;
pub use device::{Device, is_lost_device_panic};
pub use exchange::Inbox;
pub use layout::Layout;
#[cfg(test)]
pub use probe::probe;
pub use shader::{Loops, source};
pub use sides::side_source;
