//! Sides and sources in the one form in which they are followed: some numbers at each of some nodes.

use std::sync::Arc;

use fluxrope_kernels::region::Region;

use crate::element::Element;
use crate::formula::Course;
use crate::physics::{COMPONENTS, MAX_SCALARS};
use crate::problem::{Enclosure, Outside};
use crate::{Axis, Boundary, Point, Precision, Primitive, Problem, Side};

/// Smaller changes, against a value's own scale, are round-off.
pub const NEGLIGIBLE: f64 = 1e-12;
/// A side is watched in at least this many patches along each of its axes, in 1D, 2D and 3D.
const SIDE_PATCHES: [usize; 3] = [1, 64, 8];

/// What kind of thing a node has, or zero for nothing. Then `ρ, u, B, p` and the scalars, or a formula's parts.
pub type Signals = [f64; SIGNALS];
pub const SIGNALS: usize = 1 + COMPONENTS + MAX_SCALARS;

/// A node at one time.
#[derive(Clone, Copy)]
pub struct Sample {
    pub signals: Signals,
    /// On a side, if it is admissible.
    pub outside: Option<Outside>,
}

/// How well a subject knows the time. All are shares of the time itself.
#[derive(Clone, Copy)]
pub struct Clock {
    /// How far before a step's start, and after its end, it may take itself to be.
    pub blur: [f64; 2],
    /// The shortest span that means anything.
    pub instant: f64,
    /// Whether f64 would do better.
    pub is_coarse: bool,
}

pub struct Subject {
    pub key: String,
    /// Of its nodes along x, y and z.
    pub coordinates: [Vec<f64>; 3],
    pub sample: Box<dyn Fn(Point) -> Sample + Send + Sync>,
    /// With this, no change is too brief to be found.
    pub enclosure: Option<Enclosure>,
    /// Whether it may change at all between two times.
    pub may_vary: Box<dyn Fn([f64; 2]) -> bool + Send + Sync>,
    /// The fewest patches along each axis in which it is watched.
    pub patches: usize,
    /// The most that are looked into in one step, where there are too many nodes to look at all.
    pub most_patches: Option<usize>,
    /// The nodes in two cells.
    pub reach: usize,
    pub clock: Clock,
    /// Whether it is seen at the middle of each half of a step.
    pub is_split: bool,
}

fn gas_signals(state: Primitive) -> Signals {
    let mut signals = [1.0; SIGNALS];
    signals[1..=COMPONENTS].copy_from_slice(&state.values());
    signals[1 + COMPONENTS..].copy_from_slice(&state.scalars);
    signals
}

impl Sample {
    /// The size of each signal's round-off, as far as the others tell it.
    pub fn noise_levels(&self) -> Option<Signals> {
        let scales = match self.outside? {
            Outside::Gas(state) => {
                let energy = state.to_conserved(2.0)[COMPONENTS - 1];
                Primitive::new(
                    state.density,
                    [(energy / state.density).sqrt(); 3],
                    [energy.sqrt(); 3],
                    energy,
                )
                .with_scalars(&state.scalars.map(|scalar| scalar.abs().max(1.0)))
            }
            Outside::Wall(wall) => {
                let speed = wall.velocity.iter().map(|part| part.abs()).sum();
                Primitive::new(0.0, [speed; 3], [0.0; 3], wall.temperature.unwrap_or(0.0))
            }
        };
        Some(gas_signals(scales).map(|scale| NEGLIGIBLE * scale))
    }
}

/// The coordinates of nodes along x, y and z: one where `only` gives it, and else those of the grid.
fn coordinates(problem: &Problem, only: impl Fn(usize, &Axis) -> Option<f64>) -> [Vec<f64>; 3] {
    let element = Element::new(problem.degree);
    [0, 1, 2].map(|n| match problem.grid.axes().get(n) {
        Some(axis) => only(n, axis).map_or_else(|| axis.sample_points(&element), |only| vec![only]),
        None => vec![0.0],
    })
}

impl Subject {
    pub fn side(problem: &Problem, side: Side, boundary: &Boundary) -> Self {
        let (normal, gas, own) = (side as usize / 2, problem.equation_of_state(), boundary.clone());
        let sample = move |point| {
            let outside = own.outside(point).map(|outside| outside.completed(gas));
            let signals = match outside {
                Some(Outside::Gas(state)) => gas_signals(state),
                Some(Outside::Wall(wall)) => {
                    let temperature = wall.temperature.unwrap_or(0.0);
                    let mut signals = gas_signals(Primitive::new(0.0, wall.velocity, [0.0; 3], temperature));
                    signals[0] = -1.0;
                    signals
                }
                None => [0.0; SIGNALS],
            };
            Sample { signals, outside: outside.filter(|outside| outside.defect(normal).is_none()) }
        };
        let enclosures: Option<Vec<Enclosure>> = boundary.enclosures().map(Option::<&_>::cloned).collect();
        Self {
            key: format!("boundary.{}", side.name()),
            coordinates: coordinates(problem, |n, axis| {
                (n == normal).then_some([axis.min, axis.max][side as usize % 2])
            }),
            sample: Box::new(sample),
            enclosure: enclosures.map(|all| {
                Arc::new(move |corners| all.iter().flat_map(|enclose| enclose(corners)).collect()) as _
            }),
            may_vary: Box::new(|_| true),
            patches: SIDE_PATCHES[problem.grid.dimensions() - 1],
            most_patches: None,
            reach: 2 * (problem.degree + 1),
            // The solver's sum for the end of a step may round past it.
            clock: Clock { blur: [0.0, 2.0 * f64::EPSILON], instant: 64.0 * f64::EPSILON, is_coarse: false },
            is_split: false,
        }
    }

    pub fn source(
        problem: &Problem,
        key: String,
        course: Course,
        precision: Precision,
        is_split: bool,
    ) -> Self {
        let (is_separable, course) = (course.is_separable(), Arc::new(course));
        let coordinates = coordinates(problem, |_, axis| is_separable.then_some(axis.min.midpoint(axis.max)));
        let ends =
            [0, 1, 2].map(|n| problem.grid.axes().get(n).map_or([0.0; 2], |axis| [axis.min, axis.max]));
        let (sampled, enclosed) = (course.clone(), course.clone());
        let sample = move |point| {
            let mut signals = [0.0; SIGNALS];
            // A part may be undefined in a branch that is not chosen.
            for (index, part) in
                sampled.values(point).into_iter().enumerate().filter(|(_, part)| part.is_finite())
            {
                signals[1 + index % (SIGNALS - 1)] += part;
            }
            Sample { signals, outside: None }
        };
        // The kernels round the time, and the constants that it is compared with.
        let blur = 2.5 * precision.epsilon();
        let nodes = Region::whole(coordinates.each_ref().map(Vec::len)).cells();
        Self {
            key,
            coordinates,
            sample: Box::new(sample),
            enclosure: Some(Arc::new(move |corners| enclosed.enclose(corners))),
            may_vary: Box::new(move |times| {
                course.may_vary([0, 1].map(|end| Point::new(ends.map(|ends| ends[end]), times[end])))
            }),
            patches: 2,
            // Enough to close in on two single nodes.
            most_patches: Some(16 + 4 * nodes.ilog2() as usize),
            reach: 2 * (problem.degree + 1),
            clock: Clock {
                blur: [blur; 2],
                instant: (2.0 * blur).max(64.0 * f64::EPSILON),
                is_coarse: precision == Precision::F32,
            },
            is_split,
        }
    }
}
