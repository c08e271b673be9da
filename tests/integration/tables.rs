//! Tables as functions in formulas.

use std::fmt::Write;

use fluxrope::{Axis, Formula, Grid, Primitive, Problem, Table};
use serde_json::json;

use crate::run::{BACKENDS, Run};
use crate::support::{Sandbox, assert_within, everywhere, finish};

/// A run in cgs that cools as `n²√T`, so that `√T` falls linearly, here to a fifth.
#[test]
fn a_cooling_curve_of_any_length_gives_the_exact_solution_and_outlives_its_file() {
    let sandbox = Sandbox::new();
    let config = json!({
        "domain": { "x": [0, 3e21] }, "cells": [4], "end_time": "0.8*sqrt(T0)/(0.5*(gamma - 1)*2e-31/m_p^2*rho0)",
        "define": { "m_p": 1.67e-24, "rho0": "0.1*m_p", "T0": 1e14 },
        "tables": { "lambda": { "file": "data/cooling.csv" } },
        "initial": { "rho": "rho0", "p": "rho0*T0" }, "boundary": { "x": "periodic" },
        "physics": { "heating": "-(rho/m_p)^2*lambda(p/rho)" },
    });
    sandbox.write("set_up/cool.json", config.to_string());
    for (rows, log) in [(2, true), (100_000, false)] {
        let mut text = String::from("Bremsstrahlung\nT,Lambda\n");
        for temperature in
            (0..rows).rev().map(|row| 10_f64.powf(8.0 + 9.0 * f64::from(row) / f64::from(rows - 1)))
        {
            writeln!(text, "{temperature:e},{:e}", 2e-31 * temperature.sqrt()).unwrap();
        }
        for backend in BACKENDS {
            sandbox.write("set_up/data/cooling.csv", &text);
            let flags = format!("{backend} --overwrite --set tables.lambda.log={log}");
            sandbox.succeed(&format!("run set_up/cool.json {flags} --max-steps 1 --out run"));
            std::fs::remove_file(sandbox.path("set_up/data/cooling.csv")).unwrap();
            sandbox.succeed("resume run");
            let state = sandbox.snapshot("run/final.npz").nodes().unwrap()[0].1;
            assert_within(state.pressure / state.density, 4e12, 1e-3, &flags);
        }
        sandbox.succeed("run run/config.json --backend cpu --out again --overwrite");
        assert!(sandbox.succeed("check run/config.json").lines().count() < 100);
    }
}

#[test]
fn a_table_serves_in_every_kind_of_formula() {
    let config = json!({
        "domain": {"x": [0, "ramp(0.2)"], "y": [0, 1]}, "cells": [4, 4], "end_time": 0.2,
        "tables": {
            "ramp": {"rows": [[0, 0], [1, 5]]},
            "rho": {"rows": [[2, 9, 0.25], [1, 9, 1]], "columns": [1, 3], "log": true},
        },
        "define": {"atmosphere": "rho(1 + y)"},
        "initial": {"rho": "atmosphere", "p": "atmosphere", "az": "-ramp(0.01*x + 0.1)"},
        "boundary": {"x": "periodic", "y": {"wall": "no_slip", "velocity": [0, 0, "ramp(t - 1)"]}},
        "physics": {"potential": "-log(atmosphere)", "viscosity": "ramp(1e-4*y)"},
        "output": {"history": {"held": "ramp(rho + 1) + rho(-x)", "weight": "rho/atmosphere"}},
    });
    for backend in BACKENDS {
        let run = Run::of_config(&config, backend).without_warning();
        assert!(run.largest_at(|point, state| state.density - (1.0 + point.y).powi(-2)) < 1e-5, "{backend}");
        for (column, wanted) in [("field_y", 0.05), ("held", 6.0), ("weight", 1.0)] {
            assert_within(run.last(column), wanted, 1e-5, column);
        }
    }
}

#[test]
fn the_library_takes_a_table_with_uneven_rows() {
    let rows = (0..2000).map(|row| (f64::from(row) / 1000.0 - 1.0).powi(5) * 3.0).map(|x| [x, x.abs()]);
    let mut problem = Problem::new(Grid::new(&[Axis::new(-1.0, 1.0, 8)]).unwrap(), 0.5, |_| {
        Primitive::new(1.0, [0.0; 3], [0.0; 3], 1.0)
    });
    let force = Formula::new("size(x)").with_table("size", Table::linear(rows).unwrap());
    problem.physics.acceleration = Some([Formula::new("0"), force, Formula::new("0")]);
    for (options, _) in everywhere() {
        assert_within(finish(&problem, &options).0.diagnostics().momentum[1], 0.5, 1e-3, "the momentum");
    }
    assert!(Table::linear([[1.0, 1.0]; 2]).unwrap_err().to_string().contains("repeated"));
    assert!(Table::logarithmic([[1.0, 1.0], [2.0, 0.0]]).is_err() && Table::linear([]).is_err());
}

#[test]
fn a_bad_table_is_refused_with_its_place() {
    let sandbox = Sandbox::new();
    sandbox.write("gap.csv", "T;L\n1;2\n2;\n3;4\n");
    sandbox.write("long.txt", (0..=500_000).map(|row| format!("{row} 1\n")).collect::<String>());
    for (set, wanted) in [
        ("tables.f.file=gap.csv", "gap.csv, line 3: there is a gap"),
        ("tables.f.file=none.csv", "none.csv"),
        ("tables.f.file=long.txt", "limit of 500000"),
        ("tables.f.rows=[[0,1],[0,2]]", "tables.f.rows.1: the abscissa 0.0 is repeated"),
        ("tables.f.rows=[[0,1],[1]]", "tables.f.rows.1: expected two"),
        ("tables.f.rows=3", "tables.f.rows: expected a list"),
        ("tables.f.log=true", "give either `file` or `rows`"),
        ("tables.exp.rows=[[0,1],[1,2]]", "built-in function"),
        ("tables.f.rows=[[0,1],[1,2]] --set initial.p=f", "`f` is a function"),
        ("tables.f.rows=[[0,1],[1,2]] --set initial.p=f(1,2)", "takes 1 argument"),
        ("tables.curve.rows=[[0,1],[1,2]] --set initial.p=curv(1)", "did you mean `curve`"),
    ] {
        sandbox.fail(2, &format!("check brio_wu --set {set}"), wanted);
    }
    sandbox.write("padded.json", format!("{{{}}}", " ".repeat(1 << 20)));
    sandbox.fail(2, "check padded.json", "at most 1 MiB");
}
