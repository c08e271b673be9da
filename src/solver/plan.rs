//! Everything that is settled before the state is allocated: the first mesh, the hardware, and the kernels' set-up.

use std::sync::Arc;

use fluxrope_kernels::cpu::Pool;
use fluxrope_kernels::pass::Pass;
use fluxrope_kernels::region::Region;
use fluxrope_kernels::setup::Setup;

use super::carryover::Carryover;
use super::first_mesh::refine_first_mesh;
use super::schedule::{Copies, Tableau, passes};
use super::setup::{setup, target};
use crate::cluster::Cluster;
use crate::hardware::{Allocation, Choice, Options, boxes, require_least_memory, require_memory};
use crate::mesh::{Mesh, Partition, Patch, SidePatches, Tiling};
use crate::problem::{COPIED_BYTES, Problem, StateFunction};
use crate::sampling::Sampler;
use crate::sampling::far_field::FarField;
use crate::sampling::medium::Medium;
use crate::sampling::side_formulas::{SideFormulas, side_formulas};
use crate::sampling::state_bounds::StateBounds;
use crate::sampling::ties::tied_scalars;
use crate::{Error, Result};

/// What a checkpoint has in place of the initial state.
pub struct Saved {
    pub state_bounds: StateBounds,
    /// Of a refined run.
    pub mesh: Option<Arc<Mesh>>,
}

/// What is known of a problem on a mesh, whatever it is run on.
#[derive(Clone)]
pub(super) struct Findings {
    pub mesh: Arc<Mesh>,
    pub state_bounds: StateBounds,
    pub medium: Medium,
    pub carryover: Carryover,
    pub initial: Option<StateFunction>,
}

pub struct Plan {
    pub problem: Problem,
    pub options: Options,
    pub state_bounds: StateBounds,
    pub choice: Choice,
    pub setup: Arc<Setup>,
    pub pool: Arc<Pool>,
    /// If a GPU can fill the tables of the sides that vary in time.
    pub side_formulas: Option<SideFormulas>,
    pub(super) sampler: Sampler,
    /// In [some cells](Self::known_cells), until the run has started.
    pub(super) initial: Option<StateFunction>,
    pub(super) carryover: Carryover,
    pub(super) integrand_units: Vec<f64>,
    pub(super) passes: Vec<Pass>,
    /// These four follow the mesh as it changes.
    pub(super) partition: Partition,
    pub(super) sides: SidePatches,
    pub(super) medium: Medium,
    pub(super) finest_level: usize,
    /// The most blocks in a part, and that the memory holds.
    pub(super) part_blocks: usize,
    pub(super) memory_blocks: usize,
    /// Whether a budget has ever kept the mesh from being as fine as it should.
    pub(super) is_held_back: bool,
}

/// The boxes in which the ranks know a given state, and those ranks. A tree's blocks move from rank to rank, so there
/// each knows all of it, as if it were alone.
fn known_boxes(mesh: &Mesh, cluster: Cluster) -> (Vec<Region>, Cluster) {
    if mesh.is_tree() {
        return (vec![Region::whole(mesh.root.cells)], Cluster::default());
    }
    ((0..cluster.size).map(|rank| mesh.hull(cluster.share(rank, mesh.leaves().len()))).collect(), cluster)
}

/// A rank's share of the work of looking at a given state.
pub(super) fn own_patches(sampler: &Sampler, mesh: &Mesh, cluster: &Cluster) -> Vec<Patch> {
    sampler.patches(mesh, cluster.share(cluster.rank, mesh.leaves().len()))
}

impl Findings {
    fn new(problem: &Problem, saved: Option<Saved>, pool: &Pool, cluster: &Cluster) -> Result<Self> {
        let mesh = match (saved.as_ref().and_then(|saved| saved.mesh.clone()), problem.refining()) {
            (Some(mesh), _) => mesh,
            (None, Some(refinement)) => Mesh::tree(problem.root(), refinement.extent(&problem.grid)).into(),
            (None, None) => {
                let by_rank = boxes(problem, cluster.size, "ranks")?;
                Mesh::uniform(problem.root(), Tiling::Boxes, [by_rank, [1; 3]]).into()
            }
        };
        let (mut carryover, mut initial) = (Carryover::default(), None);
        let state_bounds = match saved {
            Some(saved) => saved.state_bounds,
            None => {
                let (sampler, sides) = (Sampler::new(problem), mesh.side_patches());
                let state_bounds;
                let (boxes, knowers) = known_boxes(&mesh, *cluster);
                let known = boxes[knowers.rank];
                let initial = &*initial.insert(cluster.agree((problem.initial)(&problem.grid, known))?);
                let own = own_patches(&sampler, &mesh, cluster);
                (state_bounds, carryover.scalar_ranges) =
                    StateBounds::new(problem, &sampler, (initial, &own), &sides, pool, cluster)?;
                carryover.tied_scalars =
                    tied_scalars(problem, &sampler, (initial, &known), &sides, &knowers)?;
                carryover.far_field =
                    FarField::new(problem, &sampler, &state_bounds.units(), (initial, &boxes), &knowers);
                state_bounds
            }
        };
        Ok(Self {
            medium: Medium::new(problem, &mesh, pool, cluster)?,
            mesh,
            state_bounds,
            carryover,
            initial,
        })
    }
}

