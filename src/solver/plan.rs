//! Everything that is settled before the state is allocated: who owns which rows, and the memory needed.

use super::choice::{Backend, Choice, Options};
use super::memory::require_memory;
use super::sampling::Sampler;
use super::survey::Survey;
use crate::backend::{self, Setup, Share};
use crate::cluster::Cluster;
use crate::error::require;
use crate::gpu::{Device, GpuBackend, Layout};
use crate::physics::Precision;
use crate::problem::{Problem, format_bytes};
use crate::{Error, Result, cpu};

/// A thread's slab has at least this many rows, if the grid has, so that halos stay a small part of it.
const LEAST_ROWS_PER_THREAD: usize = 4;

pub struct Plan {
    pub problem: Problem,
    pub options: Options,
    pub sampler: Sampler,
    pub survey: Survey,
    pub choice: Choice,
    pub setup: Setup,
    /// This rank's rows, by back end.
    pub shares: Vec<Share>,
    pub pool: rayon::ThreadPool,
}

/// The ranks below and above this one.
pub fn neighbour_ranks(setup: &Setup, cluster: &Cluster) -> [Option<usize>; 2] {
    let (rank, size, wraps) = (cluster.rank, cluster.size, setup.is_periodic(1) && cluster.size > 1);
    [
        (rank > 0 || wraps).then_some((rank + size - 1) % size),
        (rank + 1 < size || wraps).then_some((rank + 1) % size),
    ]
}

impl Plan {
    /// `survey` is given when a run resumes, and its initial data is no longer needed.
    pub fn new(problem: &Problem, options: &Options, survey: Option<Survey>) -> Result<Self> {
        let cluster = &options.cluster;
        problem.validate()?;
        require!(problem.grid.dimensions() < 3, "cells: the solver has no third axis yet");
        let rows = problem.grid.layers();
        require!(
            cluster.size <= rows,
            "cells: {} ranks cannot share {rows} row(s) of cells; the grid is cut along y",
            cluster.size
        );
        let own_rows = cluster.own_rows(rows);
        let own_share = own_rows.len() as f64 / rows as f64;
        let pool = cluster.agree(options.thread_count().and_then(|threads| {
            // Before any state is looked at: the least that the cheapest choice could need.
            let precision = options.precision.or(problem.precision).unwrap_or(Precision::F32);
            let may_be_discrete = matches!(options.backend, None | Some(Backend::Gpu))
                && crate::gpu::adapters().iter().any(|adapter| !adapter.shares_host_memory());
            let copies = if may_be_discrete { 1.0 } else { 3.0 };
            require_memory(problem, copies * own_share * problem.state_bytes(precision), cluster)?;
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            pool.map_err(|error| Error::Run(format!("cannot start {threads} threads: {error}")))
        }))?;

        let sampler = Sampler::new(problem);
        let survey =
            survey.map_or_else(|| Survey::new(problem, &sampler, own_rows.clone(), &pool, cluster), Ok)?;
        let choice = cluster.agree(Choice::new(problem, &survey, options))?;
        choice.require_same_on_all_ranks(cluster)?;
        let setup = Setup::new(problem, choice.precision, survey.baseline());

        let share =
            Share { rows: own_rows, remote: neighbour_ranks(&setup, cluster).map(|rank| rank.is_some()) };
        let shares = match choice.adapters.len() {
            0 => share.slabs(|rows| pool.current_num_threads().min(rows / LEAST_ROWS_PER_THREAD)),
            1 => vec![share],
            gpus => {
                require!(
                    gpus <= rows,
                    "cells: {gpus} GPUs cannot share {rows} row(s) of cells; the grid is cut along y"
                );
                share.slabs(|_| gpus)
            }
        };
        let plan = Self {
            problem: problem.clone(),
            options: options.clone(),
            sampler,
            survey,
            choice,
            setup,
            shares,
            pool,
        };
        cluster.agree(plan.working_bytes().and_then(|working| {
            let on_host = plan.choice.adapters.iter().all(|adapter| adapter.shares_host_memory());
            require_memory(problem, plan.output_bytes() + if on_host { working } else { 0.0 }, cluster)
        }))?;
        Ok(plan)
    }

    /// The memory that this rank's back ends take, on its GPUs or on the host.
    pub fn working_bytes(&self) -> Result<f64> {
        let mut bytes = 0.0;
        for (index, share) in self.shares.iter().enumerate() {
            bytes += match self.choice.adapters.get(index) {
                Some(adapter) => {
                    let limits = self.options.limits.clone().unwrap_or_else(|| adapter.limits());
                    let (_, slabs) = GpuBackend::plan(&self.setup, share.rows.clone(), &limits)?;
                    slabs.iter().map(|slab| Layout::new(&self.setup).slab_bytes(slab.rows.len()) as f64).sum()
                }
                None => self.choice.instruction_set.slab_bytes(&self.setup, share.rows.len()),
            };
        }
        Ok(bytes)
    }

    /// The host's copy of the state while output is written. Several ranks stream theirs instead.
    pub fn output_bytes(&self) -> f64 {
        if self.options.cluster.size == 1 {
            self.problem.state_bytes(self.choice.precision).min(crate::problem::COPIED_BYTES)
        } else {
            0.0
        }
    }

    pub fn open_devices(&self) -> Result<Vec<Device>> {
        let open = |adapter: &&_| {
            Device::open(adapter, self.choice.precision, self.options.timed, self.options.limits.clone())
        };
        self.choice.adapters.iter().map(open).collect()
    }

    /// One back end for each share.
    pub fn open_backends(&self, devices: &[Device]) -> Result<Vec<Box<dyn backend::Backend>>> {
        super::sampling::map_rows(&self.pool, 0..self.shares.len(), &|index| {
            let rows = self.shares[index].rows.clone();
            match devices.get(index) {
                Some(device) => {
                    Ok(Box::new(GpuBackend::new(device, &self.setup, rows, self.options.timed)?) as _)
                }
                None => cpu::open(&self.setup, rows, self.choice.instruction_set).ok_or_else(|| {
                    Error::Run(format!(
                        "out of memory: the run needs {}",
                        format_bytes(self.working_bytes().unwrap_or(0.0))
                    ))
                }),
            }
        })
    }
}
