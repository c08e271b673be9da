//! What all the slabs of a device read.

use fluxrope_kernels::pass::{MOMENTS, Offset, Pass, Work};
use fluxrope_kernels::setup::Setup;

use super::formulas::lookups;
use super::layout::most_bytes;
use super::records::MOST_PASSES;
use super::structs::{Struct, fixed_states, modes};
use super::{Device, Layout};
use crate::Precision;

/// The distance between the passes' `Work` structs. It holds one, and is a multiple of any device's alignment.
pub const WORK_STRIDE: usize = 512;

pub struct Shared {
    /// What each slab's `tables` starts with.
    pub constant_tables: Vec<u8>,
    pub work: wgpu::Buffer,
    pub fixed_states: wgpu::Buffer,
    pub side_places: wgpu::Buffer,
    pub side_times: wgpu::Buffer,
    pub modes: wgpu::Buffer,
    pub offsets: wgpu::Buffer,
    fixed_version: Option<u64>,
}

impl Shared {
    pub fn new(device: &Device, setup: &Setup) -> Self {
        let mut constant_tables = Struct::operators(setup).bytes();
        constant_tables.extend(Precision::of(setup).encode_all(lookups(setup).as_flattened()));
        let offsets = 2 * MOMENTS.len() * setup.criteria.as_ref().map_or(1, |criteria| 1 + criteria.levels);
        Self {
            constant_tables,
            work: device.uniform("work", MOST_PASSES * WORK_STRIDE),
            fixed_states: device.storage("fixed_states", 0),
            side_places: device.storage("side_places", 0),
            side_times: device.storage("side_times", 0),
            modes: device.storage("modes", 3 * setup.modes.len() * Layout { setup }.quad_bytes()),
            offsets: device
                .storage("offsets", offsets * Struct::offset(setup, &Offset::default()).bytes().len()),
            fixed_version: None,
        }
    }

    pub fn send_work(&self, device: &Device, setup: &Setup, work: Work) {
        device.write(&self.work, work.number * WORK_STRIDE, &Struct::work(setup, work).bytes());
    }

    /// Sends all that a pass needs to know.
    pub fn send(&mut self, device: &Device, setup: &Setup, work: Work) {
        self.send_work(device, setup, work);
        if self.fixed_version.replace(work.step.fixed_version) != Some(work.step.fixed_version) {
            send_outside(device, &mut self.fixed_states, &fixed_states(setup, &work.step.fixed));
        }
        if work.number == 0 && setup.rotation.is_some() {
            let offsets = work.step.offsets.iter().flatten().flatten();
            device.write(
                &self.offsets,
                0,
                &Struct::array(offsets.map(|offset| Struct::offset(setup, offset))),
            );
        }
        if work.pass == Pass::Pattern {
            device.write(&self.modes, 0, &modes(setup, &work.step.amplitudes));
        }
    }

    /// The buffers that may be replaced by larger ones.
    pub fn growing(&self) -> [wgpu::Buffer; 3] {
        [&self.fixed_states, &self.side_places, &self.side_times].map(Clone::clone)
    }
}

/// Fills one of [`Shared::growing`].
pub fn send_outside(device: &Device, buffer: &mut wgpu::Buffer, bytes: &[u8]) {
    if let Err(error) = Layout::require_fixed_states_fit(bytes.len(), most_bytes(&device.limits())) {
        return device.record_fault(error.to_string());
    }
    match device.allocate(|| device.fitting(Some(buffer), "outside", bytes.len())) {
        Some(fitting) => *buffer = fitting,
        None => return device.record_fault("it has no memory left for the states outside the sides".into()),
    }
    device.write(buffer, 0, bytes);
}
