//! Every key and keyword of a config, as JSON Schema. The readers take their valid keys from here.

use serde_json::{Value, json};

use crate::element::MAX_DEGREE;
use crate::physics::PRIMITIVE_NAMES;
use crate::problem::{Boundary, DampingKind, Flux, Format, Precision, Projection};

/// The version of the config format.
pub const VERSION: u32 = 1;

pub const PRECISIONS: &[(&str, Precision)] = &[("f32", Precision::F32), ("f64", Precision::F64)];
pub const FLUXES: &[(&str, Flux)] = &[("hll", Flux::Hll), ("lax_friedrichs", Flux::LaxFriedrichs)];
pub const PROJECTIONS: &[(&str, Projection)] =
    &[("keep_pressure", Projection::KeepPressure), ("keep_energy", Projection::KeepEnergy)];
pub const DAMPING_KINDS: &[(&str, DampingKind)] =
    &[("shock", DampingKind::Shock), ("modal", DampingKind::Modal), ("uniform", DampingKind::Uniform)];
pub const FORMATS: &[(&str, Format)] = &[("npz", Format::Npz), ("vtk", Format::Vtk), ("png", Format::Png)];
pub const BOUNDARIES: &[(&str, Boundary)] = &[
    ("periodic", Boundary::Periodic),
    ("outflow", Boundary::Outflow),
    ("conducting", Boundary::Conducting),
    ("symmetry", Boundary::Symmetry),
];

/// The JSON Schema of a config, for completion in editors.
pub fn schema() -> Value {
    let mut schema = config();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "fluxrope config".into();
    schema["definitions"] = json!({
        "state": state(),
        "side": { "anyOf": [choice("A condition with no parameters.", BOUNDARIES), fixed_side()] },
    });
    schema
}

/// The keys that the schema of an object allows.
pub fn keys(schema: &Value) -> Vec<&str> {
    let properties = schema["properties"].as_object().into_iter().flatten();
    properties.map(|(key, _)| key.as_str()).collect()
}

pub fn config() -> Value {
    let properties = json!({
        "$schema": text("Where an editor finds this schema. The solver ignores it."),
        "version": { "description": "The version of the config format.", "enum": [VERSION] },
        "name": text("The name of the output folder. By default, the config file's own name."),
        "description": text("One line on what the problem is."),
        "gamma": real("The ratio of specific heats, above 1. By default 5/3."),
        "domain": domain(),
        "cells": {
            "description": "The number of cells: [nx] in 1D, [nx, ny] in 2D.",
            "type": "array", "minItems": 1, "maxItems": 2,
            "items": { "type": ["integer", "string"], "minimum": 1 },
        },
        "degree": {
            "description": "The polynomial degree in each cell. By default 2.",
            "type": ["integer", "string"], "minimum": 1, "maximum": MAX_DEGREE,
        },
        "end_time": real("The time at which the run ends. It starts at 0."),
        "precision": choice("The precision that the problem needs.", PRECISIONS),
        "define": {
            "description": "Named formulas for use in other formulas, in any order.",
            "type": "object", "additionalProperties": real("A number or a formula."),
        },
        "initial": { "description": "The state at time 0.", "anyOf": [reference("state"), initial_file()] },
        "exact": described("The exact solution. It turns on error norms.", "state"),
        "error_combinations": {
            "description": "Named sums of primitive variables, whose errors are reported too.",
            "type": "object", "additionalProperties": combination(),
        },
        "boundary": boundary(),
        "scheme": scheme(),
        "output": output(),
    });
    object("An ideal MHD problem.", &["domain", "cells", "end_time", "initial", "boundary"], properties)
}

pub fn domain() -> Value {
    let interval = |description: &str| {
        let items = real("An end of the interval.");
        json!({ "description": description, "type": "array", "minItems": 2, "maxItems": 2, "items": items })
    };
    let properties = json!({
        "x": interval("The low and high ends of x."),
        "y": interval("The low and high ends of y. Leave it out in 1D."),
    });
    object("The extent of the grid.", &["x"], properties)
}

