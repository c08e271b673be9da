//! Whatever varies in time bounds the time step: fixed sides, walls, accelerations and heating.
//!
//! The stages see such a *subject* only at the start, middle and end of a step, and sum it by Simpson's rule. Heating
//! is seen at the middle of each half. A step *follows* a node if those values tell what the node does, and allow the
//! step. Steps that do not are cut short. They so come to end just before a jump, and a brief one crosses it.

mod lattice;
mod subject;
mod watch;

use std::cell::Cell;
use std::sync::Arc;

use fluxrope_kernels::cpu::Pool;
use fluxrope_kernels::region::Triple;
use rayon::prelude::*;

use crate::cluster::Cluster;
use crate::element::Element;
use crate::mesh::SidePatches;
use crate::problem::Outside;
use crate::{Error, Precision, Primitive, Problem, Result};
use subject::Subject;
use watch::Watch;

/// Fewer nodes than this are not worth sharing among threads and ranks.
const FEWEST_SHARED: usize = 64;

pub struct Following {
    subjects: Vec<Subject>,
    /// Five-point Lobatto quadrature, to judge the step's own by.
    quadrature: Element,
    pool: Arc<Pool>,
    cluster: Cluster,
}

pub struct Bound<'a> {
    pub dt: f64,
    /// The key of a subject whose changes are too quick for the clock that it sees.
    pub blurred: Option<&'a str>,
}

impl Following {
    /// Formulas of the state see the time in `precision`, and are judged at a `typical` state.
    pub fn new(
        problem: &Problem,
        precision: Precision,
        typical: Primitive,
        (pool, cluster): (Arc<Pool>, Cluster),
    ) -> Result<Self> {
        let varying = problem.sides().filter(|(_, boundary)| boundary.varies_in_time());
        let mut subjects: Vec<_> =
            varying.map(|(side, boundary)| Subject::side(problem, side, boundary)).collect();
        let accelerations = problem.physics.acceleration.iter().flatten().enumerate();
        let accelerations =
            accelerations.map(|(n, formula)| (format!("physics.acceleration.{n}"), formula, false));
        let heating = problem.physics.heating.iter().map(|formula| ("physics.heating".into(), formula, true));
        for (key, formula, is_split) in accelerations.chain(heating) {
            let course = formula.course(problem.surroundings(), typical)?;
            subjects.extend(course.map(|course| Subject::source(problem, key, course, precision, is_split)));
        }
        Ok(Self { subjects, quadrature: Element::new(4), pool, cluster })
    }

    /// Subjects are looked at on the finest level that their side, or the mesh, has.
    pub fn set_levels(&mut self, sides: &SidePatches, finest_level: usize) {
        self.subjects.iter_mut().for_each(|subject| subject.lattice.set_level(sides, finest_level));
    }

    /// A step from `time`, of at most `dt`, that follows every subject.
    /// `stable_step` gives the longest step that what lies outside a side allows on a level. All ranks call this together.
    pub fn bound_step(
        &self,
        time: f64,
        dt: f64,
        stable_step: &(dyn Fn(Outside, usize) -> f64 + Sync),
    ) -> Result<Bound<'_>> {
        let mut bound = Bound { dt, blurred: None };
        for subject in &self.subjects {
            // A shorter span is lost in the round-off of the time.
            let instant = subject.clock.instant * time.abs().max(1e-20 * dt).max(1e-290);
            let stable_step = |outside| stable_step(outside, subject.lattice.level);
            let new_watch = || Watch {
                subject,
                quadrature: &self.quadrature,
                stable_step: &stable_step,
                instant,
                is_blurred: Cell::new(false),
            };
            let shortens = |node: Triple, dt: f64| new_watch().bound(node, time, dt) != Some(dt);
            let watch = new_watch();
            let nodes = Vec::from_iter(watch.nodes([time, time + bound.dt]));
            let mut rest = &nodes[..];
            while let Some(next) = self.next_node(rest, &|node| shortens(node, bound.dt)) {
                let node = rest[next];
                rest = &rest[next + 1..];
                bound.dt = watch.bound(node, time, bound.dt).ok_or_else(|| {
                    Error::Run(format!("{}: changes faster than any time step can follow", subject.key))
                })?;
            }
            bound.blurred =
                bound.blurred.or((watch.is_blurred.get() && subject.clock.is_coarse).then_some(&subject.key));
        }
        Ok(bound)
    }

    /// The place of the first node that `shortens` the step, or of some node before it.
    fn next_node(&self, nodes: &[Triple], shortens: &(dyn Fn(Triple) -> bool + Sync)) -> Option<usize> {
        if nodes.len() < FEWEST_SHARED || self.pool.threads() * self.cluster.size == 1 {
            return (!nodes.is_empty()).then_some(0);
        }
        let share = self.cluster.share(self.cluster.rank, nodes.len());
        let own = self.pool.install(|| share.into_par_iter().find_first(|&place| shortens(nodes[place])));
        self.cluster.gather(own).into_iter().flatten().next()
    }
}

#[cfg(test)]
mod tests;
