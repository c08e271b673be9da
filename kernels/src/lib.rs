//! The scheme on the CPU, and the plain data that describes a run to any back end.
//!
//! This is a crate of its own so that an edit elsewhere does not compile the kernels again.

pub mod program;
pub mod region;

/// Conserved components in a state: `ρ, m_x, m_y, m_z, B_x, B_y, B_z, E`.
pub const COMPONENTS: usize = 8;
/// The most passive scalars.
pub const MAX_SCALARS: usize = 16;
