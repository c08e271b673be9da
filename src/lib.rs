//! A positivity-preserving, entropy-stable discontinuous Galerkin solver for ideal MHD.

mod backend;
mod cli;
mod cluster;
mod config;
mod cpu;
mod element;
mod error;
mod files;
mod gpu;
#[cfg(test)]
mod guarantees;
mod output;
mod physics;
mod plot;
mod problem;
mod snapshot;
mod solver;

pub use error::{Error, Result};
pub use physics::Primitive;
pub use problem::{
    Axis, Boundary, Damping, DampingKind, Fixed, Flux, Grid, Point, Precision, Problem, Projection, Scheme,
    Side,
};
pub use snapshot::Snapshot;
pub use solver::{Backend, Diagnostics, Options, Solver};

// For `main.rs`; no part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
