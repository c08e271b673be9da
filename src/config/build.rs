//! A JSON document to a problem, an output plan and the resolved config.

use std::path::Path;
use std::sync::Arc;

use serde_json::{Value, json};

use super::formula::{Scope, Variables};
use super::node::{Node, Object};
use super::schema::{self, PRECISIONS, VERSION};
use super::state::{Setting, State};
use super::{Config, boundary, initial, output, scheme};
use crate::cluster::Cluster;
use crate::error::require;
use crate::physics::{COMPONENTS, PRIMITIVE_NAMES};
use crate::problem::{AXIS_NAMES, StateFunction, everywhere, no_state};
use crate::{Axis, Grid, Problem, Result};

/// Where a document came from.
pub struct Origin<'a> {
    /// The problem's name, unless the document gives one.
    pub name: &'a str,
    /// The folder that an initial file is relative to. With `None`, no file is opened.
    pub folder: Option<&'a Path>,
    /// Of that file, only this rank's rows are kept.
    pub cluster: Cluster,
}

pub fn build(mut document: Value, origin: &Origin) -> Result<Config> {
    require_known_version(&document)?;
    let defaults = json!({
        "version": VERSION,
        "name": origin.name,
        "gamma": 5.0 / 3.0,
        "degree": 2,
        "scheme": {},
        "output": output::defaults(),
    });
    fill_missing(&mut document, defaults);
    let root = Node::root(&document).object(&schema::config())?;
    for key in ["$schema", "description"] {
        root.optional(key, |node| node.text())?;
    }

    let scope = read_scope(&root)?;
    let mut problem = read_problem(&root, &scope)?;
    problem.validate()?;
    let mut warnings = Vec::new();
    let output = output::read(&root.required("output")?, &scope, problem.end_time, &mut warnings)?;

    if let Some(folder) = origin.folder
        && let Some(file) = initial::file_key(&root.required("initial")?)?
    {
        let path = initial::absolute_path(&file, folder)?;
        let rows = origin.cluster.own_rows(problem.grid.layers());
        problem.initial = everywhere(initial::load(Path::new(&path), &problem, rows, &mut warnings)?);
        document["initial"]["file"] = path.into();
    }
    fill_missing(&mut document["scheme"], scheme::in_force(&problem.scheme, problem.degree));
    Ok(Config { problem, output, resolved: in_schema_order(document), warnings })
}

/// Comes before all other checks, because a newer config may have keys that are unknown here.
fn require_known_version(document: &Value) -> Result<()> {
    if let Some(version) = document.get("version") {
        require!(
            version.as_f64() == Some(VERSION.into()),
            "version: this fluxrope reads configs of version {VERSION}, not {version}"
        );
    }
    Ok(())
}

/// `gamma` and `degree` are definitions like the others, so they can both use them and be used.
fn read_scope(root: &Object) -> Result<Scope> {
    let mut definitions = Vec::new();
    for name in ["gamma", "degree"] {
        definitions.push((name, root.required(name)?.formula()?));
    }
    if let Some(section) = root.optional("define", |node| node.any_object())? {
        for (name, node) in section.entries() {
            require!(!matches!(name, "gamma" | "degree"), "{}: set `{name}` outside `define`", node.path);
            definitions.push((name, node.formula()?));
        }
    }
    Scope::new(&definitions)
}

/// Everything but the content of an initial file.
fn read_problem(root: &Object, scope: &Scope) -> Result<Problem> {
    let gamma = root.required("gamma")?.real(scope)?;
    let grid = read_grid(root, scope)?;
    let setting = Setting { scope, variables: Variables::of_grid(grid.dimensions()), gamma };
    let read_state = |node: Node| -> Result<StateFunction> {
        let state = State::read(&node, &setting)?;
        Ok(Arc::new(move |point| state.at(point)))
    };

    let mut problem = Problem::new(grid, root.required("end_time")?.real(scope)?, no_state);
    problem.name = output::read_name(&root.required("name")?)?;
    problem.gamma = gamma;
    problem.degree = root.required("degree")?.count(scope)?;
    problem.precision = root.optional("precision", |node| node.choice(PRECISIONS))?;
    problem.scheme = scheme::read(&root.required("scheme")?, scope)?;
    let initial = root.required("initial")?;
    if initial::file_key(&initial)?.is_none() {
        problem.initial = everywhere(read_state(initial)?);
    }
    problem.exact = root.optional("exact", read_state)?;
    if let Some(section) = root.optional("error_combinations", |node| node.any_object())? {
        require!(problem.exact.is_some(), "error_combinations: there are no errors without `exact`");
        problem.error_combinations = section
            .entries()
            .map(|(name, node)| read_combination(name, &node, scope))
            .collect::<Result<_>>()?;
    }
    boundary::read(&root.required("boundary")?, &setting, &mut problem)?;
    Ok(problem)
}

fn read_combination(name: &str, node: &Node, scope: &Scope) -> Result<(String, [f64; COMPONENTS])> {
    require!(!PRIMITIVE_NAMES.contains(&name), "{}: `{name}` is already a variable", node.path);
    let (given, mut weights) = (node.object(&schema::combination())?, [0.0; COMPONENTS]);
    for (weight, variable) in weights.iter_mut().zip(PRIMITIVE_NAMES) {
        *weight = given.optional(variable, |node| node.real(scope))?.unwrap_or(0.0);
    }
    Ok((name.to_owned(), weights))
}

fn read_grid(root: &Object, scope: &Scope) -> Result<Grid> {
    let domain = root.required("domain")?.object(&schema::domain())?;
    let cells = root.required("cells")?.list()?;
    let (dimensions, wanted) = if domain.has("y") { (2, "[nx, ny]") } else { (1, "[nx], or add domain.y") };
    require!(cells.len() == dimensions, "cells: the domain is {dimensions}D, so give {wanted}");
    let mut axes = Vec::new();
    for (name, cells) in AXIS_NAMES.into_iter().zip(cells) {
        let interval = domain.required(name)?;
        let [min, max] = &interval.list()?[..] else {
            return Err(interval.error("expected two numbers, [low, high]"));
        };
        axes.push(Axis::new(min.real(scope)?, max.real(scope)?, cells.count(scope)?));
    }
    Grid::new(&axes)
}

/// Adds the keys of `defaults` that `target` lacks, at every depth.
fn fill_missing(target: &mut Value, defaults: Value) {
    let (Value::Object(target), Value::Object(defaults)) = (target, defaults) else { return };
    for (key, default) in defaults {
        match target.get_mut(&key) {
            Some(given) => fill_missing(given, default),
            None => drop(target.insert(key, default)),
        }
    }
}

/// Also drops `$schema`, whose relative path would be wrong in the output folder.
fn in_schema_order(mut document: Value) -> Value {
    let schema = schema::config();
    let keys = schema::keys(&schema).into_iter().filter(|&key| key != "$schema");
    keys.filter_map(|key| Some((key, document.get_mut(key)?.take()))).collect()
}
