//! A state given by formulas.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::node::unknown_key;
use super::values::{Keyed, Named, Number};
use crate::error::require;
use crate::formula::{Code, Context, Definitions, Dual, Formula, Scope};
use crate::physics::{COMPONENT_NAMES, COMPONENTS, Conserved, EquationOfState, MAX_SCALARS, PRIMITIVE_NAMES};
use crate::{Grid, Point, Primitive, Result};

const VELOCITY_NAMES: [&str; 3] = ["vx", "vy", "vz"];
const MOMENTUM_NAMES: [&str; 3] = ["mx", "my", "mz"];
pub const FIELD_NAMES: [&str; 3] = ["bx", "by", "bz"];
pub const POTENTIAL_NAMES: [&str; 3] = ["ax", "ay", "az"];

/// The key of `initial` that names a file.
pub const FILE: &str = "file";

/// The keys of a state but for the scalars, and what they mean.
const KEYS: [(&[&str], &str); 7] = [
    (&["rho"], "The mass density."),
    (&VELOCITY_NAMES, "A component of the velocity. By default 0."),
    (&MOMENTUM_NAMES, "A component of the momentum density. By default 0."),
    (&FIELD_NAMES, "A component of the magnetic field. By default 0."),
    (&POTENTIAL_NAMES, "A component of a vector potential, whose curl is added to the magnetic field."),
    (&["p"], "The gas pressure. Give this or energy, unless the gas is isothermal."),
    (&["energy"], "The total energy density: thermal, kinetic and magnetic. Give this or p."),
];

/// Each formula of a state, under one of [`KEYS`] or a scalar's name.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct StateSection(pub Keyed<Named<Number>>);

impl StateSection {
    pub fn get(&self, name: &str) -> Option<&Number> {
        self.0.get(name)
    }

    pub fn entries(&self) -> &[(String, Number)] {
        &self.0.1.0
    }
}

/// Refuses the first key that is not known.
pub fn require_known<'a>(
    entries: impl IntoIterator<Item = &'a (String, Number)>,
    known: &[&str],
) -> Result<()> {
    let unknown = entries.into_iter().find(|(key, _)| !known.contains(&key.as_str()));
    unknown.map_or(Ok(()), |(key, number)| Err(number.error(unknown_key(key, known))))
}

impl JsonSchema for StateSection {
    fn schema_name() -> Cow<'static, str> {
        "State".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let keys = KEYS.iter().flat_map(|(names, meaning)| names.iter().map(|name| (*name, *meaning)));
        json_schema!({
            "type": "object",
            "properties": properties(keys),
            "additionalProperties": number_schema("The mass fraction of a passive scalar. By default 0."),
        })
    }
}

pub fn initial_schema(generator: &mut SchemaGenerator) -> Schema {
    let mut schema = StateSection::json_schema(generator).to_value();
    let meaning = "An .npz or .npy file of arrays, or an earlier snapshot, relative to the config's folder.";
    schema["properties"][FILE] = json!({ "description": meaning, "type": "string" });
    json_schema!({ "allOf": [schema] })
}

/// Describes `error_combinations`.
pub fn weights_schema(schema: &mut Schema) {
    let weights = properties(PRIMITIVE_NAMES.map(|name| (name, "This variable's weight. By default 0.")));
    let sum = json!({ "type": "object", "properties": weights, "additionalProperties": false });
    schema.insert("additionalProperties".into(), sum);
}

fn properties<'a>(keys: impl IntoIterator<Item = (&'a str, &'a str)>) -> Map<String, Value> {
    keys.into_iter().map(|(name, meaning)| (name.into(), number_schema(meaning))).collect()
}

fn number_schema(meaning: &str) -> Value {
    json!({ "description": meaning, "type": ["number", "string"] })
}

/// What a config's formulas may refer to.
pub struct Setting<'a> {
    pub scope: &'a Scope,
    /// Those of `define`.
    pub definitions: &'a Definitions,
    pub grid: &'a Grid,
    pub gas: EquationOfState,
    pub scalars: &'a [String],
}

impl Setting<'_> {
    /// A formula of the state, checked now and compiled once the run's units are known.
    pub fn source(&self, number: &Number) -> Result<Formula> {
        let formula = number.formula();
        if self.scope.code(std::slice::from_ref(&formula), Context::Source)?.constant().is_some() {
            number.real(self.scope)?;
        }
        Ok(formula.with_definitions(self.definitions, self.scope.tables()))
    }

    /// The keys that a state may have.
    pub fn state_keys(&self) -> Vec<&str> {
        let fixed = KEYS.iter().flat_map(|(names, _)| names.iter().copied());
        fixed.chain(self.scalars.iter().map(String::as_str)).collect()
    }
}

/// Which quantities a state is given in.
#[derive(Clone, Copy)]
pub struct Quantities {
    pub momentum: bool,
    pub energy: bool,
    gas: EquationOfState,
}

