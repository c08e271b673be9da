//! What depends on position alone: the potential and the diffusivities.

use fluxrope_kernels::cpu::Pool;
use fluxrope_kernels::region::Region;
use fluxrope_kernels::setup::Coefficient;
use serde::{Deserialize, Serialize};

use super::potential::potential_rises;
use super::sampling::{Sampler, describe, map_all};
use super::units::Units;
use crate::Result;
use crate::cluster::Cluster;
use crate::error::require;
use crate::problem::Problem;

/// The extremes that bound the time step, in the problem's units.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Medium {
    /// The largest `ν`, `η`, `χ` and `κ`.
    pub diffusivities: [f64; 4],
    /// The largest change of `φ` within a cell.
    pub potential_drop: f64,
}

impl Medium {
    /// Each rank checks its `own` cells.
    pub fn new(
        problem: &Problem,
        sampler: &Sampler,
        own: &Region,
        pool: &Pool,
        cluster: &Cluster,
    ) -> Result<Self> {
        let by_piece = map_all(pool, &sampler.pieces(own), &|cells| Self::of_piece(problem, sampler, cells));
        let own = cluster.agree(by_piece)?.into_iter().fold(Self::default(), Self::merge);
        Ok(cluster.gather(own).into_iter().fold(own, Self::merge))
    }

    fn of_piece(problem: &Problem, sampler: &Sampler, cells: &Region) -> Result<Self> {
        let (mut medium, place) = (Self::default(), |node| describe(&problem.grid, sampler.point(node, 0.0)));
        for (largest, (key, profile)) in medium.diffusivities.iter_mut().zip(problem.physics.diffusivities())
        {
            let Some(profile) = profile else { continue };
            for node in sampler.nodes(cells).take(if profile.is_uniform { 1 } else { usize::MAX }) {
                let value = (profile.value)(sampler.point(node, 0.0));
                require!(
                    value >= 0.0 && value.is_finite(),
                    "physics.{key}: must be finite and not negative, but is {value:?} at {}",
                    place(node)
                );
                *largest = largest.max(value);
            }
        }
        if let Some(potential) = &problem.physics.potential {
            for (node, rise) in sampler.nodes(cells).zip(potential_rises(problem, potential, sampler, cells))
            {
                require!(rise.is_finite(), "physics.potential: is not finite at {}", place(node));
                medium.potential_drop = medium.potential_drop.max(rise.abs());
            }
        }
        // There is nothing for it to act on.
        medium.diffusivities[3] *= f64::from(!problem.scalars.is_empty());
        Ok(medium)
    }

    fn merge(self, other: Self) -> Self {
        Self {
            diffusivities: std::array::from_fn(|which| {
                self.diffusivities[which].max(other.diffusivities[which])
            }),
            potential_drop: self.potential_drop.max(other.potential_drop),
        }
    }

    /// The diffusivities as the kernels take them, unless all are zero.
    pub fn coefficients(&self, problem: &Problem, units: &Units) -> Option<[Coefficient; 4]> {
        let mut planes = usize::from(problem.physics.potential.is_some())..;
        let coefficients = std::array::from_fn(|which| match problem.physics.diffusivities()[which].1 {
            Some(profile) if !profile.is_uniform => Coefficient::Varying(planes.next().unwrap_or_default()),
            _ => Coefficient::Uniform(self.diffusivities[which] / diffusivity_unit(problem, units)),
        });
        (self.diffusivities != [0.0; 4]).then_some(coefficients)
    }

    /// The planes of [`Field::Medium`](fluxrope_kernels::pass::Field::Medium) in some cells, in the host's order.
    pub fn planes(&self, problem: &Problem, units: &Units, sampler: &Sampler, cells: &Region) -> Vec<f64> {
        let rises = problem
            .physics
            .potential
            .iter()
            .flat_map(|potential| potential_rises(problem, potential, sampler, cells));
        let mut values: Vec<f64> = rises.map(|rise| rise / units.speed / units.speed).collect();
        let profiles = problem.physics.diffusivities().into_iter().filter_map(|(_, profile)| profile);
        for profile in profiles.filter(|profile| !profile.is_uniform && self.diffusivities != [0.0; 4]) {
            let unit = diffusivity_unit(problem, units);
            values.extend(sampler.nodes(cells).map(|node| (profile.value)(sampler.point(node, 0.0)) / unit));
        }
        values
    }
}

fn diffusivity_unit(problem: &Problem, units: &Units) -> f64 {
    problem.grid.smallest_spacing() * units.speed
}
