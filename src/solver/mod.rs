//! The one time loop, and all that it needs to know of a problem.

mod accuracy;
mod carryover;
mod diagnostics;
mod domain;
mod driving;
mod first_mesh;
mod following;
mod plan;
mod regrid;
mod schedule;
mod setup;
mod shear;
mod sides;
mod state;
mod step;
#[cfg(test)]
mod tests;
mod time_step;
mod warnings;

use std::collections::BTreeSet;

use fluxrope_kernels::backend::Cost;
use fluxrope_kernels::pass::Step;
use serde::{Deserialize, Serialize};

pub use accuracy::{Difference, Norms, error_norms, scaled_differences};
pub use diagnostics::Diagnostics;
pub use plan::{Plan, Saved};
pub use state::{Encoding, HostRows};
#[cfg(test)]
pub use {schedule::Tableau, time_step::DIFFUSION_RADIUS};

use crate::Result;
use crate::error::require;
use crate::gpu::Device;
use crate::hardware::{Backend, Options};
use crate::physics::Precision;
use crate::problem::Problem;
use crate::sampling::sides::Survey;
use crate::snapshot::Snapshot;
use carryover::Carryover;
use domain::Domain;
use following::Following;
use shear::Sliding;
use sides::Sides;
use time_step::Pace;

/// How far a run has come. A checkpoint keeps this beside the state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub time: f64,
    pub steps: u64,
    pub halvings: u64,
    /// The steps of the conservative scheme that fell back to the Godunov–Powell terms.
    #[serde(default)]
    pub powell_steps: u64,
    /// Whether the last step was one of those.
    #[serde(default)]
    pub took_powell: bool,
    /// The last step's length.
    pub dt: f64,
    /// The smallest values after any step so far.
    pub min_density: f64,
    pub min_pressure: f64,
    /// Wall-clock time in steps alone.
    pub step_seconds: f64,
    /// The cells of a refined run, summed over its steps.
    #[serde(default, skip_serializing_if = "is_zero")]
    refined_updates: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// A problem in motion, on the CPU or on GPUs. Warnings go to the [`log`] crate.
pub struct Solver {
    plan: Plan,
    domain: Domain,
    devices: Vec<Device>,
    following: Following,
    sliding: Option<Sliding>,
    /// `None` after a change of mesh.
    sides: Option<Sides>,
    survey: Survey,
    step: Step,
    progress: Progress,
    diagnostics: Diagnostics,
    further_totals: Vec<f64>,
    /// Of the state, and of the fixed states outside the sides.
    pace: Pace,
    fixed_pace: Pace,
    warnings: Vec<String>,
    /// The keys that have had a warning which is given only once.
    warned: BTreeSet<String>,
    /// Until it has warned that round-off spoils the pressure.
    watches_pressure: bool,
}

impl Solver {
    /// Checks the problem, chooses the hardware, and sets up the projected and limited initial state.
    pub fn new(problem: &Problem, options: &Options) -> Result<Self> {
        let plan = Plan::new(problem, options, None)?;
        if log::log_enabled!(log::Level::Warn) {
            plan.warnings(true).iter().for_each(|warning| log::warn!("{warning}"));
        }
        Self::start(plan)
    }

    pub(crate) fn start(mut plan: Plan) -> Result<Self> {
        let initial = plan.initial.take().expect("only a plan to resume has no initial state");
        plan.problem.drop_initial();
        let mut solver = Self::open(
            plan,
            Progress { min_density: f64::MAX, min_pressure: f64::MAX, ..Progress::default() },
        )?;
        solver.upload_function(&initial)?;
        solver.load(true)?;
        Ok(solver)
    }

    /// Continues from a state and a [carryover](Self::carryover) that a solver in `precision` has left.
    pub(crate) fn resume(
        mut plan: Plan,
        state: &Snapshot,
        precision: Precision,
        progress: Progress,
        carryover: &[u8],
    ) -> Result<Self> {
        plan.carryover = Carryover::from_bytes(carryover, &plan.problem)?;
        let mut solver = Self::open(plan, progress)?;
        solver.upload_snapshot(state)?;
        // A change of precision changes what counts as divergence-free and as safely positive.
        solver.load(precision != solver.precision())?;
        Ok(solver)
    }

