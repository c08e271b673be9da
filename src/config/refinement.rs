//! The `refinement` section.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::node::child_path;
use super::state::Setting;
use super::values::{Keyed, Literal, Number, pin};
use crate::{Error, Grid, Refinement, Result};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RefinementSection {
    /// The number of levels above the root grid, up to 16. Each halves the cell size.
    levels: Number,
    /// Whether an error estimate refines the mesh. If not, only `at_least` does. By default true.
    adaptive: Option<bool>,
    /// A cell is refined if its relative error estimate is above this. By default 0.01.
    tolerance: Option<Number>,
    /// Further quantities for the error estimate, such as a scalar, as formulas scaled to about 1.
    #[serde(default)]
    #[schemars(schema_with = "one_or_many", skip_serializing_if = "Option::is_none")]
    watch: Option<Keyed<Value>>,
    /// The minimum level, as a formula of position, time and the state. It wins over `at_most`.
    at_least: Option<Number>,
    /// The maximum level, as a formula of position, time and the state.
    at_most: Option<Number>,
    /// The block size in cells: one even number, or one for each axis. It must divide `cells`.
    #[serde(default)]
    #[schemars(schema_with = "one_or_many", skip_serializing_if = "Option::is_none")]
    block: Option<Keyed<Value>>,
    /// The maximum number of cells, on all levels together. By default, as many as fit in memory.
    most_cells: Option<Number>,
}

fn one_or_many(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "type": ["number", "string", "array"], "items": { "type": ["number", "string"] } })
}

/// Of a key that has one number or formula, or a list of them.
fn numbers(given: &Option<Keyed<Value>>) -> Result<Vec<Number>> {
    let number = |key: String, value: &Value| match Literal::try_from(value.clone()) {
        Ok(literal) => Ok(Keyed(key, literal)),
        Err(cause) => Err(Error::Input(format!("{key}: {cause}"))),
    };
    match given {
        Some(Keyed(key, Value::Array(list))) => {
            list.iter().zip(0..).map(|(value, n)| number(child_path(key, n), value)).collect()
        }
        _ => given.iter().map(|Keyed(key, value)| number(key.clone(), value)).collect(),
    }
}

impl RefinementSection {
    pub fn read(&mut self, setting: &Setting, warnings: &mut Vec<String>) -> Result<Refinement> {
        let (scope, default) = (setting.scope, Refinement::new(self.levels.count(setting.scope)?));
        let formula =
            |number: &Option<Number>| number.as_ref().map(|number| setting.source(number)).transpose();
        let refinement = Refinement {
            adaptive: *self.adaptive.get_or_insert(default.adaptive),
            tolerance: pin(&mut self.tolerance, default.tolerance).real(scope)?,
            watch: numbers(&self.watch)?
                .iter()
                .map(|number| setting.source(number))
                .collect::<Result<_>>()?,
            at_least: formula(&self.at_least)?,
            at_most: formula(&self.at_most)?,
            block: numbers(&self.block)?.iter().map(|number| number.count(scope)).collect::<Result<_>>()?,
            most_cells: self.most_cells.as_ref().map(|number| number.count(scope)).transpose()?,
            ..default
        };
        if !refinement.adaptive && !refinement.watch.is_empty() {
            warnings.push("refinement.watch: has no effect, since `adaptive` is false".into());
        }
        Ok(refinement)
    }

    /// Pins the blocks of a validated refinement.
    pub fn pin_block(&mut self, refinement: &Refinement, grid: &Grid) {
        self.block
            .get_or_insert_with(|| Keyed(String::new(), refinement.extent(grid)[..grid.dimensions()].into()));
    }
}
