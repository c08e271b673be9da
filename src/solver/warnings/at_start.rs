//! Warnings, before a run starts, of what is allowed but may spoil it.

use super::field::field_warnings;
use super::on_the_way::pressure_warning;
use super::shear::shear_warning;
use crate::physics::Precision;
use crate::problem::{Boundary, Outside, Side};
use crate::sampling::potential::seam_warning;
use crate::solver::Plan;
use crate::solver::driving::driving_warnings;

impl Plan {
    /// Of sides that cannot hold the temperature that they seem meant to.
    fn temperature_warning(&self, side: Side, boundary: &Boundary) -> Option<String> {
        let conducts = self.medium.largest.diffusivities[2] > 0.0;
        let is_closed = |point| matches!(boundary.outside(point), Some(Outside::Gas(state)) if state.velocity[side as usize / 2] == 0.0);
        let cause = if boundary.wall().is_some_and(|wall| wall.holds_temperature()) && !conducts {
            "the wall's temperature has no effect without physics.thermal_diffusivity"
        } else if conducts
            && !boundary.varies_in_time()
            && matches!(boundary, Boundary::Fixed(_))
            && self.sampler.side_points(&self.sides[side as usize], side as usize, 0.0).all(is_closed)
        {
            "gas flows through a \"fixed\" boundary even if its state is at rest; for a solid wall at a fixed temperature, \
             use {\"wall\": \"no_slip\", \"temperature\": …}"
        } else {
            return None;
        };
        Some(format!("boundary.{}: {cause}", side.name()))
    }

    /// All ranks call this together.
    pub fn warnings(&self, starts_afresh: bool) -> Vec<String> {
        let (problem, mut warnings) = (&self.problem, self.choice.warnings.clone());
        let (cfl, stable) =
            (problem.scheme.cfl_at(problem.degree), self.tableau().stable_cfl[problem.degree - 1]);
        if cfl > stable {
            warnings.push(format!(
                "scheme.cfl: {cfl:?} is past the stable range, which ends at {stable} for degree {}; \
                 the run stays positive but may be wrong",
                problem.degree
            ));
        }
        if (problem.precision, self.choice.precision) == (Some(Precision::F64), Precision::F32) {
            warnings.push("precision: the config asks for f64, but the run is in f32".into());
        }
        warnings.extend(self.given_pressure_warning());
        warnings
            .extend(problem.sides().filter_map(|(side, boundary)| self.temperature_warning(side, boundary)));
        warnings.extend(seam_warning(problem));
        warnings.extend(driving_warnings(problem, &self.setup.modes));
        if let Some(initial) = self.initial.as_ref().filter(|_| starts_afresh) {
            let (known, knowers) = self.known_cells();
            warnings.extend(field_warnings(problem, initial, known, &knowers));
            warnings.extend(shear_warning(problem, initial, known, &knowers));
        }
        warnings.extend(self.is_held_back.then(|| self.budget_warning(0.0)));
        warnings
    }

    pub(super) fn budget_warning(&self, time: f64) -> String {
        let cells = self.memory_blocks * self.mesh().extent().iter().product::<usize>();
        let limit = match self.asked_blocks() <= self.memory_blocks {
            true => "most_cells: the mesh has reached this limit".into(),
            false => format!("levels: the mesh has reached the {cells} cells that the memory holds"),
        };
        format!(
            "refinement.{limit} at t = {time:.3e}. From now on the blocks with the largest errors are refined first, and \
             the others stay coarser than was asked"
        )
    }

    pub fn given_pressure_warning(&self) -> Option<String> {
        pressure_warning(self.choice.precision, 1.0 / self.state_bounds.internal_share[0])
    }
}
