//! Gravity, diffusion, the isothermal gas, scalars, sources and driving, against their right answers.

use std::f64::consts::TAU;

use fluxrope::{
    Axis, Backend, Boundary, Driving, Formula, Grid, Point, Precision, Primitive, Problem, Profile, Side,
    Solver,
};
use serde_json::{Value, json};

use crate::support::{Sandbox, assert_at_most, assert_within, distance_from_athena, everywhere, finish, on};

fn line(cells: usize) -> Grid {
    Grid::new(&[Axis::new(0.0, 1.0, cells)]).unwrap()
}

fn states(solver: &mut Solver) -> Vec<(Point, Primitive)> {
    solver.snapshot().unwrap().nodes().unwrap()
}

/// Runs a config or a shipped problem into the folder `run`.
fn run(config: Value, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("case.json", config.to_string());
    sandbox.succeed(&format!("run {} --out run {flags}", config.as_str().unwrap_or("case.json")));
    sandbox
}

/// The growth rate of a column of the history between two times.
fn growth_rate(sandbox: &Sandbox, column: &str, span: [f64; 2]) -> f64 {
    let (times, values) = (sandbox.history("run", "time"), sandbox.history("run", column));
    let [first, last] =
        span.map(|time| times.partition_point(|&earlier| earlier < time).min(times.len() - 1));
    (values[last] / values[first]).ln() / (times[last] - times[first])
}

/// Noise rises as sound, whose speed grows as `1/√ρ`: by 1800 over these fifteen scale heights.
#[test]
fn a_deep_atmosphere_that_is_disturbed_stays_near_rest() {
    // The first is scaled to 1, and the second is the solar photosphere in cgs.
    for (top, density, height, temperature, cells) in
        [(Boundary::Conducting, 1.0, 1.0, 1.0_f64, 30), (Boundary::Diode, 2e-7, 1.4e7, 3.8e11, 60)]
    {
        let grid = Grid::new(&[Axis::new(0.0, 15.0 * height, cells)]).unwrap();
        let mut problem = Problem::new(grid, f64::MAX, move |point| {
            let (density, speed) = (density * (-point.x / height).exp(), 1e-14 * temperature.sqrt());
            Primitive::new(
                density,
                [speed * (7.0 * point.x / height).sin(), 0.0, 0.0],
                [0.0; 3],
                density * temperature,
            )
        });
        problem.physics.potential = Some(Profile::varying(move |point| temperature * point.x / height));
        problem.set_boundary(Side::Left, Boundary::Conducting);
        problem.set_boundary(Side::Right, top.clone());
        for (options, epsilon) in everywhere() {
            let mut solver = Solver::new(&problem, &options).unwrap();
            (0..10_000).for_each(|_| solver.step().unwrap());
            let mach =
                states(&mut solver).iter().map(|(_, state)| state.velocity[0].abs()).fold(0.0, f64::max)
                    / temperature.sqrt();
            assert!(
                mach < if epsilon > 1e-10 { 4.0 * 1800.0 * epsilon } else { 1e-10 },
                "{top:?}, {options:?}: {mach:e}"
            );
        }
    }
}

#[test]
fn a_weight_far_below_the_round_off_of_the_pressure_still_moves_gas() {
    let mut problem = Problem::new(line(16), 1.0, |_| Primitive::new(1.0, [0.0; 3], [0.0; 3], 1.0));
    problem.physics.potential = Some(Profile::varying(|point| 1e-6 * point.x));
    problem.set_boundary(Side::Left, Boundary::Periodic);
    problem.set_boundary(Side::Right, Boundary::Periodic);
    for (options, _) in everywhere() {
        assert_within(finish(&problem, &options).0.diagnostics().momentum[0], -1e-6, 1e-2, "the momentum");
    }
}

