//! The rows' records, added up and put back into the problem's units.

use super::units::Units;
use crate::backend::{MEASURES, Measure, RowRecord, SUMMED_MEASURES, Setup};
use crate::physics::{DENSITY, ENERGY, FIELD, MOMENTUM};

/// Totals over the domain, and extremes over its nodes, after a step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// `∫ρ`, conserved to round-off in a closed domain.
    pub mass: f64,
    /// `∫m`. This, the field and the energy drift by the Godunov–Powell face terms.
    pub momentum: [f64; 3],
    /// `∫B`.
    pub field: [f64; 3],
    /// `∫E`.
    pub energy: f64,
    /// The mathematical entropy `−∫ρ ln(p/ρ^γ)/(γ−1)`, which falls at shocks.
    pub entropy: f64,
    /// `∫½ρ|u|²`.
    pub kinetic_energy: f64,
    /// `∫½|B|²`.
    pub magnetic_energy: f64,
    /// The smallest density.
    pub min_density: f64,
    /// The smallest pressure.
    pub min_pressure: f64,
    /// The largest `h |∇·B|` inside a cell, over the root mean square of `B`.
    pub divergence: f64,
    /// The mean jump of the normal field across faces, over the root mean square of `B`.
    pub normal_field_jump: f64,
    /// The cells that the limiter changed, summed over the step's three stages.
    pub limited_cells: u64,
}

/// The record of all rows together, taken in order.
pub fn combine(records: &[RowRecord]) -> RowRecord {
    let mut total = RowRecord { measures: records[0].measures, ..RowRecord::default() };
    for record in &records[1..] {
        for word in 0..MEASURES {
            let (total, value) = (&mut total.measures[word], record.measures[word]);
            *total = if word < SUMMED_MEASURES { *total + value } else { total.max(value) };
        }
    }
    total
}

/// Whether every node that the record covers is finite and positive.
pub fn is_sound(record: &RowRecord) -> bool {
    record.measures.iter().all(|measure| measure.is_finite())
        && record[Measure::NegatedDensity] < 0.0
        && record[Measure::NegatedPressure] < 0.0
}

impl Diagnostics {
    pub(super) fn new(records: &[RowRecord], setup: &Setup, units: &Units) -> Self {
        let (total, volume, cells) = (combine(records), setup.grid.cell_volume(), setup.grid.node_count(0));
        let integral = |c: usize| total.measures[c] * units.components()[c] * volume;
        let typical_field = (2.0 * total[Measure::MagneticEnergy] / cells).sqrt();
        let per_field = |value: f64| if typical_field > 0.0 { value / typical_field } else { 0.0 };
        let [base_density, base_pressure] =
            [setup.baseline[0] * units.density, setup.baseline[1] * (setup.gamma - 1.0) * units.energy()];
        let mass = integral(DENSITY) + base_density * cells * volume;
        let base_entropy = (setup.gamma * base_density.ln() - base_pressure.ln()) / (setup.gamma - 1.0);
        Self {
            mass,
            momentum: [0, 1, 2].map(|n| integral(MOMENTUM + n)),
            field: [0, 1, 2].map(|n| integral(FIELD + n)),
            energy: integral(ENERGY),
            entropy: total[Measure::Entropy] * units.density * volume + mass * base_entropy,
            kinetic_energy: total[Measure::KineticEnergy] * units.energy() * volume,
            magnetic_energy: total[Measure::MagneticEnergy] * units.energy() * volume,
            min_density: -total[Measure::NegatedDensity] * units.density,
            min_pressure: -total[Measure::NegatedPressure] * units.energy(),
            divergence: per_field(total[Measure::Divergence]),
            normal_field_jump: per_field(total[Measure::NormalFieldJump] / cells),
            limited_cells: records.iter().map(|record| u64::from(record.limited)).sum(),
        }
    }
}
