//! The small structs that host and shaders share. Each is declared in WGSL beside the code that packs it.

use std::ops::Range;

use crate::backend::{STAGES, Setup, Step};
use crate::physics::COMPONENTS;

pub const DECLARATIONS: &str = "
struct SlabUniform { first_row: u32, rows: u32, ghost_rows: u32 }
struct StageUniform { dt_over_h: vec2<real>, weight: real, number: u32, fixed_offset: u32 }
struct Entry { volume_weight: real, derivative: real, to_modes: real, from_modes: real }
struct Operators {
    // The N × N matrices, row by row.
    entries: array<Entry, N * N>,
    // By node: its weight in its cell's mean, and that of its place on a line in the line's mean.
    weights: array<vec4<real>, NODES>,
    // I − P, by node and then by node: B_x from B_x and B_y, then B_y from both.
    excess: array<vec4<real>, NODES * NODES>,
}
struct RowFlags { limited: atomic<u32>, failure: atomic<u32> }
";

/// The size of `RowFlags`.
pub const FLAG_BYTES: usize = 8;
/// The distance between the stages' `StageUniform`s: the largest alignment that a device may ask for.
pub const STAGE_STRIDE: usize = 256;

/// A `SlabUniform`. `ghost_rows` says which halo rows `fill_ghosts` makes, rather than a neighbour.
pub fn slab_uniform(rows: &Range<usize>, ghost_rows: [bool; 2]) -> [u32; 4] {
    [rows.start as u32, rows.len() as u32, u32::from(ghost_rows[0]) | u32::from(ghost_rows[1]) << 1, 0]
}

/// A `StageUniform` for each stage.
pub fn stage_uniforms(setup: &Setup, step: &Step) -> [u8; STAGES.len() * STAGE_STRIDE] {
    let (mut bytes, real) = ([0; STAGES.len() * STAGE_STRIDE], setup.precision.bytes());
    for (number, (stage, bytes)) in STAGES.iter().zip(bytes.chunks_mut(STAGE_STRIDE)).enumerate() {
        for (index, value) in [step.dt_over_h[0], step.dt_over_h[1], stage.weight].into_iter().enumerate() {
            setup.precision.encode(value, &mut bytes[index * real..]);
        }
        let integers = [number as u32, (stage.fixed * fixed_state_count(setup)) as u32];
        bytes[3 * real..][..8].copy_from_slice(bytemuck::cast_slice(&integers));
    }
    bytes
}

/// The `Operators`: the matrices that a thread indexes by its own node, which constants would put in memory.
pub fn operators(setup: &Setup) -> Vec<u8> {
    let (element, n) = (&setup.element, setup.degree + 1);
    let nodes = n * setup.grid.lines(setup.degree);
    let matrices = [&setup.volume_weights(), &element.derivative, &element.to_modes, &element.from_modes];
    let (node_weights, mean_weights) = (setup.node_weights(), setup.mean_weights());
    let excess = setup.projection.excess_matrix(setup.inverse_spacing());

    let mut values = Vec::new();
    values.extend((0..n * n).map(|entry| matrices.map(|matrix| matrix[(entry / n, entry % n)])));
    values.extend(
        (0..nodes).map(|node| [node_weights[(node / n, node % n)], mean_weights[node % n], 0.0, 0.0]),
    );
    values.extend((0..nodes * nodes).map(|entry| {
        [(0, 0), (0, 1), (1, 0), (1, 1)]
            .map(|(to, from)| excess[(to * n * n + entry / nodes, from * n * n + entry % nodes)])
    }));
    setup.precision.encode_all(values.as_flattened())
}

/// The states in one of [`Step::fixed`].
pub fn fixed_state_count(setup: &Setup) -> usize {
    setup.fixed_nodes.iter().sum()
}

/// The contents of `fixed_states`: for each of the two times, each side's states in turn.
pub fn fixed_states(setup: &Setup, step: &Step) -> Vec<u8> {
    let states: Vec<[f64; COMPONENTS]> = step.fixed.iter().flatten().flatten().copied().collect();
    setup.precision.encode_all(states.as_flattened())
}