#[test]
fn cold_gas_falls_freely_without_crawling() {
    for by_formula in [false, true] {
        let mut problem = Problem::new(line(16), 1.0, |_| Primitive::new(1.0, [0.0; 3], [0.0; 3], 1e-12));
        if by_formula {
            problem.physics.acceleration = Some(["-2", "0", "0"].map(Formula::new));
        } else {
            problem.physics.potential = Some(Profile::varying(|point| 2.0 * point.x));
        }
        let solver = finish(&problem, &on(Backend::Cpu, Precision::F64)).0;
        // The open sides hold the gas up by a few times its pressure.
        assert_within(solver.diagnostics().momentum[0], -2.0, 1e-11, "the momentum");
        assert_within(solver.diagnostics().energy, 2.0, 0.01, "the energy");
        assert!(
            solver.steps() < 100 && solver.halvings() < 5,
            "{} and {}",
            solver.steps(),
            solver.halvings()
        );
    }
}

#[test]
fn rayleigh_taylor_grows_at_its_rate_and_a_stronger_field_stops_it() {
    let on = |cells: usize, flags: &str| {
        let grid = format!("--cells {cells}x{} --set domain.y=[-0.3,0.3]", cells * 3 / 2);
        run(json!("rayleigh_taylor"), &format!("--backend cpu --end-time 8 {grid} {flags}"))
    };
    // rate² = buoyancy − tension. The interface is a cell thick, which makes 1/buoyancy linear in the cell's size.
    let tension = 2.0 * (TAU / 0.4 * 0.04).powi(2) / 3.0;
    let [coarse, fine] =
        [16, 32].map(|cells| 1.0 / (growth_rate(&on(cells, ""), "mode", [6.0, 8.0]).powi(2) + tension));
    assert_within(
        (1.0 / (2.0 * fine - coarse) - tension).sqrt(),
        0.510,
        0.05,
        "the rate of a sharp interface",
    );
    let mode = on(16, "--set initial.bx=0.06").history("run", "mode");
    assert!(mode.iter().all(|amplitude| amplitude.abs() < 1.1 * mode[0]));
}

#[test]
fn the_alfven_wave_decays_at_the_rate_of_its_viscosity_and_resistivity() {
    let flags =
        "--backend cpu --cells 16 --end-time 1 --set physics.viscosity=0.01 --set physics.resistivity=0.01";
    let energy = run(json!("alfven"), flags).history("run", "kinetic_energy");
    assert_within(energy[energy.len() - 1] / energy[0], (-0.02 * TAU * TAU).exp(), 5e-4, "the decay");
}

#[test]
fn an_oblique_slow_wave_decays_at_its_rate() {
    // The eigenvector of ideal MHD, along e1 with e2 and e3 across it.
    let (root, frame) = (2_f64.sqrt(), [[1.0, 2.0, 2.0], [-6.0, 3.0, 0.0], [-2.0, -4.0, 5.0]]);
    let in_box = move |vector: [f64; 3]| {
        [0, 1, 2].map(|n| {
            (vector[0] * frame[0][n] + (vector[1] * frame[1][n] + vector[2] * frame[2][n]) / 5_f64.sqrt())
                / 3.0
        })
    };
    let grid = Grid::new(&[Axis::new(0.0, 3.0, 16), Axis::new(0.0, 1.5, 8), Axis::new(0.0, 1.5, 8)]).unwrap();
    let mut problem = Problem::new(grid, 2.0, move |point| {
        let wave = 1e-4 * (TAU * (point.x + 2.0 * point.y + 2.0 * point.z) / 3.0).sin();
        let velocity = in_box([0.5 * wave, 2.0 * root / 3.0 * wave, wave / 3.0]);
        Primitive::new(
            1.0 + wave,
            velocity,
            in_box([1.0, root * (1.0 - wave / 3.0), 0.5 * (1.0 - wave / 3.0)]),
            0.6 + wave,
        )
    });
    let physics = &mut problem.physics;
    [physics.viscosity, physics.resistivity, physics.thermal_diffusivity] =
        [0.01, 0.02, 0.02 * 2.0 / 3.0].map(|value| Some(Profile::uniform(value)));
    let mut solver = Solver::new(&problem, &on(Backend::Cpu, Precision::F64)).unwrap();
    let first = solver.diagnostics().kinetic_energy;
    solver.advance_to(2.0).unwrap();
    assert_within((first / solver.diagnostics().kinetic_energy).ln() / 4.0, 0.3737, 0.05, "the rate");
}

