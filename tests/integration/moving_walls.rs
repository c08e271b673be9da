//! Walls that move or hold a temperature.

use std::f64::consts::PI;

use fluxrope::{Axis, Boundary, Grid, Primitive, Problem, Profile, Side, Wall};
use serde_json::{Value, json};

use crate::run::{BACKENDS, Run, speed};
use crate::support::{Sandbox, assert_within, everywhere, finish};

fn tube(left: Value, physics: Value) -> Value {
    json!({
        "domain": {"x": [0, 1]}, "cells": [32], "end_time": 0.8, "initial": {"rho": 1, "p": 1},
        "boundary": {"left": left, "right": "no_slip"}, "physics": physics,
    })
}

/// With `ρν` and `ρχ` uniform the flow is linear, and its heat adds `(γ−1) ν U² y (1−y)/(2χ)` to the temperature.
#[test]
fn couette_flow_has_its_profile_and_its_viscous_heat_between_each_pair_of_sides() {
    let temperature = |y: f64| 1.0 + 0.2 * y + y * (1.0 - y) / 3.0;
    let sides = [[Side::Left, Side::Right], [Side::Bottom, Side::Top], [Side::Back, Side::Front]];
    for (n, [low, high]) in sides.into_iter().enumerate() {
        let across = move |point: fluxrope::Point| [point.x, point.y, point.z][n];
        let axes: Vec<_> =
            (0..=n).map(|m| if m == n { Axis::new(0.0, 1.0, 3) } else { Axis::new(0.0, 9.0, 1) }).collect();
        let mut problem = Problem::new(Grid::new(&axes).unwrap(), 6.0, move |point| {
            Primitive::new(1.0 / temperature(across(point)), [0.0; 3], [0.0; 3], 1.0)
        });
        let diffusivity = Some(Profile::varying(move |point| 0.3 * temperature(across(point))));
        (problem.physics.viscosity, problem.physics.thermal_diffusivity) = (diffusivity.clone(), diffusivity);
        let mut velocity = [0.0, 0.6, 0.8];
        velocity.rotate_right(n);
        let wall =
            || Wall::new(Boundary::NoSlip).temperature(move |point| temperature(across(point))).steady();
        problem.set_boundary(low, Boundary::Wall(wall()));
        problem.set_boundary(high, Boundary::Wall(wall().velocity(move |_| velocity)));
        for (options, epsilon) in everywhere().into_iter().filter(|(_, epsilon)| n < 2 || *epsilon < 1e-10) {
            let mass = fluxrope::Solver::new(&problem, &options).unwrap().diagnostics().mass;
            let mut solver = finish(&problem, &options).0;
            assert_within(solver.diagnostics().mass, mass, 100.0 * epsilon, "the mass");
            for (point, state) in solver.snapshot().unwrap().nodes().unwrap() {
                let slip = (0..3)
                    .map(|m| (state.velocity[m] - velocity[m] * across(point)).abs())
                    .fold(0.0, f64::max);
                let excess = state.pressure / state.density - temperature(across(point));
                assert!(slip < 1e-3 && excess.abs() < 1e-3, "axis {n}, {options:?}: {state:?} at {point:?}");
            }
        }
    }
}

#[test]
fn convection_sets_in_at_rayleighs_number_for_free_slip_walls() {
    let growth = |rayleigh: f64| {
        let sandbox = Sandbox::new();
        sandbox.succeed(&format!("run convection --cells 8x4 --degree 3 --backend cpu --end-time 80 --set define.rayleigh={rayleigh} --out run"));
        let (times, energy) = (sandbox.history("run", "time"), sandbox.history("run", "kinetic_energy"));
        let (half, last) = (times.len() / 2, times.len() - 1);
        (energy[last] / energy[half]).ln() / (times[last] - times[half])
    };
    let [below, above] = [550.0, 770.0].map(growth);
    assert!(below < 0.0 && above > 0.0, "{below} and {above}");
    // The rate is linear in Ra^−½.
    let onset = ((above / 550_f64.sqrt() - below / 770_f64.sqrt()) / (above - below)).powi(-2);
    println!("the onset is at {onset}");
    assert_within(onset, 27.0 / 4.0 * PI.powi(4), 0.02, "the critical Rayleigh number");
}

