//! The reductions over one row of cells. Rows are then combined in order, so that a result does not
//! depend on who owns which row.

use bytemuck::{Pod, Zeroable};

use crate::physics::COMPONENTS;

/// The length of [`RowStatistics`].
pub const STATISTICS: usize = 3 * COMPONENTS;

/// For each component, the sum of its cell means; then its maxima; then its minima, negated.
pub type RowStatistics = [f64; STATISTICS];

/// The places in [`RowRecord::measures`] after the sums of the components' cell means.
/// Density and entropy are measured from [`Setup::baseline`](super::Setup::baseline).
#[derive(Clone, Copy, Debug)]
pub enum Measure {
    Entropy = COMPONENTS as isize,
    KineticEnergy,
    MagneticEnergy,
    /// The mean `|[[B_n]]|` on each cell's low faces, those on a side of the domain aside.
    NormalFieldJump,
    NegatedDensity,
    NegatedPressure,
    /// `Σ (|u_n| + c_f) h_min/h_n`, which sets the time step.
    Rate,
    /// `h_min |∇·B|`.
    Divergence,
}

impl Measure {
    pub const ALL: [Self; MEASURES - COMPONENTS] = [
        Self::Entropy,
        Self::KineticEnergy,
        Self::MagneticEnergy,
        Self::NormalFieldJump,
        Self::NegatedDensity,
        Self::NegatedPressure,
        Self::Rate,
        Self::Divergence,
    ];
}

/// The measures before this place are sums over cells, the others maxima over nodes.
pub const SUMMED_MEASURES: usize = Measure::NegatedDensity as usize;
pub const MEASURES: usize = Measure::Divergence as usize + 1;

/// What a step leaves to know about one row.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct RowRecord {
    pub measures: [f64; MEASURES],
    /// The cells that the limiter changed, summed over the stages.
    pub limited: u32,
    /// The largest [`RowRecord::failure_code`] of the row's cells; zero when all means are admissible.
    pub failure: u32,
}

impl RowRecord {
    /// The bits of a failure code that hold the column.
    pub const COLUMN_BITS: u32 = crate::problem::MAX_CELLS_PER_AXIS.ilog2();

    /// Largest for the earliest stage and, within it, the leftmost cell.
    pub fn failure_code(stage: usize, column: usize) -> u32 {
        !((stage as u32) << Self::COLUMN_BITS | column as u32)
    }

    /// The stage and column of the row's first inadmissible cell mean.
    pub fn first_failure(&self) -> Option<(usize, usize)> {
        let code = !self.failure as usize;
        (self.failure != 0).then_some((code >> Self::COLUMN_BITS, code % (1 << Self::COLUMN_BITS)))
    }
}

impl std::ops::Index<Measure> for RowRecord {
    type Output = f64;

    fn index(&self, measure: Measure) -> &f64 {
        &self.measures[measure as usize]
    }
}
