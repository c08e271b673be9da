//! What a run writes, and when.

/// A snapshot's file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Npz,
    Vtk,
    Png,
}

/// The times at which snapshots are written.
#[derive(Clone, Debug, PartialEq)]
pub enum Schedule {
    /// Zero and every multiple of this positive interval.
    Every(f64),
    /// These times, strictly ascending and not negative. There may be none.
    Times(Vec<f64>),
}

/// A config's `output` section.
#[derive(Clone, Debug, PartialEq)]
pub struct OutputPlan {
    pub schedule: Schedule,
    pub formats: Vec<Format>,
    /// Wall-clock seconds between checkpoints.
    pub checkpoint_seconds: f64,
}

impl Schedule {
    /// The time of snapshot `index`, if a run to `end_time` reaches it.
    pub fn time(&self, index: usize, end_time: f64) -> Option<f64> {
        let time = match self {
            Self::Every(interval) => index as f64 * interval,
            Self::Times(times) => *times.get(index)?,
        };
        // 3 × 0.1 is not 0.3, but whoever wrote them meant one time.
        if (time - end_time).abs() <= 4.0 * f64::EPSILON * end_time {
            return Some(end_time);
        }
        (time < end_time).then_some(time)
    }
}
