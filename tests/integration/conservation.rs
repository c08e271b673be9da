//! The default scheme conserves the magnetic flux and the energy. The published one does not.

use crate::support::{Sandbox, gpu_precisions};

const POWELL: &str = "--set scheme.divergence=powell";
const FIELD: [&str; 3] = ["field_x", "field_y", "field_z"];

/// The largest change of some columns of a run's history.
fn drift(arguments: &str, columns: &[&str]) -> f64 {
    let sandbox = Sandbox::new();
    sandbox.succeed(&format!("run {arguments} --out run"));
    let of_column = |column: &&str| {
        let values = sandbox.history("run", column);
        values.iter().map(|value| (value - values[0]).abs()).fold(0.0, f64::max)
    };
    columns.iter().map(of_column).fold(0.0, f64::max)
}

#[test]
fn a_periodic_box_keeps_its_field_and_energy_through_shocks_however_it_is_cut() {
    let columns = [&FIELD[..], &["mass", "energy"]].concat();
    let lopsided = "--set initial.rho=0.2+0.2*(x+2*y<1.1) --set initial.bz=0.1 --precision f64";
    for problem in [
        "orszag_tang --cells 19x14 --end-time 1 --backend cpu --threads 3",
        "orszag_tang --cells 12 --end-time 0.5 --backend reference --degree 1",
        "orszag_tang --cells 9x8 --end-time 0.5 --backend cpu --degree 4",
        "orszag_tang_3d --cells 7x6x5 --backend cpu --threads 2",
        "orszag_tang_3d --cells 4 --backend cpu --degree 3 --set scheme.flux=lax_friedrichs",
    ] {
        let [conserved, published] =
            ["", POWELL].map(|flag| drift(&format!("{problem} {lopsided} {flag}"), &columns));
        assert!(conserved < 1e-13 && published > 1e-6, "{problem}: {conserved:e} and {published:e}");
    }
    if gpu_precisions().contains(&"f64") {
        assert!(drift(&format!("orszag_tang --cells 12x9 --backend gpu {lopsided}"), &columns) < 1e-13);
    }
}

#[test]
fn viscosity_and_conduction_keep_the_mass_and_the_energy_on_any_grid() {
    for cells in ["9x6", "19x14", "30"] {
        let flags = "--max-steps 10 --set physics.viscosity=0.01 --set physics.thermal_diffusivity=0.01";
        let found = drift(
            &format!(
                "orszag_tang --cells {cells} --backend cpu {flags} --set initial.bx=0 --set initial.by=0"
            ),
            &["mass", "energy"],
        );
        assert!(found < 1e-14, "{cells}: {found:e}");
    }
}

#[test]
fn walls_keep_the_energy() {
    for wall in ["conducting", "symmetry", "no_slip"] {
        let problem = format!(
            "orszag_tang --cells 12x9 --backend cpu --set boundary.x={wall} --set boundary.y={wall} \
             --set initial.rho=0.2+0.2*(x+2*y<1.1)"
        );
        let [conserved, published] =
            ["", POWELL].map(|flag| drift(&format!("{problem} {flag}"), &["mass", "energy"]));
        assert!(conserved < 1e-13 && published > 1e-6, "{wall}: {conserved:e} and {published:e}");
    }
}

#[test]
fn driven_turbulence_keeps_its_mean_field() {
    let violent = "turbulence --cells 4 --end-time 0.5 --set physics.driving.power=125 --set initial.bx=0.3";
    assert!(drift(&format!("{violent} --backend cpu"), &FIELD) < 1e-14);
    assert!(drift(&format!("{violent} --backend gpu --precision f32"), &FIELD) < 1e-6);
    assert!(drift(&format!("{violent} --backend cpu {POWELL}"), &FIELD) > 1e-3);
}