    fn open(plan: Plan, progress: Progress) -> Result<Self> {
        let cluster = plan.options.cluster;
        let devices = cluster.agree(plan.allocation().open_devices())?;
        let mut solver = Self {
            domain: Domain::new(
                &plan,
                cluster.agree(plan.allocation().open_backends(
                    &devices,
                    &plan.partition,
                    plan.side_formulas.as_ref(),
                ))?,
            ),
            watches_pressure: plan.given_pressure_warning().is_none(),
            following: Following::new(
                &plan.problem,
                plan.choice.precision,
                plan.state_bounds.typical_state(),
                (plan.pool.clone(), cluster),
            )?,
            sliding: plan.problem.physics.shearing_box.map(|frame| Sliding::new(&plan.problem, frame)),
            sides: None,
            survey: Survey::new(&plan.setup),
            plan,
            devices,
            step: Step::default(),
            progress,
            diagnostics: Diagnostics::default(),
            further_totals: Vec::new(),
            pace: Pace::default(),
            fixed_pace: Pace::default(),
            warnings: Vec::new(),
            warned: BTreeSet::new(),
        };
        solver.following.set_levels(&solver.plan.sides, solver.plan.finest_level);
        solver.upload_medium(&solver.plan.held_patches())?;
        Ok(solver)
    }

    /// A forked process would wait for its parent's GPUs for good.
    fn require_own_devices(&self) -> Result<()> {
        if self.devices.is_empty() { Ok(()) } else { crate::gpu::require_own_drivers() }
    }

    /// What a checkpoint must keep beside the state and the progress.
    pub(crate) fn carryover(&self) -> Vec<u8> {
        self.plan.carryover.to_bytes()
    }

    /// The length of the next step, unless it is halved or cut short.
    pub fn time_step(&self) -> f64 {
        self.plan.time_step(self.pace.max(self.fixed_pace))
    }

    /// Takes one step toward the problem's end time, or none if it is there.
    ///
    /// After an error the solver still holds the last good state, unless its GPU was lost.
    pub fn step(&mut self) -> Result<()> {
        self.step_aloud(self.plan.problem.end_time)
    }

    /// Steps until exactly `time`, which may lie past the problem's end time.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        require!(
            time >= self.time() && time.is_finite(),
            "cannot advance from t = {:?} to t = {time:?}",
            self.time()
        );
        while self.time() < time {
            self.step_aloud(time)?;
        }
        Ok(())
    }

    fn step_aloud(&mut self, limit: f64) -> Result<()> {
        self.step_toward(limit)?;
        self.take_warnings().iter().for_each(|warning| log::warn!("{warning}"));
        Ok(())
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.progress.time
    }

    /// The steps taken.
    pub fn steps(&self) -> u64 {
        self.progress.steps
    }

    /// The times that a step was halved and started again.
    pub fn halvings(&self) -> u64 {
        self.progress.halvings
    }

    /// The steps that took the Godunov–Powell terms to stay positive, though the scheme is
    /// [conservative](crate::Divergence::Conservative). Each changes the mean field and the energy a little.
    pub fn powell_steps(&self) -> u64 {
        self.progress.powell_steps
    }

    /// The cells on each level of the mesh, from the root grid's to the finest that has any.
    pub fn cells_by_level(&self) -> Vec<usize> {
        self.plan.mesh().cells_by_level()
    }

    /// The cells of the mesh, summed over the steps taken.
    pub fn cell_updates(&self) -> u64 {
        let uniform = || self.plan.mesh().cell_count() as u64 * self.steps();
        self.plan.tree().map_or_else(uniform, |_| self.progress.refined_updates)
    }

    /// Totals and extremes at the current time.
    pub fn diagnostics(&self) -> &Diagnostics {
        &self.diagnostics
    }

    /// Each passive scalar's `∫ρc` at the current time.
    pub fn scalar_totals(&self) -> &[f64] {
        &self.further_totals[..self.plan.setup.scalars]
    }

    /// The problem's integrals at the current time.
    pub(crate) fn integrals(&self) -> &[f64] {
        &self.further_totals[self.plan.setup.scalars..][..self.plan.problem.integrals.len()]
    }

    /// The back end in use.
    pub fn backend(&self) -> Backend {
        self.plan.choice.backend
    }

    /// The precision in use.
    pub fn precision(&self) -> Precision {
        self.plan.choice.precision
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.progress
    }

    pub(crate) fn devices(&self) -> &[Device] {
        &self.devices
    }

    pub(crate) fn costs(&self) -> Vec<Cost> {
        self.domain.costs()
    }

    /// Nodes advanced through one stage per second of stepping. Halved attempts count as time, not as work.
    pub(crate) fn node_stages_per_second(&self) -> f64 {
        let node_stages = self.plan.node_stages_per_cell() * self.cell_updates() as f64;
        if self.steps() == 0 { 0.0 } else { node_stages / self.progress.step_seconds }
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("problem", &self.plan.problem).field("time", &self.time()).finish_non_exhaustive()
    }
}