pub fn state() -> Value {
    let mut properties = json!({ "rho": real("The mass density.") });
    for (letter, vector) in [("v", "velocity"), ("m", "momentum density"), ("b", "magnetic field")] {
        for axis in ["x", "y", "z"] {
            properties[format!("{letter}{axis}")] =
                real(&format!("The {vector} along {axis}. By default 0."));
        }
    }
    properties["az"] = real("A vector potential. It adds (dAz/dy, -dAz/dx) to the magnetic field.");
    properties["p"] = real("The gas pressure. Give this or energy.");
    properties["energy"] = real("The total energy density: thermal, kinetic and magnetic. Give this or p.");
    object("A state, as formulas of x, y and t.", &["rho"], properties)
}

pub fn combination() -> Value {
    let weights = PRIMITIVE_NAMES.map(|name| (name, real(&format!("The weight of {name}. By default 0."))));
    object("The weight of each variable in the sum.", &[], weights.into_iter().collect())
}

pub fn initial_file() -> Value {
    let file = text("An .npz file of arrays, or an earlier snapshot, relative to the config's folder.");
    object("A state read from a file.", &["file"], json!({ "file": file }))
}

pub fn boundary() -> Value {
    let properties = json!({
        "x": described("The left and right sides.", "side"),
        "y": described("The bottom and top sides.", "side"),
        "left": described("The low end of x. It overrides x.", "side"),
        "right": described("The high end of x. It overrides x.", "side"),
        "bottom": described("The low end of y. It overrides y.", "side"),
        "top": described("The high end of y. It overrides y.", "side"),
    });
    object("The condition on every side, by axis or by side.", &[], properties)
}

pub fn fixed_side() -> Value {
    let properties = json!({
        "fixed": described("The state outside the side.", "state"),
        "where": real("A condition on x, y and t. Where it is false, the side is outflow."),
    });
    object("A given state on all or part of a side.", &["fixed"], properties)
}

pub fn scheme() -> Value {
    let properties = json!({
        "cfl": real("The Courant number. Its default depends on the degree."),
        "flux": choice("The flux between cells.", FLUXES),
        "projection": choice("What the divergence-free projection holds fixed.", PROJECTIONS),
        "density_fraction": real("Each node's density is kept above this share of its cell's mean."),
        "damping": damping(),
    });
    object("The numerical parameters.", &[], properties)
}

pub fn damping() -> Value {
    let properties = json!({
        "kind": choice("Whether each mode has its own rate, or all share one.", DAMPING_KINDS),
        "strength": real("The factor on the damping rate. 0 turns damping off."),
        "threshold": real("Faces smoother than this are damped much less. 0 damps all alike."),
    });
    object("The damping of oscillations near shocks.", &[], properties)
}

pub fn output() -> Value {
    let list =
        |description: &str, items| json!({ "description": description, "type": "array", "items": items });
    let properties = json!({
        "every": real("The time between snapshots, from 0. Give this or times."),
        "times": list("The times of the snapshots, ascending. Give this or every.", real("A time.")),
        "formats": list("The files written for each snapshot. By default npz.", choice("A format.", FORMATS)),
        "checkpoint_seconds": real("Wall-clock seconds between checkpoints. By default 600."),
    });
    object("What a run writes, and when.", &[], properties)
}

fn object(description: &str, required: &[&str], properties: Value) -> Value {
    json!({
        "description": description,
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": false,
    })
}

fn real(description: &str) -> Value {
    json!({ "description": description, "type": ["number", "string"] })
}

fn text(description: &str) -> Value {
    json!({ "description": description, "type": "string" })
}

fn choice<T>(description: &str, choices: &[(&str, T)]) -> Value {
    let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
    json!({ "description": description, "enum": names })
}

fn reference(definition: &str) -> Value {
    json!({ "$ref": format!("#/definitions/{definition}") })
}

/// Draft 7 ignores keys beside a `$ref`, so the reference goes one level down.
fn described(description: &str, definition: &str) -> Value {
    json!({ "description": description, "allOf": [reference(definition)] })
}