/// The mean `|B_∥/B_∥(0) − 1|` of the cells behind the fast shock that runs into the cold gas.
fn rotated_tube_error(cells: usize, flags: &str) -> f64 {
    let (sandbox, root) = (Sandbox::new(), 5_f64.sqrt());
    sandbox
        .succeed(&format!("run rotated_tube --cells {}x{cells} --backend cpu --out run {flags}", 2 * cells));
    let (snapshot, width) = (sandbox.snapshot("run/final.npz"), root / 2.0 / cells as f64);
    let fields = snapshot.means(4).unwrap().into_iter().zip(snapshot.means(5).unwrap());
    let behind = fields.enumerate().filter(|(cell, _)| {
        let [x, y] = [cell % (2 * cells), cell / (2 * cells)].map(|place| (place as f64 + 0.5) * width);
        (0.55..0.59).contains(&((x + 2.0 * y) / root).fract())
    });
    let given = 5.0 / (4.0 * std::f64::consts::PI).sqrt();
    let errors: Vec<f64> = behind.map(|(_, (bx, by))| ((bx + 2.0 * by) / root / given - 1.0).abs()).collect();
    errors.iter().sum::<f64>() / errors.len() as f64
}

#[test]
fn the_error_behind_an_oblique_shock_falls_with_the_grid_but_not_with_powells_terms() {
    let errors = [32, 64, 128].map(|cells| rotated_tube_error(cells, ""));
    let published = [32, 64].map(|cells| rotated_tube_error(cells, POWELL));
    println!("{errors:?} {published:?}");
    assert!(errors[1] < 0.6 * errors[0] && errors[2] < 0.6 * errors[1] && errors[2] < 0.0044, "{errors:?}");
    assert!(published[1] > 0.03 && published[1] > 0.8 * published[0], "{published:?}");
}

#[test]
fn a_step_that_keeps_failing_falls_back_to_powells_terms_says_so_and_ends_positive() {
    for backend in ["cpu", "gpu"] {
        let sandbox = Sandbox::new();
        let run = format!(
            "run blast --cells 12 --backend {backend} --set initial.rho=1+(x+2*y>0.1) --out run --overwrite"
        );
        assert!(
            sandbox
                .expect(0, &format!("{run} --set scheme.cfl=30"))
                .1
                .contains("needed the Godunov–Powell terms")
        );
        let (summary, energy) = (sandbox.json("run/summary.json"), sandbox.history("run", "energy"));
        assert!(
            summary["powell_steps"].as_u64().unwrap() > 0 && summary["min_pressure"].as_f64().unwrap() > 0.0
        );
        assert_eq!(summary["status"], "finished");
        assert!(
            (energy[energy.len() - 1] / energy[0] - 1.0).abs() > 1e-6,
            "the terms were not used: {energy:?}"
        );

        sandbox.succeed(&run);
        assert_eq!(sandbox.json("run/summary.json")["powell_steps"], 0);
    }
}

#[test]
fn hypersonic_isothermal_turbulence_takes_far_fewer_steps_than_by_its_fastest_node() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "box.json",
        r#"{"domain": {"x": [0, 1], "y": [0, 1], "z": [0, 1]}, "cells": [8, 8, 8], "end_time": "1/mach",
            "initial": {"rho": 1, "bx": 1, "vx": "mach*(sin(2*pi*y) + 0.6*sin(2*pi*(2*y + z) + 1) + 0.5*sin(2*pi*x + 2))",
                        "vy": "mach*(sin(2*pi*(x + z) + 0.5) + 0.6*cos(4*pi*x))", "vz": "0.5*mach*sin(2*pi*(x - y))"},
            "boundary": {"x": "periodic", "y": "periodic", "z": "periodic"},
            "physics": {"sound_speed": 1}, "define": {"mach": 1}}"#,
    );
    for mach in [20, 60] {
        let [steps, earlier] = [3, 2].map(|version| {
            sandbox.succeed(&format!("run box.json --backend cpu --set define.mach={mach} --set version={version} --out run --overwrite"));
            sandbox.json("run/summary.json")["steps"].as_f64().unwrap()
        });
        assert!(steps < 0.6 * earlier, "Mach {mach}: {steps} steps, against {earlier}");
    }
    for precision in gpu_precisions() {
        sandbox.succeed(&format!(
            "compare box.json --cells 4 --set define.mach=60 --end-time 1 --precision {precision}"
        ));
    }
}
