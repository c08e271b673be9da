//! The length of a step: `1/Δt = (wave rate)/cfl + (diffusive rate)`.

use fluxrope_kernels::pass::{FixedStates, WALL_MARK};
use fluxrope_kernels::physics::speeds::{cell_rate, mean_speed, node_rates};
use fluxrope_kernels::physics::stiffness::{drag_and_rotation, slope_probe, steady_rise};
use fluxrope_kernels::physics::{Gas, Node, State, Vector};
use fluxrope_kernels::record::{Maximum, Record};

use super::Plan;
use crate::Result;
use crate::element::MAX_DEGREE;
use crate::mesh::Patch;
use crate::physics::{COMPONENTS, DENSITY, ENERGY, MOMENTUM, Primitive};
use crate::problem::Outside;
use crate::sampling::map_all;
use crate::sampling::sides::{fill_fixed, internal_planes, wall_entry};

/// By degree, the spectral radius of the diffusion operator on cells of width 1.
pub const DIFFUSION_RADIUS: [f64; MAX_DEGREE] = [4.0, 25.6, 82.9, 203.5];

/// A step spans at most this many e-foldings of a drag, and this many radians of a rotation. The second then loses
/// less than 1e-4 of its speed in a turn.
const MOST_DRAG: f64 = 0.5;
const MOST_ROTATION: f64 = 0.07;

/// The extremes of a state that bound the next step, in internal units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    pub wave_rate: f64,
    /// The fastest signal from a cell's mean.
    pub mean_speed: f64,
    /// Of the forces that formulas give: see [`Maximum`].
    pub acceleration: f64,
    pub drag: f64,
    pub rotation: f64,
}

impl Pace {
    pub fn measured(record: &Record) -> Self {
        let largest = |maximum: Maximum| record.maxima[maximum as usize].max(0.0);
        Self {
            wave_rate: largest(Maximum::Rate),
            mean_speed: largest(Maximum::MeanSpeed),
            acceleration: largest(Maximum::Acceleration),
            drag: largest(Maximum::Drag),
            rotation: largest(Maximum::Rotation),
        }
    }

    pub fn of_waves(wave_rate: f64) -> Self {
        Self { wave_rate, ..Self::default() }
    }

    /// From that of a state in a root cell.
    pub fn at_level(self, level: usize) -> Self {
        Self { wave_rate: self.wave_rate * f64::from(1 << level), ..self }
    }

    pub fn max(self, other: Self) -> Self {
        Self {
            wave_rate: self.wave_rate.max(other.wave_rate),
            mean_speed: self.mean_speed.max(other.mean_speed),
            acceleration: self.acceleration.max(other.acceleration),
            drag: self.drag.max(other.drag),
            rotation: self.rotation.max(other.rotation),
        }
    }
}

