use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use super::watch::STABLE_SHARE;
use super::*;
use crate::config::{self, Overrides};
use crate::{Boundary, Side};
/// Gas at rest in a unit box of 16 cells along each axis, with this on its left.
fn problem(dimensions: usize, left: Value) -> Problem {
    let axes = &["x", "y", "z"][..dimensions];
    let each = |value: Value| axes.iter().map(|axis| (*axis, value.clone())).collect::<Value>();
    let mut document = json!({
        "domain": each(json!([0, 1])), "cells": vec![16; dimensions], "end_time": 1,
        "initial": { "rho": 1, "p": 1 }, "boundary": each("outflow".into()),
    });
    document["boundary"]["left"] = left;
    config::from_value(document, &Overrides::default(), Vec::new()).unwrap().problem
}

fn inflow(speed: &str, region: &str) -> Value {
    json!({ "fixed": { "rho": 1, "vx": speed, "p": 1 }, "where": region })
}

const STEP: f64 = 0.0173;

fn following(problem: &Problem) -> Following {
    let workers = (Pool::new(2).unwrap().into(), Cluster::default());
    Following::new(problem, Precision::F64, Primitive::new(1.0, [0.0; 3], [0.0; 3], 1.0), workers).unwrap()
}

fn stable_step(outside: Outside, _level: usize) -> f64 {
    let Outside::Gas(state) = outside else { return STEP };
    2.0 * STEP / state.velocity[0].abs().max(2.0)
}

/// Steps to the end as the solver does. Gives the time integral of a quantity's mean over the side, and the steps.
fn integrate(problem: &Problem, quantity: fn(Primitive) -> f64) -> (f64, Vec<f64>) {
    let following = following(problem);
    let lattice = &following.subjects[0].lattice;
    let Boundary::Fixed(fixed) = &problem.boundaries[0] else { unreachable!() };
    let nodes = lattice.all();
    let mean = |time: f64| {
        let states = nodes.places().filter_map(|node| (fixed.state)(lattice.point(node, time)));
        states.map(quantity).sum::<f64>() / nodes.cells() as f64
    };
    let (mut time, mut total, mut steps) = (0.0, 0.0, Vec::new());
    while time < problem.end_time {
        let dt = following.bound_step(time, STEP.min(problem.end_time - time), &stable_step).unwrap().dt;
        assert!(time + dt > time && dt <= STEP && steps.len() < 5000, "{dt} at {time}");
        total += dt * (mean(time) + 4.0 * mean(time + dt / 2.0) + mean(time + dt)) / 6.0;
        time += dt;
        steps.push(dt);
    }
    (total, steps)
}

#[track_caller]
fn assert_mass(problem: &Problem, wanted: f64, most_steps: usize, context: &str) {
    let (mass, steps) = integrate(problem, |state| state.density * state.velocity[0]);
    assert!((mass / wanted - 1.0).abs() < 0.01, "{context}: {mass:e}, not {wanted:e}");
    assert!(steps.len() <= most_steps, "{context}: {} steps", steps.len());
}

#[test]
fn pulses_of_any_length_and_height_bring_their_mass() {
    for width in [0.1, 0.02, 3e-3, 1e-6, 1e-10] {
        // Below a mass of about 1e-12, the tails of a pulse count as round-off.
        for height in [1e-8, 1.0, 5.0].into_iter().filter(|height| height * width > 1e-12) {
            let phase = format!("((t - 0.4321)/{width:e})");
            for (speed, region, area) in [
                ("1".into(), format!("abs({phase}) < 0.5"), 1.0),
                (format!("({phase} >= 0 and {phase} <= 1)"), "1".into(), 1.0),
                (format!("exp(-{phase}^2)"), "1".into(), PI.sqrt()),
                (format!("exp(-{phase}*{phase})"), "1".into(), PI.sqrt()),
                (format!("max(0, 1 - abs({phase}))"), "1".into(), 1.0),
                (format!("tanh(9*{phase}) - tanh(9*{phase} - 9)"), "1".into(), 2.0),
                (format!("if({phase} > 0 and {phase} < 1, sin(pi*{phase})^2, 0)"), "1".into(), 0.5),
            ] {
                let problem = problem(1, inflow(&format!("{height:e}*({speed})"), &region));
                assert_mass(&problem, height * width * area, 130, &format!("{height} {speed} {region}"));
            }
        }
    }
}

#[test]
fn starts_ramps_and_trains_bring_their_mass() {
    for (speed, region, mass, steps) in [
        ("100", "t > 0.99", 1.0, 100),
        ("1", "t > 0", 1.0, 60),
        ("1", "t < 1e-15", 1e-15, 62),
        ("1000*max(t - 0.9, 0)", "1", 5.0, 250),
        ("sqrt(t)", "1", 2.0 / 3.0, 90),
        ("1", "mod(t, 0.05) < 1e-4", 2e-3, 150),
        ("sin(200*pi*t)^2", "1", 0.5, 1100),
    ] {
        assert_mass(&problem(1, inflow(speed, region)), mass, steps, &format!("{speed} {region}"));
    }
}

