//! What should stay as it is does so: noise on a uniform state does not grow at the default settings.

use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use fluxrope::{Axis, Backend, Grid, Point, Precision, Primitive, Problem, Solver};
use serde_json::json;

use crate::run::{BACKENDS, Run, speed};
use crate::support::{on, values};

const NOISE: f64 = 1e-9;

/// A gas with `ρ = 1` and a sound speed of 1, in cells of aspect up to 4.
fn noisy_uniform_problem(seed: u64, dimensions: usize, degree: usize) -> (Problem, Primitive) {
    let mut rng = Rng::with_seed(seed);
    let mut vector = |sizes: &[f64]| {
        // Flows and fields along an axis are the likeliest, and no direction of their own would hit them.
        let (size, along) = (sizes[rng.usize(..sizes.len())] * (0.8 + 0.4 * rng.f64()), rng.usize(..6));
        let direction = [0, 1, 2].map(|n| if along < 3 { f64::from(n == along) } else { rng.f64() - 0.5 });
        direction.map(|part| size * part / direction.iter().map(|part| part * part).sum::<f64>().sqrt())
    };
    let (velocity, field) =
        (vector(&[0.0, 0.05, 0.3, 0.6, 1.0, 1.0, 2.0, 5.0, 30.0]), vector(&[0.0, 0.1, 1.0, 3.0, 10.0]));
    let is_isothermal = rng.u8(..4) == 0;
    let state = Primitive::new(1.0, velocity, field, if is_isothermal { 1.0 } else { 0.6 });
    let cells = if dimensions == 2 { 8 } else { 4 };
    let axes: Vec<Axis> = (0..dimensions)
        .map(|_| Axis::new(0.0, [1.0, 1.0, 1.5, 2.0, 3.0, 4.0][rng.usize(..6)], cells))
        .collect();
    let mut problem = Problem::new(Grid::new(&axes).unwrap(), 1e9, move |point: Point| {
        let mut hasher = DefaultHasher::new();
        [point.x, point.y, point.z].map(f64::to_bits).hash(&mut hasher);
        let mut rng = Rng::with_seed(hasher.finish());
        let mut noisy = |value: f64| value + NOISE * (rng.f64() - 0.5);
        Primitive::new(noisy(1.0), velocity.map(&mut noisy), field.map(&mut noisy), noisy(state.pressure))
    });
    (problem.degree, problem.physics.sound_speed) = (degree, is_isothermal.then_some(1.0));
    (problem, state)
}

/// The known limit, of which a run warns: a stream along a missing axis or along long cells, in an oblique field.
fn is_known_to_grow(problem: &Problem, state: Primitive) -> bool {
    let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|n| a[n] * b[n]).sum::<f64>();
    let (Primitive { velocity, field, .. }, axes) = (state, problem.grid.axes());
    let shortest = axes.iter().map(|axis| axis.max).fold(f64::MAX, f64::min);
    let is_coarse = |n: usize| axes.get(n).is_none_or(|axis| axis.max > 1.9 * shortest);
    let alignment = dot(velocity, field).powi(2) / dot(velocity, velocity) / dot(field, field);
    (1e-4..1.0 - 1e-4).contains(&alignment)
        && (0..3).any(|n| is_coarse(n) && velocity[n].abs() > 1.2 * (1.0 + dot(field, field)).sqrt())
}

