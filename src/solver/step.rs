//! One step: its passes in order, and its halving.

use std::time::Instant;

use fluxrope_kernels::pass::{MOMENTS, Pass};
use fluxrope_kernels::record::{Cause, Failure, Record};
use fluxrope_kernels::region::{Region, place_at};

use super::diagnostics::further_totals;
use super::driving::{kick, wander};
use super::following::Bound;
use super::time_step::Pace;
use super::warnings::{clock_warning, powell_warning};
use super::{Diagnostics, Plan, Solver};
use crate::physics::{COMPONENTS, DENSITY, ENERGY};
use crate::sampling::describe;
use crate::{Divergence, Error, Point, Result};

/// The positivity proof needs only a few halvings; this many mean that something else is wrong.
const MOST_HALVINGS: u32 = 40;
/// The proof needs the Godunov–Powell terms, so a step takes them once it has lost positivity this often.
/// Just after a step that needed them, once is enough.
const FAILURES_BEFORE_POWELL: u32 = 3;
/// In a run that has been halved this often, nodes share their viscous and Ohmic heat across faces. Very cold gas
/// needs that to stay positive; elsewhere it would only blur the heat.
const HALVINGS_BEFORE_SHARING: u64 = 3;
/// A node on three faces then keeps a quarter of its own.
const HEAT_SHARE: f64 = 0.25;
/// The limiter lets a node's velocity differ from its cell's by this many times the fastest signal of any cell.
const SPEED_LIMIT: f64 = 1.25;
/// Waves may speed up within a step. By more than this factor, the step was too long for them.
const MOST_SPEED_UP: f64 = 2.0;

/// `1/N_c`, by which the modal and uniform damping scale the jumps of each component:
///
/// ```text
/// s   = (ρ̄, √(ρ̄Ē) ×3, √Ē ×3, Ē),    dev_c = max |w_c − w̄_c|,    amp = max_c dev_c/s_c
/// N_c = max(dev_c, s_c × clamp(amp, 1024 ε, 1))
/// ```
///
/// With `dev_c` alone, a component that is constant but for truncation error would look like a shock.
fn inverse_norms(statistics: &Record, plan: &Plan) -> [f64; COMPONENTS] {
    let mean: [f64; COMPONENTS] =
        std::array::from_fn(|c| statistics.sums[c].value() / plan.problem.grid.node_count(0));
    let deviation: [f64; COMPONENTS] = std::array::from_fn(|c| {
        (statistics.maxima[c] - mean[c]).max(statistics.maxima[COMPONENTS + c] + mean[c])
    });
    // An isothermal gas at rest has no `E`.
    let energy = mean[ENERGY] + plan.setup.sound_speed.map_or(0.0, |speed| speed * speed * mean[DENSITY]);
    let (momentum, field) = (mean[DENSITY].sqrt() * energy.sqrt(), energy.sqrt());
    let scale = [mean[DENSITY], momentum, momentum, momentum, field, field, field, energy];
    let least = 1024.0 * plan.choice.precision.epsilon();
    let amplitude = (0..COMPONENTS).map(|c| deviation[c] / scale[c]).fold(least, f64::max).min(1.0);
    std::array::from_fn(|c| 1.0 / deviation[c].max(scale[c] * amplitude))
}

impl Solver {
    /// Makes an uploaded state the current one. With `projects`, it is first projected and limited.
    pub(super) fn load(&mut self, projects: bool) -> Result<()> {
        self.set_times(0.0, self.time())?;
        // No speed has been measured yet.
        self.step.speed_limit = f32::MAX.sqrt().into();
        self.settle_state(projects)?;
        self.watch(0.0);
        Ok(())
    }

    /// Measures and accepts a state that no step has led to.
    pub(super) fn settle_state(&mut self, projects: bool) -> Result<()> {
        for pass in projects.then_some(Pass::ProjectAndLimit).into_iter().chain([Pass::Measure]) {
            self.domain.run(pass, &self.step)?;
        }
        if let Some(failure) = self.domain.record().failure {
            return Err(Error::Input(format!(
                "the state at t = {:?} is not positive and finite in {}, {}",
                self.time(),
                self.precision(),
                self.place_of(failure)
            )));
        }
        self.accept();
        Ok(())
    }

