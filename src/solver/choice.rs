//! Turns what the user asked for into a back end, a precision and devices, with the reasons.

use serde::{Deserialize, Serialize};

use super::survey::Survey;
use crate::cluster::Cluster;
use crate::cpu::InstructionSet;
use crate::error::require;
use crate::gpu::{self, Adapter};
use crate::physics::Precision;
use crate::problem::Problem;
use crate::{Error, Result};

const MOST_THREADS: usize = 4096;

/// Where the scheme runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// Compute shaders on a Vulkan, Metal or DX12 adapter, which may be a software one.
    Gpu,
    /// SIMD on the processor's cores.
    Cpu,
    /// Scalar code on the processor's cores, to check the others.
    Reference,
}

impl std::fmt::Display for Backend {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
            Self::Reference => "reference",
        })
    }
}

/// How to run a problem. Start from `Options::default()`. A choice that cannot be met is an error.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// `None` takes a hardware GPU that has the precision needed, else [`Backend::Cpu`].
    pub backend: Option<Backend>,
    /// `None` takes what the problem asks for, else f32 on a GPU if that holds the problem, else f64.
    pub precision: Option<Precision>,
    /// The CPU threads. `None` takes all cores.
    pub threads: Option<usize>,
    /// The GPUs to share the grid among, each by its index or a part of its name. None means the best one.
    pub adapters: Vec<String>,
    pub(crate) cluster: Cluster,
    pub(crate) instruction_set: Option<InstructionSet>,
    /// Replaces the devices' own limits.
    pub(crate) limits: Option<wgpu::Limits>,
    /// Whether GPU kernels are timed one by one, which slows them.
    pub(crate) timed: bool,
}

impl Options {
    /// This rank's threads: as asked, else its share of the machine's cores.
    pub(super) fn thread_count(&self) -> Result<usize> {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let shared = || sysinfo::System::physical_core_count().unwrap_or(allowed) / self.cluster.local_size;
        let threads = self.threads.unwrap_or_else(|| {
            if self.cluster.local_size > 1 { shared().clamp(1, allowed) } else { allowed }
        });
        require!(
            (1..=MOST_THREADS).contains(&threads),
            "threads: must be from 1 to {MOST_THREADS}, not {threads}"
        );
        Ok(threads)
    }
}

#[derive(Clone, Debug)]
pub struct Choice {
    pub backend: Backend,
    pub backend_reason: String,
    pub precision: Precision,
    pub precision_reason: String,
    /// This rank's GPUs; none on the CPU.
    pub adapters: Vec<&'static Adapter>,
    pub instruction_set: InstructionSet,
}

impl Choice {
    pub fn new(problem: &Problem, survey: &Survey, options: &Options) -> Result<Self> {
        let too_narrow = survey.why_not(Precision::F32);
        let needed = match (options.precision, problem.precision, &too_narrow) {
            (Some(precision), ..) => Some((precision, "as asked".to_owned())),
            (None, Some(precision), _) => Some((precision, "the config asks for it".to_owned())),
            (None, None, Some(reason)) => Some((Precision::F64, reason.clone())),
            (None, None, None) => None,
        };
        let least = needed.as_ref().map_or(Precision::F32, |needed| needed.0);
        if let (Some((Precision::F32, _)), Some(reason)) = (&needed, &too_narrow) {
            return Err(Error::Input(format!("precision: this problem needs f64: {reason}")));
        }

        let (backend, backend_reason) = choose_backend(options, least);
        require!(
            backend == Backend::Gpu || options.adapters.is_empty(),
            "--adapter chooses a GPU, but the back end is {backend}"
        );
        let (precision, precision_reason) = needed.unwrap_or_else(|| match backend {
            Backend::Gpu => (Precision::F32, "it holds this problem, and is fastest on a GPU".into()),
            _ => (Precision::F64, "the default on the CPU".into()),
        });
        let adapters = if backend == Backend::Gpu {
            choose_adapters(options, precision, &precision_reason)?
        } else {
            Vec::new()
        };
        let instruction_set = match backend {
            Backend::Cpu => options.instruction_set.map_or_else(InstructionSet::preferred, Ok)?,
            _ => InstructionSet::SCALAR,
        };
        Ok(Self { backend, backend_reason, precision, precision_reason, adapters, instruction_set })
    }

    /// The adapters' names, or the instruction set.
    pub fn hardware(&self) -> String {
        match self.backend {
            Backend::Gpu => {
                self.adapters.iter().map(|adapter| adapter.info.name.as_str()).collect::<Vec<_>>().join(" + ")
            }
            _ => self.instruction_set.name().to_owned(),
        }
    }

    /// Ranks exchange rows as they lie in memory, so all must have chosen alike.
    pub fn require_same_on_all_ranks(&self, cluster: &Cluster) -> Result<()> {
        let all =
            cluster.gather(format!("{} {} ({})", self.backend, self.precision, self.instruction_set.name()));
        let other = all.iter().position(|choice| *choice != all[0]).unwrap_or(0);
        require!(
            other == 0,
            "rank 0 chose {} but rank {other} chose {}; make them agree with --backend, --precision or FLUXROPE_SIMD",
            all[0],
            all[other]
        );
        Ok(())
    }
}

fn choose_backend(options: &Options, precision: Precision) -> (Backend, String) {
    if let Some(backend) = options.backend {
        return (backend, "as asked".into());
    }
    if !options.adapters.is_empty() {
        return (Backend::Gpu, "an adapter was named".into());
    }
    let hardware = || gpu::adapters().iter().filter(|adapter| adapter.is_hardware());
    if hardware().any(|adapter| adapter.supports(precision)) {
        (Backend::Gpu, "there is a hardware GPU".into())
    } else if hardware().next().is_some() {
        (Backend::Cpu, format!("no hardware GPU here has {precision}"))
    } else {
        (Backend::Cpu, "there is no hardware GPU".into())
    }
}

fn choose_adapters(
    options: &Options,
    precision: Precision,
    precision_reason: &str,
) -> Result<Vec<&'static Adapter>> {
    let mut adapters =
        options.adapters.iter().map(|wanted| gpu::select(wanted)).collect::<Result<Vec<_>>>()?;
    if adapters.is_empty() {
        let all = gpu::adapters();
        let best = all.iter().find(|adapter| adapter.supports(precision)).or(all.first()).ok_or_else(|| {
            Error::Input("there is no Vulkan, Metal or DX12 adapter; install your GPU's driver, or use --backend cpu".into())
        })?;
        // A machine's ranks take its like GPUs in turn.
        let kind =
            |adapter: &Adapter| (adapter.info.device_type, adapter.info.backend, adapter.supports(precision));
        adapters.extend(
            all.iter().filter(|adapter| kind(adapter) == kind(best)).take(options.cluster.local_size),
        );
    }
    if options.cluster.size > 1 {
        adapters = vec![adapters[options.cluster.local_rank % adapters.len()]];
    }
    for adapter in &adapters {
        require!(
            adapter.supports(precision),
            "{} has no {precision}, which the run needs ({precision_reason}); use --backend cpu",
            adapter.info.name
        );
    }
    Ok(adapters)
}
