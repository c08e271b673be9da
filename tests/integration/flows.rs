//! Properties of whole flows, through the library.

use std::f64::consts::TAU;

use fluxrope::{Axis, Backend, Boundary, Grid, Options, Point, Precision, Primitive, Problem, Side};

use crate::support::{everywhere, finish, largest_gap, on, values};

const SIDES: [Side; 4] = [Side::Left, Side::Right, Side::Bottom, Side::Top];

fn unit_square(cells: [usize; 2]) -> Grid {
    Grid::new(&cells.map(|cells| Axis::new(0.0, 1.0, cells))).unwrap()
}

fn with_sides(mut problem: Problem, sides: [Boundary; 4]) -> Problem {
    SIDES.into_iter().zip(sides).for_each(|(side, boundary)| problem.set_boundary(side, boundary));
    problem
}

fn vortex(point: Point) -> Primitive {
    let (along_x, along_y) = ((TAU * point.x).sin(), (TAU * point.y).sin());
    Primitive::new(2.7, [-along_y, along_x, 0.0], [-along_y, (2.0 * TAU * point.x).sin(), 0.0], 1.7)
}

#[test]
fn a_uniform_flow_stays_uniform_with_each_kind_of_boundary() {
    use Boundary::{Conducting, Outflow, Periodic, Symmetry};
    let along_x = Primitive::new(1.3, [0.7, 0.0, 0.2], [0.5, 0.0, -0.3], 0.9);
    let along_y = Primitive::new(1.3, [0.0, -0.7, 0.2], [0.5, 0.0, 0.0], 0.9);
    let cases = [
        (along_x, [Boundary::fixed(move |_| Some(along_x)), Outflow, Conducting, Conducting]),
        (along_y, [Symmetry, Symmetry, Periodic, Periodic]),
    ];
    for (state, sides) in cases {
        let problem = with_sides(Problem::new(unit_square([9, 5]), 0.6, move |_| state), sides);
        for (options, epsilon) in everywhere() {
            let (solver, nodes) = finish(&problem, &options);
            let gap = largest_gap(nodes, std::iter::repeat(values(state)));
            assert!(solver.steps() > 15 && gap < 100.0 * epsilon, "{options:?}: {gap:e}");
        }
    }
}

#[test]
fn a_pulse_leaves_a_subsonic_flow_through_outflow_sides() {
    let flow = |Point { x, y, .. }| {
        let pulse = 0.01 * (-((x - 0.5).powi(2) + (y - 0.5).powi(2)) / 0.01).exp();
        Primitive::new(1.0 + pulse, [0.4, 0.25, 0.0], [0.3, 0.2, 0.1], 1.0 + 2.0 * pulse)
    };
    let problem =
        with_sides(Problem::new(unit_square([16, 16]), 6.0, flow), [const { Boundary::Outflow }; 4]);
    for options in [on(Backend::Cpu, Precision::F64), on(Backend::Gpu, Precision::F32)] {
        let gap =
            largest_gap(finish(&problem, &options).1, std::iter::repeat(values(flow(Point::default()))));
        assert!(gap < 0.002, "{options:?}: {gap:e} is left of a pulse of 0.02");
    }
}

#[test]
fn the_vortex_keeps_its_mass_and_its_half_turn_symmetry() {
    for (options, epsilon) in everywhere() {
        let (solver, nodes) = finish(&Problem::new(unit_square([16, 16]), 0.3, vortex), &options);
        assert!(
            (solver.diagnostics().mass / 2.7 - 1.0).abs() < 4.0 * epsilon,
            "{options:?}: {:?}",
            solver.diagnostics()
        );
        assert!(solver.diagnostics().divergence < 200.0 * epsilon);
        let signs = [1.0, -1.0, -1.0, 1.0, -1.0, -1.0, 1.0, 1.0];
        let turned =
            nodes.iter().rev().map(|node| node.iter().zip(signs).map(|(value, sign)| value * sign).collect());
        let gap = largest_gap(turned, nodes.clone());
        assert!(gap < 2000.0 * epsilon, "{options:?}: {gap:e}");
    }
}

#[test]
fn walls_leak_no_mass() {
    use Boundary::{Conducting, Symmetry};
    let blast = |Point { x, y, .. }| {
        Primitive::new(1.0, [1.0, -0.5, 0.0], [0.0, 0.4, 0.0], if x + y < 0.5 { 10.0 } else { 0.1 })
    };
    let problem = with_sides(
        Problem::new(unit_square([11, 8]), 0.5, blast),
        [Conducting, Conducting, Symmetry, Symmetry],
    );
    for (options, epsilon) in everywhere() {
        let totals = *finish(&problem, &options).0.diagnostics();
        assert!((totals.mass - 1.0).abs() < 4.0 * epsilon, "{options:?}: {totals:?}");
        assert!((totals.momentum[0] - 1.0).abs() > 0.3, "the walls must have pushed back");
    }
}