    /// Takes one step that does not pass `limit`, halving it until every cell mean stays admissible.
    pub(crate) fn step_toward(&mut self, limit: f64) -> Result<()> {
        let (began, time) = (Instant::now(), self.time());
        if time >= limit {
            return Ok(());
        }
        let stopped = |cause: String| Error::Run(format!("the run cannot go on at t = {time:?}: {cause}"));
        self.require_own_devices()?;
        let stable_step =
            |outside, level| self.plan.time_step(self.plan.outside_pace(outside).at_level(level));
        let bound = self.following.bound_step(time, self.time_step().min(limit - time), &stable_step);
        let Bound { mut dt, blurred } = bound.map_err(|error| stopped(error.to_string()))?;
        if let Some(key) = blurred.filter(|key| self.warned.insert(key.to_string())) {
            self.warnings.push(clock_warning(key, time));
        }
        let mut halvings = 0;
        let (mut cause, mut failures) = (None, 0);
        let is_conservative = self.plan.problem.scheme.divergence_in_force() == Divergence::Conservative;
        self.step.speed_limit = SPEED_LIMIT * self.pace.max(self.fixed_pace).mean_speed;
        let reached = loop {
            let reached = if dt >= limit - time { limit } else { time + dt };
            if reached <= time || halvings > MOST_HALVINGS {
                return Err(stopped(cause.unwrap_or_else(|| format!("the time step has fallen to {dt:e}"))));
            }
            // The density stays positive without them, and an isothermal gas has no other pressure.
            let patience = if self.progress.took_powell { 1 } else { FAILURES_BEFORE_POWELL };
            let needs_powell = failures >= patience && self.plan.setup.sound_speed.is_none();
            self.step.powell = !is_conservative || needs_powell;
            let is_troubled = self.progress.halvings + u64::from(halvings) >= HALVINGS_BEFORE_SHARING;
            self.step.heat_share = if is_troubled { HEAT_SHARE } else { 0.0 };
            self.attempt(dt, reached).map_err(|error| stopped(error.to_string()))?;
            dt = match self.domain.record().failure {
                Some(failure @ Failure { cause: Cause::Formula(output), .. }) => {
                    let pass = self.plan.passes[failure.pass];
                    let key = if let Pass::Heat(_) = pass {
                        "heating".into()
                    } else {
                        format!("acceleration.{output}")
                    };
                    let (when, place) = (time + pass.elapsed() * dt, self.place_of(failure));
                    return Err(stopped(format!("physics.{key}: is not finite at t = {when:?}, {place}")));
                }
                Some(failure) => {
                    cause = Some(format!(
                        "after {halvings} halvings of the time step, the density or pressure is still not positive and finite {}",
                        self.place_of(failure)
                    ));
                    failures += 1;
                    dt / 2.0
                }
                None => match self.step_in_hindsight() {
                    // Sources speed up the gas for real. A node that a long step has emptied only seems to be fast.
                    Some(suited) if dt > MOST_SPEED_UP * suited => {
                        suited.max(dt / if self.plan.setup.sound_speed.is_none() { 1024.0 } else { 2.0 })
                    }
                    _ => break reached,
                },
            };
            halvings += 1;
        };
        let progress = &mut self.progress;
        (progress.time, progress.dt) = (reached, dt);
        progress.steps += 1;
        progress.refined_updates += self.plan.tree().map_or(0, |mesh| mesh.cell_count() as u64);
        progress.halvings += u64::from(halvings);
        progress.took_powell = is_conservative && self.step.powell;
        if progress.took_powell {
            progress.powell_steps += 1;
            self.warnings.extend((progress.powell_steps == 1).then(|| powell_warning(time)));
        }
        self.plan.carryover.amplitudes.clone_from(&self.step.amplitudes);
        self.accept();
        self.watch(self.step.dt);
        let regridded = self.regrid();
        self.progress.step_seconds += began.elapsed().as_secs_f64();
        regridded.map_err(|error| Error::Run(format!("the run cannot go on at t = {reached:?}: {error}")))
    }

