//! Moving the state between the host and the back ends.

use super::Solver;
use super::sampling::map_rows;
use super::units::Units;
use crate::physics::{COMPONENTS, Precision};
use crate::problem::format_bytes;
use crate::snapshot::{Layers, Snapshot};
use crate::{Error, Result};

/// How a back end's rows, as [`Solver::stream_rows`] gives them, become numbers in the problem's units.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub precision: Precision,
    pub units: Units,
}

impl Encoding {
    /// Decodes one component of one row.
    pub fn decode(&self, bytes: &[u8], component: usize, values: &mut [f64]) {
        self.precision.decode_all(bytes, values);
        let unit = self.units.components()[component];
        values.iter_mut().for_each(|value| *value *= unit);
    }

    fn encode(&self, states: &[[f64; COMPONENTS]]) -> Vec<u8> {
        let units = self.units.components();
        let values: Vec<f64> =
            (0..COMPONENTS).flat_map(|c| states.iter().map(move |state| state[c] / units[c])).collect();
        self.precision.encode_all(&values)
    }
}

/// One copy of the state on the host, no larger than a back end's.
pub struct HostRows {
    pub encoding: Encoding,
    pub bytes: Vec<u8>,
}

impl Layers for std::sync::Arc<HostRows> {
    fn read(&self, row: usize, component: usize, out: &mut [f64]) -> Result<()> {
        let length = out.len() * self.encoding.precision.bytes();
        self.encoding.decode(
            &self.bytes[(row * COMPONENTS + component) * length..][..length],
            component,
            out,
        );
        Ok(())
    }
}

impl Solver {
    pub(crate) fn encoding(&self) -> Encoding {
        Encoding { precision: self.plan.choice.precision, units: self.plan.survey.units() }
    }

    /// Uploads the conserved states that `states` gives for each of this rank's rows.
    pub(super) fn upload(
        &mut self,
        states: &(impl Fn(&super::Plan, usize) -> Result<Vec<[f64; COMPONENTS]>> + Sync),
    ) -> Result<()> {
        let (encoding, plan) = (self.encoding(), &self.plan);
        self.domain.upload(|rows| {
            Ok(map_rows(&plan.pool, rows, &|row| Ok(encoding.encode(&states(plan, row)?)))?.concat())
        })
    }

    /// Shows `receive`, on the root rank, every row in order, a few at a time.
    pub(crate) fn stream_rows(&mut self, receive: impl FnMut(&[u8])) -> Result<()> {
        self.domain.download(receive)
    }

    pub(crate) fn host_rows(&mut self) -> Result<std::sync::Arc<HostRows>> {
        let (mut bytes, size) = (Vec::new(), self.plan.setup.grid.layers() * self.plan.setup.row_bytes());
        bytes.try_reserve_exact(size).map_err(|_| {
            Error::Run(format!("out of memory: a copy of the state needs {} more", format_bytes(size as f64)))
        })?;
        self.stream_rows(|rows| bytes.extend_from_slice(rows))?;
        Ok(HostRows { encoding: self.encoding(), bytes }.into())
    }

    /// What a checkpoint must keep beside the state and the progress.
    pub(crate) fn memento(&self) -> Vec<u8> {
        Vec::new()
    }

    /// A copy of the solution at the current time.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        let rows = self.host_rows()?;
        Ok(Snapshot::new(&self.plan.problem, self.time(), rows))
    }
}
