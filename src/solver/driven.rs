//! A side that varies in time bounds the time step.
//!
//! The stages see a side only at the start, middle and end of a step, and sum its flux by Simpson's rule.
//! A step *follows* a node of the side if those three states tell what the node does, and allow the step.
//! Steps that do not are cut short. They so come to end just before a jump, and a brief one crosses it.

use std::collections::BTreeSet;

use fluxrope_kernels::region::{Region, Triple};

use crate::element::Element;
use crate::formula::Interval;
use crate::physics::{COMPONENTS, EquationOfState, MAX_SCALARS};
use crate::problem::{Boundary, Enclosure, Fixed};
use crate::{Error, Point, Primitive, Problem, Result, Side};

/// The error of Simpson's rule that is allowed, as a share of a value's range within the step.
const TOLERANCE: f64 = 0.005;
/// The same for the cubic part of its course. Simpson's rule is exact for that, but only by luck if it is large.
const CUBIC_TOLERANCE: f64 = 0.15;
/// How far a value may stray from the range of its samples, as a share of that range.
const LEEWAY: f64 = 0.25;
/// Smaller changes, against a state's own scales, are round-off.
const NEGLIGIBLE: f64 = 1e-12;
/// A step stands if every state within it allows this share of it.
const STABLE_SHARE: f64 = 0.8;
/// The step across a jump, as a share of the steps that would follow the states before and after it.
const CROSSING_SHARE: f64 = 0.01;
/// A moving edge may pass a node within a step if the node is left alone for these many steps on each side.
const CALM_STEPS: [f64; 2] = [2.0, 4.0];
/// A side is watched in at least this many patches, in 1D, 2D and 3D, along each of its axes.
const PATCHES: [usize; 3] = [1, 64, 8];
/// The most spans of time that are looked into, for one node and one step.
const MOST_SPANS: usize = 400;
/// The times in a step at which a side with no [`Enclosure`] is sampled.
const DENSE_SAMPLES: usize = 32;

/// The sides that vary in time.
pub struct Driven {
    /// Each with the coordinates of its nodes along x, y and z.
    sides: Vec<(Side, [Vec<f64>; 3])>,
    /// Five-point Lobatto quadrature, to judge Simpson's rule by.
    quadrature: Element,
}

impl Driven {
    /// `None` if no side varies.
    pub fn new(problem: &Problem) -> Option<Self> {
        let (axes, element) = (problem.grid.axes(), Element::new(problem.degree));
        let nodes = |side: Side, n: usize| match axes.get(n) {
            Some(axis) if n == side as usize / 2 => vec![[axis.min, axis.max][side as usize % 2]],
            Some(axis) => axis.sample_points(&element),
            None => vec![0.0],
        };
        let varying =
            problem.sides().filter(|(_, it)| matches!(it, Boundary::Fixed(fixed) if fixed.varies_in_time));
        let sides: Vec<_> = varying.map(|(side, _)| (side, [0, 1, 2].map(|n| nodes(side, n)))).collect();
        (!sides.is_empty()).then(|| Self { sides, quadrature: Element::new(4) })
    }

    /// A step from `time`, of at most `dt`, that follows every side.
    /// `stable_step` gives the longest step that a state outside a side allows.
    pub fn bound_step(
        &self,
        problem: &Problem,
        time: f64,
        mut dt: f64,
        stable_step: &dyn Fn(Primitive) -> f64,
    ) -> Result<f64> {
        // A shorter span is lost in the round-off of the time.
        let instant = 64.0 * f64::EPSILON * time.abs().max(1e-20 * dt).max(1e-290);
        for (side, coordinates) in &self.sides {
            let Boundary::Fixed(fixed) = &problem.boundaries[*side as usize] else { continue };
            let (gas, reach, quadrature) =
                (problem.equation_of_state(), 2 * (problem.degree + 1), &self.quadrature);
            let watch = Watch { fixed, coordinates, gas, reach, quadrature, stable_step, instant };
            for node in watch.nodes([time, time + dt], PATCHES[problem.grid.dimensions() - 1]) {
                dt = watch.bound(node, time, dt).ok_or_else(|| {
                    Error::Run(format!(
                        "boundary.{}: changes faster than any time step can follow",
                        side.name()
                    ))
                })?;
            }
        }
        Ok(dt)
    }
}

