// The ghost nodes beyond the domain, and those for other slabs: one thread for each line that ends on an edge.

@compute @workgroup_size(GROUP_THREADS)
fn fill_halos(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let job = place_at(group_number(group) * GROUP_THREADS + index, Triple(LINES, slab.edge_faces, slab.edges));
    if job.z >= slab.edges {
        return;
    }
    let edge = edges[job.z];
    if !has_face(edge, job.y) {
        return;
    }
    let inner = edge_line(edge, job);

    let first = ((edge.start + job.y) * LINES + job.x) * work.halo_quads;
    let is_boundary = edge.is_boundary != 0u;
    var ghost: Planes;
    let is_computed = is_boundary && computed_ghost(inner, &ghost);
    for (var offset = 0u; offset < work.halo_quads; offset++) {
        var value: Quad;
        if is_computed && offset < STATE_QUADS {
            value = planes_quad(ghost, offset);
        } else {
            value = mirrored_quad(inner, offset, is_boundary && work.purpose != ERROR);
        }
        if is_boundary {
            new_halos[first + offset] = value;
        } else {
            outbox[first + offset] = value;
        }
    }
    if work.purpose == MEASURE && is_boundary {
        add_to_record(INFLOW_SUM + edge.side, inflow(inner) * width_power(edge.level, i32(DIMENSIONS) - 1));
    }
}

// Each edge gets threads for as many faces as the largest has.
fn has_face(edge: Edge, face: u32) -> bool {
    let faces = flattened(slab.extent.xyz, edge.side / 2u);
    return face < faces.x * faces.y * faces.z;
}

// Line `job.x` of face `job.y`.
fn edge_line(edge: Edge, job: Triple) -> InnerLine {
    let n = edge.side / 2u;
    let cell = select(place_at(job.y, flattened(slab.extent.xyz, n)), (slab.extent.xyz - 1u) * (edge.side % 2u), along(n));
    let fixed_face = edge.first_face + select(cell.z, cell.y, n == 2u) * edge.row + select(cell.x, cell.y, n == 0u);
    return InnerLine(edge.side, edge.block, cell, place_at(job.x, flattened(SHAPE, n)), fixed_face * LINES + job.x);
}

// What stands at `offset` among a line's ghosts, from the line itself. If `flips`, as the side's mirror shows it.
fn mirrored_quad(inner: InnerLine, offset: u32, flips: bool) -> Quad {
    if work.purpose == MEASURE {
        return source[inward(inner, 0u) * STATE_QUADS + 1u];
    }
    if DIFFUSES && work.purpose == FLUX && offset >= STATE_QUADS {
        let value = diffusive[inward(inner, 0u) * DIFFUSIVE_QUADS + offset - STATE_QUADS];
        return select(value, -value, flips_flux(inner, offset - STATE_QUADS) & vec4(flips));
    }
    let depth = select(0u, offset / SENSED_QUADS, work.purpose == JUMPS);
    let q = offset - depth * SENSED_QUADS;
    let value = source[inward(inner, depth) * STATE_QUADS + q];
    return select(value, -value, flips_plane(inner.side, q) & vec4(flips));
}
