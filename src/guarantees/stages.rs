//! Whole kernels on random data: one forward Euler stage, with its projection, damping and limiter.

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

use super::{GAMMA, adapter, entropy_variables, gpu_precisions, random_state, signed};
use crate::backend::{Backend, Measure, Outbox, Pass, RowRecord, Setup, Step, Work};
use crate::cpu::{self, InstructionSet};
use crate::element::{Element, MAX_DEGREE};
use crate::gpu::{Device, GpuBackend};
use crate::physics::speeds::{entropy_bounds, hll_signals, positive_signals};
use crate::physics::{DENSITY, ENERGY, FIELD, Gas, Node, Vector};
use crate::{Axis, DampingKind, Grid, Precision, Primitive, Problem};

const COLUMNS: usize = 9;
const ROWS: usize = 5;

/// By cell, then by node; x runs fastest in both.
type Cells = Vec<Vec<[f64; 8]>>;

/// The kernels for a periodic grid whose cells are `aspect` times as tall as they are wide.
struct Kernels {
    name: String,
    setup: Setup,
    backend: Box<dyn Backend>,
}

fn all_kernels(degree: usize, aspect: f64, adjust: impl Fn(&mut Setup)) -> Vec<Kernels> {
    let grid =
        Grid::new(&[Axis::new(0.0, COLUMNS as f64, COLUMNS), Axis::new(0.0, aspect * ROWS as f64, ROWS)])
            .unwrap();
    let problem =
        Problem { degree, ..Problem::new(grid, 0.0, |_| Primitive::new(1.0, [0.0; 3], [0.0; 3], 1.0)) };
    let (mut all, on_gpu) = (Vec::new(), gpu_precisions());
    for precision in [Precision::F32, Precision::F64] {
        let mut setup = Setup::new(&problem, precision, [1.0; 2]);
        adjust(&mut setup);
        let mut add = |name: &str, backend| {
            all.push(Kernels {
                name: format!("{name} {precision}, degree {degree}"),
                setup: setup.clone(),
                backend,
            })
        };
        for set in InstructionSet::available() {
            add(set.name(), cpu::open(&setup, 0..ROWS, set).unwrap());
        }
        if on_gpu.contains(&precision) {
            let device = Device::open(adapter(), precision, false, None).unwrap();
            add("WGSL", Box::new(GpuBackend::new(&device, &setup, 0..ROWS, false).unwrap()));
        }
    }
    all
}

impl Kernels {
    fn epsilon(&self) -> f64 {
        self.setup.precision.epsilon()
    }

    /// The cell, node and component of each value in the host's order.
    fn host_order(&self) -> Vec<(usize, usize, usize)> {
        let n = self.setup.degree + 1;
        let place = |index: usize| {
            let (i, column, j) = (index % n, index / n % COLUMNS, index / (n * COLUMNS) % n);
            let (c, row) = (index / (n * n * COLUMNS) % 8, index / (8 * n * n * COLUMNS));
            (row * COLUMNS + column, j * n + i, c)
        };
        (0..ROWS * COLUMNS * n * n * 8).map(place).collect()
    }

    /// One stage of length `dt`. At zero it only projects and limits.
    fn stage(&mut self, cells: &Cells, dt: f64) -> (Cells, Vec<RowRecord>) {
        let (order, precision) = (self.host_order(), self.setup.precision);
        let mut values: Vec<f64> = order.iter().map(|&(cell, node, c)| cells[cell][node][c]).collect();
        let mut bytes = precision.encode_all(&values);
        self.backend.upload(0, &bytes);
        let step =
            Step { dt_over_h: [0, 1].map(|n| dt / self.setup.grid.axes()[n].spacing()), ..Step::default() };
        let mut outbox = Outbox::default();
        for pass in [Pass::Load, Pass::Measure, Pass::Update(0), Pass::Damp(0), Pass::Measure] {
            let last = outbox.clone();
            let work = Work { pass, step: &step, statistics: &last.statistics };
            self.backend.begin(work);
            self.backend.finish(
                work,
                [1, 0].map(|end| pass.needs_halos().then_some(&last.edges[end][..])),
                &mut outbox,
            );
            if pass == Pass::Measure {
                self.backend.accept();
            }
        }
        self.backend.download(0, &mut bytes);
        self.backend.check().unwrap();
        precision.decode_all(&bytes, &mut values);
        let mut result = cells.clone();
        order.into_iter().zip(values).for_each(|((cell, node, c), value)| result[cell][node][c] = value);
        (result, outbox.records)
    }

