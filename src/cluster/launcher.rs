//! What started this process, as its environment tells.

use std::path::Path;

use serde::Serialize;

use super::Cluster;
use crate::Result;
use crate::error::require;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Launch {
    /// `mpirun`, whose processes are meant to share one run.
    Ranks(usize),
    /// `srun`, whose processes may share one run, or each have their own.
    Tasks(usize),
}

impl Launch {
    pub fn detect() -> Option<Self> {
        Self::from_counts(|name| std::env::var(name).ok()?.parse().ok())
    }

    fn from_counts(count: impl Fn(&str) -> Option<usize>) -> Option<Self> {
        let tasks = count("SLURM_STEP_NUM_TASKS");
        // At many sites `srun` sets PMI_SIZE for every step, whether it uses MPI or not.
        let ranks = (count("OMPI_COMM_WORLD_SIZE").or_else(|| count("MV2_COMM_WORLD_SIZE")))
            .or_else(|| count("PMI_SIZE").filter(|&size| Some(size) != tasks));
        ranks.map(Self::Ranks).or(tasks.map(Self::Tasks))
    }

    /// The ranks that MPI must find.
    pub fn promised_ranks(self) -> usize {
        match self {
            Self::Ranks(ranks) => ranks,
            Self::Tasks(_) => 1,
        }
    }
}

impl Cluster {
    /// For a process that runs alone though others were started with it.
    pub fn launch_warning(&self) -> Option<String> {
        let Some(Launch::Tasks(tasks @ 2..)) = Launch::detect().filter(|_| self.size == 1) else {
            return None;
        };
        let remedy =
            if cfg!(feature = "mpi") { "give srun its --mpi option" } else { "build with --features mpi" };
        Some(format!(
            "this is one of {tasks} Slurm tasks, and each runs a whole problem, which needs a folder of its own; \
             to share one run among them, {remedy}"
        ))
    }

    /// The tasks of a parameter scan must not be joined into one run.
    pub fn require_one_run(&self, folder: &Path, settings: &impl Serialize) -> Result<()> {
        if self.size == 1 {
            return Ok(());
        }
        let all = self.gather(serde_json::json!([folder.to_string_lossy(), settings]));
        let other = all.iter().position(|run| *run != all[0]).unwrap_or(0);
        require!(
            other == 0,
            "ranks 0 and {other} were given different configs or folders, but the ranks share one run; \
             start separate runs separately, or with a build without MPI"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Launch;

    #[test]
    fn only_mpirun_promises_ranks() {
        let launch = |variables: &[(&str, usize)]| {
            Launch::from_counts(|name| {
                variables.iter().find(|(set, _)| *set == name).map(|(_, count)| *count)
            })
        };
        let tasks = ("SLURM_STEP_NUM_TASKS", 2);
        assert_eq!(launch(&[]), None);
        assert_eq!(launch(&[tasks]), Some(Launch::Tasks(2)));
        assert_eq!(launch(&[tasks, ("PMI_SIZE", 2)]), Some(Launch::Tasks(2)));
        // Within a job, `mpirun` starts one task on each machine, and its ranks from there.
        assert_eq!(launch(&[tasks, ("PMI_SIZE", 8)]), Some(Launch::Ranks(8)));
        assert_eq!(launch(&[tasks, ("OMPI_COMM_WORLD_SIZE", 2)]), Some(Launch::Ranks(2)));
    }
}