#[test]
fn resistive_and_isothermal_vortices_are_near_athena() {
    for (name, distance) in [("orszag_tang_resistive", 0.0012), ("orszag_tang_isothermal", 0.041)] {
        let sandbox = run(json!(name), "--backend cpu --cells 64");
        assert_at_most(distance_from_athena(&sandbox, "run/final.npz", name), distance, 0.05, name);
    }
}

#[test]
fn hartmann_flow_and_the_thermal_instability_reach_their_exact_solutions() {
    let errors =
        run(json!("hartmann"), "--backend cpu --cells 1x32").json("run/summary.json")["errors"].take();
    // The flow peaks at 1e-4, and the induced field at 7e-4.
    assert!(
        errors["vx"]["linf"].as_f64().unwrap() < 1e-6 && errors["bx"]["linf"].as_f64().unwrap() < 7e-6,
        "{errors}"
    );
    for flags in ["--backend cpu", "--backend gpu --precision f32"] {
        let amplitude = run(json!("thermal_instability"), flags).history("run", "amplitude");
        assert_within((amplitude[amplitude.len() - 1] / amplitude[0]).ln(), 1.6, 0.01, flags);
    }
}

#[test]
fn a_fixed_side_holds_its_velocity_and_temperature_on_the_face() {
    let sheared = |x: f64| Primitive::new(1.0 / (1.0 + 0.1 * x), [0.0, 1e-3 * x, 0.0], [0.0; 3], 1.0);
    let mut problem = Problem::new(line(4), 5.0, |_| Primitive::new(1.0, [0.0; 3], [0.0; 3], 1.0));
    (problem.physics.viscosity, problem.physics.thermal_diffusivity) =
        (Some(Profile::uniform(0.5)), Some(Profile::uniform(0.5)));
    [Side::Left, Side::Right]
        .into_iter()
        .for_each(|side| problem.set_boundary(side, Boundary::fixed(move |point| Some(sheared(point.x)))));
    for (options, _) in everywhere() {
        for (point, state) in states(&mut finish(&problem, &options).0) {
            // The density falls by a tenth, and the profiles bend with it.
            assert!(
                (state.velocity[1] - 1e-3 * point.x).abs() < 2e-5,
                "{options:?}: {state:?} at {}",
                point.x
            );
            assert!(
                (state.pressure / state.density - 1.0 - 0.1 * point.x).abs() < 2e-3,
                "{options:?}: {state:?} at {}",
                point.x
            );
        }
    }
}

#[test]
fn extreme_problems_finish_with_strong_diffusion_and_few_halvings() {
    for problem in ["jet --cells 20x30", "blast_extreme --cells 24", "vacuum_tube --cells 64"] {
        for key in ["viscosity", "resistivity", "thermal_diffusivity"] {
            let summary = run(json!(problem), &format!("--backend cpu --set physics.{key}=0.1"))
                .json("run/summary.json");
            assert!(
                10 * summary["halvings"].as_u64().unwrap() < summary["steps"].as_u64().unwrap(),
                "{problem}, {key}: {summary}"
            );
        }
    }
}

#[test]
fn with_no_field_diffusion_conserves_energy_between_walls() {
    let mut problem =
        Problem::new(Grid::new(&[Axis::new(0.0, 1.0, 6); 2]).unwrap(), 0.2, |Point { x, y, .. }| {
            Primitive::new(if x + y < 0.8 { 1.0 } else { 0.01 }, [y, (TAU * x).sin(), x], [0.0; 3], 1.0 + x)
        });
    problem.physics.viscosity = Some(Profile::varying(|point| 0.02 * (1.0 + point.y)));
    problem.physics.thermal_diffusivity = Some(Profile::uniform(0.03));
    for (side, wall) in [(Side::Bottom, Boundary::NoSlip), (Side::Top, Boundary::Symmetry)] {
        problem.set_boundary(side, wall);
    }
    for (options, epsilon) in everywhere() {
        let mut solver = Solver::new(&problem, &options).unwrap();
        let first = *solver.diagnostics();
        solver.advance_to(0.2).unwrap();
        assert_within(solver.diagnostics().energy, first.energy, 8.0 * epsilon, "the energy");
        assert!(
            solver.diagnostics().momentum[2] < 0.95 * first.momentum[2],
            "the no-slip wall must have dragged"
        );
    }
}