/// Whether a node has a state, and then `ρ, u, B, p` and the scalars, or zeros.
type Signals = [f64; SIGNALS];
const SIGNALS: usize = 1 + COMPONENTS + MAX_SCALARS;

fn signals(state: Option<Primitive>) -> Signals {
    let mut signals = [0.0; SIGNALS];
    if let Some(state) = state {
        signals[0] = 1.0;
        signals[1..=COMPONENTS].copy_from_slice(&state.values());
        signals[1 + COMPONENTS..].copy_from_slice(&state.scalars);
    }
    signals
}

/// The size of each signal's round-off.
fn noise_levels(state: Primitive) -> Signals {
    let energy = state.to_conserved(2.0)[COMPONENTS - 1];
    let scales =
        Primitive::new(state.density, [(energy / state.density).sqrt(); 3], [energy.sqrt(); 3], energy);
    signals(Some(scales.with_scalars(&state.scalars.map(|scalar| scalar.abs().max(1.0)))))
        .map(|scale| NEGLIGIBLE * scale)
}

/// How far bounds reach beyond what has been seen, for those that do so by more than the leeway.
fn excesses(bounds: &[Interval], seen: &[Interval]) -> Vec<f64> {
    let excess = |(bound, seen): (&Interval, &Interval)| {
        let excess = bound.excess_over(*seen);
        if excess > LEEWAY * seen.width() + NEGLIGIBLE * seen.magnitude() { excess } else { 0.0 }
    };
    bounds.iter().zip(seen).map(excess).collect()
}

fn strays(bounds: &[Interval], seen: &[Interval]) -> bool {
    excesses(bounds, seen).iter().any(|&excess| excess > 0.0)
}

fn hull(all: impl Iterator<Item = Vec<Interval>>) -> Vec<Interval> {
    all.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect()).unwrap_or_default()
}

/// One side, during one call.
struct Watch<'a> {
    fixed: &'a Fixed,
    coordinates: &'a [Vec<f64>; 3],
    gas: EquationOfState,
    /// The nodes in two cells.
    reach: usize,
    quadrature: &'a Element,
    stable_step: &'a dyn Fn(Primitive) -> f64,
    instant: f64,
}

