//! Pointwise maths: the state, its wave speeds and the two fluxes. No grid, no I/O.

mod primitive;

pub use primitive::{COMPONENT_NAMES, COMPONENTS, Primitive};
