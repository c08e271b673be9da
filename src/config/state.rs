//! A state given by formulas.

use super::formula::{Formula, Program, Scope, Variables};
use super::node::Node;
use super::schema;
use crate::error::require;
use crate::physics::{COMPONENT_NAMES, COMPONENTS};
use crate::{Point, Primitive, Result};

const VELOCITY_NAMES: [&str; 3] = ["vx", "vy", "vz"];
const MOMENTUM_NAMES: [&str; 3] = ["mx", "my", "mz"];

/// Which eight quantities a state is given in.
#[derive(Clone, Copy)]
pub struct Quantities {
    momentum: bool,
    energy: bool,
}

impl Quantities {
    pub const CONSERVED: Self = Self { momentum: true, energy: true };

    /// From the names that are present. Errors start with `place`.
    pub fn given(place: &str, has: impl Fn(&str) -> bool) -> Result<Self> {
        let momentum = MOMENTUM_NAMES.into_iter().any(&has);
        require!(has("rho"), "{place}: `rho` is missing");
        require!(
            !(momentum && VELOCITY_NAMES.into_iter().any(&has)),
            "{place}: give the velocity (vx, vy, vz) or the momentum (mx, my, mz), not both"
        );
        require!(has("p") || has("energy"), "{place}: `p` or `energy` is missing");
        require!(!(has("p") && has("energy")), "{place}: give `p` or `energy`, not both");
        Ok(Self { momentum, energy: has("energy") })
    }

    /// Their names, in the order of the conserved components.
    pub fn names(self) -> [&'static str; COMPONENTS] {
        let mut names = COMPONENT_NAMES;
        if !self.momentum {
            names[1..4].copy_from_slice(&VELOCITY_NAMES);
        }
        if !self.energy {
            names[7] = "p";
        }
        names
    }

    /// Converts only what it must: a small pressure would not survive a trip through the total energy.
    pub fn primitive(self, values: [f64; COMPONENTS], gamma: f64) -> Primitive {
        let [density, x, y, z, bx, by, bz, last] = values;
        let velocity = if self.momentum { [x, y, z].map(|m| m / density) } else { [x, y, z] };
        let with_pressure = |pressure| Primitive::new(density, velocity, [bx, by, bz], pressure);
        if !self.energy {
            return with_pressure(last);
        }
        let [.., kinetic_and_magnetic] = with_pressure(0.0).to_conserved(gamma);
        with_pressure((gamma - 1.0) * (last - kinetic_and_magnetic))
    }
}

/// What the formulas of a state may refer to.
pub struct Setting<'a> {
    pub scope: &'a Scope,
    pub variables: Variables,
    pub gamma: f64,
}

/// A state at every point.
pub struct State {
    /// The eight quantities, then `az`.
    program: Program<{ COMPONENTS + 1 }>,
    quantities: Quantities,
    has_potential: bool,
    gamma: f64,
    pub varies_in_time: bool,
}

impl State {
    pub fn read(node: &Node, setting: &Setting) -> Result<Self> {
        let state = node.object(&schema::state())?;
        let quantities = Quantities::given(&state.path, |key| state.has(key))?;
        let mut formulas = std::array::from_fn(|_| Formula { key: node.path.clone(), text: "0".into() });
        for (formula, key) in formulas.iter_mut().zip(quantities.names().into_iter().chain(["az"])) {
            if let Some(given) = state.get(key) {
                *formula = given.formula()?;
            }
        }
        let (program, uses) = setting.scope.program(&formulas, setting.variables)?;
        let (has_potential, varies_in_time) = (state.has("az"), uses.has_time());
        Ok(Self { program, quantities, has_potential, gamma: setting.gamma, varies_in_time })
    }

    pub fn at(&self, point: Point) -> Primitive {
        let values = if self.has_potential {
            let [given @ .., potential] = self.program.duals(point);
            let [rho, x, y, z, bx, by, bz, last] = given.map(|dual| dual.value);
            let [along_x, along_y] = potential.gradient;
            [rho, x, y, z, bx + along_y, by - along_x, bz, last]
        } else {
            let [given @ .., _] = self.program.values(point);
            given
        };
        self.quantities.primitive(values, self.gamma)
    }
}
