//! The one time loop: the Runge–Kutta stages, the time step and its halving.

mod accuracy;
mod advice;
mod choice;
mod diagnostics;
mod domain;
mod driven;
mod memory;
mod monopoles;
mod plan;
mod preview;
mod sampling;
mod state;
mod survey;
#[cfg(test)]
mod tests;
mod units;

use std::time::Instant;

use serde::{Deserialize, Serialize};

pub use accuracy::{Norms, error_norms, scaled_differences};
pub use choice::{Backend, Options};
pub use diagnostics::Diagnostics;
pub use plan::Plan;
pub use state::{Encoding, HostRows};
pub use survey::Survey;

use crate::backend::{Measure, Pass, STAGES, Step};
use crate::error::require;
use crate::gpu::Device;
use crate::physics::Precision;
use crate::problem::{Point, Problem};
use crate::snapshot::Snapshot;
use crate::{Error, Result};
use diagnostics::{combine, is_sound};
use domain::Domain;

/// The positivity proof needs only a few halvings; this many mean that something else is wrong.
const MOST_HALVINGS: u32 = 40;

/// How far a run has come. A checkpoint keeps this beside the state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub time: f64,
    pub steps: u64,
    pub halvings: u64,
    /// The last step's length.
    pub dt: f64,
    /// The smallest values after any step so far.
    pub min_density: f64,
    pub min_pressure: f64,
    /// Wall-clock time in steps alone.
    pub step_seconds: f64,
}

/// A problem in motion, on the CPU or on GPUs.
pub struct Solver {
    plan: Plan,
    domain: Domain,
    devices: Vec<Device>,
    step: Step,
    progress: Progress,
    diagnostics: Diagnostics,
    /// The largest `Σ (|u_n| + c_f) h_min/h_n` over the nodes and fixed states, in internal units.
    rate: f64,
}

impl Solver {
    /// Checks the problem, chooses the hardware, and sets up the projected and limited initial state.
    /// Warnings go to the [`log`] crate.
    pub fn new(problem: &Problem, options: &Options) -> Result<Self> {
        let plan = Plan::new(problem, options, None)?;
        if log::log_enabled!(log::Level::Warn) {
            plan.warnings(true).iter().for_each(|warning| log::warn!("{warning}"));
        }
        Self::start(plan)
    }

    pub(crate) fn start(plan: Plan) -> Result<Self> {
        let progress = Progress {
            time: 0.0,
            steps: 0,
            halvings: 0,
            dt: 0.0,
            min_density: f64::MAX,
            min_pressure: f64::MAX,
            step_seconds: 0.0,
        };
        let mut solver = Self::open(plan, progress)?;
        solver.upload(&|plan, row| Ok(plan.sampler.initial_row(&plan.problem, row)))?;
        solver.plan.problem.drop_initial();
        solver.load(true)?;
        Ok(solver)
    }

    /// Continues from a state that a solver in `precision` has left.
    pub(crate) fn resume(
        plan: Plan,
        state: &Snapshot,
        precision: Precision,
        progress: Progress,
    ) -> Result<Self> {
        let mut solver = Self::open(plan, progress)?;
        solver.upload(&|_, row| state.layer_states(row))?;
        // A change of precision changes what counts as divergence-free and as safely positive.
        solver.load(precision != solver.precision())?;
        Ok(solver)
    }

    fn open(plan: Plan, progress: Progress) -> Result<Self> {
        let cluster = plan.options.cluster;
        let devices = cluster.agree(plan.open_devices())?;
        let domain = Domain::new(&plan, cluster.agree(plan.open_backends(&devices))?);
        Ok(Self {
            plan,
            domain,
            devices,
            step: Step::default(),
            progress,
            diagnostics: Diagnostics::default(),
            rate: 0.0,
        })
    }

    /// Makes uploaded rows the current state. With `tidy`, a stage of no length projects and limits them.
    fn load(&mut self, tidy: bool) -> Result<()> {
        self.set_fixed_states([self.time(); 2])?;
        self.run(&[Pass::Load, Pass::Measure]);
        if tidy {
            self.domain.accept();
            self.run(&[Pass::Update(0), Pass::Damp(0), Pass::Measure]);
        }
        self.domain.check()?;
        if let Some(place) = self.failure() {
            return Err(Error::Input(format!(
                "the state at t = {:?} is not positive and finite in {}, {place}",
                self.time(),
                self.precision()
            )));
        }
        self.accept();
        Ok(())
    }

    fn run(&mut self, passes: &[Pass]) {
        for &pass in passes {
            self.domain.run(&self.plan.pool, pass, &self.step);
        }
    }

    fn set_fixed_states(&mut self, times: [f64; 2]) -> Result<()> {
        let Plan { sampler, problem, survey, .. } = &self.plan;
        (self.step.fixed.iter_mut().zip(times))
            .try_for_each(|(tables, t)| sampler.fill_fixed(problem, &survey.units(), t, tables))
    }

