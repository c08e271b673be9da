//! Whole kernels on random data: one forward Euler stage, with its projection, damping and limiter.

use fastrand::Rng;
use fluxrope_kernels::physics::speeds::{Waves, entropy_bounds, hll_signals, positive_signals};
use fluxrope_kernels::physics::{DENSITY, ENERGY, FIELD, Frame, Gas, Node, Vector};
use fluxrope_kernels::record::Maximum;
use fluxrope_kernels::region::{Region, flat_index};
use fluxrope_kernels::setup::Setup;
use nalgebra::{DMatrix, DVector};

use super::kernels::{Case, Cells};
use super::{GAMMA, entropy_variables, random_state, signed};
use crate::DampingKind::{self, Modal, Shock, Uniform};
use crate::element::Element;
use crate::{Precision, Primitive};

const TALL: &[f64] = &[1.0, 2.0];
const BRICK: &[f64] = &[1.0, 2.0, 1.5];

const fn case(degree: usize, spacing: &'static [f64], kind: DampingKind) -> Case {
    Case { degree, spacing, kind }
}

/// Every degree in 2D, and two in 3D.
const EVERY_DEGREE: [Case; 6] = [
    case(1, TALL, Shock),
    case(2, TALL, Modal),
    case(3, TALL, Shock),
    case(4, TALL, Shock),
    case(1, BRICK, Uniform),
    case(2, BRICK, Shock),
];

/// Rough, but too warm and dense for the limiter.
fn mild_state(rng: &mut Rng) -> Primitive {
    let mut vector = |size: f64| [(); 3].map(|()| size * signed(rng));
    Primitive::new(1.0 + vector(0.4)[0], vector(0.5), vector(0.1), 3.0 + vector(1.0)[0])
}

fn mild_cells(case: Case) -> Cells {
    let mut rng = Rng::with_seed(case.degree as u64);
    case.cells(|_, _| mild_state(&mut rng).to_conserved(GAMMA))
}

