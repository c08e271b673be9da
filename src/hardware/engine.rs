//! An open back end. GPUs can do more than [`Kernels`] asks of all.

use std::ops::{Deref, DerefMut};

use fluxrope_kernels::backend::Kernels;

use crate::gpu::GpuBackend;

pub enum Engine {
    Cpu(Box<dyn Kernels>),
    Gpu(Box<GpuBackend>),
}

impl Engine {
    pub fn gpu(&mut self) -> Option<&mut GpuBackend> {
        if let Self::Gpu(gpu) = self { Some(gpu) } else { None }
    }
}

impl Deref for Engine {
    type Target = dyn Kernels;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Cpu(cpu) => &**cpu,
            Self::Gpu(gpu) => &**gpu,
        }
    }
}

impl DerefMut for Engine {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Cpu(cpu) => &mut **cpu,
            Self::Gpu(gpu) => &mut **gpu,
        }
    }
}
