//! States as people give and read them. The kernels' own pointwise maths is in [`fluxrope_kernels::physics`].

mod precision;
mod primitive;

pub use fluxrope_kernels::physics::{DENSITY, ENERGY, FIELD, MOMENTUM};
pub use precision::Precision;
pub use primitive::{
    COMPONENT_NAMES, COMPONENTS, Conserved, EquationOfState, MAX_SCALARS, PRIMITIVE_NAMES, Primitive,
};