/// The seeds whose noise grows. In a fast flow some of it rises for a while, as it turns into waves, and then levels off.
fn growing_states(seeds: std::ops::Range<u64>, dimensions: usize, degree: usize) -> Vec<String> {
    let grows = |seed: u64| {
        let (problem, state) = noisy_uniform_problem(seed, dimensions, degree);
        if is_known_to_grow(&problem, state) {
            return None;
        }
        let mut solver = Solver::new(&problem, &on(Backend::Cpu, Precision::F64)).unwrap();
        let mut noise_at = |steps: u64| {
            (solver.steps()..steps).for_each(|_| solver.step().unwrap());
            let nodes = solver.snapshot().unwrap().nodes().unwrap();
            let gaps = nodes.iter().flat_map(|&(_, found)| values(found).into_iter().zip(values(state)));
            (gaps.map(|(found, given)| (found - given).powi(2)).sum::<f64>() / nodes.len() as f64).sqrt()
        };
        let mut rise = |steps: [u64; 2], factor: f64| {
            let [early, late] = steps.map(&mut noise_at);
            (late > factor * early || late > 100.0 * NOISE).then_some([early, late])
        };
        rise([150, 600], 1.5).and_then(|_| rise([4000, 8000], 1.1)).map(|[early, late]| {
            format!(
                "{dimensions}D, degree {degree}, seed {seed}: {early:e} to {late:e}, {state:?}, {:?}",
                problem.grid
            )
        })
    };
    seeds.filter_map(grows).collect()
}

fn assert_no_noise_grows(counts: [u64; 2]) {
    let mut growing = Vec::new();
    for (degree, (dimensions, count)) in
        (1..=4).flat_map(|degree| (2..).zip(counts).map(move |it| (degree, it)))
    {
        let first = 1000 * (degree + 4 * dimensions) as u64;
        growing.extend(growing_states(first..first + count, dimensions, degree));
    }
    assert!(growing.is_empty(), "{}", growing.join("\n"));
}

#[test]
fn noise_on_uniform_states_does_not_grow_at_any_degree() {
    assert_no_noise_grows([20, 4]);
}

#[test]
#[ignore = "takes minutes"]
fn noise_on_many_uniform_states_does_not_grow() {
    assert_no_noise_grows([150, 25]);
}

/// The check above can fail: sound in 2D grows at a `cfl` that no 1D wave does.
#[test]
fn noise_grows_just_past_the_stable_cfl_and_the_run_warns() {
    let sandbox = crate::support::Sandbox::new();
    sandbox.write("rest.json", include_str!("../data/faults/rest_turns_to_noise.json"));
    for (flags, is_stable) in [("", true), ("--set version=2", true), ("--set scheme.cfl=0.35", false)] {
        let said = sandbox.expect(0, &format!("run rest.json --backend cpu --out run --overwrite {flags}")).1;
        let nodes = sandbox.snapshot("run/final.npz").nodes().unwrap();
        let noise = nodes.iter().map(|(_, state)| (state.density - 1.0).abs()).fold(0.0, f64::max);
        assert_eq!(
            (noise < 2e-8, !said.contains("past the stable range")),
            (is_stable, is_stable),
            "{noise:e}"
        );
    }
}

#[test]
fn a_stream_in_which_noise_can_grow_is_warned_of_and_powells_terms_hold_it() {
    let stream = json!({
        "domain": {"x": [0, 1], "y": [0, 1]}, "cells": [8, 8], "end_time": 10, "boundary": {"x": "periodic", "y": "periodic"},
        "initial": {"rho": 1, "p": 0.6, "vx": "1e-9*noise(1)", "vz": 7, "bx": -0.3, "by": 0.5, "bz": -0.7},
    });
    Run::of_config(&stream, "--max-steps 1").warns_of(&["scheme.divergence", "along z", "powell"]);
    for remedy in ["--set scheme.divergence=powell", "--set initial.vz=0"] {
        assert!(Run::of_config(&stream, remedy).without_warning().largest(|state| state.velocity[0]) < 1e-9);
    }
}

#[test]
fn an_atmosphere_that_a_field_threads_stays_at_rest_under_a_diode() {
    let in_1d = "--set domain={\"x\":[0,8]} --cells 16 --set physics.potential=x --set boundary={\"left\":\"line_tied\",\"right\":\"diode\"} \
                 --set initial={\"rho\":\"exp(-x)\",\"p\":\"exp(-x)\",\"bx\":0.3,\"vy\":\"1e-6*noise(1)\"}";
    for flags in ["--end-time 30", "--backend reference --degree 3", in_1d] {
        let run = Run::of("diode_threaded_atmosphere", flags).without_warning();
        assert!(run.largest(speed) < 1e-5 && run.change("energy").abs() < 1e-6, "{flags}");
    }
    // At the top the pressure is 0.6% of the field's, which f32 holds to 1e-5.
    for backend in &BACKENDS[1..] {
        assert!(Run::of("diode_threaded_atmosphere", backend).largest(speed) < 1e-3, "{backend}");
    }
}