#[test]
fn a_cooling_law_in_cgs_has_its_exact_solution_in_f32() {
    // √T falls linearly, here to a fifth. The law's factors lie far outside the range of f32.
    let config = json!({
        "domain": { "x": [0, 3e21] }, "cells": [4], "end_time": "0.8*sqrt(T0)/(0.5*(gamma - 1)*lambda*rho0)",
        "define": { "m_p": 1.67e-24, "rho0": "0.1*m_p", "T0": 1e14, "lambda": "2e-31/m_p^2" },
        "initial": { "rho": "rho0", "p": "rho0*T0" }, "boundary": { "x": "periodic" },
        "physics": { "heating": "-2e-31*(rho/m_p)^2*sqrt(p/rho)" },
    });
    // The second domain is so wide that the run is one step.
    for flags in ["--backend gpu", "--backend gpu --set domain.x=[0,1e25]", "--backend cpu"] {
        let state = run(config.clone(), &format!("{flags} --precision f32"))
            .snapshot("run/final.npz")
            .nodes()
            .unwrap()[0]
            .1;
        assert_within(state.pressure / state.density, 4e12, 1e-3, flags);
    }
}

#[test]
fn heating_far_faster_than_a_step_does_not_shorten_it() {
    let wave = |point: Point| Primitive::new(1.0 + 0.2 * (TAU * point.x).sin(), [0.0; 3], [0.0; 3], 1.0);
    let mut problem = Problem::new(line(16), 1.0, wave);
    let steps = finish(&problem, &on(Backend::Cpu, Precision::F64)).0.steps();
    // A step is about 0.026 long.
    problem.physics.heating = Some(Formula::new("1.5*(rho - p)/2.6e-6"));
    for (options, _) in everywhere() {
        let mut solver = finish(&problem, &options).0;
        assert!(
            solver.steps() <= steps + 1 && solver.halvings() == 0,
            "{options:?}: {} steps",
            solver.steps()
        );
        assert!(
            states(&mut solver).iter().all(|(_, state)| (state.pressure / state.density - 1.0).abs() < 1e-5)
        );
    }
}

#[test]
fn sixteen_scalars_keep_their_totals_and_ranges_through_shocks() {
    let mut problem =
        Problem::new(Grid::new(&[Axis::new(0.0, 1.0, 12); 2]).unwrap(), 0.06, |Point { x, y, .. }| {
            let is_inside = (x - 0.5).hypot(y - 0.5) < 0.2;
            let fractions: Vec<f64> =
                (0..16).map(|index| f64::from((f64::from(index) * x + y) % 1.0 < 0.3)).collect();
            let state = Primitive::new(
                if is_inside { 10.0 } else { 1.0 },
                [8.0, 0.0, 0.0],
                [0.5, 0.2, 0.0],
                if is_inside { 300.0 } else { 0.1 },
            );
            state.with_scalars(&fractions).with_scalars(&[0.3])
        });
    problem.scalars = (0..16).map(|index| format!("c{index}")).collect();
    for diffusivity in [0.0, 0.02] {
        problem.physics.scalar_diffusivity = Some(Profile::uniform(diffusivity));
        for (options, epsilon) in everywhere().into_iter().take(3) {
            let mut solver = Solver::new(&problem, &options).unwrap();
            let totals = solver.scalar_totals().to_vec();
            while solver.time() < problem.end_time {
                solver.step().unwrap();
                for (_, state) in states(&mut solver) {
                    assert!((state.scalar(0) - 0.3).abs() < 100.0 * epsilon, "{options:?}: {state:?}");
                    assert!(
                        (1..16).all(|index| (state.scalar(index) - 0.5).abs() < 0.5 + 100.0 * epsilon),
                        "{options:?}: {state:?}"
                    );
                }
            }
            totals
                .into_iter()
                .zip(solver.scalar_totals())
                .for_each(|(first, &last)| assert_within(last, first, 8.0 * epsilon, "a total"));
        }
    }
}