impl Plan {
    /// All ranks call this together.
    pub fn new(problem: &Problem, options: &Options, saved: Option<Saved>) -> Result<Self> {
        let cluster = &options.cluster;
        problem.validate()?;
        let pool = Arc::new(cluster.agree(options.thread_count().and_then(|threads| {
            require_least_memory(problem, options)?;
            Pool::new(threads).map_err(|error| Error::Run(format!("cannot start {threads} threads: {error}")))
        }))?);
        let findings = Findings::new(problem, saved, &pool, cluster)?;
        let plan = match findings.mesh.is_tree() && findings.initial.is_some() {
            true => refine_first_mesh(problem, options, &pool, findings)?,
            false => Self::settle(problem, options, &pool, findings)?,
        };
        let working = if plan.allocation().is_on_host() { plan.working_bytes() } else { 0.0 };
        cluster.agree(require_memory(problem, plan.output_bytes() + working, cluster))?;
        Ok(plan)
    }

    /// Chooses the hardware, and shares the mesh out on it.
    pub(super) fn settle(
        problem: &Problem,
        options: &Options,
        pool: &Arc<Pool>,
        findings: Findings,
    ) -> Result<Self> {
        let (cluster, Findings { mut mesh, state_bounds, medium, carryover, initial }) =
            (&options.cluster, findings);
        // All ranks must choose alike.
        let threads = cluster.gather(pool.threads()).into_iter().sum();
        let choice =
            cluster.agree(Choice::new(problem, mesh.cell_count(), threads, &state_bounds, options))?;
        choice.require_same_on_all_ranks(cluster)?;
        let (setup, integrand_units) = setup(problem, &state_bounds, &medium, choice.precision)?;
        let (passes, setup) =
            (passes(&setup, &Tableau::of(problem.scheme.integrator_in_force())), setup.into());
        let copies = Copies::needed(choice.adapters.is_empty(), &passes);
        let allocation =
            Allocation { options, choice: &choice, setup: &setup, pool, passes: &passes, copies };
        let [mut part_blocks, mut memory_blocks] = [usize::MAX; 2];
        if mesh.is_tree() {
            [part_blocks, memory_blocks] = allocation.capacity(mesh.extent())?;
        } else {
            mesh = allocation.uniform_mesh(problem)?.into();
        }
        Ok(Self {
            problem: problem.clone(),
            options: options.clone(),
            sampler: Sampler::new(problem),
            sides: mesh.side_patches(),
            finest_level: mesh.finest_level(),
            partition: allocation.partition(mesh, part_blocks),
            pool: pool.clone(),
            is_held_back: false,
            side_formulas: side_formulas(
                problem,
                &state_bounds.units(),
                &target(problem, &state_bounds, choice.precision),
            ),
            setup,
            state_bounds,
            choice,
            initial,
            carryover,
            medium,
            integrand_units,
            passes,
            part_blocks,
            memory_blocks,
        })
    }

    pub fn mesh(&self) -> &Arc<Mesh> {
        &self.partition.mesh
    }

    /// The mesh of a refined run.
    pub fn tree(&self) -> Option<&Arc<Mesh>> {
        Some(self.mesh()).filter(|mesh| mesh.is_tree())
    }

    pub fn tableau(&self) -> Tableau {
        Tableau::of(self.problem.scheme.integrator_in_force())
    }

    /// Nodes advanced through one stage, as a cell goes through a step.
    pub fn node_stages_per_cell(&self) -> f64 {
        (self.setup.cell_nodes() * self.tableau().stages.len()) as f64
    }

    /// The root cells in which this rank knows a given state, and the ranks that know the rest.
    pub(super) fn known_cells(&self) -> (Region, Cluster) {
        let (boxes, knowers) = known_boxes(self.mesh(), self.options.cluster);
        (boxes[knowers.rank], knowers)
    }

    /// The blocks that this rank's back ends hold.
    pub(super) fn held_blocks(&self) -> std::ops::Range<usize> {
        let holders = self.allocation().own_holders();
        let [first, last] = [holders.start, holders.end - 1].map(|holder| self.partition.blocks_of(holder));
        first.start..last.end
    }

    pub(super) fn held_patches(&self) -> Vec<Patch> {
        self.sampler.patches(self.mesh(), self.held_blocks())
    }

    pub(super) fn works_in_place(&self) -> bool {
        self.choice.adapters.is_empty()
    }

    pub(super) fn allocation(&self) -> Allocation<'_> {
        let Self { options, choice, setup, pool, passes, .. } = self;
        Allocation {
            options,
            choice,
            setup,
            pool,
            passes,
            copies: Copies::needed(self.works_in_place(), passes),
        }
    }

    /// The threads that the CPU back end has work for.
    pub fn busy_threads(&self) -> usize {
        self.allocation().busy_threads(&self.partition)
    }

    /// The memory that this rank's back ends take, on its GPUs or on the host.
    pub fn working_bytes(&self) -> f64 {
        self.allocation().bytes(&self.partition)
    }

    /// The bytes in one copy of the whole state.
    pub fn state_bytes(&self) -> f64 {
        self.mesh().cell_count() as f64 * self.problem.cell_bytes(self.choice.precision) as f64
    }

    /// The host's copy of a small state while output is written. Larger ones, and those of several ranks, stream.
    pub fn output_bytes(&self) -> f64 {
        if self.options.cluster.size == 1 { self.state_bytes().min(COPIED_BYTES) } else { 0.0 }
    }
}
