//! Heating and forces that vary in time, are stiff, or are too slow for the last bit of f32.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::run::{BACKENDS, Run, speed};
use crate::support::{Sandbox, assert_within};

/// Uniform gas in a periodic tube. A step is about 0.03 long.
fn tube(physics: Value) -> Value {
    json!({
        "domain": {"x": [0, 1]}, "cells": [16], "end_time": 1, "initial": {"rho": 1, "p": 1},
        "boundary": {"x": "periodic"}, "physics": physics,
    })
}

#[test]
fn a_burst_of_heat_adds_its_energy() {
    for backend in BACKENDS {
        for (name, heat) in [("heating_burst_missed", 1.0), ("heating_burst_overcounted", 0.3)] {
            assert_within(Run::of(name, backend).without_warning().gain("energy"), heat, 2e-3, name);
        }
    }
}

#[test]
fn sources_of_any_course_in_time_add_their_integrals() {
    let courses = [
        ("100*exp(-((t - 0.4321)/1e-3)^2)", 0.1 * PI.sqrt()),
        ("if(rho > 0.1 and t >= 0.5 and t < 0.501, 200*rho, 0)", 0.2),
        ("if(rho < 0.99 or rho > 1.01, 0, mod(t, 0.1) < 0.01)", 0.1),
        ("sin(100*pi*t)^2", 0.5),
        ("0.3*t^2", 0.1),
        ("10*exp(-((t - 0.3 - 0.02*x)/2e-3)^2)", 0.02 * PI.sqrt()),
        ("flare(t)", 0.1),
    ];
    for (index, (course, integral)) in courses.into_iter().enumerate() {
        for backend in &BACKENDS[..if index < 2 { 3 } else { 2 }] {
            for (physics, column) in [
                (json!({"heating": course}), "energy"),
                (json!({"acceleration": [0, course, 0]}), "momentum_y"),
            ] {
                let mut config = tube(physics);
                config["tables"] = json!({"flare": {"rows": [[0.7, 0], [0.7001, 100], [0.702, 0]]}});
                let run =
                    Run::of_config(config, &format!("{backend} --set output.times=[0.5]")).without_warning();
                assert_within(run.gain(column), integral, 0.01, &format!("{course}, {column}, {backend}"));
            }
        }
    }
}

#[test]
fn a_brief_flash_is_found_in_a_small_spot() {
    let mut config =
        tube(json!({"heating": "100*exp(-((x - 0.3)^2 + (y - 0.8)^2)/0.04^2 - ((t - 0.12)/1e-4)^2)"}));
    (config["domain"]["y"], config["boundary"]["y"]) = (json!([0, 1]), json!("periodic"));
    let heat = Run::of_config(config, "--cells 48 --end-time 0.15").gain("energy");
    assert_within(heat, 100.0 * PI * 0.04 * 0.04 * 1e-4 * PI.sqrt(), 0.01, "the heat");
}

#[test]
fn a_source_that_is_steady_or_slow_leaves_the_step_as_it_is() {
    let times = |physics| Run::of_config(tube(physics), "").history("time");
    let plain = times(json!({}));
    for source in
        ["1e-30", "1e-30*sin(3*t)*x", "1e-30*sin(2*pi*(x - t))", "if(t > 5, rho*sin(1e4*t), 0)", "1e-30*vy"]
    {
        assert_eq!(times(json!({"heating": source})), plain, "{source}");
        assert_eq!(times(json!({"acceleration": [0, source, 0]})), plain, "{source}");
    }
}

#[test]
fn f32_says_when_it_cannot_time_a_burst() {
    for width in [1e-9, 3e-6] {
        let burst =
            tube(json!({"heating": format!("if(t > 0.7 and t < 0.7 + {width:e}, 0.1/{width:e}, 0)")}));
        assert_within(Run::of_config(&burst, "").without_warning().gain("energy"), 0.1, 0.01, "in f64");
        Run::of_config(&burst, "--precision f32").warns_of(&["physics.heating", "f32", "--precision f64"]);
    }
}