fn largest(terms: &[(&'static str, f64)]) -> (&'static str, f64) {
    terms.iter().fold(terms[0], |a, &b| if b.1 > a.1 { b } else { a })
}

impl Plan {
    /// Of a cell that holds one state, or of a wall, given as an entry of [`FixedStates`].
    pub(super) fn entry_pace(&self, entry: &[f64]) -> Pace {
        let (setup, gas) = (&self.setup, Gas::new(self.setup.gamma, self.setup.sound_speed));
        if entry[DENSITY] == WALL_MARK {
            // The gas beside it may take on its speed and its temperature within a step.
            let sound = (setup.gamma * (setup.gamma - 1.0) * entry[ENERGY]).sqrt();
            let rates = (0..3).map(|n| (entry[MOMENTUM + n].abs() + sound) * setup.inverse_spacing[n]);
            return Pace {
                mean_speed: State::view(entry).momentum().squared().sqrt(),
                ..Pace::of_waves(rates.sum())
            };
        }
        let node = Node::new(&gas, State::view(entry));
        let [summed, blend] = node_rates(&gas, &node, &setup.inverse_spacing, setup.dimensions);
        let wave_rate = if setup.steps_by_cell { cell_rate(summed, blend) } else { summed };
        Pace { mean_speed: mean_speed(&gas, &node), ..Pace::of_waves(wave_rate) }
    }

    pub(super) fn outside_pace(&self, outside: Outside) -> Pace {
        let (problem, units, mut entry) = (&self.problem, self.state_bounds.units(), [0.0; COMPONENTS]);
        match outside {
            Outside::Wall(wall) => entry = wall_entry(problem, &units, wall),
            Outside::Gas(state) => entry
                .iter_mut()
                .zip(internal_planes(problem, &units, state))
                .for_each(|(plane, value)| *plane = value),
        }
        self.entry_pace(&entry)
    }

    /// The largest among what lies outside the sides. An inflow sets the step even before it is in the domain.
    pub(super) fn fixed_pace(&self, tables: &FixedStates) -> Pace {
        let given = (0..6)
            .flat_map(|side| self.fixed_entries(tables, side))
            .filter(|(_, entry)| entry[DENSITY] != 0.0);
        given.map(|(level, entry)| self.entry_pace(entry).at_level(level)).fold(Pace::default(), Pace::max)
    }

    /// Each entry in a side's table, with its level.
    pub(super) fn fixed_entries<'a>(
        &'a self,
        tables: &'a FixedStates,
        side: usize,
    ) -> impl Iterator<Item = (usize, &'a [f64])> {
        let nodes =
            |patch: &Patch| std::iter::repeat_n(patch.level, patch.cells.cells() * self.setup.lines());
        self.sides[side].iter().flat_map(nodes).zip(tables[side].chunks(self.problem.planes()))
    }

    /// Of a state under an acceleration, in the problem's units, that depends on the velocity.
    fn forced_pace(&self, state: Primitive, acceleration: &dyn Fn(Primitive) -> Vector<f64>) -> Pace {
        let (pace, units) = (self.outside_pace(Outside::Gas(state)), self.state_bounds.units());
        let (time, change) =
            (units.time(&self.problem.grid), slope_probe(true) * pace.mean_speed * units.speed);
        let value = acceleration(state);
        let slopes = [0, 1, 2].map(|n| {
            let [once, twice] = [change, 2.0 * change].map(|change| {
                let mut faster = state;
                faster.velocity[n] += change;
                acceleration(faster)
            });
            steady_rise(once - value, twice - once) * (time / change)
        });
        let [drag, rotation] = drag_and_rotation(&slopes);
        let strongest = value
            .0
            .into_iter()
            .filter(|part| part.is_finite())
            .fold(0.0, |most: f64, part| most.max(part.abs()));
        Pace { acceleration: strongest * time / units.speed, drag, rotation, ..pace }
    }

    /// Each term's part in `1/Δt`, in the problem's units.
    fn step_rates(
        &self,
        Pace { wave_rate, acceleration, drag, rotation, .. }: Pace,
    ) -> [(&'static str, f64); 2] {
        let (problem, units, cfl) =
            (&self.problem, self.state_bounds.units(), self.problem.scheme.cfl_at(self.problem.degree));
        let (per_root_cell, power) = (
            self.setup.inverse_spacing.iter().sum::<f64>(),
            problem.physics.driving.map_or(0.0, |driving| driving.power),
        );
        let (medium, width) = (&self.medium.largest, 0.5_f64.powi(self.finest_level as i32));
        let (per_cell, gain) = (per_root_cell / width, (acceleration * width).sqrt());
        // Gas that starts cold gains these speeds as it crosses a cell, before it has any other.
        let speed = (wave_rate / per_cell).max(gain);
        let epicycle = problem
            .physics
            .shearing_box
            .map_or(0.0, |it| it.omega.abs() * (4.0 - 2.0 * it.q).abs().sqrt().max(1.0));
        let movers = [
            ("the fastest wave", wave_rate),
            ("physics.potential", medium.potential_drop.sqrt() / units.speed * per_root_cell),
            (
                "physics.driving",
                (power * problem.grid.smallest_spacing() * width).cbrt() / units.speed * per_cell,
            ),
            ("physics.shearing_box", cfl * epicycle * units.time(&problem.grid) / MOST_ROTATION),
            // And a step changes no velocity by more than half of the fastest speed.
            ("physics.acceleration", (gain * per_cell).max(2.0 * cfl * acceleration / speed)),
        ];
        let (mover, rate) = largest(&movers);
        // A drag adds to the decay of the shortest waves, for which there is room up to the stable `cfl`.
        let stable_share = (cfl / self.tableau().stable_cfl[problem.degree - 1]).min(1.0);
        let with_drag = stable_share * wave_rate + 0.5 * self.tableau().euler_share() * drag * cfl;
        let stiffness = (drag / MOST_DRAG).max(rotation / MOST_ROTATION) * cfl;
        let dragged =
            (if stiffness > rate { "physics.acceleration" } else { mover }, with_drag.max(stiffness));
        let (mover, rate) = largest(&[(mover, rate), dragged]);

        let [viscosity, resistivity, conduction, mixing] = medium.diffusivities;
        let diffusivities = [
            ("physics.viscosity", viscosity * 4.0 / 3.0),
            ("physics.resistivity", resistivity),
            ("physics.thermal_diffusivity", conduction),
            ("physics.scalar_diffusivity", mixing),
        ];
        let (diffuser, diffusivity) = largest(&diffusivities);
        let curvature: f64 =
            problem.grid.axes().iter().map(|axis| diffusivity / axis.spacing() / axis.spacing()).sum();
        // Each forward Euler step takes three quarters of the longest that is stable.
        let diffusive_rate =
            DIFFUSION_RADIUS[problem.degree - 1] * curvature * self.tableau().euler_share() / 1.5;
        [(mover, rate / (cfl * units.time(&problem.grid))), (diffuser, diffusive_rate)]
    }

    pub(super) fn time_step(&self, pace: Pace) -> f64 {
        1.0 / self.step_rates(pace).iter().map(|(_, rate)| rate).sum::<f64>()
    }

    /// The first time step, from the given states before they are projected and limited, and the term that does
    /// most to set it.
    pub fn first_time_step(&self) -> Result<(f64, &'static str)> {
        let (mut fixed, far_field) = (FixedStates::default(), (&self.sides, &self.carryover.far_field));
        fill_fixed(
            &self.problem,
            &self.sampler,
            &self.state_bounds.units(),
            far_field,
            0.0,
            &mut fixed,
            drop,
        )?;
        let formulas = self
            .problem
            .physics
            .acceleration
            .iter()
            .flatten()
            .map(|formula| formula.evaluator(self.problem.surroundings()));
        let formulas = formulas.collect::<Result<Vec<_>>>()?;
        let initial = self.initial.as_ref().expect("the run has not started");
        let at = |point| {
            let acceleration = |state| {
                Vector([0, 1, 2].map(|n| formulas.get(n).map_or(0.0, |formula| formula(point, state))))
            };
            self.forced_pace(initial(point), &acceleration)
        };
        let by_piece = map_all(&self.pool, &self.held_patches(), &|&Patch { level, cells }| {
            let sampler = self.sampler.at_level(level);
            let nodes = sampler.nodes(&cells).map(|node| at(sampler.point(node, 0.0)));
            Ok(nodes.fold(Pace::default(), Pace::max).at_level(level))
        })?;
        let pace = by_piece.into_iter().fold(self.fixed_pace(&fixed), Pace::max);
        let [moving, diffusing] = self.step_rates(pace);
        Ok((self.time_step(pace), if diffusing.1 > moving.1 { diffusing.0 } else { moving.0 }))
    }
}