/// Gas at rest with noise, with `kind` on one side and a no-slip wall opposite. Gravity pulls toward the low side.
/// The field's first component is the one through the side.
fn resting_box(
    dimensions: usize,
    side: usize,
    kind: &str,
    gravity: f64,
    mut field: [f64; 3],
) -> serde_json::Value {
    const SIDES: [&str; 6] = ["left", "right", "bottom", "top", "back", "front"];
    let (axes, up) = (&["x", "y", "z"][..dimensions], ["x", "y", "z"][side / 2]);
    field.rotate_right(side / 2);
    let density = format!("exp(-{gravity}*{up})");
    let state = json!({"rho": density, "p": density, "bx": field[0], "by": field[1], "bz": field[2]});
    let mut config = json!({
        "cells": axes.iter().map(|&axis| if axis == up { 6 } else { 3 }).collect::<Vec<_>>(),
        "end_time": 15, "initial": state, "physics": {"potential": format!("{gravity}*{up}")},
    });
    for (seed, axis) in ["x", "y", "z"].into_iter().enumerate() {
        config["initial"][format!("v{axis}")] = format!("1e-8*noise({seed} + {up})").into();
    }
    for &axis in axes {
        (config["domain"][axis], config["boundary"][axis]) =
            (json!([0, if axis == up { 3 } else { 2 }]), json!("periodic"));
    }
    config["boundary"][SIDES[side ^ 1]] = "no_slip".into();
    config["boundary"][SIDES[side]] = match kind {
        "fixed" => json!({"fixed": state}),
        "held" => json!({"wall": "no_slip", "velocity": [0, 0, 0]}),
        plain => plain.into(),
    };
    config
}

#[test]
fn every_condition_on_every_side_is_stable_with_gravity_a_field_through_it_and_both() {
    let mut degrees = (1..=4).cycle();
    for kind in ["outflow", "diode", "far_field", "fixed", "no_slip", "held", "symmetry", "conducting"] {
        let fields = match kind {
            "conducting" => [[0.0, 0.5, 0.2], [0.0, 0.0, 2.0]],
            "symmetry" => [[0.3, 0.0, 0.0], [2.0, 0.0, 0.0]],
            _ => [[0.3, 0.4, 0.2], [2.0, 0.0, 0.0]],
        };
        for side in 0..6 {
            for (gravity, field) in [
                (1.0, [0.0; 3]),
                (0.0, fields[side % 2]),
                (1.0, fields[0]),
                (1.0, fields[1]),
                (0.0, fields[1 - side % 2]),
            ] {
                // The highest degrees would take long in 3D.
                let degree = degrees.next().unwrap().min(if side < 4 { 4 } else { 2 });
                let config = resting_box(2.max(side / 2 + 1), side, kind, gravity, field);
                let run = Run::of_config(&config, &format!("--degree {degree} --threads 1"));
                assert!(run.largest(speed) < 1e-7, "degree {degree}: {:e} in {config}", run.largest(speed));
            }
        }
    }
}

/// A known limit: nothing anchors the field there.
#[test]
fn gas_that_rests_on_an_open_side_in_a_slanted_field_is_warned_of() {
    for kind in ["outflow", "diode"] {
        let floor = |side, field| Run::of_config(resting_box(2, side, kind, 1.0, field), "--max-steps 1");
        floor(2, [3.0, 2.0, 1.0]).warns_of(&["boundary.bottom", "unstable", "line_tied"]);
        floor(2, [3.0, 0.0, 0.0]).without_warning();
        floor(3, [3.0, 2.0, 1.0]).without_warning();
    }
}
