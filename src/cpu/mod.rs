//! The stage kernels on the CPU. With scalars they are the reference; with SIMD lanes, the fast path.

mod boundary;
mod cell;
mod damp;
mod face;
mod jumps;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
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
        #[cfg(target_arch = "x86_64")]
        {
            let level = fearless_simd::Level::new();
            sets.extend(level.as_avx512().map(|_| Self("avx512")));
            sets.extend(level.as_avx2().map(|_| Self("avx2")));
            sets.extend(level.as_sse2().map(|_| Self("sse2")));
        }
        #[cfg(target_arch = "aarch64")]
        sets.extend(fearless_simd::Level::new().as_neon().map(|_| Self("neon")));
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

/// A back end for some rows, or `None` if there is no memory for it.
pub fn open(setup: &Setup, rows: Range<usize>, set: InstructionSet) -> Option<Box<dyn Backend>> {
    macro_rules! simd {
        ($set:ident) => {
            with_types::<lanes::Lanes32<fearless_simd::$set>, lanes::Lanes64<fearless_simd::$set>>(
                setup, rows,
            )
        };
    }
    match set.0 {
        #[cfg(target_arch = "x86_64")]
        "avx512" => simd!(Avx512),
        #[cfg(target_arch = "x86_64")]
        "avx2" => simd!(Avx2),
        #[cfg(target_arch = "x86_64")]
        "sse2" => simd!(Sse2),
        #[cfg(target_arch = "aarch64")]
        "neon" => simd!(Neon),
        _ => with_types::<f32, f64>(setup, rows),
    }
}

fn with_types<Single: Real, Double: Real>(setup: &Setup, rows: Range<usize>) -> Option<Box<dyn Backend>> {
    match setup.precision {
        Precision::F32 => with_type::<Single>(setup, rows),
        Precision::F64 => with_type::<Double>(setup, rows),
    }
}

fn with_type<R: Real>(setup: &Setup, rows: Range<usize>) -> Option<Box<dyn Backend>> {
    match setup.degree {
        1 => with_nodes::<R, 2>(setup, rows),
        2 => with_nodes::<R, 3>(setup, rows),
        3 => with_nodes::<R, 4>(setup, rows),
        _ => with_nodes::<R, 5>(setup, rows),
    }
}

fn with_nodes<R: Real, const N: usize>(setup: &Setup, rows: Range<usize>) -> Option<Box<dyn Backend>> {
    Some(match setup.grid.dimensions() {
        1 => Box::new(Slab::<R, N, 1>::new(setup, rows)?),
        _ => Box::new(Slab::<R, N, N>::new(setup, rows)?),
    })
}