#[test]
fn no_step_is_too_long_for_a_state_within_it() {
    let (_, steps) = integrate(&problem(1, inflow("1 + 400*t^2", "1")), |_| 0.0);
    let mut time = 0.0;
    for dt in steps {
        time += dt;
        let state = Primitive::new(1.0, [1.0 + 400.0 * time * time; 3], [0.0; 3], 1.0);
        assert!(STABLE_SHARE * dt <= stable_step(Outside::Gas(state), 0));
    }
}

#[test]
fn a_pulse_is_found_on_a_small_part_of_a_side_and_in_any_variable() {
    // Four nodes of 48², around a corner of cells.
    let spot = problem(3, inflow("1", "hypot(y - 5/16, z - 11/16) < 0.01 and abs(t - 0.3) < 1e-7"));
    assert_mass(&spot, 2e-7 * 4.0 / 2304.0, 65, "spot");
    let pulse = "(abs(t - 0.3) < 1e-7)";
    let dense =
        problem(2, json!({ "fixed": { "rho": format!("1 + 1e-3*{pulse}"), "vx": "sin(t)", "p": 1 } }));
    assert!((integrate(&dense, |state| state.density - 1.0).0 / 2e-10 - 1.0).abs() < 0.01);
    let field = problem(2, json!({ "fixed": { "rho": 1, "az": format!("-x*{pulse}"), "p": 1 } }));
    assert!((integrate(&field, |state| state.field[1]).0 / 2e-7 - 1.0).abs() < 0.01);
}

#[test]
fn slow_sides_leave_the_step_as_it_is() {
    for speed in [
        "1 + t",
        "sin(8*pi*t)",
        "t*(1 - t)",
        "sin(t)^2 + cos(t)^2",
        "t^2*y",
        "t^6",
        "sin(9*(y - t))*exp(-t)",
        "noise(1)*t",
    ] {
        let (_, steps) = integrate(&problem(2, inflow(speed, "y < 0.7")), |_| 0.0);
        assert!(steps[..steps.len() - 1].iter().all(|&dt| dt == STEP), "{speed}");
    }
    assert!(following(&problem(2, inflow("y", "y < 0.7"))).subjects.is_empty());
}

#[test]
fn moving_nozzles_do_not_crawl() {
    for (dimensions, speed, region, mass) in [
        (2, "1", "abs(y - 0.25 - 0.5*t) < 0.125", 0.25),
        (2, "1", "y < t", 0.5),
        (2, "0.5 - 0.5*tanh((abs(y - 0.25 - 0.5*t) - 0.125)/1e-3)", "1", 0.25),
        (2, "exp(-((y - 0.25 - 0.5*t)/0.05)^2)", "1", 0.05 * PI.sqrt()),
        (3, "1", "hypot(y - 0.5 - 0.2*cos(2*pi*t), z - 0.5 - 0.2*sin(2*pi*t)) < 0.2", 0.04 * PI),
    ] {
        assert_mass(&problem(dimensions, inflow(speed, region)), mass, 80, &format!("{speed} {region}"));
    }
    // A brief pulse that sweeps the side takes a few steps for each cell that it passes.
    assert_mass(&problem(2, inflow("1", "abs(t - 0.5 - 0.01*y) < 1e-4")), 2e-4, 500, "sweep");
}

#[test]
fn a_closure_is_sampled_densely() {
    for width in [0.1, STEP / 30.0] {
        let mut problem = problem(1, "outflow".into());
        let state = Primitive::new(1.0, [1.0, 0.0, 0.0], [0.0; 3], 1.0);
        problem.set_boundary(
            Side::Left,
            Boundary::driven(move |at| (0.61..0.61 + width).contains(&at.t).then_some(state)),
        );
        assert_mass(&problem, width, 65, "closure");
    }
}

#[test]
fn a_quiet_side_is_not_sampled() {
    let mut problem = problem(3, inflow("y*z", "t > 5 and y < 0.5"));
    let Boundary::Fixed(fixed) = &mut problem.boundaries[0] else { unreachable!() };
    let (calls, enclose) = (Arc::new(AtomicUsize::new(0)), fixed.enclosure.take().unwrap());
    let counter = calls.clone();
    fixed.state = Arc::new(|_| unreachable!());
    fixed.enclosure = Some(Arc::new(move |corners| {
        counter.fetch_add(1, Ordering::Relaxed);
        enclose(corners)
    }));
    assert_eq!(following(&problem).bound_step(1.0, STEP, &stable_step).unwrap().dt, STEP);
    assert_eq!(calls.load(Ordering::Relaxed), 1);
}

#[test]
fn white_noise_in_time_is_an_error() {
    let problem = problem(1, inflow("noise(t)", "1"));
    let error = following(&problem).bound_step(0.5, STEP, &stable_step).err().unwrap();
    assert_eq!(error.to_string(), "boundary.left: changes faster than any time step can follow");
}