fn largest_difference(a: &Cells, b: &Cells) -> f64 {
    let values = |cells: &Cells| cells.iter().flatten().flatten().copied().collect::<Vec<f64>>();
    values(a).iter().zip(values(b)).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

/// Each cell with the nearest field that has no divergence at the nodes, from the saddle-point system itself.
fn project_directly(case: Case, cells: &Cells) -> Cells {
    let (element, dimensions, nodes) = (Element::new(case.degree), case.spacing.len(), cells[0].len());
    let n = element.nodes.len();
    // The exact mass matrix, from the monomials' integrals.
    let to_monomials =
        DMatrix::from_fn(n, n, |a, power| element.nodes[a].powi(power as i32)).try_inverse().unwrap();
    let integrals =
        DMatrix::from_fn(n, n, |p, q| if (p + q) % 2 == 0 { 2.0 / (p + q + 1) as f64 } else { 0.0 });
    let (line_mass, identity) =
        (to_monomials.transpose() * integrals * to_monomials, DMatrix::identity(n, n));
    let product = |factor: &dyn Fn(usize) -> DMatrix<f64>| {
        (0..dimensions).map(factor).reduce(|inner, outer| outer.kronecker(&inner)).unwrap()
    };

    // The divergence has rank nodes − 1, so the last node's constraint follows from the others.
    let (unknowns, mass) = (dimensions * nodes, product(&|_| line_mass.clone()));
    let mut system = DMatrix::zeros(unknowns + nodes - 1, unknowns + nodes - 1);
    for (direction, width) in case.spacing.iter().enumerate() {
        // The published scheme measures the field on the reference cell.
        let scale = if case.kind != Shock && dimensions == 2 { width.powi(-2) } else { 1.0 };
        let slope =
            product(&|axis| if axis == direction { &element.derivative / *width } else { identity.clone() });
        let (first, constraint) = (direction * nodes, slope.rows(0, nodes - 1));
        system.view_mut((first, first), (nodes, nodes)).copy_from(&(&mass * scale));
        system.view_mut((unknowns, first), (nodes - 1, nodes)).copy_from(&constraint);
        system.view_mut((first, unknowns), (nodes, nodes - 1)).copy_from(&constraint.transpose());
    }
    let (solver, mut projected) = (system.clone().full_piv_lu(), cells.clone());
    for cell in &mut projected {
        // It solves for the correction, whose round-off is the smaller.
        let field = DVector::from_fn(unknowns, |index, _| cell[index % nodes][FIELD + index / nodes]);
        let mut given = system.columns(0, unknowns) * field;
        given.rows_mut(0, unknowns).fill(0.0);
        let mut excess = solver.solve(&given).unwrap();
        excess += solver.solve(&(given - &system * &excess)).unwrap();
        (0..unknowns).for_each(|index| cell[index % nodes][FIELD + index / nodes] -= excess[index]);
    }
    projected
}

#[test]
fn the_projection_solves_the_saddle_point_problem_keeps_means_and_is_idempotent() {
    for case in [
        case(1, &[1.0, 10.0], Modal),
        case(2, &[10.0, 1.0], Shock),
        case(3, &[1.0, 10.0], Modal),
        case(4, TALL, Shock),
        case(2, BRICK, Shock),
        case(3, &[10.0, 1.0, 3.0], Shock),
    ] {
        let cells = mild_cells(case);
        let direct = project_directly(case, &cells);
        for mut kernels in case.all_kernels(|_| {}) {
            let (projected, record) = kernels.stage(&cells, 0.0);
            assert!(record.limited == 0 && record.failure.is_none());
            let tolerance = 200.0 * kernels.epsilon();
            for ((before, after), direct) in cells.iter().zip(&projected).zip(&direct) {
                for (after, direct) in after.iter().zip(direct) {
                    let gap = (FIELD..ENERGY).map(|c| (after[c] - direct[c]).abs()).fold(0.0, f64::max);
                    assert!(gap < tolerance, "{}: off by {gap:e}", kernels.name);
                }
                let heat = |node: usize| {
                    Vector(after[node]).internal_energy() - Vector(before[node]).internal_energy()
                };
                assert!(
                    (1..after.len()).all(|node| (heat(node) - heat(0)).abs() < tolerance),
                    "{}: uneven heating",
                    kernels.name
                );
            }
            kernels.assert_same_means(&cells, &projected);
            kernels.assert_divergence_free(&projected);
            assert!(
                largest_difference(&projected, &kernels.stage(&projected, 0.0).0) < tolerance,
                "{}",
                kernels.name
            );
        }
    }
}

/// Without projection and damping, a stage is `w + Δt L(w)`.
fn bare(setup: &mut Setup) {
    setup.operators.inverse_schur.fill(0.0);
    (setup.strength, setup.projects_along_flow) = (0.0, false);
}

#[test]
fn the_semi_discrete_entropy_falls_with_jumps_and_stays_without() {
    for case in EVERY_DEGREE {
        let (rough, cells, degree) =
            (project_directly(case, &mild_cells(case)), case.setup(Precision::F64).cells, case.degree);
        // Nodes at one place share a state, and no component of B varies along its own axis.
        let continuous = case.cells(|cell, node| {
            let place = [0, 1, 2].map(|n| (cell[n] * degree + node[n]) % (cells[n] * degree));
            let at = |place: [usize; 3]| mild_state(&mut Rng::with_seed(flat_index(place, [1000; 3]) as u64));
            let mut state = at(place);
            for n in 0..case.spacing.len() {
                state.field[n] =
                    5.0 * at(std::array::from_fn(|axis| if axis == n { 0 } else { place[axis] })).field[n];
            }
            state.to_conserved(GAMMA)
        });
        for mut kernels in case.all_kernels(bare) {
            let mut production = |cells: &Cells| {
                let (before, (after, record)) = (kernels.stage(cells, 0.0).0, kernels.stage(cells, 0.002));
                assert_eq!(record.limited, 0);
                let (mut total, mut size) = (0.0, 0.0);
                for (before, after) in before.iter().zip(after) {
                    let terms = |size: bool| {
                        let node = |(before, after): (&[f64; 8], &[f64; 8])| {
                            let variables = entropy_variables(*before).0;
                            let term = |c: usize| {
                                if size {
                                    (variables[c] * after[c]).abs()
                                } else {
                                    variables[c] * (after[c] - before[c])
                                }
                            };
                            (0..8).map(term).sum()
                        };
                        kernels.mean(before.iter().zip(&after).map(node))
                    };
                    (total, size) = (total + terms(false), size + terms(true));
                }
                total / (size * kernels.epsilon())
            };
            let (falling, staying) = (production(&rough), production(&continuous));
            assert!(
                falling < -100.0 && staying.abs() < 0.5,
                "{}: {falling} and {staying} epsilons",
                kernels.name
            );
        }
    }
}

#[test]
fn the_default_damping_changes_the_gas_and_leaves_the_field_alone() {
    for case in [case(2, TALL, Shock), case(2, BRICK, Shock)] {
        let cells = project_directly(case, &mild_cells(case));
        let off = case.all_kernels(|setup| setup.strength = 0.0);
        for (mut plain, mut kernels) in off.into_iter().zip(case.all_kernels(|_| {})) {
            let ((undamped, _), (damped, record)) =
                (plain.stage(&cells, 0.002), kernels.stage(&cells, 0.002));
            assert!(record.limited == 0 && largest_difference(&undamped, &damped) > 0.01, "{}", kernels.name);
            kernels.assert_same_means(&undamped, &damped);
            for (before, after) in undamped.iter().flatten().zip(damped.iter().flatten()) {
                let gap = (FIELD..ENERGY).map(|c| (after[c] - before[c]).abs()).fold(0.0, f64::max);
                assert!(gap <= kernels.epsilon(), "{}: the field moved by {gap:e}", kernels.name);
            }
        }
    }
}

#[test]
fn damping_and_limiter_keep_means_and_zero_divergence() {
    for case in [case(2, TALL, Modal), case(3, TALL, Uniform), case(4, TALL, Shock), case(2, BRICK, Shock)] {
        let cells = project_directly(case, &mild_cells(case));
        let strict = |setup: &mut Setup| {
            (setup.strength, setup.density_fraction, setup.pressure_fraction) = (0.5, 0.85, 0.9)
        };
        for (mut plain, mut kernels) in case.all_kernels(bare).into_iter().zip(case.all_kernels(strict)) {
            let ((undamped, _), (damped, record)) =
                (plain.stage(&cells, 0.002), kernels.stage(&cells, 0.002));
            assert!(largest_difference(&undamped, &damped) > 0.1, "{}: nothing happened", kernels.name);
            kernels.assert_same_means(&undamped, &damped);
            kernels.assert_divergence_free(&damped);
            assert!(case.degree > 2 || record.limited > 0, "{}: nothing was limited", kernels.name);
            for cell in &damped {
                let mean = Vector(std::array::from_fn(|c| kernels.mean(cell.iter().map(|state| state[c]))));
                let [density, internal] = [0.85 * mean[DENSITY], 0.9 * mean.internal_energy()]
                    .map(|floor| floor * (1.0 - 8.0 * kernels.epsilon()));
                assert!(
                    cell.iter().all(
                        |&state| state[DENSITY] >= density && Vector(state).internal_energy() >= internal
                    ),
                    "{}",
                    kernels.name
                );
            }
        }
    }
}

/// `Σ_n α_n/h_n`, where `α_n` is the fastest signal at any face, widened by the jump of `B_n`.
fn face_rate(setup: &Setup, cells: &Cells) -> f64 {
    let (gas, shape) = (Gas::new(GAMMA, None), setup.cell_shape());
    let fastest = |n: usize| {
        let faces = Region::whole(setup.cells)
            .places()
            .flat_map(|cell| Region::whole(shape).edge(2 * n + 1).places().map(move |node| (cell, node)));
        let signal = |(cell, node)| {
            let (mut next, mut across): ([usize; 3], [usize; 3]) = (cell, node);
            (next[n], across[n]) = ((next[n] + 1) % setup.cells[n], 0);
            let [left, right] = [(cell, node), (next, across)].map(|(cell, node)| {
                Node::new(&gas, &Vector(cells[flat_index(cell, setup.cells)][flat_index(node, shape)]))
                    .turned(Frame::along(n))
            });
            let signals = hll_signals(
                positive_signals(
                    &gas,
                    &left,
                    &right,
                    &Waves::new(&gas, &left, &right),
                    setup.tight_positivity,
                ),
                entropy_bounds(&gas, &left, &right),
            );
            signals.right.max(-signals.left)
                + (right.field[0] - left.field[0]).abs() / left.density.min(right.density).sqrt()
        };
        faces.map(signal).fold(0.0, f64::max) * setup.inverse_spacing[n]
    };
    (0..setup.dimensions).map(fastest).sum()
}

#[test]
fn a_forward_euler_step_under_the_cfl_bound_keeps_cell_means_admissible() {
    for case in EVERY_DEGREE {
        let given = |seed: u64| {
            let mut rng = Rng::with_seed(seed);
            case.cells(|_, _| {
                // Cold and strongly magnetised, with speeds alike, so that the bound is tight everywhere.
                let mut state = random_state(&mut rng, (seed % 4) as f64, 1.0);
                state.pressure = state.density * 10_f64.powf(-3.0 * rng.f64());
                (state.velocity, state.field) = (
                    [(); 3].map(|()| signed(&mut rng)),
                    [(); 3].map(|()| state.density.sqrt() * signed(&mut rng)),
                );
                state.to_conserved(GAMMA)
            })
        };
        let given: Vec<Cells> = (0..20).map(given).collect();
        for mut kernels in case.all_kernels(|_| {}) {
            // The theorem is about Powell's terms, which a step falls back to.
            kernels.powell = true;
            let (mut limited, mut failures_past_bound) = (0, 0);
            for (seed, given) in given.iter().enumerate() {
                let (cells, _) = kernels.stage(given, 0.0);
                let bound = kernels.setup.operators.mean_weights[0] / face_rate(&kernels.setup, &cells);
                let (after, record) = kernels.stage(&cells, bound);
                assert_eq!(record.failure, None, "{}, seed {seed}", kernels.name);
                assert!(record.maxima[Maximum::NegatedPressure as usize] < 0.0);
                let gas = Gas::new(GAMMA, None);
                assert!(
                    after
                        .iter()
                        .flatten()
                        .all(|&state| Vector(state).is_admissible(&gas) && state[ENERGY] > 0.0),
                    "{}",
                    kernels.name
                );
                limited += record.limited;
                failures_past_bound += usize::from(kernels.stage(&cells, 300.0 * bound).1.failure.is_some());
            }
            // At degree 1 every node lies on a face, and the bound can leave the limiter nothing to do.
            assert!(limited > 0 || kernels.setup.degree == 1, "{}: nothing is limited", kernels.name);
            assert!(failures_past_bound > 0, "{}: no step fails past the bound", kernels.name);
        }
    }
}
