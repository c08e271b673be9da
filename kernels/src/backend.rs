//! What the time loop asks of a back end.

use crate::pass::{Field, Work};
use crate::record::Record;
use crate::region::{Region, Triple, flat_index, places};
use crate::setup::Setup;

/// What lies across one side of a box of cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Across {
    /// The outside of the domain.
    Boundary,
    /// The box's own far side: it spans a periodic axis.
    Itself,
    /// Another box.
    Neighbour,
}

impl Across {
    pub fn of(setup: &Setup, region: &Region, side: usize) -> Self {
        let n = side / 2;
        if setup.is_periodic(n) {
            if region.extent[n] == setup.cells[n] { Self::Itself } else { Self::Neighbour }
        } else if [region.start[n] == 0, region.along(n).end == setup.cells[n]][side % 2] {
            Self::Boundary
        } else {
            Self::Neighbour
        }
    }
}

/// For each side of a box, the halos of one pass in the back end's own layout. Empty where it has no neighbour.
pub type Parcels = [Vec<u8>; 6];

/// The kernels on one box of the grid, which the back end cuts into blocks as suits its hardware.
///
/// Passes cannot fail, so that no rank ever drops out of a collective. A fault is kept for
/// [`Backend::fault`], and what follows it is meaningless.
pub trait Backend: Send {
    /// Gives what the boxes next to this one need for a pass. It is called only if there are any.
    fn export(&mut self, work: Work, parcels: &mut Parcels);

    /// Does a pass, or at least starts it, given what the neighbours have exported.
    fn run(&mut self, work: Work, parcels: &Parcels);

    /// Waits for the passes, and adds to `record` what they have found since the last call.
    fn report(&mut self, record: &mut Record);

    /// Sets a field in `cells`, wherever those lie in the box. See [`for_each_line`] for the layout of `bytes`.
    fn upload(&mut self, field: Field, cells: Region, bytes: &[u8]);

    /// The reverse of [`Backend::upload`]. Bytes for cells outside the box stay as they are.
    fn download(&mut self, field: Field, cells: Region, bytes: &mut [u8]);

    fn fault(&self) -> Option<String> {
        None
    }

    /// What each kernel has cost so far.
    fn costs(&self) -> Vec<Cost>;
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub name: &'static str,
    /// Zero on a GPU, unless it was asked to time its kernels.
    pub seconds: f64,
    /// These two are counted on GPUs only.
    pub bytes: f64,
    pub dispatches: u64,
}

/// The host holds a field in some `cells` as `[plane][z][y][x]`, by node. For each line of nodes along x in each
/// cell of `part`, this gives the cell, the line's first node in it, and that node's place in a plane.
#[inline(always)]
pub fn for_each_line(
    shape: Triple,
    cells: &Region,
    part: &Region,
    mut visit: impl FnMut(Triple, usize, usize),
) {
    let nodes = [0, 1, 2].map(|n| cells.extent[n] * shape[n]);
    for cell in part.places() {
        let local = cells.local(cell);
        for line in places([1, shape[1], shape[2]]) {
            let node = [0, 1, 2].map(|n| local[n] * shape[n] + line[n]);
            visit(cell, flat_index(line, shape), flat_index(node, nodes));
        }
    }
}
