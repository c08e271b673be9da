//! Turns what the user asked for into a back end, a precision and devices, with the reasons.

use fluxrope_kernels::cpu::InstructionSet;
use serde::{Deserialize, Serialize};

use crate::cluster::Cluster;
use crate::error::require;
use crate::gpu::{self, Adapter};
use crate::physics::Precision;
use crate::problem::Problem;
use crate::sampling::state_bounds::StateBounds;
use crate::{Error, Result};

const MOST_THREADS: usize = 4096;
/// With fewer nodes than this for each thread, the CPU takes a whole step in the few hundred microseconds that a GPU's
/// dispatches and read-back cost.
const FEWEST_GPU_NODES: f64 = 4096.0;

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
    /// `None` takes a hardware GPU, or [`Backend::Cpu`] if there is none, the grid is tiny, or the run needs f64.
    pub backend: Option<Backend>,
    /// `None` takes what the problem asks for, else f32 on a GPU if that holds the problem, else f64.
    pub precision: Option<Precision>,
    /// The CPU threads. `None` takes all cores.
    pub threads: Option<usize>,
    /// The GPUs to share the grid among, each by its index or a part of its name. None means the best one.
    pub adapters: Vec<String>,
    pub(crate) cluster: Cluster,
    pub(crate) instruction_set: Option<InstructionSet>,
    /// Replaces the CPU back end's own cut into blocks.
    pub(crate) block_counts: Option<[usize; 3]>,
    /// Replaces the devices' own limits.
    pub(crate) limits: Option<wgpu::Limits>,
    /// See `Device::planted`.
    #[cfg(test)]
    pub(crate) planted: Option<[&'static str; 2]>,
    /// Whether GPU kernels are timed one by one, which slows them.
    pub(crate) timed: bool,
}

impl Options {
    /// This rank's threads: as asked, else its share of the machine's cores.
    pub(crate) fn thread_count(&self) -> Result<usize> {
        let threads = self.threads.unwrap_or_else(|| match self.cluster.local_size {
            1 => allowed_threads(),
            ranks => Cores::of_machine().threads_per_rank(ranks),
        });
        require!(
            (1..=MOST_THREADS).contains(&threads),
            "threads: must be from 1 to {MOST_THREADS}, not {threads}"
        );
        Ok(threads)
    }
}

fn allowed_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// A machine's processors, and how many of them this process may use.
struct Cores {
    physical: usize,
    /// Hardware threads, in all and for this process.
    logical: usize,
    allowed: usize,
}

impl Cores {
    fn of_machine() -> Self {
        let allowed = allowed_threads();
        let logical = sysinfo::System::new().map_or(0, |mut system| {
            system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            system.cpus().len()
        });
        let physical = sysinfo::System::physical_core_count().unwrap_or(allowed).max(1);
        Self { physical, logical: logical.max(physical), allowed }
    }

    fn threads_per_rank(&self, ranks: usize) -> usize {
        (self.physical / ranks).clamp(1, self.allowed)
    }

