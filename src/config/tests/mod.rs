mod additions;
mod overrides;
mod refusals;
mod shipped;

use std::fs;

use serde_json::json;

use super::*;
use crate::problem::{Format, Schedule};
use crate::{Axis, Boundary, DampingKind, Flux, Point, Precision, Primitive, Projection, Scheme, Side};

/// The smallest 2D config.
const MINIMAL: &str = r#"{
    "domain": { "x": [0, 3], "y": [0, 2] },
    "cells": [3, 2],
    "end_time": 1,
    "initial": { "rho": 1, "p": 1 },
    "boundary": { "x": "periodic", "y": "outflow" }
}"#;

/// The assignments that make [`MINIMAL`] 1D.
pub const TO_1D: [&str; 3] = ["domain.y=null", "cells=[3]", "boundary.y=null"];

/// The assignments that make it 3D.
pub const TO_3D: [&str; 3] = ["domain.z=[0, 4]", "cells=[3, 2, 4]", "boundary.z=periodic"];

fn assignments(set: &[&str]) -> Overrides {
    Overrides { set: set.iter().map(ToString::to_string).collect(), ..Overrides::default() }
}

/// Loads [`MINIMAL`] from a file in `folder`, with these `--set` assignments.
pub fn load_in(folder: &Path, set: &[&str]) -> Result<Config> {
    let path = folder.join("minimal.json");
    fs::write(&path, MINIMAL).unwrap();
    load(&path, &assignments(set))
}

fn minimal(set: &[&str]) -> Result<Config> {
    load_in(tempfile::tempdir().unwrap().path(), set)
}

#[track_caller]
pub fn assert_refused(result: Result<Config>, wanted: &str) {
    match result {
        Err(Error::Input(message)) => assert!(message.contains(wanted), "{wanted:?} is not in {message:?}"),
        other => panic!("expected {wanted:?}, got {other:?}"),
    }
}

pub fn at(x: f64, y: f64) -> Point {
    Point { x, y, z: 0.0, t: 0.0 }
}

fn fixed(problem: &Problem, side: Side) -> &crate::Fixed {
    let Boundary::Fixed(fixed) = &problem.boundaries[side as usize] else { panic!("{side:?} is not fixed") };
    fixed
}

#[test]
fn defaults_are_those_of_the_library_and_are_pinned() {
    let Config { problem, output, resolved, warnings } = minimal(&["$schema=schema.json"]).unwrap();
    let library = Problem::new(problem.grid.clone(), 1.0, |_| unreachable!());
    assert_eq!(
        (problem.gamma, problem.degree, problem.scheme),
        (library.gamma, library.degree, library.scheme)
    );
    let plan = OutputPlan {
        schedule: Schedule::Times(vec![]),
        formats: vec![Format::Npz],
        checkpoint_seconds: 600.0,
        precision: None,
        variables: None,
        views: Vec::new(),
    };
    assert_eq!((output, warnings), (plan, vec![]));

    let mut wanted = json::parse(MINIMAL).unwrap();
    wanted["version"] = 3.into();
    wanted["name"] = "minimal".into();
    wanted["gamma"] = (5.0 / 3.0).into();
    wanted["degree"] = 2.into();
    wanted["output"] = json!({ "formats": ["npz"], "checkpoint_seconds": 600 });
    let scheme = Scheme::default();
    wanted["scheme"] = json!({
        "integrator": "ssprk43",
        "pressure_fraction": 0.05,
        "cfl": scheme.cfl_at(2),
        "divergence": "conservative",
        "time_step": "cell",
        "flux": "hll",
        "projection": "keep_pressure",
        "density_fraction": scheme.density_fraction,
        "damping": {
            "kind": "shock",
            "field": false,
            "strength": scheme.strength_at(2),
            "threshold": scheme.threshold(),
        },
    });
    assert_eq!(resolved, wanted);
}