impl Watch<'_> {
    fn all_nodes(&self) -> Region {
        Region::whole(self.coordinates.each_ref().map(Vec::len))
    }

    fn point(&self, node: Triple, time: f64) -> Point {
        Point::new([0, 1, 2].map(|n| self.coordinates[n][node[n]]), time)
    }

    fn state(&self, node: Triple, time: f64) -> Option<Primitive> {
        (self.fixed.state)(self.point(node, time)).map(|state| self.gas.completed(state))
    }

    /// The nodes to look at: the corners of patches in which something changes, small enough that nothing
    /// happens within them that does not show at a corner.
    fn nodes(&self, [start, end]: [f64; 2], patches: usize) -> BTreeSet<Triple> {
        let all = self.all_nodes();
        let Some(enclose) = &self.fixed.enclosure else { return all.places().collect() };
        let (mut nodes, mut pending) = (BTreeSet::new(), vec![all]);
        while let Some(patch) = pending.pop() {
            let ends = [patch.start, [0, 1, 2].map(|n| patch.along(n).end - 1)];
            let bounds =
                enclose([self.point(ends[0], start), self.point(ends[1], self.just_after(start, end))]);
            if !bounds.iter().any(|bound| bound.varies) {
                continue;
            }
            let corners: BTreeSet<Triple> =
                (0..8).map(|bits| [0, 1, 2].map(|n| ends[bits >> n & 1][n])).collect();
            let at_corners =
                || hull(corners.iter().map(|&node| enclose([start, end].map(|t| self.point(node, t)))));
            let is_small = (0..3).all(|n| patch.extent[n] <= all.extent[n].div_ceil(patches));
            if corners.len() == patch.cells() || (is_small && !strays(&bounds, &at_corners())) {
                nodes.extend(corners);
            } else {
                let n = (0..3)
                    .max_by_key(|&n| (patch.extent[n] > 2, patch.extent[n] * 64 / all.extent[n]))
                    .unwrap_or(0);
                let (range, middle) = (patch.along(n), patch.start[n] + patch.extent[n] / 2);
                pending.extend([patch.with(n, range.start..middle), patch.with(n, middle..range.end)]);
            }
        }
        nodes
    }

    /// The solver's sum for the end of a step may round past `end`.
    fn just_after(&self, start: f64, end: f64) -> f64 {
        end + (2.0 * f64::EPSILON * end.abs()).copysign(end - start)
    }

    /// A step of at most `dt` for one node, unless its state jumps at every instant.
    fn bound(&self, node: Triple, time: f64, dt: f64) -> Option<f64> {
        let shortest = 2.0 * self.instant;
        if dt <= shortest {
            return Some(dt);
        }
        self.longest(node, time, dt).or_else(|| {
            let after =
                (1..=3).find_map(|skips| self.longest(node, time + f64::from(skips) * shortest, dt))?;
            let before = if time > 0.0 { self.longest(node, time, -dt.min(time)).unwrap_or(0.0) } else { dt };
            Some((CROSSING_SHARE * after.min(before.abs())).max(shortest))
        })
    }

    /// A long step from `time`, forward or back, that follows a node; `None` if the state jumps at once.
    fn longest(&self, node: Triple, time: f64, dt: f64) -> Option<f64> {
        let obstacle =
            |from: f64, to: f64| self.obstacle(node, time + from, self.just_after(time, time + to));
        let as_step = |at: f64, most: f64| (at - time).abs().min(most.abs()).copysign(dt);
        let Some(at) = obstacle(0.0, dt) else { return Some(dt) };
        let (mut good, mut bad) = (0.0_f64, as_step(at, dt));
        // Once the rest can be followed too, there is no jump to close in on.
        while (bad - good).abs() > self.instant.max(16.0 * f64::EPSILON * (time + bad).abs())
            && (good == 0.0 || obstacle(good, bad).is_some())
        {
            let middle = good.midpoint(bad);
            match obstacle(0.0, middle) {
                None => good = middle,
                Some(at) => bad = as_step(at, middle).abs().max(good.abs()).copysign(dt),
            }
        }
        (good.abs() > self.instant).then_some(good)
    }

    /// `None` if a step from `start` to `end` follows a node, and else a time by which it has failed to.
    fn obstacle(&self, node: Triple, start: f64, end: f64) -> Option<f64> {
        let times: [f64; 5] =
            std::array::from_fn(|n| start + 0.5 * (self.quadrature.nodes[n] + 1.0) * (end - start));
        let states = times.map(|time| self.state(node, time));
        let values = states.map(signals);
        let (mut noise, mut admissible) =
            ([0.0; SIGNALS], states.iter().flatten().filter(|state| state.defect().is_none()));
        if let Some(&state) = admissible.clone().next() {
            noise = noise_levels(state);
        }
        if admissible.any(|&state| (self.stable_step)(state) < STABLE_SHARE * (end - start).abs()) {
            return Some(end);
        }
        let ranges: Vec<Interval> =
            (0..SIGNALS).map(|signal| Interval::around(&values.map(|at| at[signal]))).collect();
        let is_rough = |signal: usize, size: f64| {
            let change = |n: usize| values[n][signal] - values[0][signal];
            let finer: f64 = (0..5).map(|n| 0.5 * self.quadrature.weights[n] * change(n)).sum();
            let cubic = 0.5 * (change(3) - change(1) - self.quadrature.nodes[3] * change(4));
            ((4.0 * change(2) + change(4)) / 6.0 - finer).abs() > TOLERANCE * size + noise[signal]
                || cubic.abs() > CUBIC_TOLERANCE * size + noise[signal]
        };
        // A gentle start, such as that of t⁶, is judged by what it grows into.
        let growth = |signal: usize| {
            let later =
                [1.0, 2.0].map(|steps| signals(self.state(node, (end + steps * (end - start)).max(0.0))));
            later.map(|at| (at[signal] - values[0][signal]).abs()).into_iter().fold(f64::MAX, f64::min)
        };
        let rough: Vec<usize> = (0..SIGNALS)
            .filter(|&signal| is_rough(signal, ranges[signal].width()) && is_rough(signal, growth(signal)))
            .collect();
        let hidden = match &self.fixed.enclosure {
            Some(enclose) => self.search(enclose, node, &times),
            None => (1..DENSE_SAMPLES).map(|n| start + (end - start) * n as f64 / DENSE_SAMPLES as f64).find(
                |&time| {
                    let mut found = signals(self.state(node, time)).into_iter().zip(&ranges).zip(noise);
                    found.any(|((value, &range), noise)| {
                        (range.low - value).max(value - range.high) > LEEWAY * range.width() + noise
                    })
                },
            ),
        };
        hidden.or_else(|| {
            (!rough.is_empty() && !self.is_passing_edge(node, &times, &values, &rough)).then_some(end)
        })
    }

    /// An early time at which a node's formulas stray from their values at `times`, by bisecting wherever
    /// their bounds say that they may.
    fn search(&self, enclose: &Enclosure, node: Triple, times: &[f64; 5]) -> Option<f64> {
        let over = |span: [f64; 2]| enclose(span.map(|time| self.point(node, time)));
        let whole = [times[0], times[4]];
        let bounds = over(whole);
        if !bounds.iter().any(|bound| bound.varies) {
            return None;
        }
        let seen = hull(times.iter().map(|&time| over([time; 2])));
        let mut pending = vec![(whole, excesses(&bounds, &seen))];
        for _ in 0..MOST_SPANS {
            let ([from, to], excess) = pending.pop()?;
            let middle = from.midpoint(to);
            if excess.iter().all(|&excess| excess == 0.0) || middle == from || middle == to {
                continue;
            }
            if strays(&over([middle; 2]), &seen) {
                return Some(middle);
            }
            for half in [[middle, to], [from, middle]] {
                let mut left = excesses(&over(half), &seen);
                // Bounds that are merely loose tighten in step with the span. Those of a pulse do not.
                left.iter_mut()
                    .zip(&excess)
                    .filter(|(left, was)| (0.2..0.7).contains(&(**left / *was)))
                    .for_each(|(left, _)| *left = 0.0);
                pending.push((half, left));
            }
        }
        None
    }

    /// Whether a node only takes on what its neighbours had, as when the edge of a nozzle moves over it.
    /// Each node then errs at its own time, either way, and the errors cancel along the side.
    fn is_passing_edge(
        &self,
        node: Triple,
        times: &[f64; 5],
        values: &[Signals; 5],
        rough: &[usize],
    ) -> bool {
        // Where the state comes or goes, the other signals jump only for that reason.
        let rough = if rough[0] == 0 { &rough[..1] } else { rough };
        let near =
            Region { start: node.map(|n| n.saturating_sub(self.reach)), extent: [2 * self.reach + 1; 3] };
        let near = near.overlap(&self.all_nodes()).unwrap_or(near);
        let change = |signal: usize| Interval::around(&[values[0][signal], values[4][signal]]);
        let is_within = |value: f64, range: Interval, signal: usize| {
            Interval::point(value).excess_over(range) <= LEEWAY * change(signal).width()
        };
        let is_calm = |steps: f64| {
            let span = steps * (times[4] - times[0]);
            let [before, after] =
                [times[0] - span, times[4] + span].map(|time| signals(self.state(node, time.max(0.0))));
            rough.iter().all(|&signal| {
                let change = values[4][signal] - values[0][signal];
                let beyond = [values[0][signal] - before[signal], after[signal] - values[4][signal]];
                beyond.iter().all(|further| further / change >= -LEEWAY)
            })
        };
        let is_nearby = |own: &Signals, time: f64| {
            let around: Vec<Signals> = near.places().map(|other| signals(self.state(other, time))).collect();
            rough.iter().all(|&signal| {
                let range = Interval::around(&around.iter().map(|other| other[signal]).collect::<Vec<_>>());
                is_within(own[signal], range, signal)
            })
        };
        rough.iter().all(|&signal| values.iter().all(|at| is_within(at[signal], change(signal), signal)))
            && CALM_STEPS.into_iter().all(is_calm)
            && is_nearby(&values[4], times[0])
            && is_nearby(&values[0], times[4])
    }
}

#[cfg(test)]
mod tests;