    /// The step that suits the measured state, where no check of the pressure would show that the one taken was too
    /// long: heating only raises the pressure, an isothermal gas has no other, and a force may have come on or stiffened.
    fn step_in_hindsight(&self) -> Option<f64> {
        let (setup, pace) = (&self.plan.setup, Pace::measured(self.domain.record()));
        let pace = if setup.acceleration.is_some() { pace } else { Pace::of_waves(pace.wave_rate) };
        (setup.heating.is_some() || setup.sound_speed.is_some() || setup.acceleration.is_some())
            .then(|| self.plan.time_step(pace))
    }

    /// Sets the step's times, and the states outside the sides at those times.
    pub(super) fn set_times(&mut self, dt: f64, reached: f64) -> Result<()> {
        let time = self.progress.time;
        let times = [time, time + dt * MOMENTS[1], reached];
        self.set_sides(times)?;
        let (Plan { problem, state_bounds, carryover, finest_level, .. }, step) =
            (&self.plan, &mut self.step);
        let unit = state_bounds.units().time(&problem.grid);
        (step.number, step.time, step.dt) = (self.progress.steps, time / unit, dt / unit);
        if let Some(sliding) = &self.sliding {
            step.offsets =
                (0..=*finest_level).map(|level| times.map(|t| sliding.offsets(level, t))).collect();
        }
        (step.scalar_ranges, step.tied_scalars) = (carryover.scalar_ranges.0, carryover.tied_scalars);
        Ok(())
    }

    /// Runs the passes of a step to time `reached`. It may stop at one that finds a failure.
    fn attempt(&mut self, dt: f64, reached: f64) -> Result<()> {
        self.set_times(dt, reached)?;
        let Self { plan, domain, step, progress, .. } = self;
        let (problem, units) = (&plan.problem, plan.state_bounds.units());
        if let Some(driving) = &problem.physics.driving {
            step.amplitudes = wander(
                driving,
                &problem.grid,
                &plan.setup.modes,
                &plan.carryover.amplitudes,
                progress.steps,
                dt,
            );
        }
        domain.restart();
        for &pass in &plan.passes {
            domain.run(pass, step)?;
            match (pass, problem.physics.driving) {
                _ if domain.record().failure.is_some() => break,
                (Pass::Statistics, _) => step.inverse_norms = inverse_norms(domain.record(), plan),
                (Pass::Pattern, Some(driving)) => {
                    step.kick = kick(domain.record(), driving.power * dt / units.speed / units.speed)
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn place_of(&self, failure: Failure) -> String {
        let (level, cell) = match self.plan.tree() {
            Some(mesh) => {
                let cells = Region::whole(mesh.extent()).cells();
                let (patch, within) =
                    (mesh.patch(failure.cell / cells), place_at(failure.cell % cells, mesh.extent()));
                (patch.level, [0, 1, 2].map(|n| patch.cells.start[n] + within[n]))
            }
            None => (0, place_at(failure.cell, self.plan.setup.cells)),
        };
        let grid = &self.plan.problem.grid.at_level(level);
        let centre = [0, 1, 2].map(|n| grid.axes().get(n).map_or(0.0, |axis| axis.coordinate(cell[n], 0.0)));
        let level = self.plan.tree().map_or(String::new(), |_| format!(" of level {level}"));
        format!(
            "in cell {:?}{level} ({})",
            &cell[..grid.dimensions()],
            describe(grid, Point::new(centre, 0.0))
        )
    }

    /// Makes the measured state the current one.
    fn accept(&mut self) {
        self.domain.accept();
        let record = self.domain.record();
        self.diagnostics = Diagnostics::new(record, &self.plan);
        self.further_totals.clear();
        self.further_totals.extend(further_totals(record, &self.plan));
        self.progress.min_density = self.progress.min_density.min(self.diagnostics.min_density);
        self.progress.min_pressure = self.progress.min_pressure.min(self.diagnostics.min_pressure);
        self.pace = Pace::measured(record);
        self.fixed_pace = Pace::measured(&self.survey.record);
    }
}