#[test]
fn a_scalar_moves_with_the_gas_and_diffuses_at_its_rate() {
    let dye = |x: f64, t: f64| 0.5 + 0.4 * (TAU * (x - t)).sin() * (-0.01 * TAU * TAU * t).exp();
    let mut problem = Problem::new(line(16), 1.3, move |point| {
        Primitive::new(2.0, [1.0, 0.0, 0.0], [0.0; 3], 1.0).with_scalars(&[dye(point.x, 0.0)])
    });
    (problem.scalars, problem.physics.scalar_diffusivity) =
        (vec!["dye".into()], Some(Profile::uniform(0.01)));
    for (options, _) in everywhere() {
        let nodes = states(&mut finish(&problem, &options).0);
        let gap = nodes
            .iter()
            .map(|(point, state)| (state.scalar(0) - dye(point.x, point.t)).abs())
            .fold(0.0, f64::max);
        assert!(gap < 1e-3, "{options:?}: {gap:e}");
    }
}

#[test]
fn driving_puts_in_its_power_and_no_momentum() {
    let grid = Grid::new(&[Axis::new(0.0, 2.0, 8), Axis::new(0.0, 1.0, 4)]).unwrap();
    let mut problem =
        Problem::new(grid, 0.5, |point| Primitive::new(3.0 + (TAU * point.y).sin(), [0.0; 3], [0.0; 3], 3.0));
    problem.physics.driving = Some(Driving::new(0.2, 0.3));
    for (options, epsilon) in everywhere() {
        let mut solver = Solver::new(&problem, &options).unwrap();
        let first = *solver.diagnostics();
        solver.advance_to(0.5).unwrap();
        let last = solver.diagnostics();
        assert_within(last.energy - first.energy, 0.2 * first.mass * 0.5, 1e-4, "the energy put in");
        assert!(
            last.momentum.iter().all(|momentum| momentum.abs() < 100.0 * epsilon),
            "{options:?}: {last:?}"
        );
    }
}

#[test]
fn a_driven_run_with_a_far_field_resumes_with_the_same_bits() {
    for backend in ["cpu", "gpu"] {
        let problem = format!(
            "turbulence --cells 4 --degree 1 --backend {backend} --set boundary.y=far_field --set initial.rho=1+x*y"
        );
        let sandbox = run(json!(problem), "--max-steps 4");
        sandbox.succeed("resume run --max-steps 9");
        sandbox.succeed(&format!("run {problem} --max-steps 9 --out whole"));
        sandbox.assert_same_files("run", "whole", &["final.npz", "history.csv"]);
    }
}

#[test]
fn a_source_that_turns_non_finite_stops_the_run_with_its_key_time_and_place() {
    let formula = "if(x>0.5,sqrt(0.05-t),0)";
    for backend in ["cpu", "gpu"] {
        for (set, key) in [
            (format!("heating={formula}"), "heating"),
            (format!("acceleration=[0,\"{formula}\",0]"), "acceleration.1"),
        ] {
            let sandbox = Sandbox::new();
            let (_, said) = sandbox.expect(1, &format!("run brio_wu --cells 16 --backend {backend} --set domain.x=[0,1] --set physics.{set} --out run"));
            assert!(
                said.contains(&format!("physics.{key}: is not finite at t = 0.0"))
                    && said.contains("cell [8] (x = 0.53125)"),
                "{said}"
            );
            assert!((0.03..0.06).contains(&sandbox.snapshot("run/last_good.npz").time()));
        }
    }
}

#[test]
fn check_says_which_term_sets_the_time_step() {
    for (flags, term) in [
        ("", "the fastest wave"),
        ("--set physics.resistivity=1", "physics.resistivity"),
        ("--set physics.potential=1e6*x", "physics.potential"),
    ] {
        assert!(
            Sandbox::new().succeed(&format!("check brio_wu {flags}")).contains(&format!("{term} sets it")),
            "{flags}"
        );
    }
}
