//! Snapshots in the HDF5 layout of Athena++, for yt, h5py and the scripts written for that code.

use std::io;
use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, H5Type, Hdf5Error};

use super::Content;
use crate::files::create_atomically;
use crate::physics::{COMPONENTS, EquationOfState, Precision};
use crate::problem::Axis;
use crate::{Error, Result, Snapshot};

/// Readers load a mesh block at a time, so one holds no more sub-cells than this, or else a single layer.
const LARGEST_BLOCK: usize = 1 << 18;

const PRESSURE: usize = COMPONENTS - 1;
/// Athena++'s names and order for the planes of [`Snapshot::sub_cells`]. Scalars follow the gas.
const GAS: [(&str, usize); 5] = [("rho", 0), ("press", PRESSURE), ("vel1", 1), ("vel2", 2), ("vel3", 3)];
const FIELD: [(&str, usize); 3] = [("Bcc1", 4), ("Bcc2", 5), ("Bcc3", 6)];

/// Text of a fixed width, which readers expect of names.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Name([u8; 21]);

impl Name {
    fn new(text: &str) -> Self {
        Self(std::array::from_fn(|index| text.bytes().take(20).nth(index).unwrap_or(0)))
    }
}

impl H5Type for Name {
    fn hdf5_type() -> DatatypeMessage {
        DatatypeMessage::fixed_string(size_of::<Self>() as u32)
    }

    fn element_size() -> usize {
        size_of::<Self>()
    }
}

/// A dataset of shape `(variable, block, z, y, x)`, with the name and plane of each variable.
struct Group {
    name: &'static str,
    variables: Vec<(String, usize)>,
}

fn groups(snapshot: &Snapshot, content: &Content) -> Vec<Group> {
    let scalars = snapshot.scalars.iter().enumerate().map(|(index, name)| {
        let is_taken = GAS.iter().chain(&FIELD).any(|(taken, _)| taken == name);
        (if is_taken { format!("_{name}") } else { name.clone() }, COMPONENTS + index)
    });
    let owned = |(name, plane): (&str, usize)| (name.to_owned(), plane);
    let mut groups = vec![
        Group { name: "prim", variables: GAS.map(owned).into_iter().chain(scalars).collect() },
        Group { name: "B", variables: FIELD.map(owned).into() },
    ];
    // As in Athena++, an isothermal gas has no pressure of its own.
    let lacks_pressure =
        content.variables.is_none() && matches!(snapshot.gas, EquationOfState::Isothermal { .. });
    groups.retain_mut(|Group { variables, .. }| {
        variables
            .retain(|&(_, plane)| content.holds(snapshot, plane) && !(lacks_pressure && plane == PRESSURE));
        !variables.is_empty()
    });
    groups
}

/// The sub-cells, cut into equal mesh blocks of whole layers.
struct Mesh {
    /// A direction that the grid lacks is one cell of width 1.
    axes: [Axis; 3],
    layer_axis: usize,
    layers_per_block: usize,
    blocks: usize,
    block: [usize; 3],
}

impl Mesh {
    fn new(snapshot: &Snapshot) -> Self {
        let (grid, layers, mut block) =
            (snapshot.sub_grid(), snapshot.grid.layers(), snapshot.layer_extent());
        let most = (LARGEST_BLOCK / block.iter().product::<usize>()).min(layers);
        let layers_per_block = (1..=most).rfind(|&count| layers.is_multiple_of(count)).unwrap_or(1);
        block[grid.layer_axis()] *= layers_per_block;
        let axes = [0, 1, 2].map(|n| grid.axes().get(n).copied().unwrap_or(Axis::new(-0.5, 0.5, 1)));
        Self {
            axes,
            layer_axis: grid.layer_axis(),
            layers_per_block,
            blocks: layers / layers_per_block,
            block,
        }
    }

    fn location(&self, block: usize) -> [usize; 3] {
        [0, 1, 2].map(|n| if n == self.layer_axis { block } else { 0 })
    }

    fn write(&self, file: &H5File) -> Result<(), Hdf5Error> {
        file.set_attr_typed("Coordinates", Name::hdf5_type(), Name::new("cartesian").0.into())?;
        file.set_attr_array_numeric("RootGridSize", &self.axes.map(|axis| axis.cells as i32))?;
        file.set_attr_array_numeric("MeshBlockSize", &self.block.map(|cells| cells as i32))?;
        file.set_attr_numeric("NumMeshBlocks", &(self.blocks as i32))?;
        file.set_attr_numeric("MaxLevel", &0_i32)?;
        write_array(file, "Levels", &[self.blocks], &vec![0_i32; self.blocks])?;
        let locations: Vec<i64> =
            (0..self.blocks).flat_map(|block| self.location(block).map(|n| n as i64)).collect();
        write_array(file, "LogicalLocations", &[self.blocks, 3], &locations)?;
        for (n, axis) in self.axes.iter().enumerate() {
            file.set_attr_array_numeric(&format!("RootGridX{}", n + 1), &[axis.min, axis.max, 1.0])?;
            for (kind, xi, count) in [('f', -1.0, self.block[n] + 1), ('v', 0.0, self.block[n])] {
                let cells = (0..self.blocks)
                    .flat_map(|block| (self.location(block)[n] * self.block[n]..).take(count));
                let places: Vec<f64> = cells
                    .map(|cell| if cell == axis.cells { axis.max } else { axis.coordinate(cell, xi) })
                    .collect();
                write_array(file, &format!("x{}{kind}", n + 1), &[self.blocks, count], &places)?;
            }
        }
        Ok(())
    }
}

