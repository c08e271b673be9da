//! Snapshots as NumPy archives.

mod read;
mod write;

use std::ops::Range;
use std::path::Path;

pub use read::{ALL_LINES, Archive, describe_shape};
use write::ArchiveWriter;

use super::Snapshot;
use crate::element::{Element, MAX_DEGREE};
use crate::files::write_atomically;
use crate::physics::COMPONENTS;
use crate::problem::{AXIS_NAMES, Axis, Grid};
use crate::{Error, Result};

const FORMAT_VERSION: usize = 1;

/// The first bytes of every array in an archive.
const MAGIC: &[u8] = b"\x93NUMPY";

impl Snapshot {
    /// Writes a file for `numpy.load`. It replaces `path` only once it is whole.
    ///
    /// | Array | Content |
    /// |---|---|
    /// | `mean` | Conserved cell means, `(8, ny, nx)` |
    /// | `nodes` | Conserved nodal values, `(8, ny(k+1), nx(k+1))` |
    /// | `x`, `y` | The nodes' coordinates |
    /// | `domain` | The two ends of each axis, x first |
    /// | `time`, `gamma`, `degree`, `format_version` | Scalars |
    ///
    /// A 1D snapshot has no y axis. Real numbers are f64, whatever the precision of the run.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        write_atomically(path, |file| {
            let mut archive = ArchiveWriter::new(file, path);
            archive.integer("format_version", FORMAT_VERSION)?;
            archive.integer("degree", self.degree)?;
            archive.array("time", &[], &[self.time])?;
            archive.array("gamma", &[], &[self.gamma()])?;
            let ends: Vec<f64> = self.grid.axes().iter().flat_map(|axis| [axis.min, axis.max]).collect();
            archive.array("domain", &[self.grid.dimensions(), 2], &ends)?;
            for (axis, name) in self.grid.axes().iter().zip(AXIS_NAMES) {
                let nodes = axis.nodes(&Element::new(self.degree));
                archive.array(name, &[nodes.len()], &nodes)?;
            }
            archive.begin("mean", &stacked_shape(&self.grid, 1))?;
            self.for_each_row(|nodes| archive.append(&self.cell_means(nodes)))?;
            archive.begin("nodes", &stacked_shape(&self.grid, self.degree + 1))?;
            self.for_each_row(|nodes| archive.append(nodes))?;
            archive.finish()
        })
    }

    /// Reads a file written by [`Snapshot::save`] into memory.
    ///
    /// A damaged file, some other archive or one in a newer format is an [`Error::Input`].
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let mut archive = Archive::open(path.as_ref())?;
        let description = Description::read(&mut archive)?;
        let nodes = description.read_nodes(&mut archive, &(0..description.grid.layers()))?;
        let Description { grid, degree, gamma, time } = description;
        let planes: Vec<Vec<f64>> = nodes.chunks(nodes.len() / COMPONENTS).map(<[f64]>::to_vec).collect();
        let gas = crate::physics::EquationOfState::Ideal { gamma };
        Ok(Self { grid, degree, gas, scalars: Vec::new(), time, layers: Box::new(planes) })
    }

    /// Visits the nodes of each row of cells, one component after another.
    fn for_each_row(&self, mut visit: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        for component in 0..COMPONENTS {
            for row in 0..self.grid.layers() {
                visit(&self.layer_plane(row, component)?)?;
            }
        }
        Ok(())
    }
}

/// All that a snapshot's file holds but the state.
pub struct Description {
    pub grid: Grid,
    pub degree: usize,
    pub gamma: f64,
    pub time: f64,
}

impl Description {
    pub fn read(archive: &mut Archive) -> Result<Self> {
        let path = archive.path().to_owned();
        let refuse = |cause: String| Error::unreadable(&path, cause);
        if !archive.is_snapshot() {
            return Err(refuse("it is not a fluxrope snapshot: it has no `format_version`".into()));
        }
        let version = archive.scalar("format_version")?;
        if version != FORMAT_VERSION as f64 {
            return Err(refuse(format!(
                "its format version is {version}, and this fluxrope reads version {FORMAT_VERSION}"
            )));
        }
        let (time, gamma, degree) =
            (archive.scalar("time")?, archive.scalar("gamma")?, archive.scalar("degree")?);
        if !(time.is_finite() && gamma.is_finite() && gamma > 1.0) {
            return Err(refuse(format!("its time is {time:?} and its gamma is {gamma:?}")));
        }
        let degree = (1..=MAX_DEGREE)
            .find(|&valid| valid as f64 == degree)
            .ok_or_else(|| refuse(format!("its degree is {degree:?}, not 1 to {MAX_DEGREE}")))?;

        let cells = archive.read("mean", 0..0)?.shape.into_iter().skip(1).rev();
        let ends = archive.read_shaped("domain", &[cells.len(), 2], ALL_LINES)?;
        let axes: Vec<Axis> =
            ends.chunks(2).zip(cells).map(|(end, n)| Axis::new(end[0], end[1], n)).collect();
        let grid = Grid::new(&axes).map_err(|error| refuse(error.to_string()))?;
        // The coordinates follow from the grid, but reading them tests their checksums.
        for (axis, name) in axes.iter().zip(AXIS_NAMES) {
            archive.read_shaped(name, &[axis.cells.saturating_mul(degree + 1)], ALL_LINES)?;
        }
        Ok(Self { grid, degree, gamma, time })
    }

    /// The conserved state at the nodes of some rows of cells, as `[component][y][x]`.
    pub fn read_nodes(&self, archive: &mut Archive, rows: &Range<usize>) -> Result<Vec<f64>> {
        let (grid, per_cell) = (&self.grid, self.degree + 1);
        archive.read_shaped("nodes", &stacked_shape(grid, per_cell), lines_of(grid, rows, per_cell))
    }
}

impl Archive {
    /// Whether the file claims to come from [`Snapshot::save`].
    pub fn is_snapshot(&self) -> bool {
        self.names().iter().any(|name| name == "format_version")
    }
}

/// The lines of an array that lie in some rows of cells, for `per_cell` values along each axis of a cell.
pub fn lines_of(grid: &Grid, rows: &Range<usize>, per_cell: usize) -> Range<usize> {
    if grid.dimensions() == 1 { ALL_LINES } else { rows.start * per_cell..rows.end * per_cell }
}

/// `(8, y, x)` for `per_cell` values along each axis of a cell.
fn stacked_shape(grid: &Grid, per_cell: usize) -> Vec<usize> {
    let lengths = grid.axes().iter().rev().map(|axis| axis.cells * per_cell);
    std::iter::once(COMPONENTS).chain(lengths).collect()
}

#[cfg(test)]
pub(crate) mod tests;
