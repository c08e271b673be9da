//! The quantities that can be drawn from a snapshot.

use crate::element::Element;
use crate::physics::COMPONENTS;
use crate::problem::AXIS_NAMES;
use crate::snapshot::tensor::{Weights, transform};
use crate::{Error, Primitive, Result, Snapshot};

/// The plane of `B_x`.
const FIELD: usize = 4;

/// A number at every node.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// The short name, for file names.
    pub name: &'a str,
    alias: &'a str,
    /// The words on an axis or a colour bar.
    pub label: &'a str,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    Conserved(usize),
    /// A function of the state and `γ`.
    Pointwise(fn(Primitive, f64) -> f64),
    /// One component of `∇×B`.
    Current(usize),
    CurrentMagnitude,
    /// The mass fraction of the scalar that has the field's name.
    Scalar,
}

use Source::{Conserved, Current, CurrentMagnitude, Pointwise, Scalar};

const FIELDS: [Field; 21] = [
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
    Field::new(
        "temperature",
        "p_over_rho",
        "temperature p/ρ",
        Pointwise(|state, _| state.pressure / state.density),
    ),
    Field::new("energy", "total_energy", "total energy E", Conserved(7)),
    Field::new("speed", "velocity", "speed |v|", Pointwise(|state, _| square(state.velocity).sqrt())),
    Field::new("mach", "mach_number", "Mach number", Pointwise(mach)),
    Field::new("magnetic_pressure", "pmag", "magnetic pressure |B|²/2", Pointwise(magnetic_pressure)),
    Field::new("beta", "plasma_beta", "plasma β", Pointwise(beta)),
    Field::new("current", "jz", "current density Jz", Current(2)),
    Field::new("jx", "current_x", "current density Jx", Current(0)),
    Field::new("jy", "current_y", "current density Jy", Current(1)),
    Field::new("j", "current_magnitude", "current density |J|", CurrentMagnitude),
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

impl<'a> Field<'a> {
    /// The mass density.
    pub const DENSITY: Self = Self::new("rho", "density", "density ρ", Conserved(0));

    const fn new(name: &'a str, alias: &'a str, label: &'a str, source: Source) -> Self {
        Self { name, alias, label, source }
    }

    /// The magnetic field along x, y or z.
    pub(super) fn magnetic(direction: usize) -> Self {
        Self::new("B", "", "", Conserved(FIELD + direction))
    }

    /// One of a snapshot's `scalars`, or else the field with this name or alias, in either case and with `-` or `_`.
    pub fn named(name: &'a str, scalars: &[String]) -> Result<Self> {
        if scalars.iter().any(|scalar| scalar == name) {
            return Ok(Self::new(name, name, name, Scalar));
        }
        let wanted = name.to_lowercase().replace('-', "_");
        FIELDS.into_iter().find(|field| field.name == wanted || field.alias == wanted).ok_or_else(|| {
            let names: Vec<&str> =
                FIELDS.iter().map(|field| field.name).chain(scalars.iter().map(String::as_str)).collect();
            Error::Input(format!("--field: the snapshot has no `{name}`; choose from {}", names.join(", ")))
        })
    }

    /// The values at the nodes of one layer of cells.
    pub(super) fn layer(self, snapshot: &Snapshot, layer: usize) -> Result<Vec<f64>> {
        match self.source {
            Conserved(component) => snapshot.layer_plane(layer, component),
            Pointwise(formula) => Ok(snapshot
                .layer_primitives(layer)?
                .into_iter()
                .map(|state| formula(state, snapshot.gamma()))
                .collect()),
            Current(direction) => current(snapshot, layer, direction),
            CurrentMagnitude => {
                let [x, y, z] = [0, 1, 2].map(|direction| current(snapshot, layer, direction));
                Ok(x?.into_iter().zip(y?).zip(z?).map(|((x, y), z)| x.hypot(y).hypot(z)).collect())
            }
            Scalar => {
                let index = snapshot.scalars.iter().position(|scalar| scalar == self.name);
                let index = index.ok_or_else(|| {
                    Error::Input(format!("--field: not every snapshot has `{}`", self.name))
                })?;
                let amounts = snapshot.layer_plane(layer, COMPONENTS + index)?.into_iter();
                Ok(amounts
                    .zip(snapshot.layer_plane(layer, 0)?)
                    .map(|(amount, density)| amount / density)
                    .collect())
            }
        }
    }
}

/// One component of `∇×B` inside each cell. Jumps across faces add nothing.
fn current(snapshot: &Snapshot, layer: usize, direction: usize) -> Result<Vec<f64>> {
    if let Some(lacking) = snapshot.view.map(|view| view.axis()).filter(|&axis| axis != direction) {
        let axis = AXIS_NAMES[lacking];
        return Err(Error::Input(format!(
            "--field: this slice or projection has no {axis} axis, so its only current is j{axis}"
        )));
    }
    let (a, b) = ((direction + 1) % 3, (direction + 2) % 3);
    let plus = derivative(snapshot, layer, FIELD + b, a)?;
    let minus = derivative(snapshot, layer, FIELD + a, b)?;
    Ok(plus.into_iter().zip(minus).map(|(plus, minus)| plus - minus).collect())
}

/// The derivative along x, y or z of a plane at the nodes of one layer.
fn derivative(snapshot: &Snapshot, layer: usize, plane: usize, direction: usize) -> Result<Vec<f64>> {
    let mut values = snapshot.layer_plane(layer, plane)?;
    let Some(axis) = snapshot.axis_along(direction) else { return Ok(vec![0.0; values.len()]) };
    let spacing = snapshot.grid.at_level(snapshot.layer_cells(layer).0).axes()[axis].spacing();
    let matrix = Element::new(snapshot.degree).derivative * 2.0 / spacing;
    let row = |a: usize| std::array::from_fn(|b| matrix.get((a, b)).copied().unwrap_or(0.0));
    let rows: Vec<Weights> = (0..=snapshot.degree).map(row).collect();
    transform(&mut values, snapshot.layer_extent(), axis, &rows, 0.0);
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::tests::snapshot;
    use crate::problem::Reduction;
    use crate::snapshot::tests::{BOX, dyed, dyed_problem, nested, sloping};
    use crate::snapshot::view::tests::view;
    use crate::{Axis, Point};

    #[test]
    fn fields_match_their_formulas() {
        let state = Primitive::new(2.0, [1.0, -4.0, 8.0], [2.0, 3.0, -6.0], 10.8);
        let uniform = snapshot(&[Axis::new(0.0, 1.0, 2)], move |_| state);
        let names = "Density vx vy vz mx my mz bx by bz pressure energy speed mach magnetic-pressure beta jz temperature";
        let energy = 16.2 + 81.0 + 24.5;
        let plain = [2.0, 1.0, -4.0, 8.0, 2.0, -8.0, 16.0, 2.0, 3.0, -6.0, 10.8, energy];
        let expected = plain.into_iter().chain([9.0, 3.0, 24.5, 10.8 / 24.5, 0.0, 5.4]);
        for (name, expected) in names.split(' ').zip(expected) {
            let found = Field::named(name, &[]).unwrap().layer(&uniform, 0).unwrap()[4];
            assert!((found - expected).abs() <= 1e-13 * expected.abs(), "{name}: {found} != {expected}");
        }
    }

    fn twisted(Point { x, y, z, .. }: Point) -> Primitive {
        Primitive::new(1.0, [0.0; 3], [x * y * y + z, x * x * (1.0 + y) + z * z, x * y], 1.0)
    }

    fn assert_field(snapshot: &Snapshot, name: &str, exact: impl Fn(Point) -> f64) {
        let field = Field::named(name, snapshot.scalars()).unwrap();
        let found = (0..snapshot.layer_count()).flat_map(|layer| field.layer(snapshot, layer).unwrap());
        for ((point, _), found) in snapshot.nodes().unwrap().into_iter().zip(found) {
            assert!((found - exact(point)).abs() < 1e-9, "{name} at {point:?}");
        }
    }

    #[test]
    fn current_is_the_curl_in_any_dimension_and_in_a_slice() {
        for dimensions in 1..=3 {
            assert_field(&snapshot(&BOX[..dimensions], twisted), "current", |at| 2.0 * at.x);
        }
        let curl = |Point { x, y, z, .. }| [x - 2.0 * z, 1.0 - y, 2.0 * x];
        assert_field(&snapshot(&BOX, twisted), "jx", |at| curl(at)[0]);
        assert_field(&snapshot(&BOX, twisted), "j", |at| square(curl(at)).sqrt());
        assert_field(&nested(3, 2, 3, twisted).1, "j", |at| square(curl(at)).sqrt());
        let slice = view(&dyed_problem(&BOX, 2, twisted), Reduction::Slice { axis: 1, at: 0.7 });
        assert_field(&slice, "jy", |at| curl(at)[1]);
        assert!(current(&slice, 0, 2).unwrap_err().to_string().contains("its only current is jy"));
    }

    #[test]
    fn a_scalar_is_a_mass_fraction_and_an_isothermal_gas_has_its_own_sound_speed() {
        assert_field(&dyed(&BOX, 1, sloping), "dye", |_| 0.25);
        let mut problem = dyed_problem(&BOX, 1, sloping);
        problem.physics.sound_speed = Some(2.0);
        assert_field(&Snapshot::sampled(&problem), "mach", |_| 3.5_f64.sqrt());
    }

    #[test]
    fn an_unknown_name_lists_the_choices() {
        let message = Field::named("rh0", &["dye".into()]).err().unwrap().to_string();
        assert!(
            message.contains("`rh0`") && message.contains("rho, vx") && message.ends_with("dye"),
            "{message}"
        );
    }
}
