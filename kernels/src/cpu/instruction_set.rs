//! The choice of SIMD registers, at run time.

use crate::physics::Real;

/// An instruction set that this processor has. Only this module can make one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(&'static str);

/// A task that is written for any number type.
pub trait WithReal {
    type Output;

    fn run<R: Real>(self) -> Self::Output;
}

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
        }
        #[cfg(target_arch = "aarch64")]
        sets.extend(fearless_simd::Level::new().as_neon().map(|_| Self("neon")));
        sets.push(Self::SCALAR);
        sets
    }

    /// The set that `FLUXROPE_SIMD` names, else the widest.
    pub fn preferred() -> Result<Self, String> {
        let sets = Self::available();
        let Some(wanted) = std::env::var_os("FLUXROPE_SIMD") else { return Ok(sets[0]) };
        // Scalar code on x86-64 is made of SSE2 instructions.
        if cfg!(target_arch = "x86_64") && wanted.eq_ignore_ascii_case("sse2") {
            return Ok(Self::SCALAR);
        }
        sets.iter().copied().find(|set| wanted.eq_ignore_ascii_case(set.0)).ok_or_else(|| {
            let names: Vec<_> = sets.iter().map(|set| set.0).collect();
            format!("FLUXROPE_SIMD is {wanted:?}, but this processor has {}", names.join(", "))
        })
    }

    pub fn name(self) -> &'static str {
        self.0
    }

    /// How many numbers of this size a register holds.
    pub fn lanes(self, real_bytes: usize) -> usize {
        match self.0 {
            "avx512" => 64 / real_bytes,
            "avx2" => 32 / real_bytes,
            "neon" => 16 / real_bytes,
            _ => 1,
        }
    }

    /// Runs a task with this set's lanes. Nothing else names a lane type.
    pub fn with_real<Task: WithReal>(self, real_bytes: usize, task: Task) -> Task::Output {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        macro_rules! simd {
            ($set:ident) => {
                match real_bytes {
                    4 => task.run::<super::lanes::Lanes32<fearless_simd::$set>>(),
                    _ => task.run::<super::lanes::Lanes64<fearless_simd::$set>>(),
                }
            };
        }
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            "avx512" => simd!(Avx512),
            #[cfg(target_arch = "x86_64")]
            "avx2" => simd!(Avx2),
            #[cfg(target_arch = "aarch64")]
            "neon" => simd!(Neon),
            _ if real_bytes == 4 => task.run::<f32>(),
            _ => task.run::<f64>(),
        }
    }
}