#[test]
fn a_line_tied_footpoint_launches_an_alfven_wave_at_its_whole_amplitude() {
    let wall = json!({"wall": "line_tied", "velocity": [0, "0.01*sin(4*pi*t)^2", 0]});
    for backend in BACKENDS {
        let run = Run::of_config(
            tube(wall.clone(), json!({})),
            &format!("{backend} --cells 64 --set initial.bx=1"),
        )
        .without_warning();
        let wave = |x: f64| 0.01 * (4.0 * PI * (0.8 - x).max(0.0)).sin().powi(2);
        let error = run.largest_at(|point, state| {
            (state.velocity[1] - wave(point.x)).hypot(state.field[1] + wave(point.x))
        });
        assert!(error < 0.02 * 0.01 && run.change("mass").abs() < 1e-6, "{backend}: {error:e}");
    }
}

#[test]
fn a_brief_jerk_of_a_wall_moves_its_field_lines_by_the_whole_distance() {
    let jerk = json!({"wall": "no_slip", "velocity": [0, 0, "0.1*(abs(t - 0.3) < 1e-4)"]});
    let around_nozzle = json!({"fixed": {"rho": 1, "bx": 1, "p": 1}, "where": "t > 9", "otherwise": jerk});
    for left in [jerk, around_nozzle] {
        let run = Run::of_config(tube(left, json!({})), "--set initial.bx=1");
        assert_within(run.last("field_z"), -2e-5, 0.01, "the flux");
    }
}

#[test]
fn hot_walls_keep_their_mass_and_a_fixed_side_points_to_them() {
    Run::of("hot_wall_leaks", "--max-steps 1").warns_of(&["boundary.left", "\"wall\""]);
    let walls = r#"--set boundary.left={"wall":"no_slip","temperature":2} --set boundary.right={"wall":"wall","temperature":1}"#;
    let run = Run::of("hot_wall_leaks", walls).without_warning();
    assert!(run.change("mass").abs() < 1e-13 && run.largest(speed) < 1e-5);
    // ρχ ∂T/∂x is uniform, and so is p.
    assert!(run.largest_at(|point, state| state.pressure / state.density - 2_f64.powf(1.0 - point.x)) < 1e-3);
    Run::of("hot_wall_leaks", &format!("{walls} --set physics.thermal_diffusivity=0 --max-steps 1"))
        .warns_of(&["temperature", "thermal_diffusivity"]);
}

#[test]
fn walls_that_vary_along_themselves_and_in_time_pass_no_mass() {
    let sandbox = Sandbox::new();
    let wall =
        r#"{"wall":"no_slip","velocity":["sin(9*t)*cos(2*pi*x)",0,"x*t"],"temperature":"1+sin(2*pi*x-t)/2"}"#;
    sandbox.succeed(&format!(
        "run orszag_tang --cells 9x6 --backend cpu --set boundary.y={wall} --set physics.thermal_diffusivity=0.01 --out run"
    ));
    let mass = sandbox.history("run", "mass");
    assert!(mass.iter().all(|now| (now / mass[0] - 1.0).abs() < 1e-14));
}

#[test]
fn a_wall_that_cannot_be_is_refused() {
    let sandbox = Sandbox::new();
    for (left, flags, wanted) in [
        (json!({"wall": "no_slip", "velocity": ["t", 0, 0]}), "", "normal part"),
        (json!({"wall": "no_slip", "velocity": [0, "1/x", 0]}), "", "not finite"),
        (json!({"wall": "no_slip", "velocity": [0, 1]}), "", "boundary.left.velocity: expected three"),
        (
            json!({"wall": "conducting", "velocity": [0, 1, 0]}),
            "",
            "boundary.left.velocity: only a \"no_slip\"",
        ),
        (json!({"wall": "outflow"}), "", "boundary.left.wall: must be"),
        (json!({"temperature": 1}), "", "boundary.left.wall: is missing"),
        (json!({"wall": "no_slip", "temperatur": 1}), "", "did you mean `temperature`"),
        (json!({"wall": "no_slip", "where": "t > 1"}), "", "goes in `otherwise`"),
        (json!({"wall": "no_slip", "temperature": "0.5 - t"}), "", "must be positive"),
        (json!({"wall": "no_slip", "temperature": "rho"}), "", "`rho` has no meaning"),
        (
            json!({"wall": "wall", "temperature": 1}),
            "--set initial.by=1",
            "boundary.left.wall: with a magnetic field",
        ),
        (
            json!({"wall": "no_slip", "temperature": 1}),
            "--set initial.p=null --set physics.sound_speed=1",
            "isothermal",
        ),
    ] {
        sandbox.write("wall.json", tube(left, json!({})).to_string());
        sandbox.fail(2, &format!("check wall.json {flags}"), wanted);
    }
}
