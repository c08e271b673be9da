//! Single or double precision, chosen at run time.

use serde::{Deserialize, Serialize};

/// The floating-point type of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Single precision.
    F32,
    /// Double precision.
    F64,
}

impl Precision {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub(crate) fn of(setup: &fluxrope_kernels::setup::Setup) -> Self {
        if setup.real_bytes == 4 { Self::F32 } else { Self::F64 }
    }

    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            Self::F64 => f64::EPSILON,
        }
    }
}

impl std::fmt::Display for Precision {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.pad(match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        })
    }
}

/// Values in the bytes of a device buffer or a checkpoint. Every supported target is little-endian.
impl Precision {
    pub(crate) fn round(self, value: f64) -> f64 {
        if self == Self::F32 { (value as f32).into() } else { value }
    }

    pub(crate) fn encode(self, value: f64, bytes: &mut [u8]) {
        match self {
            Self::F32 => bytes[..4].copy_from_slice(&(value as f32).to_le_bytes()),
            Self::F64 => bytes[..8].copy_from_slice(&value.to_le_bytes()),
        }
    }

    pub(crate) fn encode_all(self, values: &[f64]) -> Vec<u8> {
        let mut bytes = vec![0; values.len() * self.bytes()];
        for (&value, bytes) in values.iter().zip(bytes.chunks_mut(self.bytes())) {
            self.encode(value, bytes);
        }
        bytes
    }

    pub(crate) fn decode_all(self, bytes: &[u8], values: &mut [f64]) {
        for (value, bytes) in values.iter_mut().zip(bytes.chunks(self.bytes())) {
            *value = match self {
                Self::F32 => bytemuck::pod_read_unaligned::<f32>(bytes).into(),
                Self::F64 => bytemuck::pod_read_unaligned(bytes),
            };
        }
    }
}