    fn mean(&self, values: impl Iterator<Item = f64>) -> f64 {
        values.zip(&self.setup.node_weights()).map(|(value, weight)| value * weight).sum()
    }

    fn assert_same_means(&self, a: &Cells, b: &Cells) {
        for ((a, b), c) in a.iter().zip(b).flat_map(|cells| (0..8).map(move |c| (cells, c))) {
            let size = a.iter().chain(b).flatten().fold(0.0, |size: f64, value| size.max(value.abs()));
            let change = self.mean(a.iter().zip(b).map(|(a, b)| a[c] - b[c]));
            assert!(
                change.abs() <= 8.0 * self.epsilon() * size,
                "{}: mean {c} moved by {change:e}",
                self.name
            );
        }
    }

    fn assert_divergence_free(&self, cells: &Cells) {
        let (n, derivative, spacing) =
            (self.setup.degree + 1, &self.setup.element.derivative, self.setup.inverse_spacing());
        for cell in cells {
            let size =
                cell.iter().map(|state| state[FIELD].abs() + state[FIELD + 1].abs()).fold(0.0, f64::max);
            for (j, i) in (0..n * n).map(|node| (node / n, node % n)) {
                let term = |b: usize| {
                    derivative[(i, b)] * cell[j * n + b][FIELD] * spacing[0]
                        + derivative[(j, b)] * cell[b * n + i][FIELD + 1] * spacing[1]
                };
                let divergence: f64 = (0..n).map(term).sum();
                assert!(
                    divergence.abs() <= 16.0 * (n * n) as f64 * self.epsilon() * size,
                    "{}: ∇·B = {divergence:e}",
                    self.name
                );
            }
        }
    }
}

fn random_cells(degree: usize, mut state: impl FnMut(usize, usize) -> Primitive) -> Cells {
    let mut cell =
        |cell| (0..(degree + 1).pow(2)).map(|node| state(cell, node).to_conserved(GAMMA)).collect();
    (0..ROWS * COLUMNS).map(&mut cell).collect()
}

/// Rough, but too warm and dense for the limiter.
fn mild_state(rng: &mut Rng) -> Primitive {
    let mut vector = |size: f64| [(); 3].map(|()| size * signed(rng));
    Primitive::new(1.0 + vector(0.4)[0], vector(0.5), vector(0.1), 3.0 + vector(1.0)[0])
}

