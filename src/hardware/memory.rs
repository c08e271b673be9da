//! Refuses a run that the host cannot hold, rather than let the system kill it later.

use fluxrope_kernels::cpu::ask_for_huge_pages;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::{Backend, Options};
use crate::Result;
use crate::cluster::Cluster;
use crate::error::require;
use crate::problem::{Precision, Problem, format_bytes};

/// Room for a copy of a state, unless there is none.
pub fn zeroed_bytes(length: usize) -> Option<Vec<u8>> {
    let mut bytes = bytemuck::try_zeroed_vec::<u8>(length).ok()?;
    // To touch each ordinary page for the first time takes longer than to fill it.
    ask_for_huge_pages(&mut bytes);
    Some(bytes)
}

/// The bytes that the ranks on this machine may take together.
struct Allowance {
    /// Zero if it is not known.
    installed: u64,
    /// The limit of this process's control group, as Slurm, systemd or a container sets it.
    group: Option<u64>,
}

impl Allowance {
    fn of_process() -> Option<Self> {
        let mut system = System::new().ok()?;
        system.refresh_memory();
        let own = sysinfo::get_current_pid().ok().and_then(|pid| {
            let only_this = ProcessesToUpdate::Some(&[pid]);
            system.refresh_processes_specifics(
                only_this,
                false,
                ProcessRefreshKind::nothing().without_tasks(),
            );
            system.process(pid)?.cgroup_limits()
        });
        let group = own.or_else(|| system.cgroup_limits()).map(|limits| limits.total_memory);
        Some(Self { installed: system.total_memory(), group })
    }

    /// The tighter of the two, and the words for it.
    fn limit(&self) -> (u64, &'static str) {
        match self.group {
            Some(limit) if limit < self.installed => (limit, "this job or container is limited to"),
            _ => (self.installed, "this machine has"),
        }
    }

    fn require(&self, problem: &Problem, needed: f64) -> Result<()> {
        let (bytes, holder) = self.limit();
        require!(
            bytes == 0 || needed <= bytes as f64,
            "cells: {} at degree {} needs at least {} of memory, and {holder} {}",
            problem.grid,
            problem.degree,
            format_bytes(needed),
            format_bytes(bytes as f64)
        );
        Ok(())
    }
}

/// `host_bytes_per_rank` includes the buffers of a GPU that shares the host's memory.
pub fn require_memory(problem: &Problem, host_bytes_per_rank: f64, cluster: &Cluster) -> Result<()> {
    /// Less than the program itself takes, and not worth the time of asking.
    const TRIFLE: f64 = (1 << 24) as f64;
    let needed = host_bytes_per_rank * cluster.local_size as f64;
    let allowance = (needed > TRIFLE).then(Allowance::of_process).flatten();
    allowance.map_or(Ok(()), |allowance| allowance.require(problem, needed))
}

/// Before any state is looked at: the least that the cheapest choice of hardware could need.
pub fn require_least_memory(problem: &Problem, options: &Options) -> Result<()> {
    let (precision, cluster) =
        (options.precision.or(problem.precision).unwrap_or(Precision::F32), &options.cluster);
    let require_copies = |copies: f64| {
        require_memory(problem, copies * problem.state_bytes(precision) / cluster.size as f64, cluster)
    };
    // Asking for the adapters loads the drivers, which is slow.
    require_copies(2.0).or_else(|error| {
        let may_be_discrete = matches!(options.backend, None | Some(Backend::Gpu))
            && crate::gpu::adapters().iter().any(|adapter| !adapter.shares_host_memory());
        if may_be_discrete { require_copies(0.1) } else { Err(error) }
    })
}

/// What one rank's mesh may grow to take of the host's memory, if that is known. The rest is for output and the system.
pub(super) fn mesh_allowance(cluster: &Cluster) -> Option<f64> {
    const SHARE: f64 = 0.7;
    let bytes = Allowance::of_process()?.limit().0;
    (bytes > 0).then(|| SHARE * bytes as f64 / cluster.local_size as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::no_state;
    use crate::{Axis, Grid};

    const GIB: u64 = 1 << 30;

    fn problem() -> Problem {
        Problem::new(Grid::new(&[Axis::new(0.0, 1.0, 8)]).unwrap(), 1.0, no_state)
    }

    #[test]
    fn the_tighter_of_the_machine_and_the_job_decides() {
        let refusal = |installed, group, needed: u64| {
            let result = Allowance { installed, group }.require(&problem(), needed as f64);
            result.err().map(|error| error.to_string())
        };
        assert_eq!(refusal(64 * GIB, Some(4 * GIB), 4 * GIB), None);
        assert_eq!(refusal(0, None, 4 * GIB), None);
        let by_job = refusal(64 * GIB, Some(4 * GIB), 5 * GIB).unwrap();
        assert!(by_job.ends_with("5.0 GiB of memory, and this job or container is limited to 4.0 GiB"));
        for group in [None, Some(u64::MAX)] {
            assert!(refusal(64 * GIB, group, 65 * GIB).unwrap().ends_with("this machine has 64.0 GiB"));
        }
    }

    #[test]
    fn the_ranks_on_a_machine_count_together() {
        let (bytes, crowd) = ((GIB / 16) as f64, 1 << 30);
        assert!(require_memory(&problem(), bytes, &Cluster::default()).is_ok());
        let cluster = Cluster { size: crowd, local_size: crowd, ..Cluster::default() };
        assert!(require_memory(&problem(), bytes, &cluster).is_err());
    }
}
