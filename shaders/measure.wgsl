// The totals and extremes of a finished step, and the wave speed that sets the next one.

// This node's part of the mean |[[B_n]]| on the cell's low face; zero on a side of the domain.
fn normal_field_jump(own: Thread, field: Vector, n: u32) -> real {
    if own.place[n] > 0u || (end_at_low_face(own.cell, n) == 0u && SIDE_KINDS[2u * n] != PERIODIC) {
        return 0.0;
    }
    let line_number = own.place[1u - n];
    let outer = source[node_index(own.cell - cell_step(n), n, line_number, N - 1u)][1][n];
    return abs(field[n] - outer) * operators.weights[line_number].y;
}

// h_min ∂B_n/∂x_n at this node.
fn field_slope(own: Thread, n: u32) -> real {
    var slope: real = 0.0;
    for (var b = 0u; b < N; b++) {
        let value = source[node_index(own.cell, n, own.place[1u - n], b)][1][n];
        slope += value * operators.entries[own.place[n] * N + b].derivative;
    }
    return 2.0 * slope * INVERSE_SPACING[n];
}

@compute @workgroup_size(TILE_THREADS)
fn measure(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    if group_number(group) >= tile_count() {
        return;
    }
    let own = new_thread(group_number(group), index);
    let state = source[own_node(own)];
    let node = new_node(state);
    var rate: real = 0.0;
    var jump: real = 0.0;
    var divergence: real = 0.0;
    for (var n = 0u; n < DIMENSIONS; n++) {
        rate += wave_speed(node, n) * INVERSE_SPACING[n];
        if DIMENSIONS == 2u {
            jump += 0.5 * normal_field_jump(own, node.field, n);
            divergence += field_slope(own, n);
        }
    }

    let weight = node_weight(own.node);
    put_state(index, 0u, (state - new_state(BASELINE[0], Vector(), Vector(), 0.0)) * weight);
    put(index, MEASURE_ENTROPY, entropy(node, state) * weight);
    put(index, MEASURE_KINETIC_ENERGY, 0.5 * dot(node.velocity, momentum_of(state)) * weight);
    put(index, MEASURE_MAGNETIC_ENERGY, 0.5 * node.field_squared * weight);
    put(index, MEASURE_NORMAL_FIELD_JUMP, jump);
    put(index, MEASURE_NEGATED_DENSITY, -node.density);
    put(index, MEASURE_NEGATED_PRESSURE, -node.pressure);
    put(index, MEASURE_RATE, rate);
    put(index, MEASURE_DIVERGENCE, abs(divergence));
    workgroupBarrier();

    // One job for each cell and measure. It leaves its total with the cell's first thread.
    for (var job = index; job < TILE_CELLS * MEASURES; job += TILE_THREADS) {
        let word = job / TILE_CELLS;
        var total = empty_total(word < SUMMED_MEASURES);
        for (var other = job % TILE_CELLS; other < TILE_THREADS; other += TILE_CELLS) {
            total = combine(total, take(other, word), word < SUMMED_MEASURES);
        }
        put(job % TILE_CELLS, word, total);
    }
    reduce_tile(own, MEASURES, SUMMED_MEASURES, SLOT_STRIDE);
}
