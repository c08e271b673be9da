// The ghost nodes around a block: one thread for each line that ends on one of its sides.

@compute @workgroup_size(GROUP_THREADS)
fn fill_halos(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let job = group_number(group) * GROUP_THREADS + index;
    var side = 0u;
    for (var next = 1u; next <= 2u * DIMENSIONS; next++) {
        side += u32(job >= block.sides[next].x);
    }
    if side == 2u * DIMENSIONS {
        return;
    }
    let n = side / 2u;
    let on_side = job - block.sides[side].x;
    let face = on_side / LINES;
    let far_end = (block.extent.xyz - 1u) * (side % 2u);
    let cell = select(place_at(face, flattened(block.extent.xyz, n)), far_end, along(n));
    let line_number = on_side - face * LINES;
    let inner = InnerLine(side, cell, place_at(line_number, flattened(SHAPE, n)), line_number);

    let across = block.sides[side].y;
    // A block that is its own neighbour takes each side's nodes as the ghosts of the opposite side.
    let first = select(job, block.sides[side ^ 1u].x + on_side, across == ITSELF) * work.halo_quads;
    var ghost: Planes;
    let is_computed = across == BOUNDARY && computed_ghost(inner, &ghost);
    for (var offset = 0u; offset < work.halo_quads; offset++) {
        var value: Quad;
        if is_computed && offset < STATE_QUADS {
            value = planes_quad(ghost, offset);
        } else {
            value = mirrored_quad(inner, offset, across == BOUNDARY);
        }
        if across == NEIGHBOUR {
            outbox[first + offset] = value;
        } else {
            new_halos[first + offset] = value;
        }
    }
    if work.purpose == MEASURE && across == BOUNDARY {
        add_to_record(INFLOW_SUM + side, inflow(inner));
    }
}

// What stands at `offset` among a line's ghosts, from the line itself. On a boundary it may change its sign.
fn mirrored_quad(inner: InnerLine, offset: u32, is_boundary: bool) -> Quad {
    if work.purpose == MEASURE {
        return source[inward(inner, 0u) * STATE_QUADS + 1u];
    }
    if DIFFUSES && work.purpose == FLUX && offset >= STATE_QUADS {
        let value = diffusive[inward(inner, 0u) * DIFFUSIVE_QUADS + offset - STATE_QUADS];
        return select(value, -value, flips_flux(inner, offset - STATE_QUADS) & vec4(is_boundary));
    }
    let depth = select(0u, offset / SENSED_QUADS, work.purpose == JUMPS);
    let q = offset - depth * SENSED_QUADS;
    let value = source[inward(inner, depth) * STATE_QUADS + q];
    return select(value, -value, flips_plane(inner.side, q) & vec4(is_boundary));
}
