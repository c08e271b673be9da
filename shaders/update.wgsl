// The first half of a stage: fluxes, the Runge–Kutta combination, the projection, and the statistics.

// For each component: the sum of the cell means, the maximum, and the negated minimum.
fn gather_statistics(own: Thread, state: State) {
    put_state(own.index, PAST_STATISTICS, state);
    workgroupBarrier();
    // One job for each cell and component.
    for (var job = own.index; job < TILE_CELLS * COMPONENTS; job += TILE_THREADS) {
        let c = job / TILE_CELLS;
        var totals = Vector(0.0, vec2(empty_total(false)));
        for (var other = job % TILE_CELLS; other < TILE_THREADS; other += TILE_CELLS) {
            let value = take(other, PAST_STATISTICS + c);
            totals = Vector(totals.x + value * node_weight(other / TILE_CELLS), max(totals.yz, vec2(value, -value)));
        }
        scratch[job] = totals.x;
        scratch[job + TILE_CELLS * COMPONENTS] = totals.y;
        scratch[job + TILE_CELLS * COMPONENTS * 2u] = totals.z;
    }
    reduce_tile(own, STATISTICS, COMPONENTS, TILE_CELLS);
}

@compute @workgroup_size(TILE_THREADS)
fn update(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    if group_number(group) >= tile_count() {
        return;
    }
    let own = new_thread(group_number(group), index);
    var state = source[own_node(own)];
    let node = new_node(state);
    put_node(index, node);

    var change = State();
    for (var n = 0u; n < DIMENSIONS; n++) {
        change += line_rate(own, node, n) * stage.dt_over_h[n];
    }
    // w ← wⁿ + weight × ((w − wⁿ) + Δt L(w)). In stage 0, w is wⁿ.
    if stage.number > 0u {
        let first = start[own_node(own)];
        change += state - first;
        state = first;
    }
    if stage.dt_over_h.x > 0.0 {
        state += change * stage.weight;
    }

    workgroupBarrier();
    state = project(own, state);
    if own.occupied {
        result[own_node(own)] = state;
    }
    gather_statistics(own, state);
}