fn largest_difference(a: &Cells, b: &Cells) -> f64 {
    let values = |cells: &Cells| cells.iter().flatten().flatten().copied().collect::<Vec<f64>>();
    values(a).iter().zip(values(b)).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

/// The nearest field with no divergence at the nodes, from the saddle-point system itself.
fn project_directly(cell: &[[f64; 8]], element: &Element, aspect: f64) -> DVector<f64> {
    let (n, nodes) = (element.nodes.len(), cell.len());
    // The exact mass matrix, from the monomials' integrals.
    let to_monomials =
        DMatrix::from_fn(n, n, |a, power| element.nodes[a].powi(power as i32)).try_inverse().unwrap();
    let integrals =
        DMatrix::from_fn(n, n, |p, q| if (p + q) % 2 == 0 { 2.0 / (p + q + 1) as f64 } else { 0.0 });
    let line_mass = to_monomials.transpose() * integrals * to_monomials;
    let (mass, identity) = (line_mass.kronecker(&line_mass), DMatrix::identity(n, n));
    let slopes = [identity.kronecker(&element.derivative), element.derivative.kronecker(&identity)];

    // The divergence has rank nodes − 1, so the last node's constraint follows from the others.
    let (mut system, mut given) =
        (DMatrix::zeros(3 * nodes - 1, 3 * nodes - 1), DVector::zeros(3 * nodes - 1));
    for (direction, piola) in [aspect, 1.0].into_iter().enumerate() {
        let (first, constraint) = (direction * nodes, slopes[direction].rows(0, nodes - 1));
        system.view_mut((first, first), (nodes, nodes)).copy_from(&mass);
        system.view_mut((2 * nodes, first), (nodes - 1, nodes)).copy_from(&constraint);
        system.view_mut((first, 2 * nodes), (nodes, nodes - 1)).copy_from(&constraint.transpose());
        given
            .rows_mut(first, nodes)
            .copy_from(&(&mass * DVector::from_fn(nodes, |node, _| piola * cell[node][FIELD + direction])));
    }
    let solution = system.full_piv_lu().solve(&given).unwrap();
    DVector::from_fn(2 * nodes, |index, _| solution[index] / if index < nodes { aspect } else { 1.0 })
}

#[test]
fn the_projection_solves_the_saddle_point_problem_keeps_means_and_is_idempotent() {
    for (degree, aspect) in (1..=MAX_DEGREE).zip([10.0, 0.1, 10.0, 1.0]) {
        let mut rng = Rng::with_seed(degree as u64);
        let cells = random_cells(degree, |_, _| mild_state(&mut rng));
        for mut kernels in all_kernels(degree, aspect, |_| {}) {
            let (projected, records) = kernels.stage(&cells, 0.0);
            assert!(records.iter().all(|record| record.limited == 0 && record.failure == 0));
            let tolerance = 200.0 * kernels.epsilon();
            for (before, after) in cells.iter().zip(&projected) {
                let direct = project_directly(before, &kernels.setup.element, aspect);
                let found = DVector::from_fn(direct.len(), |index, _| {
                    after[index % after.len()][FIELD + index / after.len()]
                });
                assert!(
                    (&found - &direct).amax() < tolerance,
                    "{}: off by {:e}",
                    kernels.name,
                    (found - direct).amax()
                );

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
    setup.projection.inverse_schur.fill(0.0);
    setup.scheme.damping.strength = Some(0.0);
}

fn project_on_host(cells: &mut Cells, degree: usize, aspect: f64) {
    for cell in cells {
        let field = project_directly(cell, &Element::new(degree), aspect);
        let nodes = cell.len();
        cell.iter_mut()
            .enumerate()
            .for_each(|(node, state)| [state[FIELD], state[FIELD + 1]] = [field[node], field[nodes + node]]);
    }
}

#[test]
fn the_semi_discrete_entropy_falls_with_jumps_and_stays_without() {
    for degree in 1..=MAX_DEGREE {
        let mut rng = Rng::with_seed(degree as u64);
        let mut rough = random_cells(degree, |_, _| mild_state(&mut rng));
        project_on_host(&mut rough, degree, 2.0);
        // Nodes at one place share a state. B_x varies only along y, and B_y only along x.
        let continuous = random_cells(degree, |cell, node| {
            let x = (cell % COLUMNS * degree + node % (degree + 1)) % (COLUMNS * degree);
            let y = (cell / COLUMNS * degree + node / (degree + 1)) % (ROWS * degree);
            let at = |seed: usize| mild_state(&mut Rng::with_seed(seed as u64));
            let mut state = at(1000 * y + x);
            [state.field[0], state.field[1]] = [5.0 * at(y).field[0], 5.0 * at(x).field[1]];
            state
        });
        for mut kernels in all_kernels(degree, 2.0, bare) {
            let mut production = |cells: &Cells| {
                let (before, (after, records)) = (kernels.stage(cells, 0.0).0, kernels.stage(cells, 0.002));
                assert!(records.iter().all(|record| record.limited == 0));
                let (mut total, mut size) = (0.0, 0.0);
                for (before, after) in before.iter().zip(after) {
                    let terms = |size: bool| {
                        let node = |(before, after): (&[f64; 8], &[f64; 8])| {
                            let variables = entropy_variables(*before).0;
                            (0..8)
                                .map(|c| {
                                    if size {
                                        (variables[c] * after[c]).abs()
                                    } else {
                                        variables[c] * (after[c] - before[c])
                                    }
                                })
                                .sum()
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
fn damping_and_limiter_keep_means_and_zero_divergence() {
    for (degree, kind) in [(2, DampingKind::Modal), (3, DampingKind::Uniform), (4, DampingKind::Modal)] {
        let mut rng = Rng::with_seed(degree as u64);
        let mut cells = random_cells(degree, |_, _| mild_state(&mut rng));
        project_on_host(&mut cells, degree, 2.0);
        let strict = |setup: &mut Setup| {
            (setup.scheme.damping.kind, setup.scheme.damping.strength) = (kind, Some(0.5));
            setup.scheme.density_fraction = 0.85;
        };
        for (mut plain, mut kernels) in
            all_kernels(degree, 2.0, bare).into_iter().zip(all_kernels(degree, 2.0, strict))
        {
            let ((undamped, _), (damped, records)) =
                (plain.stage(&cells, 0.002), kernels.stage(&cells, 0.002));
            assert!(largest_difference(&undamped, &damped) > 0.1, "{}: nothing happened", kernels.name);
            kernels.assert_same_means(&undamped, &damped);
            kernels.assert_divergence_free(&damped);
            assert!(
                degree > 2 || records.iter().any(|record| record.limited > 0),
                "{}: nothing was limited",
                kernels.name
            );
            for cell in &damped {
                let floor = 0.85
                    * kernels.mean(cell.iter().map(|state| state[DENSITY]))
                    * (1.0 - 8.0 * kernels.epsilon());
                assert!(cell.iter().all(|state| state[DENSITY] >= floor), "{}", kernels.name);
            }
        }
    }
}

/// `Σ_n α_n/h_n` on cells of width 1 and height 2, where `α_n` is the fastest signal at any face, widened by the jump of `B_n`.
fn face_rate(cells: &Cells, degree: usize) -> f64 {
    let (gas, n) = (Gas::new(GAMMA), degree + 1);
    let mut fastest = [0.0_f64; 2];
    for (cell, line, direction) in
        (0..ROWS * COLUMNS * n * 2).map(|index| (index / (2 * n), index / 2 % n, index % 2))
    {
        let (next, nodes) = match direction {
            0 => (cell - cell % COLUMNS + (cell + 1) % COLUMNS, [line * n + degree, line * n]),
            _ => ((cell + COLUMNS) % cells.len(), [degree * n + line, line]),
        };
        let [left, right] =
            [cells[cell][nodes[0]], cells[next][nodes[1]]].map(|state| Node::new(&gas, &Vector(state)));
        let signals = hll_signals(
            positive_signals(&gas, &left, &right, direction),
            entropy_bounds(&gas, &left, &right, direction),
        );
        let widening =
            (right.field[direction] - left.field[direction]).abs() / left.density.min(right.density).sqrt();
        fastest[direction] = fastest[direction].max(signals.right.max(-signals.left) + widening);
    }
    fastest[0] + fastest[1] / 2.0
}

#[test]
fn a_forward_euler_step_under_the_cfl_bound_keeps_cell_means_admissible() {
    for degree in 1..=MAX_DEGREE {
        for mut kernels in all_kernels(degree, 2.0, |_| {}) {
            let (mut limited, mut failures_past_bound) = (0, 0);
            for seed in 0..20 {
                let mut rng = Rng::with_seed(seed);
                let given = random_cells(degree, |_, _| {
                    // Cold and strongly magnetised, with speeds alike, so that the bound is tight everywhere.
                    let mut state = random_state(&mut rng, (seed % 4) as f64, 1.0);
                    state.pressure = state.density * 10_f64.powf(-3.0 * rng.f64());
                    (state.velocity, state.field) = (
                        [(); 3].map(|()| signed(&mut rng)),
                        [(); 3].map(|()| state.density.sqrt() * signed(&mut rng)),
                    );
                    state
                });
                let (cells, _) = kernels.stage(&given, 0.0);
                let bound = kernels.setup.element.weights[0] / 2.0 / face_rate(&cells, degree);
                let (after, records) = kernels.stage(&cells, bound);
                assert!(records.iter().all(|record| record.failure == 0), "{}, seed {seed}", kernels.name);
                assert!(records.iter().all(|record| record[Measure::NegatedPressure] < 0.0));
                assert!(
                    after.iter().flatten().all(|&state| Vector(state).is_admissible() && state[ENERGY] > 0.0),
                    "{}",
                    kernels.name
                );
                limited += records.iter().map(|record| record.limited).sum::<u32>();
                failures_past_bound += kernels
                    .stage(&cells, 300.0 * bound)
                    .1
                    .iter()
                    .filter(|record| record.failure != 0)
                    .count();
            }
            assert!(limited > 0 && failures_past_bound > 0, "{}: the data is too easy", kernels.name);
        }
    }
}
