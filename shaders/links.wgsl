// What lies across a cell's face. A link is its kind, plus LINK_KINDS times a block's number or a face in `halos`.

// A node on the far side of a face.
struct Beyond {
    // OWN for a node of the slab. The others are ghosts.
    kind: u32,
    // The node's number, or where its line's ghosts start.
    index: u32,
}

// Where a line's ghosts start, on a block's side across direction n whose ghosts start at `first_face`.
fn ghost_start(first_face: u32, cell: Triple, place: Triple, n: u32) -> u32 {
    return ((first_face + side_index(cell, slab.extent.xyz, n)) * LINES + side_index(place, SHAPE, n)) * work.halo_quads;
}

// The node `depth` in from the far side of a face at one end of a cell, if `neighbour` is the cell there.
fn linked(link: u32, neighbour: Triple, place: Triple, n: u32, end: u32, depth: u32) -> Beyond {
    if link % LINK_KINDS != OWN {
        return Beyond(link % LINK_KINDS, ghost_start(link / LINK_KINDS, neighbour, place, n));
    }
    let a = select(DEGREE - depth, depth, end == 1u);
    return Beyond(OWN, node_number(link / LINK_KINDS, neighbour, select(place, Triple(a), along(n))));
}

// The cell that faces this one, at one end of their blocks.
fn facing(cell: Triple, n: u32, end: u32) -> Triple {
    return select(cell, (slab.extent.xyz - 1u) * (1u - end), along(n));
}

// The node `depth` in from the far side of a cell's face, on the line that has this number and this node on the face.
fn beyond(block: u32, cell: Triple, line_number: u32, on_face: u32, n: u32, end: u32, depth: u32) -> Beyond {
    let outward = 2u * end - 1u;
    let cell_stride = stride(slab.extent.xyz, n) * NODES;
    var far = Beyond(OWN, on_face + outward * (cell_stride - (DEGREE - depth) * stride(SHAPE, n)));
    if cell[n] == end * (slab.extent[n] - 1u) {
        let link = tables.blocks[block].links[2u * n + end];
        // A slab of a uniform grid is one block.
        let blocks = select(0u, link / LINK_KINDS - block, REFINED);
        let node = far.index + blocks * slab.extent.w * NODES - outward * cell_stride * slab.extent[n];
        let face = link / LINK_KINDS + side_index(cell, slab.extent.xyz, n);
        far.kind = link % LINK_KINDS;
        far.index = select((face * LINES + line_number) * work.halo_quads, node, far.kind == OWN);
    }
    return far;
}

// Across such a face, a stage and the damping find a mortar's results in place of ghosts. So they do on a shearing side.
fn is_finer(other: Beyond) -> bool {
    return (REFINED || SHEARS) && other.kind == FINER;
}

// Quad q of that node's state, which is at `offset` among the ghosts of a line.
fn beyond_quad(other: Beyond, q: u32, offset: u32) -> Quad {
    if other.kind != OWN {
        return halos[other.index + offset];
    }
    return source[other.index * STATE_QUADS + q];
}

fn beyond_state(other: Beyond, offset: u32) -> State {
    if other.kind != OWN {
        return State(halos[other.index + offset], halos[other.index + offset + 1u]);
    }
    return source_state(other.index);
}
