//! The quantities that can be drawn from a snapshot.

use super::scale::Extent;
use crate::element::Element;
use crate::{Error, Primitive, Result, Snapshot};

/// A scalar at every node.
#[derive(Clone, Copy)]
pub struct Field {
    /// The short name, for file names.
    pub name: &'static str,
    alias: &'static str,
    /// The words on an axis or a colour bar.
    pub label: &'static str,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    Conserved(usize),
    /// A function of the state and `γ`.
    Pointwise(fn(Primitive, f64) -> f64),
    Current,
}

use Source::{Conserved, Current, Pointwise};

const FIELDS: [Field; 17] = [
    Field::DENSITY,
    Field::new("vx", "velocity_x", "x velocity", Pointwise(|state, _| state.velocity[0])),
    Field::new("vy", "velocity_y", "y velocity", Pointwise(|state, _| state.velocity[1])),
    Field::new("vz", "velocity_z", "z velocity", Pointwise(|state, _| state.velocity[2])),
    Field::new("mx", "momentum_x", "x momentum", Conserved(1)),
    Field::new("my", "momentum_y", "y momentum", Conserved(2)),
    Field::new("mz", "momentum_z", "z momentum", Conserved(3)),
    Field::new("bx", "field_x", "magnetic field Bx", Conserved(4)),
    Field::new("by", "field_y", "magnetic field By", Conserved(5)),
    Field::new("bz", "field_z", "magnetic field Bz", Conserved(6)),
    Field::new("p", "pressure", "pressure p", Pointwise(|state, _| state.pressure)),
    Field::new("energy", "total_energy", "total energy E", Conserved(7)),
    Field::new("speed", "velocity", "speed |v|", Pointwise(|state, _| square(state.velocity).sqrt())),
    Field::new("mach", "mach_number", "Mach number", Pointwise(mach)),
    Field::new("magnetic_pressure", "pmag", "magnetic pressure |B|²/2", Pointwise(magnetic_pressure)),
    Field::new("beta", "plasma_beta", "plasma β", Pointwise(beta)),
    Field::new("current", "jz", "current density Jz", Current),
];

fn square(vector: [f64; 3]) -> f64 {
    vector.iter().map(|v| v * v).sum()
}

fn mach(state: Primitive, gamma: f64) -> f64 {
    (square(state.velocity) * state.density / (gamma * state.pressure)).sqrt()
}

fn magnetic_pressure(state: Primitive, _gamma: f64) -> f64 {
    0.5 * square(state.field)
}

fn beta(state: Primitive, gamma: f64) -> f64 {
    state.pressure / magnetic_pressure(state, gamma)
}

impl Field {
    /// The mass density.
    pub const DENSITY: Self = Self::new("rho", "density", "density ρ", Conserved(0));

    const fn new(name: &'static str, alias: &'static str, label: &'static str, source: Source) -> Self {
        Self { name, alias, label, source }
    }

    /// The field with this name or alias, in either case and with `-` or `_`.
    pub fn named(name: &str) -> Result<Self> {
        let wanted = name.to_lowercase().replace('-', "_");
        FIELDS.into_iter().find(|field| field.name == wanted || field.alias == wanted).ok_or_else(|| {
            let names = FIELDS.map(|field| field.name).join(", ");
            Error::Input(format!("--field: a snapshot has no `{name}`; choose from {names}"))
        })
    }

    /// The values at the nodes of one row of cells, line after line.
    pub(super) fn row(self, snapshot: &Snapshot, row: usize) -> Result<Vec<f64>> {
        let gamma = snapshot.gamma();
        match self.source {
            Conserved(component) => snapshot.layer_plane(row, component),
            Pointwise(formula) => Ok((snapshot.layer_states(row)?.into_iter())
                .map(|conserved| formula(Primitive::from_conserved(conserved, gamma), gamma))
                .collect()),
            Current => current(snapshot, row),
        }
    }

    /// Widens `extent` to hold the value at every node.
    pub(super) fn measure(self, snapshot: &Snapshot, extent: &mut Extent) -> Result<()> {
        for row in 0..snapshot.grid.layers() {
            extent.include(self.row(snapshot, row)?);
        }
        Ok(())
    }
}

/// `J_z = ∂B_y/∂x − ∂B_x/∂y` inside each cell. Jumps across faces add nothing.
fn current(snapshot: &Snapshot, row: usize) -> Result<Vec<f64>> {
    let mut current = derivative(snapshot, &snapshot.layer_plane(row, 5)?, 0);
    if snapshot.grid.dimensions() == 2 {
        let along_y = derivative(snapshot, &snapshot.layer_plane(row, 4)?, 1);
        current.iter_mut().zip(along_y).for_each(|(current, term)| *current -= term);
    }
    Ok(current)
}

/// The derivative along one direction of a quantity at the nodes of one row of cells.
fn derivative(snapshot: &Snapshot, values: &[f64], direction: usize) -> Vec<f64> {
    let matrix = Element::new(snapshot.degree).derivative;
    let n = snapshot.degree + 1;
    let stride = if direction == 0 { 1 } else { snapshot.grid.columns() * n };
    let half_width = 0.5 * snapshot.grid.axes()[direction].spacing();
    let at = |node: usize| {
        let a = node / stride % n;
        let first = node - a * stride;
        // Differences make the derivative of a constant exactly zero, not a pattern of round-off.
        (0..n).map(|b| matrix[(a, b)] * (values[first + b * stride] - values[node])).sum::<f64>() / half_width
    };
    (0..values.len()).map(at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::tests::snapshot;
    use crate::{Axis, Point};

    #[test]
    fn fields_match_their_formulas() {
        let state = Primitive::new(2.0, [1.0, -4.0, 8.0], [2.0, 3.0, -6.0], 10.8);
        let uniform = snapshot(&[Axis::new(0.0, 1.0, 2)], move |_| state);
        let names = "Density vx vy vz mx my mz bx by bz pressure energy speed mach magnetic-pressure beta jz";
        let energy = 16.2 + 81.0 + 24.5;
        let plain = [2.0, 1.0, -4.0, 8.0, 2.0, -8.0, 16.0, 2.0, 3.0, -6.0, 10.8, energy];
        let expected = plain.into_iter().chain([9.0, 3.0, 24.5, 10.8 / 24.5, 0.0]);
        for (name, expected) in names.split(' ').zip(expected) {
            let found = Field::named(name).unwrap().row(&uniform, 0).unwrap()[4];
            assert!((found - expected).abs() <= 1e-13 * expected.abs(), "{name}: {found} != {expected}");
        }
    }

    #[test]
    fn current_is_the_curl_in_one_and_two_dimensions() {
        let axes = [Axis::new(-1.0, 2.0, 4), Axis::new(1.0, 2.0, 3)];
        for dimensions in [1, 2] {
            let field = |Point { x, y, .. }| [x * y * y, x * x * (1.0 + y), x];
            let flow = snapshot(&axes[..dimensions], move |at| Primitive::new(1.0, [0.0; 3], field(at), 1.0));
            let found = (0..flow.grid.layers()).flat_map(|row| current(&flow, row).unwrap());
            for ((Point { x, y, .. }, _), found) in flow.nodes().unwrap().into_iter().zip(found) {
                assert!((found - (2.0 * x * (1.0 + y) - 2.0 * x * y)).abs() < 1e-9, "at {x}, {y}");
            }
        }
    }

    #[test]
    fn an_unknown_name_lists_the_choices() {
        let message = Field::named("rh0").err().unwrap().to_string();
        assert!(message.contains("`rh0`") && message.contains("rho, vx"), "{message}");
    }
}
