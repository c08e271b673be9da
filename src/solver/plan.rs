//! Everything that is settled before the state is allocated: who owns which cells, and the memory needed.

use std::sync::Arc;

use fluxrope_kernels::backend::Backend as Kernels;
use fluxrope_kernels::cpu::{Blocks, Open, Pool};
use fluxrope_kernels::pass::Pass;
use fluxrope_kernels::region::{Region, Triple, places};
use fluxrope_kernels::setup::Setup;

use super::choice::{Backend, Choice, Options};
use super::medium::Medium;
use super::memento::Memento;
use super::memory::require_memory;
use super::sampling::{Sampler, map_all};
use super::schedule::{Copies, Tableau, passes};
use super::setup::setup;
use super::sides::far_field;
use super::survey::Survey;
use super::ties::tied_scalars;
use crate::gpu::{Device, GpuBackend, Layout};
use crate::physics::Precision;
use crate::problem::{COPIED_BYTES, Problem, StateFunction, format_bytes};
use crate::{Error, Result};

/// The grid, cut into a box for each rank or for each GPU.
#[derive(Clone, Debug)]
pub struct Cut {
    pub counts: Triple,
    pub boxes: Vec<Region>,
}

impl Cut {
    fn new(problem: &Problem, parts: usize, sharers: &str) -> Result<Self> {
        let whole = problem.grid.region();
        let counts = whole.best_cut(parts).ok_or_else(|| {
            Error::Input(format!(
                "cells: {parts} {sharers} cannot share {} cells as a grid of boxes",
                problem.grid
            ))
        })?;
        Ok(Self { counts, boxes: places(counts).map(|place| whole.part(counts, place)).collect() })
    }
}

pub struct Plan {
    pub problem: Problem,
    pub options: Options,
    pub survey: Survey,
    pub choice: Choice,
    pub setup: Arc<Setup>,
    pub pool: Arc<Pool>,
    pub(super) sampler: Sampler,
    /// In this rank's cells, until the run has started.
    pub(super) initial: Option<StateFunction>,
    pub(super) memento: Memento,
    pub(super) medium: Medium,
    pub(super) integrand_units: Vec<f64>,
    pub(super) passes: Vec<Pass>,
    pub(super) cut: Cut,
}

impl Plan {
    /// `survey` is given when a run resumes, and its initial data is no longer needed.
    pub fn new(problem: &Problem, options: &Options, survey: Option<Survey>) -> Result<Self> {
        let cluster = &options.cluster;
        problem.validate()?;
        let by_rank = Cut::new(problem, cluster.size, "ranks")?;
        let own = by_rank.boxes[cluster.rank];
        let pool = cluster.agree(options.thread_count().and_then(|threads| {
            // Before any state is looked at: the least that the cheapest choice could need.
            let precision = options.precision.or(problem.precision).unwrap_or(Precision::F32);
            let require_copies = |copies: f64| {
                require_memory(
                    problem,
                    copies * problem.state_bytes(precision) / cluster.size as f64,
                    cluster,
                )
            };
            // Asking for the adapters loads the drivers, which is slow.
            require_copies(2.0).or_else(|error| {
                let may_be_discrete = matches!(options.backend, None | Some(Backend::Gpu))
                    && crate::gpu::adapters().iter().any(|adapter| !adapter.shares_host_memory());
                if may_be_discrete { require_copies(0.1) } else { Err(error) }
            })?;
            let pool = Pool::new(threads);
            pool.map_err(|error| Error::Run(format!("cannot start {threads} threads: {error}")))
        }))?;

        let (sampler, mut memento, mut initial) = (Sampler::new(problem), Memento::default(), None);
        let survey = match survey {
            Some(survey) => survey,
            None => {
                let initial = initial.insert(cluster.agree((problem.initial)(&problem.grid, own))?);
                let survey;
                (survey, memento.scalar_ranges) =
                    Survey::new(problem, &sampler, (initial, &own), &pool, cluster)?;
                memento.tied_scalars = tied_scalars(problem, &sampler, (initial, &own), cluster)?;
                memento.far_field =
                    far_field(problem, &sampler, &survey.units(), initial, &by_rank.boxes, cluster);
                survey
            }
        };
        let medium = Medium::new(problem, &sampler, &own, &pool, cluster)?;
        let choice = cluster.agree(Choice::new(problem, &survey, options))?;
        choice.require_same_on_all_ranks(cluster)?;
        let (setup, integrand_units) = setup(problem, &survey, &medium, choice.precision)?;
        let plan = Self {
            problem: problem.clone(),
            options: options.clone(),
            passes: passes(&setup, &Tableau::of(problem.scheme.integrator_in_force())),
            cut: if choice.adapters.len() > 1 {
                Cut::new(problem, choice.adapters.len(), "GPUs")?
            } else {
                by_rank
            },
            setup: setup.into(),
            pool: pool.into(),
            survey,
            choice,
            sampler,
            initial,
            memento,
            medium,
            integrand_units,
        };
        cluster.agree(plan.working_bytes().and_then(|working| {
            let on_host = plan.choice.adapters.iter().all(|adapter| adapter.shares_host_memory());
            require_memory(problem, plan.output_bytes() + if on_host { working } else { 0.0 }, cluster)
        }))?;
        Ok(plan)
    }