impl Quantities {
    /// From the names that are present. Errors start with `place`.
    pub fn given(place: &str, gas: EquationOfState, has: impl Fn(&str) -> bool) -> Result<Self> {
        let momentum = MOMENTUM_NAMES.into_iter().any(&has);
        require!(has("rho"), "{place}: `rho` is missing");
        require!(
            !(momentum && VELOCITY_NAMES.into_iter().any(&has)),
            "{place}: give the velocity (vx, vy, vz) or the momentum (mx, my, mz), not both"
        );
        if let EquationOfState::Isothermal { .. } = gas {
            for name in ["p", "energy"] {
                require!(
                    !has(name),
                    "{place}.{name}: the pressure of an isothermal gas follows from its density; \
                     remove this or physics.sound_speed"
                );
            }
        } else {
            require!(has("p") || has("energy"), "{place}: `p` or `energy` is missing");
            require!(!(has("p") && has("energy")), "{place}: give `p` or `energy`, not both");
        }
        Ok(Self { momentum, energy: has("energy"), gas })
    }

    pub fn conserved(gas: EquationOfState) -> Self {
        Self { momentum: true, energy: true, gas }
    }

    /// Their names, in the order of the planes of a conserved state.
    pub fn names(self, scalars: &[String]) -> Vec<&str> {
        let mut names = COMPONENT_NAMES;
        if !self.momentum {
            names[1..4].copy_from_slice(&VELOCITY_NAMES);
        }
        if !self.energy {
            names[7] = "p";
        }
        names.into_iter().chain(scalars.iter().map(String::as_str)).collect()
    }

    /// Converts only what it must: a small pressure would not survive a trip through the total energy.
    pub fn primitive(self, values: Conserved) -> Primitive {
        let [density, x, y, z, bx, by, bz, last, scalars @ ..] = values;
        let velocity = if self.momentum { [x, y, z].map(|m| m / density) } else { [x, y, z] };
        let mut state = Primitive::new(density, velocity, [bx, by, bz], 0.0).with_scalars(&scalars);
        let gamma = self.gas.gamma();
        state.pressure =
            if self.energy { (gamma - 1.0) * (last - state.to_conserved(gamma)[7]) } else { last };
        self.gas.completed(state)
    }
}

/// A state at every point.
pub struct State {
    /// The vector potential, and then the quantities.
    pub code: Code,
    pub quantities: Quantities,
    pub has_potential: bool,
    /// Whether the field may be other than zero.
    pub has_field: bool,
}

/// The most outputs of [`State::code`].
const OUTPUTS: usize = 3 + COMPONENTS + MAX_SCALARS;

impl State {
    pub fn read(section: &StateSection, setting: &Setting) -> Result<Self> {
        require_known(section.entries(), &setting.state_keys())?;
        let quantities = Quantities::given(section.0.key(), setting.gas, |key| section.get(key).is_some())?;
        Self::of(quantities, |name| section.get(name), setting)
    }

    /// Quantities that have no formula are zero.
    pub fn of<'a>(
        quantities: Quantities,
        given: impl Fn(&str) -> Option<&'a Number>,
        setting: &Setting,
    ) -> Result<Self> {
        let formula = |name| given(name).map_or(Formula::new("0"), Number::formula);
        let formulas: Vec<_> =
            POTENTIAL_NAMES.into_iter().chain(quantities.names(setting.scalars)).map(formula).collect();
        let is_zero = |name| setting.scope.constant(&formula(name)).is_ok_and(|value| value == 0.0);
        let has_potential = !POTENTIAL_NAMES.into_iter().all(is_zero);
        let has_field = has_potential || !FIELD_NAMES.into_iter().all(is_zero);
        Ok(Self {
            code: setting.scope.code(&formulas, Context::State)?,
            quantities,
            has_potential,
            has_field,
        })
    }

    pub fn at(&self, grid: &Grid, point: Point) -> Primitive {
        self.quantities.primitive(self.values(grid, point))
    }

    /// The quantities, with the curl of the potential added to the field.
    pub fn values(&self, grid: &Grid, point: Point) -> Conserved {
        let place = self.code.place(grid, point);
        if !self.has_potential {
            let mut outputs = [0.0; OUTPUTS];
            self.code.values(&place, &mut outputs);
            let [_, _, _, values @ ..] = outputs;
            return values;
        }
        let mut outputs = [Dual::default(); OUTPUTS];
        self.code.duals(&place, &mut outputs);
        let [ax, ay, az, given @ ..] = outputs;
        let (potential, mut values) = ([ax, ay, az], given.map(|dual| dual.value));
        for n in 0..3 {
            let (next, last) = ((n + 1) % 3, (n + 2) % 3);
            values[4 + n] += potential[last].gradient[next] - potential[next].gradient[last];
        }
        values
    }
}
