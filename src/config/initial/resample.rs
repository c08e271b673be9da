//! An earlier snapshot's solution at any point.

use std::sync::Arc;

use fluxrope_kernels::region::{flat_index, places};

use super::store::Store;
use super::table::{Data, Entry, Location, Orientation, Table};
use crate::config::state::{Setting, State};
use crate::element::{Element, MAX_DEGREE};
use crate::physics::{COMPONENTS, Conserved, EquationOfState};
use crate::problem::{AXIS_NAMES, Initial, no_state};
use crate::snapshot::npz::{Description, describe_shape};
use crate::{Grid, Point, Primitive, Result};

/// The weight of each of a cell's nodes along one axis.
type Weights = [f64; MAX_DEGREE + 1];

/// A snapshot that covers the problem's domain.
pub struct Resampler {
    pub data: Data,
    saved_gas: EquationOfState,
    gas: EquationOfState,
}

impl Resampler {
    pub fn open(store: Store, setting: &Setting, warnings: &mut Vec<String>) -> Result<Self> {
        let description = store.with_archive(Description::read)?.expect("a snapshot is a file");
        let Description { grid, degree, gas: saved_gas, scalars: saved_scalars, view, .. } = description;
        if view.is_some_and(|view| view.axis() != 2) {
            return Err(store.error("it is a view along x or y, so its vectors do not lie along its axes"));
        }
        require_covering(&grid, setting.grid).map_err(|cause| store.error(cause))?;
        warnings.extend(change_of_gas(saved_gas, setting.gas).map(|text| format!("initial.file: {text}")));

        let per_cell = degree + 1;
        let mut entries = vec![Entry { name: "nodes".into(), planes: 0..COMPONENTS, per_cell }];
        for name in &saved_scalars {
            match setting.scalars.iter().position(|scalar| scalar == name).map(|index| COMPONENTS + index) {
                Some(plane) => {
                    entries.push(Entry { name: format!("nodes_{name}"), planes: plane..plane + 1, per_cell })
                }
                None => warnings.push(format!(
                    "initial.file: the snapshot's `{name}` is not in `scalars`, so it is left out"
                )),
            }
        }
        let orientation = Orientation::usual(grid.dimensions());
        let data = Data { store, entries, orientation, grid, element: Element::new(degree) };
        for entry in &data.entries {
            let mean = entry.name.replacen("nodes", "mean", 1);
            require_shape(&data, &entry.name, entry, per_cell)?;
            require_shape(&data, &mean, entry, 1)?;
            if !means_agree(&data, entry, &mean)? {
                warnings.push(data.store.remark(format!(
                    "`{}` is used, and `{mean}` differs from it; to start from edited means, \
                     save them in a file of their own",
                    entry.name
                )));
            }
        }
        Ok(Self { data, saved_gas, gas: setting.gas })
    }

    /// The indices of the problem's scalars that the snapshot holds.
    pub fn scalars(&self) -> impl Iterator<Item = usize> {
        self.data.entries[1..].iter().map(|entry| entry.planes.start - COMPONENTS)
    }

    /// `formulas` gives the scalars that the snapshot lacks, and zero for the others.
    pub fn into_initial(self, formulas: Arc<State>) -> Initial {
        Arc::new(move |grid, region| {
            let table = self.data.load(grid, region)?;
            let (formulas, grid, saved_gas, gas) = (formulas.clone(), grid.clone(), self.saved_gas, self.gas);
            Ok(Arc::new(move |point| {
                let Some(mut state) = state_at(&table, saved_gas, point) else { return no_state(point) };
                let given = formulas.values(&grid, point);
                state.scalars.iter_mut().zip(&given[COMPONENTS..]).for_each(|(scalar, more)| *scalar += more);
                gas.completed(state)
            }))
        })
    }
}

fn require_covering(grid: &Grid, target: &Grid) -> Result<(), String> {
    let (has, needs) = (grid.dimensions(), target.dimensions());
    if has != needs {
        return Err(format!("the snapshot is {has}D, but the problem is {needs}D"));
    }
    for ((own, wanted), name) in grid.axes().iter().zip(target.axes()).zip(AXIS_NAMES) {
        // Two formulas for the same end may round differently.
        let slack = 1e-9 * (own.max - own.min);
        if wanted.min < own.min - slack || wanted.max > own.max + slack {
            return Err(format!(
                "the snapshot spans {:?} along {name}, which does not cover the domain {:?}",
                [own.min, own.max],
                [wanted.min, wanted.max]
            ));
        }
    }
    Ok(())
}

