//! The oscillation-eliminating damping of Peng, Sun and Wu (2025), with the projection and limiter that follow it.

use super::cell::Constants;
use super::chosen::Chosen;
use super::face::ordered;
use super::forces::{potential_energy, record_lift};
use super::jumps::{Lines, face_roughness, modal_roughness, shock_roughness};
use super::layout::{Layout, specialised};
use super::limit::{check_and_limit, scale_toward_mean};
use super::pack::Buffer;
use super::placement::{At, Beyond};
use super::project::{ProjectionSpace, project};
use super::sweep::{Sweep, count_lanes};
use crate::COMPONENTS;
use crate::pass::Pass;
use crate::physics::speeds::wave_speed;
use crate::physics::{DENSITY, ENERGY, FIELD, Frame, Node, Real, State, Vector, vectorized};
use crate::record::Record;
use crate::region::{Region, Triple};
use crate::setup::Filter;

pub struct DampSpace<R, const N: usize> {
    /// `ln ρ` at every node of the pack, for the `shock` damping.
    logarithms: Buffer,
    /// By cell and direction: the sum of `σ*` on its two faces.
    roughness: Buffer,
    /// A copy of a cell, for the steps that would change too many of its lanes or planes.
    spare: Vec<R>,
    projection: Box<ProjectionSpace<R, N>>,
}

impl<R: Real, const N: usize> DampSpace<R, N> {
    /// `None` if there is no memory for it.
    pub fn new(constants: &Constants<R>, extent: Triple) -> Option<Self> {
        let by_cell = |values: usize| Buffer::zeroed(Region::whole(extent).cells() * values * size_of::<R>());
        Some(Self {
            logarithms: by_cell(if constants.setup.filter == Filter::Shock {
                constants.shape.nodes
            } else {
                0
            })?,
            roughness: by_cell(constants.shape.dimensions)?,
            spare: vec![R::zero(); constants.cell_length()],
            projection: ProjectionSpace::new(),
        })
    }
}

#[inline(never)]
pub fn damp<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    result: &mut [R],
    space: &mut DampSpace<R, N>,
    record: &mut Record,
) {
    specialised!(R, N, sweep.constants, |layout| {
        let (constants, skips_damping) = (sweep.constants, sweep.work.pass == Pass::ProjectAndLimit);
        let (everywhere, mut limited) = (R::zero().less(R::one()), R::zero());
        if !skips_damping {
            find_roughness::<R, N>(sweep, result, space);
        }
        let (length, dimensions) = (layout.length(), layout.dimensions);
        for at in sweep.placement.walk() {
            let (roughness, later) =
                space.roughness.values::<R>()[at.cell * dimensions..].split_at(dimensions);
            sweep.lookahead.clear();
            if later.len() >= dimensions && R::any(is_rough(&later[..dimensions])) {
                sweep.lookahead.list(result, length, at.cell + 1);
            }
            let (cell, mut changed) = (&mut result[at.cell * length..][..length], everywhere);
            let before = potential_energy(sweep, at, cell);
            if skips_damping {
                project::<R, N>(constants, cell, false, &mut space.projection);
            } else {
                changed = damp_cell::<R, N>(
                    sweep,
                    layout,
                    roughness,
                    cell,
                    &mut space.spare,
                    &mut space.projection,
                );
            }
            let eligible = if constants.setup.filter == Filter::Shock { changed } else { everywhere };
            if R::any(eligible) {
                check_and_limit(sweep, at, eligible, cell, &mut limited, record);
                record_lift(sweep, at, before, cell, record);
            }
        }
        record.limited += count_lanes(&limited);
    })
}

/// Looks at every face before any cell changes.
#[inline(never)]
fn find_roughness<R: Real, const N: usize>(sweep: &Sweep<R>, states: &[R], space: &mut DampSpace<R, N>) {
    specialised!(R, N, sweep.constants, |layout| {
        let (logarithms, roughness) = (space.logarithms.values_mut::<R>(), space.roughness.values_mut::<R>());
        for (logarithm, state) in logarithms.iter_mut().zip(states.chunks_exact(layout.planes)) {
            *logarithm = state[DENSITY].log_ratio(R::one());
        }
        let is_shock = sweep.constants.setup.filter == Filter::Shock;
        let sensed = if is_shock { (&*logarithms, 1) } else { (states, layout.planes) };
        for at in sweep.placement.walk() {
            add_roughness::<R, N>(sweep, layout, (at, 0), sensed, roughness);
            if layout.dimensions > 1 {
                add_roughness::<R, N>(sweep, layout, (at, 1), sensed, roughness);
            }
            if layout.dimensions > 2 {
                add_roughness::<R, N>(sweep, layout, (at, 2), sensed, roughness);
            }
        }
    })
}

