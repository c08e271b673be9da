//! The top level of a config.
//!
//! A key is defined once, as a field here or in its section's file. Reading it, writing it to the resolved
//! config and its entry in the schema all follow from that field and its comment.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::boundary::Sides;
use super::output::OutputSection;
use super::physics::PhysicsSection;
use super::refinement::RefinementSection;
use super::scheme::SchemeSection;
use super::state::{StateSection, initial_schema, weights_schema};
use super::tables::TableSection;
use super::values::{Interval, Keyed, Keyword, Named, Number, Word};
use crate::Precision;

/// The newest version of the config format. Earlier ones differ only in the defaults of `scheme`.
pub const VERSION: u32 = 3;

/// An MHD problem.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "fluxrope config")]
pub struct Document {
    /// Where an editor finds this schema. The solver ignores it.
    #[serde(rename = "$schema")]
    pub schema: Option<String>,
    /// The version of the config format, which sets the defaults of `scheme`. By default the newest.
    #[schemars(with = "Option<u32>", range(min = 1, max = VERSION))]
    pub version: Option<Number>,
    /// The run's name; its results go to out/NAME. By default, the config file's own name.
    pub name: Option<String>,
    /// One line on what the problem is.
    pub description: Option<String>,
    /// The ratio of specific heats, above 1. By default 5/3.
    pub gamma: Option<Number>,
    /// The extent of the grid.
    pub domain: Domain,
    /// The number of cells: `[nx]`, `[nx, ny]` or `[nx, ny, nz]`.
    pub cells: Keyed<Vec<Number>>,
    /// Mesh refinement, with `cells` as the coarsest level.
    pub refinement: Option<RefinementSection>,
    /// The polynomial degree in each cell, 1 to 4. By default 2.
    pub degree: Option<Number>,
    /// The time at which the run ends. It starts at 0.
    pub end_time: Number,
    /// The floating-point precision to run in. By default f32 on a GPU and f64 on the CPU.
    pub precision: Option<Word<Precision>>,
    /// The names of the passive scalars, which are mass fractions.
    pub scalars: Option<Vec<String>>,
    /// Named formulas for use in other formulas, in any order.
    pub define: Option<Named<Number>>,
    /// Named tables, such as a cooling curve. Any formula can call one as a function of one argument.
    pub tables: Option<Named<Keyed<TableSection>>>,
    /// The state at time 0: formulas, a file, or both.
    #[schemars(schema_with = "initial_schema")]
    pub initial: StateSection,
    /// The exact solution, as formulas of position and time. A run then reports its errors.
    pub exact: Option<StateSection>,
    /// Named linear combinations of primitive variables, whose errors are reported too.
    #[schemars(transform = weights_schema)]
    pub error_combinations: Option<Keyed<Named<Keyed<Named<Number>>>>>,
    /// The boundary conditions, by axis or by side. Every side needs one.
    pub boundary: Sides,
    /// Gravity, diffusion, source terms, driving, the shearing box and the isothermal gas.
    pub physics: Option<PhysicsSection>,
    /// The numerical parameters.
    pub scheme: Option<SchemeSection>,
    /// What a run writes, and when.
    pub output: Option<Keyed<OutputSection>>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Domain {
    /// The low and high ends of x.
    pub x: Interval,
    /// The low and high ends of y. Leave it out in 1D.
    pub y: Option<Interval>,
    /// The low and high ends of z. Leave it out in 1D and 2D.
    pub z: Option<Interval>,
}

impl Keyword for Precision {
    const NAMES: &[(&str, Self)] = &[("f32", Self::F32), ("f64", Self::F64)];
}

impl Document {
    /// As JSON, with only the keys that are present.
    pub fn to_value(&self) -> Value {
        fn prune(value: &mut Value) {
            match value {
                Value::Object(entries) => {
                    entries.retain(|_, value| !value.is_null());
                    entries.values_mut().for_each(prune);
                }
                Value::Array(list) => list.iter_mut().for_each(prune),
                _ => {}
            }
        }
        let mut value = serde_json::to_value(self).expect("all keys are text");
        prune(&mut value);
        value
    }
}

/// The JSON Schema of a config, for completion in editors.
pub fn schema() -> Value {
    let settings = SchemaSettings::draft07();
    let generator = settings.with_transform(RecursiveTransform(forbid_null)).into_generator();
    generator.into_root_schema_for::<Document>().into()
}

/// An optional key may be left out, but not be `null`.
fn forbid_null(schema: &mut Schema) {
    for key in ["type", "enum", "anyOf"] {
        if let Some(Value::Array(choices)) = schema.get_mut(key) {
            choices.retain(|choice| !choice.is_null() && choice != "null" && choice["type"] != "null");
        }
    }
}
