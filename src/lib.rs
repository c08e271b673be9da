//! A positivity-preserving, entropy-stable discontinuous Galerkin solver for ideal MHD.

mod cli;
mod config;
mod element;
mod error;
mod files;
mod output;
mod physics;
mod plot;
mod problem;
mod snapshot;

pub use error::{Error, Result};
pub use physics::Primitive;
pub use problem::{
    Axis, Boundary, Damping, DampingKind, Fixed, Flux, Grid, Point, Precision, Problem, Projection, Scheme,
    Side,
};
pub use snapshot::Snapshot;