fn write_array<T: H5Type>(file: &H5File, name: &str, shape: &[usize], values: &[T]) -> Result<(), Hdf5Error> {
    file.new_dataset::<T>().shape(shape).create(name)?.write_raw(values)
}

/// Writes the primitive variables on sub-cells, a layer at a time. They are f32 unless `content` says otherwise.
pub fn write(snapshot: &Snapshot, content: &Content, path: &Path) -> Result<()> {
    let precision = snapshot.storable(content.precision.unwrap_or(Precision::F32))?;
    create_atomically(path, |partial| {
        // The folder is locked already, and many cluster file systems refuse locks.
        let file = H5File::options().no_locking().create(partial).map_err(failed(path))?;
        let filled = match precision {
            Precision::F32 => fill(&file, snapshot, content, path, |value| value as f32),
            Precision::F64 => fill(&file, snapshot, content, path, |value| value),
        };
        filled.and(file.close_no_sync().map_err(failed(path)))
    })
}

fn failed(path: &Path) -> impl Fn(Hdf5Error) -> Error {
    move |error| {
        Error::writing(path)(match error {
            Hdf5Error::Io(error) => error,
            other => io::Error::other(other.to_string()),
        })
    }
}

fn fill<T: H5Type>(
    file: &H5File,
    snapshot: &Snapshot,
    content: &Content,
    path: &Path,
    convert: impl Fn(f64) -> T,
) -> Result<()> {
    let (mesh, groups) = (Mesh::new(snapshot), groups(snapshot, content));
    describe(file, snapshot, content, &groups).and_then(|()| mesh.write(file)).map_err(failed(path))?;
    let [nx, ny, nz] = mesh.block;
    let create = |group: &Group| {
        file.new_dataset::<T>().shape([group.variables.len(), mesh.blocks, nz, ny, nx]).create(group.name)
    };
    let datasets: Vec<H5Dataset> =
        groups.iter().map(create).collect::<Result<_, _>>().map_err(failed(path))?;

    let extent = snapshot.layer_extent();
    for layer in 0..snapshot.grid.layers() {
        let planes = snapshot.sub_cells(layer)?;
        let [x, y, z] = mesh.location(layer % mesh.layers_per_block * extent[mesh.layer_axis]);
        for (group, dataset) in groups.iter().zip(&datasets) {
            for (index, &(_, plane)) in group.variables.iter().enumerate() {
                let values: Vec<T> = planes[plane].iter().map(|&value| convert(value)).collect();
                let start = [index, layer / mesh.layers_per_block, z, y, x];
                dataset
                    .write_slice(&start, &[1, 1, extent[2], extent[1], extent[0]], &values)
                    .map_err(failed(path))?;
            }
        }
    }
    Ok(())
}

fn describe(
    file: &H5File,
    snapshot: &Snapshot,
    content: &Content,
    groups: &[Group],
) -> Result<(), Hdf5Error> {
    let names = groups.iter().flat_map(|group| &group.variables).map(|(name, _)| Name::new(name));
    let (datasets, counts): (Vec<_>, Vec<_>) =
        groups.iter().map(|group| (Name::new(group.name), group.variables.len() as i32)).unzip();
    file.set_attr_array_numeric("VariableNames", &names.collect::<Vec<_>>())?;
    file.set_attr_array_numeric("DatasetNames", &datasets)?;
    file.set_attr_array_numeric("NumVariables", &counts)?;
    file.set_attr_numeric("Time", &snapshot.time)?;
    file.set_attr_numeric("NumCycles", &(content.steps as i64))?;
    // Athena++ has none of the rest.
    file.set_attr_string("ProblemName", &content.name.replace('\0', " "))?;
    file.set_attr_string("Axes", &snapshot.axis_names().concat())?;
    match snapshot.gas {
        EquationOfState::Ideal { gamma } => file.set_attr_numeric("Gamma", &gamma),
        EquationOfState::Isothermal { sound_speed } => file.set_attr_numeric("SoundSpeed", &sound_speed),
    }
}
