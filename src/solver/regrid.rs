//! A change of mesh between two steps.

use fluxrope_kernels::part::{Flags, Origin};
use fluxrope_kernels::pass::Pass;
use fluxrope_kernels::program::{Instruction, TIME_INPUT};
use fluxrope_kernels::record::Cause;
use fluxrope_kernels::region::Region;

use super::{Plan, Solver};
use crate::mesh::{Adapted, Mesh, Rules};
use crate::{Error, Result};

/// The mesh is looked at this often, and before the fastest wave has crossed this many of the finest cells.
const MOST_STEPS: u64 = 4;
const MOST_CELLS_CROSSED: f64 = 2.5;

impl Plan {
    /// The levels that are allowed, and the rules for using them.
    pub(super) fn rules(&self) -> (usize, Rules) {
        let criteria = self.setup.criteria.as_ref().expect("the run is refined");
        // A smooth error grows by `2^degree` as blocks merge, which must not take it past the tolerance again.
        let merge_share = Some(0.5_f64.powi(self.problem.degree.max(2) as i32));
        let most_blocks = self.asked_blocks().min(self.memory_blocks);
        (criteria.levels, Rules { tolerance: criteria.tolerance, merge_share, most_blocks })
    }

    /// The blocks that `most_cells` allows.
    pub(super) fn asked_blocks(&self) -> usize {
        let most_cells = self.problem.refining().and_then(|refinement| refinement.most_cells);
        most_cells.unwrap_or(usize::MAX) / Region::whole(self.mesh().extent()).cells()
    }

    fn regrids_after(&self, steps: u64) -> bool {
        let Some((refinement, criteria)) = self.problem.refining().zip(self.setup.criteria.as_ref()) else {
            return false;
        };
        let may_change = |instruction: &Instruction| matches!(instruction, Instruction::Input(TIME_INPUT..));
        let interval = (MOST_CELLS_CROSSED / self.problem.scheme.cfl_at(self.problem.degree)) as u64;
        (refinement.adaptive || criteria.formulas.instructions.iter().any(may_change))
            && steps.is_multiple_of(interval.clamp(1, MOST_STEPS))
    }
}

impl Solver {
    /// Of every block, for the current state and the time that the step has reached.
    pub(super) fn flags(&mut self) -> Result<Vec<Flags>> {
        self.domain.run(Pass::Indicate, &self.step)?;
        let Some(failure) = self.domain.record().failure else { return Ok(self.domain.flags()) };
        let key = match failure.cause {
            Cause::Formula(0) => "at_least: is not a number",
            Cause::Formula(1) => "at_most: is not a number",
            _ => "watch: is not finite",
        };
        let message = format!("refinement.{key} at t = {:?}, {}", self.time(), self.place_of(failure));
        Err(if self.steps() == 0 { Error::Input(message) } else { Error::Run(message) })
    }

    /// Adapts the mesh to the accepted state, if that is due.
    pub(super) fn regrid(&mut self) -> Result<()> {
        if !self.plan.regrids_after(self.steps()) {
            return Ok(());
        }
        self.domain.restart();
        let flags = self.flags()?;
        // If the memory refuses a mesh, one that is no larger than the present one is tried.
        for _ in 0..2 {
            let (levels, rules) = self.plan.rules();
            let Adapted { change, is_held_back } = self.plan.mesh().adapt(&flags, levels, rules);
            if is_held_back {
                self.warn_of_budget();
            }
            if change.map_or(Ok(true), |(mesh, origins)| self.take_mesh(mesh, &origins))? {
                break;
            }
            self.plan.memory_blocks = self.plan.mesh().leaves().len();
            self.warn_of_budget();
        }
        Ok(())
    }

    /// Says whether there was memory for it.
    fn take_mesh(&mut self, mesh: Mesh, origins: &[Origin]) -> Result<bool> {
        let plan = &mut self.plan;
        let medium =
            plan.medium.remapped(&plan.problem, (&mesh, origins), &plan.pool, &plan.options.cluster)?;
        let partition = plan.allocation().partition(mesh.into(), plan.part_blocks);
        let Some(fresh) = self.domain.remap(&partition, origins, &self.step) else { return Ok(false) };
        (plan.sides, plan.finest_level) = (partition.mesh.side_patches(), partition.mesh.finest_level());
        (plan.partition, plan.medium) = (partition, medium);
        self.following.set_levels(&plan.sides, plan.finest_level);
        self.upload_medium(
            &fresh.into_iter().map(|block| self.plan.mesh().patch(block)).collect::<Vec<_>>(),
        )?;

        let limited = self.diagnostics.limited_cells;
        self.sides = None;
        self.set_times(0.0, self.time())?;
        self.settle_state(true).map_err(|error| Error::Run(error.to_string()))?;
        self.diagnostics.limited_cells += limited;
        Ok(true)
    }
}