#[test]
fn every_key_is_read_as_people_write_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("Größe ρ.json");
    let text = r#"{ // a comment
        "version": 1.0, "description": "all keys", "gamma": "1 + 2/freedom", "degree": 3.0,
        "define": { "freedom": 4, "length": "2**degree", },
        "domain": { "x": ["-length", "length"], "y": [0, "gamma"] }, "cells": [256.0, "length"],
        "end_time": "1/4", "precision": "F64",
        "initial": { "rho": 2, "mx": 2, "mz": "4*x", "by": 2, "energy": 11 },
        "exact": { "rho": "1 + t", "vy": "y", "p": 1e-300 },
        "boundary": { "x": "Conducting", "y": "outflow", "top": "SYMMETRY" },
        "scheme": {
            "cfl": "0.7/(2*degree + 1)", "flux": "Lax-Friedrichs", "projection": "keep energy",
            "density_fraction": 0.2, "damping": { "kind": "uniform", "strength": 1, "threshold": 0 },
        },
        "output": { "times": [0, "1/8"], "formats": ["VTK", "png", "vtk"], "checkpoint_seconds": "2*60" },
    }"#;
    let utf16 = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    fs::write(&path, utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let Config { problem, output, .. } = load(&path, &Overrides::default()).unwrap();

    assert_eq!((problem.name.as_str(), problem.gamma, problem.degree), ("Größe ρ", 1.5, 3));
    assert_eq!(problem.grid.axes(), [Axis::new(-8.0, 8.0, 256), Axis::new(0.0, 1.5, 8)]);
    assert_eq!((problem.end_time, problem.precision), (0.25, Some(Precision::F64)));
    assert_eq!(
        problem.initial_state().unwrap()(at(1.0, 0.0)),
        Primitive::new(2.0, [1.0, 0.0, 2.0], [0.0, 2.0, 0.0], 2.0)
    );
    let exact = problem.exact.unwrap()(Point { x: 0.0, y: 3.0, z: 0.0, t: 2.0 });
    assert_eq!(exact, Primitive::new(3.0, [0.0, 3.0, 0.0], [0.0; 3], 1e-300));
    assert_eq!(format!("{:?}", &problem.boundaries[..4]), "[Conducting, Conducting, Outflow, Symmetry]");
    let Scheme { cfl, flux, projection, density_fraction, damping, .. } = problem.scheme;
    assert_eq!((cfl, density_fraction), (Some(0.7 / 7.0), 0.2));
    assert_eq!((flux, projection), (Flux::LaxFriedrichs, Projection::KeepEnergy));
    assert_eq!(
        (damping.kind, damping.strength, damping.threshold),
        (DampingKind::Uniform, Some(1.0), Some(0.0))
    );
    assert_eq!(output.schedule, Schedule::Times(vec![0.0, 0.125]));
    assert_eq!((output.formats, output.checkpoint_seconds), (vec![Format::Vtk, Format::Png], 120.0));
}

#[test]
fn a_potential_adds_its_curl_and_counts_in_the_energy() {
    let initial = r#"initial={"rho": 1, "bx": 1, "bz": 2, "az": "x^2*y", "energy": 40}"#;
    let problem = minimal(&[initial, "gamma=2"]).unwrap().problem;
    assert_eq!(
        problem.initial_state().unwrap()(at(1.0, 3.0)),
        Primitive::new(1.0, [0.0; 3], [2.0, -6.0, 2.0], 18.0)
    );
}

#[test]
fn a_side_is_driven_only_if_it_depends_on_time() {
    let load = |rho: &str, region: &str| {
        let side = json!({ "fixed": { "rho": rho, "p": 1 }, "where": region });
        minimal(&["define.ramp=1 + t", &format!("boundary.top={side}")]).unwrap().problem
    };
    let steady = load("1 + x", "x < 2");
    let side = fixed(&steady, Side::Top);
    assert!(!side.varies_in_time);
    assert_eq!([1.0, 2.5].map(|x| (side.state)(at(x, 2.0)).map(|state| state.density)), [Some(2.0), None]);
    assert!(fixed(&load("1", "x < ramp"), Side::Top).varies_in_time);
    let driven = load("ramp", "1");
    let side = fixed(&driven, Side::Top);
    assert!(side.varies_in_time);
    assert_eq!((side.state)(Point { x: 0.0, y: 2.0, z: 0.0, t: 0.5 }).unwrap().density, 1.5);
}

#[test]
fn times_past_the_end_get_a_warning() {
    let config = minimal(&["output.times=[0.5, 1, 2]"]).unwrap();
    assert_eq!(config.warnings, ["output.times: the run ends at 1.0, before the snapshot at 2.0"]);
}

#[test]
fn the_schema_describes_every_key_and_the_reference_mentions_it() {
    fn check(schema: &Value, reference: &str) {
        for key in schema["properties"].as_object().into_iter().flat_map(|keys| keys.keys()) {
            assert!(schema["properties"][key]["description"].is_string(), "{key}");
            assert!(reference.contains(&format!("{key}`")), "{key} is not documented");
        }
        match schema {
            Value::Object(entries) => entries.values().for_each(|child| check(child, reference)),
            Value::Array(list) => list.iter().for_each(|child| check(child, reference)),
            _ => {}
        }
    }
    check(&schema(), include_str!("../../../docs/config.md"));
}