#[test]
fn a_tube_along_y_equals_the_tube_along_x_and_the_tube_in_1d() {
    use Boundary::{Outflow, Periodic};
    let tube = |position: f64| {
        let (density, across, pressure) = if position < 0.5 { (1.0, 1.0, 1.0) } else { (0.125, -1.0, 0.1) };
        Primitive::new(density, [0.0; 3], [0.75, across, 0.3], pressure)
    };
    let turned = move |point: Point| {
        let mut state = tube(point.y);
        state.field.swap(0, 1);
        state
    };
    // So wide that the other direction does not enter the time step.
    let (long, wide) = (Axis::new(0.0, 1.0, 24), Axis::new(0.0, 1e17, 1));
    let along_x = |axes: &[Axis]| {
        with_sides(
            Problem::new(Grid::new(axes).unwrap(), 0.1, move |point| tube(point.x)),
            [Outflow, Outflow, Periodic, Periodic],
        )
    };
    let along_y = with_sides(
        Problem::new(Grid::new(&[Axis::new(0.0, 0.1, 1), long]).unwrap(), 0.1, turned),
        [Periodic, Periodic, Outflow, Outflow],
    );
    for (options, epsilon) in everywhere() {
        let [from_x, from_y] =
            [&along_x(&[long, Axis::new(0.0, 0.1, 1)]), &along_y].map(|problem| finish(problem, &options).1);
        let turned_back = from_y.into_iter().step_by(3).map(|mut node| {
            node.swap(1, 2);
            node.swap(4, 5);
            node
        });
        let gap = largest_gap(turned_back, from_x);
        assert!(gap < 2000.0 * epsilon, "{options:?}: {gap:e}");
    }
    let [flat, line] =
        [&[long, wide][..], &[long]].map(|axes| finish(&along_x(axes), &on(Backend::Cpu, Precision::F64)).1);
    assert!(largest_gap(flat, line) < 1e-12);
}

#[test]
fn units_do_not_matter() {
    let in_units = |density: f64, length: f64, speed: f64, options: &Options| {
        let (field, pressure) = (density.sqrt() * speed, density * speed * speed);
        let grid = Grid::new(&[Axis::new(0.0, length, 12); 2]).unwrap();
        let scaled = move |mut point: Point| {
            (point.x, point.y) = (point.x / length, point.y / length);
            let state = vortex(point);
            Primitive::new(
                density * state.density,
                state.velocity.map(|u| u * speed),
                state.field.map(|b| b * field),
                pressure * state.pressure,
            )
        };
        let units = [density, speed, speed, speed, field, field, field, pressure];
        let nodes = finish(&Problem::new(grid, 0.2 * length / speed, scaled), options).1;
        nodes
            .into_iter()
            .map(|node| node.iter().zip(units).map(|(value, unit)| value / unit).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    for (options, epsilon) in everywhere() {
        let plain = in_units(1.0, 1.0, 1.0, &options);
        for (density, length, speed) in [(1e-24, 1e18, 1e6), (1e12, 1.0, 1.0)] {
            let gap = largest_gap(in_units(density, length, speed, &options), plain.clone());
            assert!(gap < 2000.0 * epsilon, "{options:?} at density {density:e}: {gap:e}");
        }
    }
}

#[test]
fn a_driven_boundary_is_third_order_in_time() {
    // A supersonic contact wave that enters on the left. Degree 4 leaves only the error in time.
    let wave = |point: Point| {
        Primitive::new(1.0 + 0.2 * (TAU * (point.x - 3.0 * point.t)).sin(), [3.0, 0.0, 0.0], [0.0; 3], 0.1)
    };
    let error = |cfl: f64| {
        let mut problem = Problem::new(Grid::new(&[Axis::new(0.0, 1.0, 96)]).unwrap(), 0.2, wave);
        (problem.degree, problem.scheme.cfl) = (4, Some(cfl));
        problem.set_boundary(Side::Left, Boundary::driven(move |point| Some(wave(point))));
        problem.set_boundary(Side::Right, Boundary::Outflow);
        let snapshot = finish(&problem, &on(Backend::Cpu, Precision::F64)).0.snapshot().unwrap();
        let entered =
            snapshot.nodes().unwrap().into_iter().filter(|(point, _)| (0.2..0.5).contains(&point.x));
        entered.map(|(point, state)| (state.density - wave(point).density).abs()).fold(0.0, f64::max)
    };
    let (coarse, fine) = (error(0.22), error(0.11));
    assert!(coarse < 1e-7 && coarse / fine > 6.0, "{coarse:e} and {fine:e}");
}