    /// Where the measured state is inadmissible, if it is: the first cell of the earliest stage.
    fn failure(&self) -> Option<String> {
        let (records, grid) = (self.domain.records(), &self.plan.setup.grid);
        let failures = records
            .iter()
            .enumerate()
            .filter_map(|(row, record)| record.first_failure().map(|(stage, column)| (stage, row, column)));
        let Some((_, row, column)) = failures.min() else {
            return records
                .iter()
                .position(|record| !is_sound(record))
                .map(|row| format!("in row {row} of the cells"));
        };
        let centre = |n: usize, cell| grid.axes().get(n).map_or(0.0, |axis| axis.coordinate(cell, 0.0));
        let place =
            sampling::describe(grid, Point { x: centre(0, column), y: centre(1, row), z: 0.0, t: 0.0 });
        Some(format!("in cell {:?} ({place})", &[column, row][..grid.dimensions()]))
    }

    /// Makes the measured state the current one.
    fn accept(&mut self) {
        self.domain.accept();
        let setup = &self.plan.setup;
        self.diagnostics = Diagnostics::new(self.domain.records(), setup, &self.plan.survey.units());
        self.progress.min_density = self.progress.min_density.min(self.diagnostics.min_density);
        self.progress.min_pressure = self.progress.min_pressure.min(self.diagnostics.min_pressure);

        // An inflow sets the time step even before it is in the domain.
        let given = self.plan.largest_rate(self.step.fixed[0].iter().flatten().copied());
        self.rate = given.max(combine(self.domain.records())[Measure::Rate]);
    }

    /// The length of the next step, unless it is halved or cut short.
    pub fn time_step(&self) -> f64 {
        self.plan.time_step(self.rate)
    }

    /// Takes one step toward the problem's end time, or none if it is there.
    ///
    /// After an error the solver still holds the last good state, unless its GPU was lost.
    pub fn step(&mut self) -> Result<()> {
        self.step_toward(self.plan.problem.end_time)
    }

    /// Steps until exactly `time`, which may lie past the problem's end time.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        require!(
            time >= self.time() && time.is_finite(),
            "cannot advance from t = {:?} to t = {time:?}",
            self.time()
        );
        while self.time() < time {
            self.step_toward(time)?;
        }
        Ok(())
    }

    /// Takes one step that does not pass `limit`, halving it until every cell mean stays admissible.
    pub(crate) fn step_toward(&mut self, limit: f64) -> Result<()> {
        let (began, time) = (Instant::now(), self.time());
        if time >= limit {
            return Ok(());
        }
        let stopped = |cause: String| Error::Run(format!("the run cannot go on at t = {time:?}: {cause}"));
        let (mut dt, mut halvings) = (self.time_step().min(limit - time), 0);
        let mut cause = None;
        let reached = loop {
            let reached = if dt >= limit - time { limit } else { time + dt };
            if reached <= time || halvings > MOST_HALVINGS {
                return Err(stopped(cause.unwrap_or_else(|| format!("the time step has fallen to {dt:e}"))));
            }
            self.attempt(dt, reached).map_err(|error| stopped(error.to_string()))?;
            let Some(place) = self.failure() else { break reached };
            cause = Some(format!(
                "after {halvings} halvings of the time step, the density or pressure is still not positive and finite {place}"
            ));
            (dt, halvings) = (dt / 2.0, halvings + 1);
        };
        self.accept();
        let progress = &mut self.progress;
        (progress.time, progress.dt) = (reached, dt);
        progress.steps += 1;
        progress.halvings += u64::from(halvings);
        progress.step_seconds += began.elapsed().as_secs_f64();
        Ok(())
    }

    /// Runs the three stages of a step to time `reached`, and measures the result.
    fn attempt(&mut self, dt: f64, reached: f64) -> Result<()> {
        let Plan { setup, survey, .. } = &self.plan;
        let distance = dt * survey.units().speed;
        self.step.dt_over_h =
            [0, 1].map(|n| setup.grid.axes().get(n).map_or(0.0, |axis| distance / axis.spacing()));
        if setup.fixed_states_vary {
            self.set_fixed_states([reached, self.time() + dt / 2.0])?;
        }
        for stage in 0..STAGES.len() {
            self.run(&[Pass::Update(stage), Pass::Damp(stage)]);
        }
        self.run(&[Pass::Measure]);
        self.domain.check()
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

    /// Totals and extremes at the current time.
    pub fn diagnostics(&self) -> &Diagnostics {
        &self.diagnostics
    }

    /// The back end in use.
    pub fn backend(&self) -> Backend {
        self.plan.choice.backend
    }

    /// The precision in use.
    pub fn precision(&self) -> Precision {
        self.plan.choice.precision
    }

    /// The warnings that have arisen since this was last called.
    pub(crate) fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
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

    pub(crate) fn kernel_seconds(&self) -> Vec<(&'static str, f64)> {
        self.domain.kernel_seconds()
    }

    /// Nodes advanced through one stage per second of stepping. Halved attempts count as time, not as work.
    pub(crate) fn node_stages_per_second(&self) -> f64 {
        let node_stages = self.plan.setup.grid.node_count(self.plan.setup.degree)
            * (STAGES.len() as u64 * self.steps()) as f64;
        if self.steps() == 0 { 0.0 } else { node_stages / self.progress.step_seconds }
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("problem", &self.plan.problem).field("time", &self.time()).finish_non_exhaustive()
    }
}