/// Adds a cell's high face across a direction to both its cells, and its low face if no cell of the block has.
#[inline(always)]
fn add_roughness<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    layout: Layout,
    (at, n): (At, usize),
    (values, planes): (&[R], usize),
    roughness: &mut [R],
) {
    let of_cell = |cell: usize, side, planes| Lines {
        values: &values[cell * layout.nodes * planes..][..layout.nodes * planes],
        planes,
        side: Some(side),
    };
    let (own, high) = (at.cell * layout.dimensions + n, 2 * n + 1);
    if let Beyond::Ghosts(face) = sweep.placement.beyond(at, 2 * n) {
        roughness[own] = outer_roughness::<R, N>(sweep, [2 * n, face], of_cell(at.cell, 2 * n, planes));
    }
    let sigma = match sweep.placement.beyond(at, high) {
        Beyond::Ghosts(face) => outer_roughness::<R, N>(sweep, [high, face], of_cell(at.cell, high, planes)),
        Beyond::Cell(cell) => {
            let sigma = if planes == 1 {
                shock_roughness::<R, N>(
                    sweep.constants,
                    layout,
                    [of_cell(at.cell, high, 1), of_cell(cell, 2 * n, 1)],
                )
            } else {
                let sides = [of_cell(at.cell, high, planes), of_cell(cell, 2 * n, planes)];
                modal_roughness::<R, N>(sweep.constants, &sweep.work.step.inverse_norms, sides)
            };
            roughness[cell * layout.dimensions + n] = sigma;
            sigma
        }
    };
    roughness[own] += sigma;
}

/// `σ*` on a face of the block.
#[inline(never)]
fn outer_roughness<R: Real, const N: usize>(sweep: &Sweep<R>, [side, face]: [usize; 2], own: Lines<R>) -> R {
    vectorized!(R, {
        let is_shock = sweep.constants.setup.filter == Filter::Shock;
        let planes = if is_shock { 1 } else { COMPONENTS };
        let (ghosts, mut logarithms) = (sweep.ghosts(0, side, face, N * planes), [[[R::zero(); N]; N]; N]);
        let mut other = Lines { values: ghosts, planes, side: None };
        if is_shock {
            let logarithms = logarithms.as_flattened_mut().as_flattened_mut();
            for (logarithm, density) in logarithms.iter_mut().zip(ghosts) {
                *logarithm = density.log_ratio(R::one());
            }
            other.values = logarithms;
        }
        let sides = ordered(side, own, other);
        let sigma =
            face_roughness::<R, N>(sweep, sweep.constants.layout(), sides) * sweep.placement.damps[side];
        match sweep.placement.takes_terms[side] {
            Some(lanes) => R::select(R::zero().less(lanes), ghosts[0], sigma),
            None => sigma,
        }
    })
}

#[inline(always)]
fn is_rough<R: Real>(roughness: &[R]) -> R::Mask {
    let mut is_rough = R::one().less(R::zero());
    for &sigma in roughness {
        is_rough = is_rough | R::zero().less(sigma);
    }
    is_rough
}