fn change_of_gas(saved: EquationOfState, gas: EquationOfState) -> Option<String> {
    let was = match saved {
        EquationOfState::Ideal { gamma } => format!("gamma {gamma:?}"),
        EquationOfState::Isothermal { sound_speed } => format!("sound_speed {sound_speed:?}"),
    };
    (saved != gas).then(|| match gas {
        EquationOfState::Ideal { gamma } => {
            format!(
                "the snapshot has {was}, not gamma {gamma:?}; its pressure is kept, so its energy changes"
            )
        }
        EquationOfState::Isothermal { sound_speed } => {
            format!("the snapshot has {was}, not sound_speed {sound_speed:?}; its pressure changes")
        }
    })
}

fn require_shape(data: &Data, name: &str, entry: &Entry, per_cell: usize) -> Result<()> {
    let leading = (entry.planes.len() > 1).then_some(entry.planes.len());
    let wanted: Vec<usize> =
        leading.into_iter().chain(data.orientation.shape(&data.grid, per_cell)).collect();
    match data.store.shape(name)? {
        shape if shape == wanted => Ok(()),
        shape => Err(data.store.error(format!(
            "array `{name}` has shape {}, not {}",
            describe_shape(&shape),
            describe_shape(&wanted)
        ))),
    }
}

/// Whether an array of means is that of an array of nodes, to the round-off of f32.
/// Cells far apart share a sum, so that a snapshot of any size takes little memory.
fn means_agree(data: &Data, nodes: &Entry, mean: &str) -> Result<bool> {
    const MOST_SUMS: usize = 65_521;
    let (cells, dimensions) = (data.grid.cells(), data.grid.dimensions());
    let sums = MOST_SUMS.min(data.grid.region().cells());
    let mut differences = vec![[0.0; 2]; sums * nodes.planes.len()];
    let halves: Vec<f64> = data.element.weights.iter().map(|weight| weight / 2.0).collect();
    for (name, weights, sign) in [(nodes.name.as_str(), &halves[..], 1.0), (mean, &[1.0], -1.0)] {
        data.store.scan(name, &mut |index, mut value| {
            let (plane, along) = index.split_at(index.len() - dimensions);
            let mut cell = [0; 3];
            for (n, node) in along.iter().rev().enumerate() {
                cell[n] = node / weights.len();
                value *= weights[node % weights.len()];
            }
            let [difference, size] =
                &mut differences[plane.first().unwrap_or(&0) * sums + flat_index(cell, cells) % sums];
            *difference += sign * value;
            *size += value.abs();
        })?;
    }
    Ok(!differences
        .iter()
        .any(|[difference, size]| difference.abs() > 1e-6 * size + f64::from(f32::MIN_POSITIVE)))
}

/// The polynomial is admissible at its nodes, but near a shock it may not be between them.
/// Admissible states form a convex set, so linear interpolation then gives one.
fn state_at(table: &Table, gas: EquationOfState, point: Point) -> Option<Primitive> {
    let location = table.locate(point)?;
    let mut state = gas.primitive(&blend(table, location, |xi| table.element.basis(xi)));
    if state.defect().is_some() {
        return Some(gas.primitive(&blend(table, location, |xi| linear_weights(&table.element, xi))));
    }
    // A scalar must not leave the range that it had.
    if state.scalars.iter().any(|&scalar| scalar != 0.0) {
        let cell = location.map(|along| along.cell);
        let nodes: Vec<Conserved> =
            places(table.grid.cell_nodes(table.element.degree())).map(|node| table.at(cell, node)).collect();
        for (plane, scalar) in (COMPONENTS..).zip(&mut state.scalars) {
            let fractions = nodes.iter().map(|node| node[plane] / node[0]);
            *scalar = scalar
                .max(fractions.clone().fold(f64::MAX, f64::min))
                .min(fractions.fold(f64::MIN, f64::max));
        }
    }
    Some(state)
}

fn blend(table: &Table, location: [Location; 3], weights: impl Fn(f64) -> Weights) -> Conserved {
    let (cell, nodes) = (location.map(|along| along.cell), table.grid.cell_nodes(table.element.degree()));
    let along =
        [0, 1, 2].map(|n| if nodes[n] == 1 { [1.0; MAX_DEGREE + 1] } else { weights(location[n].xi) });

    // Summing differences from the nearest node keeps constants, such as `bx` in 1D, exact.
    let nearest = table.at(cell, location.map(|along| along.node));
    let mut state = nearest;
    for node in places(nodes) {
        let weight = along[0][node[0]] * along[1][node[1]] * along[2][node[2]];
        if weight != 0.0 {
            for ((sum, value), base) in state.iter_mut().zip(table.at(cell, node)).zip(nearest) {
                *sum += weight * (value - base);
            }
        }
    }
    state
}

fn linear_weights(element: &Element, xi: f64) -> Weights {
    let nodes = &element.nodes;
    let low = nodes[1..element.degree()].iter().filter(|&&node| node <= xi).count();
    let share = (xi - nodes[low]) / (nodes[low + 1] - nodes[low]);
    let mut weights = Weights::default();
    (weights[low], weights[low + 1]) = (1.0 - share, share);
    weights
}