    /// Open MPI binds each of a few ranks to one core, unless it is told not to.
    fn binding_warning(&self, ranks: usize) -> Option<String> {
        let share = self.physical / ranks;
        (share > 1 && self.allowed <= self.logical / self.physical).then(|| {
            format!(
                "each rank is bound to one core, so the run uses {ranks} of this machine's {}. Start more ranks, \
                 or give `mpirun --bind-to none` or `srun --cpus-per-task {share}`; --threads silences this",
                self.physical
            )
        })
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
    /// Where the hardware is not used as its owner may expect.
    pub warnings: Vec<String>,
}

impl Choice {
    /// For the cells and the CPU threads of all ranks.
    pub fn new(
        problem: &Problem,
        cells: usize,
        threads: usize,
        state_bounds: &StateBounds,
        options: &Options,
    ) -> Result<Self> {
        let too_narrow = state_bounds.why_not(Precision::F32);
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

        let cell_nodes: usize = problem.grid.cell_nodes(problem.degree).iter().product();
        let nodes_per_thread = cells as f64 * cell_nodes as f64 / threads as f64;
        let (backend, backend_reason) = choose_backend(options, nodes_per_thread, least, || {
            gpu::adapters().iter().any(Adapter::is_hardware)
        });
        require!(
            backend == Backend::Gpu || options.adapters.is_empty(),
            "--adapter chooses a GPU, but the back end is {backend}"
        );
        let (precision, precision_reason) = needed.unwrap_or_else(|| match backend {
            Backend::Gpu => (Precision::F32, "the default on a GPU, where it is fastest".into()),
            _ => (Precision::F64, "the default on the CPU".into()),
        });
        let adapters = if backend == Backend::Gpu {
            choose_adapters(options, precision, &precision_reason)?
        } else {
            Vec::new()
        };
        let instruction_set = match backend {
            Backend::Cpu => {
                options.instruction_set.map_or_else(InstructionSet::preferred, Ok).map_err(Error::Input)?
            }
            _ => InstructionSet::SCALAR,
        };
        let warnings = match backend {
            Backend::Gpu => {
                let advice = gpu::missing_driver_advice();
                gpu::visibility().warnings.iter().cloned().chain(advice.map(String::from)).collect()
            }
            _ if options.cluster.size > 1 && options.threads.is_none() => {
                Vec::from_iter(Cores::of_machine().binding_warning(options.cluster.local_size))
            }
            _ => Vec::new(),
        };
        Ok(Self { backend, backend_reason, precision, precision_reason, adapters, instruction_set, warnings })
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

/// To ask whether the machine `has_gpu` loads the drivers, which is slow.
fn choose_backend(
    options: &Options,
    nodes_per_thread: f64,
    precision: Precision,
    has_gpu: impl FnOnce() -> bool,
) -> (Backend, String) {
    if let Some(backend) = options.backend {
        return (backend, "as asked".into());
    }
    if !options.adapters.is_empty() {
        return (Backend::Gpu, "an adapter was named".into());
    }
    if nodes_per_thread < FEWEST_GPU_NODES {
        return (Backend::Cpu, "the grid is too small to gain from a GPU".into());
    }
    if !has_gpu() {
        let advice = gpu::missing_driver_advice().map_or(String::new(), |advice| format!("; {advice}"));
        (Backend::Cpu, format!("there is no hardware GPU{advice}"))
    } else if precision == Precision::F64 {
        (
            Backend::Cpu,
            "most GPUs run f64 more slowly than a few cores; --backend gpu suits one that does not".into(),
        )
    } else {
        (Backend::Gpu, "there is a hardware GPU".into())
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
        let best =
            all.iter().find(|adapter| adapter.supports(precision)).or(all.first()).ok_or_else(|| {
                let hidden = gpu::visibility().hidden.first().map(String::as_str);
                let cause = hidden.or(gpu::missing_driver_advice()).unwrap_or("install your GPU's driver");
                Error::Input(format!(
                    "there is no Vulkan, Metal or DX12 adapter; {cause}. --backend cpu needs none"
                ))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_takes_a_gpu_unless_the_grid_is_tiny_or_the_run_needs_f64() {
        let auto =
            |nodes, precision, has_gpu| choose_backend(&Options::default(), nodes, precision, || has_gpu);
        assert_eq!(auto(1e6, Precision::F32, true).0, Backend::Gpu);
        for ((backend, reason), wanted) in [
            (auto(1e6, Precision::F64, true), "most GPUs run f64 more slowly"),
            (auto(1e6, Precision::F32, false), "there is no hardware GPU"),
            (choose_backend(&Options::default(), 600.0, Precision::F32, || unreachable!()), "too small"),
        ] {
            assert!(backend == Backend::Cpu && reason.contains(wanted), "{reason}");
        }
        let asked = Options { backend: Some(Backend::Gpu), ..Options::default() };
        assert_eq!(choose_backend(&asked, 600.0, Precision::F64, || false).0, Backend::Gpu);
    }

    #[test]
    fn ranks_share_the_cores_and_say_when_they_are_bound_to_one() {
        let machine = |allowed| Cores { physical: 16, logical: 32, allowed };
        assert_eq!((machine(32).threads_per_rank(2), machine(32).binding_warning(2)), (8, None));
        assert_eq!((machine(16).threads_per_rank(4), machine(16).binding_warning(4)), (4, None));
        assert_eq!((machine(2).threads_per_rank(16), machine(2).binding_warning(16)), (1, None));
        assert_eq!(machine(32).threads_per_rank(40), 1);
        for allowed in [1, 2] {
            let warning = machine(allowed).binding_warning(2).unwrap();
            assert!(warning.contains("uses 2 of this machine's 16") && warning.contains("--bind-to none"));
        }
    }
}