#[test]
fn a_stiff_drag_or_a_fast_rotation_makes_no_energy() {
    for backend in BACKENDS {
        let sponge = Run::of("stiff_sponge", backend);
        assert!(
            sponge.largest(speed) < 1e-3 && sponge.largest(|state| state.pressure - 0.6) < 1e-3,
            "{backend}"
        );

        let time = if backend.contains("gpu") { 0.2 } else { 2.0 };
        let spin = Run::of("fast_rotation", &format!("{backend} --end-time {time}"));
        assert!(spin.largest(|state| speed(state) - 0.01) < 1e-4, "{backend}");
        assert!(spin.largest(|state| state.pressure - 1.0) < 1e-5, "{backend}");
        assert!(
            spin.largest(|state| state.velocity[0] - 0.01 * (400.0_f64 * time).cos()) < 1e-4,
            "{backend}"
        );
    }
    let sandbox = Sandbox::new();
    sandbox.write("sponge.json", include_str!("../data/faults/stiff_sponge.json"));
    assert!(sandbox.succeed("check sponge.json").contains("physics.acceleration sets it"));
}

#[test]
fn a_drag_that_comes_on_or_stiffens_reaches_its_terminal_speed_and_dry_friction_does_not_crawl() {
    for (force, terminal) in [("1 - 3000*vy*(t > 0.5)", 1.0 / 3000.0), ("1 - 1e6*vy*abs(vy)", 1e-3)] {
        for backend in &BACKENDS[..2] {
            let run = Run::of_config(tube(json!({"acceleration": [0, force, 0]})), backend);
            assert_within(run.last("momentum_y"), terminal, 1e-3, force);
            assert!(run.largest(|state| state.pressure - 1.0) < 0.02, "{force}");
        }
    }
    let friction = Run::of_config(tube(json!({"acceleration": [0, "-0.01*sign(vy)", 0]})), "");
    assert!(friction.last("step") < 40.0);
}

#[test]
fn cooling_stops_at_its_laws_least_temperature_and_heating_at_its_greatest() {
    for backend in BACKENDS {
        let error = Run::of("cooling_passes_floor", backend).largest(|state| state.pressure / 0.01 - 1.0);
        assert!(error < 1e-3, "{backend}: {error:e}");
    }
    for (law, end) in [("1e3*(p < 7)", 7.0), ("if(p > 0.3, -50, 20)", 0.3), ("-1e4*max(p - 0.2, 0)^0.5", 0.2)]
    {
        let error =
            Run::of_config(tube(json!({"heating": law})), "").largest(|state| state.pressure / end - 1.0);
        assert!(error < 1e-3, "{law}: {error:e}");
    }
}

#[test]
fn slow_cooling_in_a_strong_field_is_not_lost_in_f32() {
    let pressure =
        |flags| Run::of("f32_cooling_lost", flags).without_warning().largest(|state| state.pressure);
    assert_within(pressure("--threads 1"), (-0.2_f64).exp(), 0.02, "on the CPU");
    assert_within(1.0 - pressure("--backend gpu --end-time 2"), 1.0 - (-0.02_f64).exp(), 0.15, "on the GPU");
    Run::of("f32_cooling_lost", "--cells 4 --set initial.by=80").warns_of(&["round-off", "--precision f64"]);
}

/// Each changes its variable by less than half of the last bit in a stage.
#[test]
fn no_slow_term_is_lost_in_f32() {
    let sheared = "--set initial.vy=1+0.01*sin(2*pi*x) --set initial.bz=1+0.01*sin(2*pi*x) --set initial.p=2-(1+0.01*sin(2*pi*x))^2/2";
    let waves = r#"--set output.history={"flow":"(vy-1)*sin(2*pi*x)","field":"(bz-1)*sin(2*pi*x)"}"#;
    // Where the field decays the gas is squeezed, which restores v_A²/(v_A² + c²) of it.
    let decay = -0.005 * 4.0 * PI * PI * 2e-6;
    for (physics, flags, column, rate) in [
        (json!({"heating": 1e-6}), String::new(), "energy", 1e-6),
        (json!({"acceleration": [0, 1e-6, 0]}), "--set initial.vy=1".into(), "momentum_y", 1e-6),
        (json!({"potential": "1e-6*x"}), "--set initial.vx=1".into(), "momentum_x", -1e-6),
        (json!({"viscosity": 2e-6}), format!("{sheared} {waves}"), "flow", decay),
        (json!({"resistivity": 2e-6}), format!("{sheared} {waves}"), "field", decay * 2.5 / 3.5),
    ] {
        for backend in &BACKENDS[1..] {
            let run = Run::of_config(tube(physics.clone()), &format!("{backend} --end-time 20 {flags}"));
            let still = Run::of_config(tube(json!({})), &format!("--end-time 20 {flags}"));
            assert_within(
                run.gain(column) - still.gain(column),
                20.0 * rate,
                0.1,
                &format!("{physics}, {backend}"),
            );
        }
    }
}