    pub fn tableau(&self) -> Tableau {
        Tableau::of(self.problem.scheme.integrator_in_force())
    }

    /// Nodes advanced through one stage, in a step.
    pub fn node_stages_per_step(&self) -> f64 {
        self.problem.grid.node_count(self.problem.degree) * self.tableau().stages.len() as f64
    }

    /// The places in the cut of this rank's boxes: one, or one for each of its GPUs.
    pub(super) fn own_boxes(&self) -> std::ops::Range<usize> {
        let cluster = self.options.cluster;
        if cluster.size > 1 { cluster.rank..cluster.rank + 1 } else { 0..self.cut.boxes.len() }
    }

    pub(super) fn own_cells(&self) -> Region {
        let cluster = self.options.cluster;
        if cluster.size > 1 { self.cut.boxes[cluster.rank] } else { self.problem.grid.region() }
    }

    pub(super) fn works_in_place(&self) -> bool {
        self.choice.adapters.is_empty()
    }

    fn copies(&self) -> usize {
        Copies::needed(self.works_in_place(), &self.passes)
    }

    fn on_cpu(&self) -> Open {
        let lanes = self.choice.instruction_set.lanes(self.setup.real_bytes);
        let blocks = match self.options.block_counts {
            Some(counts) => Blocks::with_counts(self.own_cells(), lanes, counts),
            None => Blocks::new(self.own_cells(), self.setup.cell_nodes(), lanes, self.pool.threads()),
        };
        Open { setup: self.setup.clone(), blocks, copies: self.copies(), pool: self.pool.clone() }
    }

    /// The threads that the CPU back end has work for.
    pub fn busy_threads(&self) -> usize {
        self.on_cpu().blocks.packs()
    }

    /// The memory that this rank's back ends take, on its GPUs or on the host.
    pub fn working_bytes(&self) -> Result<f64> {
        if self.choice.adapters.is_empty() {
            return Ok(self.on_cpu().bytes());
        }
        let on_device = |(cells, adapter): (&Region, &&crate::gpu::Adapter)| {
            let limits = self.options.limits.clone().unwrap_or_else(|| adapter.limits());
            Layout { setup: &self.setup }.device_bytes(cells, self.copies(), &limits)
        };
        self.cut.boxes[self.own_boxes()].iter().zip(&self.choice.adapters).map(on_device).sum()
    }

    /// The host's copy of a small state while output is written. Larger ones, and those of several ranks, stream.
    pub fn output_bytes(&self) -> f64 {
        if self.options.cluster.size == 1 {
            self.problem.state_bytes(self.choice.precision).min(COPIED_BYTES)
        } else {
            0.0
        }
    }

    pub(super) fn open_devices(&self) -> Result<Vec<Device>> {
        let open = |adapter: &&_| {
            Device::open(adapter, self.choice.precision, self.options.timed, self.options.limits.clone())
        };
        #[cfg(test)]
        let open = |adapter| open(adapter).map(|device| device.with_fault(self.options.planted));
        self.choice.adapters.iter().map(open).collect()
    }

    /// One back end for each of this rank's boxes.
    pub(super) fn open_backends(&self, devices: &[Device]) -> Result<Vec<Box<dyn Kernels>>> {
        if devices.is_empty() {
            let out_of_memory = || {
                Error::Run(format!("out of memory: the run needs {}", format_bytes(self.on_cpu().bytes())))
            };
            return Ok(vec![self.on_cpu().with(self.choice.instruction_set).ok_or_else(out_of_memory)?]);
        }
        let shares: Vec<_> = devices.iter().zip(&self.cut.boxes[self.own_boxes()]).collect();
        map_all(&self.pool, &shares, &|&(device, &cells)| {
            Ok(Box::new(GpuBackend::new(
                device,
                &self.setup,
                cells,
                (&self.passes, self.copies()),
                self.options.timed,
            )?) as _)
        })
    }
}
