//! Halos on their way between parts: by a copy on the device, or through the host.

use std::ops::Range;

use fluxrope_kernels::backend::Message;

use super::Device;
use super::launcher::{Launcher, Span};
use super::links::Route;
use super::slab::Slab;

/// The place among a device's halos for one message.
pub struct Inbox {
    device: Device,
    span: Span,
}

impl Inbox {
    pub(super) fn new(device: &Device, slabs: &[Slab], face_bytes: usize, message: &Message) -> Self {
        let (slab, route) = route(slabs, message.to, message.from).expect("a message comes from a peer");
        Self { device: device.clone(), span: span(&slab.buffers.halos, &route.received, face_bytes) }
    }

    /// Takes its bytes from the start of these, straight into the device's staging memory.
    pub(super) fn fill(&self, bytes: &mut &[u8]) {
        let (halos, offset, length) = &self.span;
        self.device.write(halos, *offset, bytes.split_off(..*length).unwrap_or_default());
    }
}

/// The slab that holds a part, and its route to another.
fn route(slabs: &[Slab], part: usize, peer: usize) -> Option<(&Slab, &Route)> {
    let slab = slabs.get(part.checked_sub(slabs.first()?.part.number)?)?;
    let routes = &slab.links.routes;
    Some((slab, &routes[routes.binary_search_by_key(&peer, |route| route.part).ok()?]))
}

fn span(buffer: &wgpu::Buffer, faces: &Range<usize>, face_bytes: usize) -> Span {
    (buffer.clone(), faces.start * face_bytes, faces.len() * face_bytes)
}

/// Copies what the slabs of one device send each other.
pub fn pass_on(launcher: &mut Launcher, slabs: &[Slab], face_bytes: usize) {
    for (slab, sent) in slabs.iter().flat_map(|slab| slab.links.routes.iter().map(move |sent| (slab, sent))) {
        if let Some((other, back)) = route(slabs, sent.part, slab.part.number) {
            let (outbox, offset, length) = span(&slab.buffers.outbox, &sent.sent, face_bytes);
            let to = (&other.buffers.halos, back.received.start * face_bytes);
            launcher.commands.copy((&outbox, offset), to, length);
        }
    }
}

/// Starts the messages to other devices on their way to the host.
pub fn request(launcher: &mut Launcher, slabs: &[Slab], face_bytes: usize, sent: &[Message]) {
    let span = |message: &Message| {
        let (slab, route) = route(slabs, message.from, message.to).expect("a message goes to a peer");
        span(&slab.buffers.outbox, &route.sent, face_bytes)
    };
    launcher.request(&sent.iter().map(span).collect::<Vec<_>>());
}
