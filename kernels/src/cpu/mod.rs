//! The kernels on the CPU. With scalars they are the reference; with SIMD lanes, the fast path.
//!
//! A *pack* holds equal blocks side by side, one to a lane. So a cell's neighbours are in its own lane, and kernels read
//! as scalar code does. Each thread takes a run of packs.

mod advance;
mod backend;
mod batch;
mod boundary;
mod cell;
mod chosen;
mod cut;
mod damp;
mod diffuse;
mod evaluate;
mod face;
mod forces;
mod gradients;
mod halo;
mod heat;
mod indicate;
mod instruction_set;
mod jumps;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
mod layout;
mod limit;
mod lookahead;
mod measure;
mod mortar;
mod pack;
mod placement;
mod pool;
mod project;
mod remap;
mod rings;
mod scalars;
mod shear;
mod shift;
mod stiffness;
mod stir;
mod sums;
mod sweep;
mod transfer;
mod volume;

pub use backend::{Open, block_bytes};
pub use boundary::MOST_SCALE_HEIGHTS;
pub use cut::{block_counts, busy_threads};
pub use instruction_set::{InstructionSet, WithReal};
pub use pack::ask_for_huge_pages;
pub use pool::Pool;
