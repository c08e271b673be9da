//! Each wall against the whole domain that it is one half of.

use std::f64::consts::PI;

use fluxrope::{Axis, Boundary, Grid, Point, Primitive, Problem, Profile, Side};

use crate::support::{everywhere, finish, largest_gap};

/// A blast beside the plane at zero along axis `n`, with the symmetry that `wall` stands for.
fn mirrored(wall: &Boundary, n: usize) -> impl Fn(Point) -> Primitive + Send + Sync + use<> {
    let is_conducting = matches!(wall, Boundary::Conducting);
    move |point| {
        let mut place = [point.x, point.y, point.z];
        place.rotate_left(n);
        let (even, odd, across) =
            ((PI * place[0]).cos(), (PI * place[0]).sin(), (2.0 * PI * (place[1] + place[2])).sin());
        let density = if (0.25..0.5).contains(&place[0].abs()) && across > 0.1 { 2.0 } else { 1.0 };
        let mut velocity = [-0.5 * odd, 0.3 * even, 0.2 * across];
        let mut field = if is_conducting { [0.0, 0.6 * even, 0.3] } else { [0.7, 0.4 * odd, 0.2 * odd] };
        velocity.rotate_right(n);
        field.rotate_right(n);
        Primitive::new(density, velocity, field, density * density)
            .with_scalars(&[f64::from(place[0].abs() < 0.5)])
    }
}

#[test]
fn a_wall_gives_what_the_mirrored_whole_gives() {
    for (wall, dimensions, n, diffusivity) in [
        (Boundary::Conducting, 2, 0, 0.0),
        (Boundary::Symmetry, 2, 1, 0.01),
        (Boundary::Conducting, 3, 2, 0.01),
    ] {
        let problem = |low: f64, cells: usize| {
            let axes: Vec<_> = (0..dimensions)
                .map(|axis| if axis == n { Axis::new(low, 1.0, cells) } else { Axis::new(0.0, 1.0, 3) })
                .collect();
            let mut problem = Problem::new(Grid::new(&axes).unwrap(), 0.15, mirrored(&wall, n));
            let (physics, diffusivity) = (&mut problem.physics, Some(Profile::uniform(diffusivity)));
            (physics.viscosity, physics.resistivity) = (diffusivity.clone(), diffusivity.clone());
            (physics.thermal_diffusivity, physics.scalar_diffusivity) = (diffusivity.clone(), diffusivity);
            problem.scalars = vec!["dye".into()];
            problem
        };
        let mut half = problem(0.0, 4);
        let sides = [[Side::Left, Side::Right], [Side::Bottom, Side::Top], [Side::Back, Side::Front]][n];
        sides.into_iter().for_each(|side| half.set_boundary(side, wall.clone()));
        let whole = problem(-1.0, 8);
        for (options, epsilon) in everywhere() {
            // Along `n` the whole has 24 nodes, of which the last 12 are the half's.
            let stride = 9_usize.pow(n as u32);
            let kept = finish(&whole, &options)
                .1
                .into_iter()
                .enumerate()
                .filter(|(node, _)| node / stride % 24 >= 12);
            let gap = largest_gap(kept.map(|(_, node)| node), finish(&half, &options).1);
            assert!(gap < 2000.0 * epsilon, "{wall:?} across axis {n}, {options:?}: {gap:e}");
        }
    }
}

/// In 1D, reversing all of the velocity and none of the field is a symmetry of the equations.
#[test]
fn a_no_slip_wall_reflects_an_alfven_wave_as_its_image_would() {
    let wave = |point: Point| {
        let pulse = |x: f64| 1e-3 * (-((x - 0.4) / 0.1).powi(2)).exp();
        let (own, image) = (pulse(point.x), pulse(-point.x));
        Primitive::new(1.0, [0.0, own - image, 0.0], [1.0, own + image, 0.0], 1.0)
    };
    let mut half = Problem::new(Grid::new(&[Axis::new(0.0, 1.0, 20)]).unwrap(), 0.7, wave);
    [Side::Left, Side::Right].into_iter().for_each(|side| half.set_boundary(side, Boundary::NoSlip));
    let whole = Problem::new(Grid::new(&[Axis::new(-1.0, 1.0, 40)]).unwrap(), 0.7, wave);
    for (options, epsilon) in everywhere() {
        let from_half = finish(&half, &options).1;
        assert!(from_half.iter().any(|node| node[2] < -9e-4 && node[5] > 9e-4));
        let gap = largest_gap(finish(&whole, &options).1.split_off(60), from_half);
        assert!(gap < 100.0 * epsilon, "{options:?}: {gap:e}");
    }
}
