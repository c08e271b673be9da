//! The stage kernels on the CPU. With scalars they are the reference; with SIMD lanes, the fast path.

mod boundary;
mod cell;
mod damp;
mod face;
mod jumps;
mod limit;
mod measure;
mod project;
mod row;
mod slab;
mod update;
mod volume;

use std::ops::Range;

pub use jumps::component_scales;

use crate::backend::{Backend, Setup};
use crate::physics::{Precision, Real};
use crate::{Error, Result};
use slab::Slab;

/// An instruction set that this processor has. Only this module can make one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(&'static str);

impl InstructionSet {
    pub const SCALAR: Self = Self("scalar");

    /// Every set that this processor has, widest first.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        sets.push(Self::SCALAR);
        sets
    }

    /// The set that `FLUXROPE_SIMD` names, else the widest.
    pub fn preferred() -> Result<Self> {
        let sets = Self::available();
        let Some(wanted) = std::env::var_os("FLUXROPE_SIMD") else { return Ok(sets[0]) };
        sets.iter().copied().find(|set| wanted.eq_ignore_ascii_case(set.0)).ok_or_else(|| {
            let names: Vec<_> = sets.iter().map(|set| set.0).collect();
            Error::Input(format!("FLUXROPE_SIMD is {wanted:?}, but this processor has {}", names.join(", ")))
        })
    }

    pub fn name(self) -> &'static str {
        self.0
    }

    /// The bytes in one register.
    fn register_bytes(self) -> usize {
        match self.0 {
            "avx512" => 64,
            "avx2" => 32,
            "scalar" => 0,
            _ => 16,
        }
    }

    /// The bytes that a slab of `rows` rows takes: two copies, with halos, ghost blocks and idle lanes.
    pub fn slab_bytes(self, setup: &Setup, rows: usize) -> f64 {
        let (columns, lanes) =
            (setup.grid.columns(), (self.register_bytes() / setup.precision.bytes()).max(1));
        let rows = if setup.grid.dimensions() == 1 { 1 } else { rows + 2 };
        2.0 * rows as f64
            * ((columns.div_ceil(lanes) + 2) * lanes) as f64
            * (setup.row_bytes() / columns) as f64
    }
}

/// A task that is written for any number type.
pub trait WithReal {
    type Output;

    fn run<R: Real>(self) -> Self::Output;
}

impl InstructionSet {
    /// Runs a task with this set's lanes. Nothing else names a lane type.
    pub fn with_real<Task: WithReal>(self, precision: Precision, task: Task) -> Task::Output {
        match self.0 {
            _ if precision == Precision::F32 => task.run::<f32>(),
            _ => task.run::<f64>(),
        }
    }
}

/// A back end for some rows, or `None` if there is no memory for it.
pub fn open(setup: &Setup, rows: Range<usize>, set: InstructionSet) -> Option<Box<dyn Backend>> {
    set.with_real(setup.precision, Open { setup, rows })
}

struct Open<'a> {
    setup: &'a Setup,
    rows: Range<usize>,
}

impl WithReal for Open<'_> {
    type Output = Option<Box<dyn Backend>>;

    fn run<R: Real>(self) -> Self::Output {
        match self.setup.degree {
            1 => self.with_nodes::<R, 2>(),
            2 => self.with_nodes::<R, 3>(),
            3 => self.with_nodes::<R, 4>(),
            _ => self.with_nodes::<R, 5>(),
        }
    }
}

impl Open<'_> {
    fn with_nodes<R: Real, const N: usize>(self) -> Option<Box<dyn Backend>> {
        Some(match self.setup.grid.dimensions() {
            1 => Box::new(Slab::<R, N, 1>::new(self.setup, self.rows)?),
            _ => Box::new(Slab::<R, N, N>::new(self.setup, self.rows)?),
        })
    }
}