/// Damps a cell at the rates `δ_n = (|u_n| + c_f)(mean) Σ σ*/h_n`, and returns the lanes that changed.
#[inline(always)]
fn damp_cell<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    layout: Layout,
    roughness: &[R],
    cell: &mut [R],
    spare: &mut [R],
    projection: &mut ProjectionSpace<R, N>,
) -> R::Mask {
    let constants @ Constants { setup, gas, .. } = sweep.constants;
    if !R::any(is_rough(roughness)) {
        return is_rough(roughness);
    }
    let mean = constants.mean_state(layout, cell);
    let (node, mut exponents) = (Node::new(gas, &mean), [R::zero(); 3]);
    for (n, &sigma) in roughness.iter().enumerate() {
        exponents[n] = sigma * wave_speed(gas, &node.turned(Frame::along(n))) * sweep.dt_over_h(n);
    }
    let total = exponents[0] + exponents[1] + exponents[2];
    let changes = R::epsilons(0.25).less(total);
    if !R::any(changes) {
        return changes;
    }
    let lanes = Chosen::new(changes);
    if setup.filter == Filter::Uniform {
        damp_uniformly(constants, cell, lanes, (-total).exp(), spare);
        return changes;
    }
    if !setup.damps_field {
        add_magnetic_energy(layout, cell, lanes, -0.5);
    }
    // Damping along a shock as well as across it keeps it from breaking into odd and even rows.
    let share = R::constant(if setup.filter == Filter::Shock { 0.25 } else { 0.0 });
    let least = exponents[0].max(exponents[1]).max(exponents[2]) * share;
    for n in 0..layout.dimensions {
        damp_modes::<R, N>(sweep, cell, n, exponents[n].max(least), lanes);
    }
    if setup.damps_field {
        // Modes that balanced each other in ∇·B have lost different shares.
        spare.copy_from_slice(cell);
        project::<R, N>(constants, spare, false, projection);
        for (value, &projected) in cell.iter_mut().zip(&*spare) {
            lanes.set(value, projected);
        }
    } else {
        add_magnetic_energy(layout, cell, lanes, 0.5);
    }
    changes
}

/// `E += factor × |B|²` in some lanes.
#[inline(always)]
fn add_magnetic_energy<R: Real>(layout: Layout, cell: &mut [R], lanes: Chosen<R>, factor: f64) {
    for state in cell.chunks_exact_mut(layout.planes) {
        let energy = state[ENERGY] + State::view(state).field().squared() * R::constant(factor);
        lanes.set(&mut state[ENERGY], energy);
    }
}

/// Scales a cell toward its mean, in some lanes.
#[inline(never)]
fn damp_uniformly<R: Real>(
    constants: &Constants<R>,
    cell: &mut [R],
    lanes: Chosen<R>,
    theta: R,
    old: &mut [R],
) {
    vectorized!(R, {
        if !constants.setup.damps_field {
            old.copy_from_slice(cell);
            add_magnetic_energy(constants.layout(), cell, lanes, -0.5);
        }
        let mean: State<R> = constants.cell_mean(cell, constants.planes);
        scale_toward_mean(constants, cell, &mean.0, lanes, theta);
        if !constants.setup.damps_field {
            for (state, old) in
                cell.chunks_exact_mut(constants.planes).zip(old.chunks_exact(constants.planes))
            {
                *Vector::view_mut(&mut state[FIELD..]) = State::view(old).field();
            }
            add_magnetic_energy(constants.layout(), cell, lanes, 0.5);
        }
    })
}

/// Scales Legendre mode `a` of every line in a direction by `exp(−exponent × mode_rates[a])`, in some lanes.
#[inline(never)]
fn damp_modes<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    cell: &mut [R],
    n: usize,
    exponent: R,
    lanes: Chosen<R>,
) {
    specialised!(R, N, sweep.constants, along n, |layout| {
        let (constants @ Constants { setup, .. }, planes, cell) =
            (sweep.constants, layout.planes, &mut cell[..layout.length()]);
        // What node `a` loses for each unit by which node `b` exceeds the line's first node.
        let mut filter = [[R::zero(); N]; N];
        for mode in 1..N {
            let loss = R::one() - (exponent * R::constant(-setup.operators.mode_rates[mode])).exp();
            for b in 1..N {
                let lost = loss * R::broadcast(constants.to_modes[mode][b]);
                for a in 0..N {
                    filter[a][b] = lost.mul_add(R::broadcast(constants.from_modes[a][mode]), filter[a][b]);
                }
            }
        }
        let stride = layout.stride(n) * planes;
        for line in 0..layout.lines {
            sweep.lookahead.fetch();
            sweep.lookahead.fetch();
            for plane in 0..planes {
                if !setup.damps_field && (FIELD..ENERGY).contains(&plane) {
                    continue;
                }
                let (first, mut excess) = (layout.end(2 * n, line) * planes + plane, [R::zero(); N]);
                for b in 1..N {
                    excess[b] = cell[first + b * stride] - cell[first];
                }
                for a in 0..N {
                    let mut lost = filter[a][1] * excess[1];
                    for b in 2..N {
                        lost = filter[a][b].mul_add(excess[b], lost);
                    }
                    let value = &mut cell[first + a * stride];
                    let damped = *value - lost;
                    lanes.set(value, damped);
                }
            }
        }
    })
}
