//! An earlier snapshot's solution at any point.

use std::sync::Arc;

use fluxrope_kernels::region::flat_index;

use super::blocks::BlockFile;
use super::store::Store;
use super::table::{Data, Entry, Orientation, has_field};
use crate::config::state::{Setting, State};
use crate::element::Element;
use crate::physics::{COMPONENTS, Conserved, EquationOfState};
use crate::problem::{AXIS_NAMES, Initial, no_state};
use crate::snapshot::npz::{Description, describe_shape};
use crate::snapshot::slide;
use crate::{Grid, Point, Primitive, Result};

/// A snapshot that covers the problem's domain.
pub struct Resampler {
    source: Source,
    /// The indices of the problem's scalars that the snapshot holds.
    pub scalars: Vec<usize>,
    saved_gas: EquationOfState,
    gas: EquationOfState,
}

enum Source {
    Uniform(Box<Data>),
    Refined(BlockFile),
}

impl Resampler {
    pub fn open(store: Store, setting: &Setting, warnings: &mut Vec<String>) -> Result<Self> {
        let description = store.with_archive(Description::read)?.expect("a snapshot is a file");
        let Description {
            grid,
            mesh,
            degree,
            gas: saved_gas,
            scalars: saved_scalars,
            time,
            shear_rate,
            view,
        } = description;
        if view.is_some_and(|view| view.axis() != 2) {
            return Err(store.error("it is a slice or a projection along x or y, so its vectors' components do not match its axes"));
        }
        require_covering(&grid, setting.grid).map_err(|cause| store.error(cause))?;
        warnings.extend(change_of_gas(saved_gas, setting.gas).map(|text| format!("initial.file: {text}")));
        let slid = shear_rate.map_or(0.0, |rate| slide(&grid, rate, time));
        if slid.abs() > 0.01 * grid.smallest_spacing() {
            warnings.push(store.remark(format!(
                "the sides of its shearing box have slid by {slid:.3e} along y, but a new run starts with none, so the \
                 flow will jump across them; take a snapshot from a time when q*omega*t*Lx/Ly is whole"
            )));
        }

        let (per_cell, stack) = (degree + 1, if mesh.is_some() { "blocks" } else { "nodes" });
        let mut entries = vec![Entry { name: stack.into(), planes: 0..COMPONENTS, per_cell }];
        for name in &saved_scalars {
            match setting.scalars.iter().position(|scalar| scalar == name).map(|index| COMPONENTS + index) {
                Some(plane) => entries.push(Entry {
                    name: format!("{stack}_{name}"),
                    planes: plane..plane + 1,
                    per_cell,
                }),
                None => warnings.push(format!(
                    "initial.file: the snapshot's `{name}` is not in `scalars`, so it is left out"
                )),
            }
        }
        let scalars = entries[1..].iter().map(|entry| entry.planes.start - COMPONENTS).collect();
        if mesh.is_some() {
            let source = Source::Refined(BlockFile::open(store, &entries, warnings)?);
            return Ok(Self { source, scalars, saved_gas, gas: setting.gas });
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
        Ok(Self { source: Source::Uniform(data.into()), scalars, saved_gas, gas: setting.gas })
    }

    pub fn has_field(&self) -> Result<bool> {
        match &self.source {
            Source::Uniform(data) => has_field(&data.store, &data.entries),
            Source::Refined(file) => Ok(file.has_field),
        }
    }

    /// `formulas` gives the scalars that the snapshot lacks, and zero for the others.
    pub fn into_initial(self, formulas: Arc<State>) -> Initial {
        Arc::new(move |grid, region| {
            let (formulas, saved_gas, gas) = (formulas.clone(), self.saved_gas, self.gas);
            let primitive = move |values: Conserved| saved_gas.primitive(&values);
            let saved: Box<dyn Fn(Point) -> Option<Primitive> + Send + Sync> = match &self.source {
                Source::Uniform(data) => {
                    let table = data.load(grid, region)?;
                    Box::new(move |point| table.state_at(point, primitive))
                }
                Source::Refined(file) => {
                    let blocks = file.load(grid, region)?;
                    Box::new(move |point| blocks.state_at(point, primitive))
                }
            };
            let grid = grid.clone();
            Ok(Arc::new(move |point| {
                let Some(mut state) = saved(point) else { return no_state(point) };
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
