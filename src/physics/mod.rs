//! Pointwise maths: the state, its wave speeds and the two fluxes. No grid, no I/O.
//!
//! `shaders/physics/` holds the same functions under the same names. In the formulas `n` is the normal
//! direction, `[[a]] = a_R − a_L` and `{a} = (a_L + a_R)/2`.

pub mod elementary;
pub mod face_flux;
mod precision;
mod primitive;
mod real;
pub mod speeds;
mod state;
mod vector;
pub mod volume_flux;

pub use precision::Precision;
pub use primitive::{
    COMPONENT_NAMES, COMPONENTS, Conserved, EquationOfState, MAX_SCALARS, PRIMITIVE_NAMES, Primitive,
};
pub use real::{Real, Scalar};
pub use state::{DENSITY, ENERGY, FIELD, Gas, MOMENTUM, Node, State};
pub use vector::Vector;
