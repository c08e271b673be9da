//! What a run is done on: the back end and precision, the memory, and which device has which blocks.

mod allocation;
mod choice;
mod engine;
mod memory;

pub use allocation::{Allocation, boxes};
pub use choice::{Backend, Choice, Options};
pub use engine::Engine;
pub use memory::{require_least_memory, require_memory, zeroed_bytes};
