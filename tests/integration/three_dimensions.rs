//! Flows in 3D, through the library and the program.

use std::f64::consts::TAU;

use fluxrope::{
    Axis, Backend, Boundary, DampingKind, Grid, Point, Precision, Primitive, Problem, Side, Snapshot,
};

use crate::support::{Sandbox, assert_at_most, finish, largest_gap, on, values};

/// A vortex with a dense patch, so that the damping has work.
fn plane_flow(x: f64, y: f64) -> Primitive {
    let (along_x, along_y) = ((TAU * x).sin(), (TAU * y).sin());
    let density = if x < 0.4 && y < 0.5 { 4.0 } else { 2.0 };
    Primitive::new(density, [-along_y, along_x, 0.3 * along_x], [-along_y, (2.0 * TAU * x).sin(), 0.5], 1.7)
}

#[test]
fn a_plane_flow_on_each_pair_of_axes_gives_the_2d_answer() {
    let (f64_on_cpu, f32_on_gpu) = (on(Backend::Cpu, Precision::F64), on(Backend::Gpu, Precision::F32));
    for (options, kind, tolerance) in [
        (&f64_on_cpu, DampingKind::Shock, 1e-12),
        (&f64_on_cpu, DampingKind::Modal, 1e-12),
        (&f32_on_gpu, DampingKind::Shock, 2000.0 * f64::from(f32::EPSILON)),
    ] {
        // The published 2D projection has another norm for cells that are not square.
        let plane =
            [Axis::new(0.0, 1.0, 5), Axis::new(0.0, 1.0, if kind == DampingKind::Shock { 4 } else { 5 })];
        // The third axis is so wide that it enters neither the time step nor the projection.
        let turned = |turns: usize, axes: &[Axis]| {
            let mut problem = Problem::new(Grid::new(axes).unwrap(), 0.1, move |point: Point| {
                let place = [point.x, point.y, point.z];
                let mut state = plane_flow(place[turns], place[(turns + 1) % 3]);
                [&mut state.velocity, &mut state.field]
                    .into_iter()
                    .for_each(|vector| vector.rotate_right(turns));
                state
            });
            let sides =
                [[Side::Bottom, Side::Top], [Side::Back, Side::Front], [Side::Left, Side::Right]][turns];
            sides
                .into_iter()
                .zip([Boundary::Outflow, Boundary::Diode])
                .for_each(|(side, boundary)| problem.set_boundary(side, boundary));
            problem.scheme.damping.kind = kind;
            finish(&problem, options).1
        };
        let expected = turned(0, &plane);
        for turns in 0..3 {
            let mut axes = [plane[0], plane[1], Axis::new(0.0, 1e14, 1)];
            axes.rotate_right(turns);
            let (found, lengths) = (turned(turns, &axes), axes.map(|axis| 3 * axis.cells));
            let on_plane = (0..found.len()).map(|node| {
                let place =
                    [node % lengths[0], node / lengths[0] % lengths[1], node / (lengths[0] * lengths[1])];
                let mut state = expected[place[(turns + 1) % 3] * 15 + place[turns]].clone();
                [1..4, 4..7].into_iter().for_each(|vector| state[vector].rotate_right(turns));
                state
            });
            let gap = largest_gap(on_plane, found.clone());
            assert!(gap < tolerance, "{options:?}, {kind:?}, turned {turns} times: {gap:e}");
        }
    }
}

/// The root of the summed squares of the components' mean absolute differences, by LGL quadrature.
fn wave_error(found: &Snapshot) -> f64 {
    let weights: &[f64] = if found.degree() == 2 { &[1.0, 4.0, 1.0] } else { &[1.0, 5.0, 5.0, 1.0] };
    let lengths: Vec<usize> = found.grid().axes().iter().map(|axis| axis.cells * weights.len()).collect();
    let (mut sums, mut total) = ([0.0; 8], 0.0);
    for (node, (point, found)) in found.nodes().unwrap().into_iter().enumerate() {
        let (sin, cos) = (std::f64::consts::TAU * (point.x + 2.0 * point.y + 2.0 * point.z) / 3.0).sin_cos();
        let wave =
            [-6.0 * sin - 2.0 * cos, 3.0 * sin - 4.0 * cos, 5.0 * cos].map(|part| 0.1 * part / 45_f64.sqrt());
        let exact = Primitive::new(1.0, wave, [0, 1, 2].map(|n| [1.0, 2.0, 2.0][n] / 3.0 + wave[n]), 0.1);
        let weight: f64 = [node, node / lengths[0], node / lengths[0] / lengths[1]]
            .map(|a| weights[a % weights.len()])
            .iter()
            .product();
        let [found, exact] = [found, exact].map(|state| state.to_conserved(5.0 / 3.0));
        (0..8).for_each(|c| sums[c] += weight * (found[c] - exact[c]).abs());
        total += weight;
    }
    sums.iter().map(|sum| sum * sum).sum::<f64>().sqrt() / total
}

#[test]
fn the_oblique_alfven_wave_keeps_its_errors() {
    for (degree, cells, error) in
        [(2, "8x4x4", 1.22e-2), (2, "16x8x8", 2.02e-3), (3, "8x4x4", 1.71e-3), (3, "16x8x8", 1.75e-4)]
    {
        let sandbox = Sandbox::new();
        sandbox.succeed(&format!("run alfven_3d --backend cpu --cells {cells} --degree {degree} --out run"));
        assert_at_most(wave_error(&sandbox.snapshot("run/final.npz")), error, 0.03, cells);
    }
}

#[test]
fn the_blast_keeps_its_mass_and_its_symmetry_through_the_centre() {
    let mut problem = Problem::load("blast_3d").unwrap();
    problem.grid = Grid::new(
        &problem.grid.axes().iter().map(|axis| Axis::new(axis.min, axis.max, 10)).collect::<Vec<_>>(),
    )
    .unwrap();
    let mut solver = finish(&problem, &on(Backend::Cpu, Precision::F64)).0;
    assert!((solver.diagnostics().mass - 1.0).abs() < 1e-15 && solver.diagnostics().min_pressure > 0.0);
    let nodes: Vec<Primitive> =
        solver.snapshot().unwrap().nodes().unwrap().into_iter().map(|(_, state)| state).collect();
    let opposite = nodes
        .iter()
        .rev()
        .map(|state| Primitive::new(state.density, state.velocity.map(|u| -u), state.field, state.pressure));
    assert!(nodes.iter().any(|state| state.density > 1.1));
    assert!(largest_gap(opposite.map(values), nodes.iter().copied().map(values)) < 1e-9);
}

#[test]
fn the_field_loop_returns_with_little_field_along_its_axis() {
    let sandbox = Sandbox::new();
    let along_axis = "--set output.history={\"axial\":\"(2*bz-bx)^2/10\"}";
    sandbox.succeed(&format!("run field_loop_3d --backend cpu --cells 8x8x16 {along_axis} --out run"));
    let (energy, axial) = (sandbox.history("run", "magnetic_energy"), sandbox.history("run", "axial"));
    let last = energy.len() - 1;
    assert!(
        energy[last] > 0.7 * energy[0] && axial[last] < 0.01 * energy[last],
        "{} {} {}",
        energy[0],
        energy[last],
        axial[last]
    );
}
