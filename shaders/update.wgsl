// The first half of a stage: fluxes, the Runge–Kutta combination, the projection, and the statistics.

fn store_line(own: Thread, values: Line) {
    if own.occupied {
        for (var a = 0u; a < N; a++) {
            result[node_index(own.cell, 0u, own.line_number, a)] = values[a];
        }
    }
}

// For each component: the sum of the cell means, the maximum, and the negated minimum.
fn gather_statistics(own: Thread, values: Line) {
    var most = values[0];
    var least = values[0];
    for (var a = 0u; a < N; a++) {
        most = State(max(most[0], values[a][0]), max(most[1], values[a][1]));
        least = State(min(least[0], values[a][0]), min(least[1], values[a][1]));
    }
    put_state(own.index, 0u, line_mean(values, State()) * line_weight(own));
    put_state(own.index, 1u, most);
    put_state(own.index, 2u, State() - least);
    reduce_tile(own, STATISTICS, COMPONENTS);
}

@compute @workgroup_size(TILE_THREADS)
fn update(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    if group_number(group) >= tile_count() {
        return;
    }
    let own = new_thread(group_number(group), index);

    // The rates along y wait in workgroup memory, not in registers, while those along x are found.
    if DIMENSIONS == 2u {
        let rates = line_rates(own, 1u);
        for (var b = 0u; b < LINES; b++) {
            put_state(sibling(own, b), own.line_number, rates[b]);
        }
    }
    var values = line_rates(own, 0u);
    if DIMENSIONS == 2u {
        workgroupBarrier();
    }

    // w ← wⁿ + weight × ((w − wⁿ) + Δt L(w)). In stage 0, `start` is `source`.
    for (var a = 0u; a < N; a++) {
        var change = values[a] * stage.dt_over_h.x;
        if DIMENSIONS == 2u {
            change += take_state(own.index, a) * stage.dt_over_h.y;
        }
        let node = node_index(own.cell, 0u, own.line_number, a);
        values[a] = start[node];
        if stage.number > 0u {
            change += source[node] - values[a];
        }
        if stage.dt_over_h.x > 0.0 {
            values[a] += change * stage.weight;
        }
    }

    project(own, &values, field_of(source[node_index(own.cell, 0u, 0u, 0u)]).xy);
    store_line(own, values);
    gather_statistics(own, values);
}
