// The totals and extremes of a finished step, and the wave speed that sets the next one.

// |[[B_n]]| at this thread's node of the cell's low face; zero on a side of the domain.
fn normal_field_jump(own: Thread, n: u32) -> real {
    let low = field_of(source[node_index(own.cell - cell_step(n), n, own.line_number, N - 1u)]);
    let high = field_of(source[node_index(own.cell, n, own.line_number, 0u)]);
    let on_side = end_at_low_face(own.cell, n) == 0u && SIDE_KINDS[2u * n] != PERIODIC;
    return select(abs(high[n] - low[n]), 0.0, on_side);
}

// The largest h_min |∇·B| on this thread's line of a 2D cell.
fn divergence(own: Thread, values: Line) -> real {
    var slopes: PairLine;
    for (var b = 0u; b < LINES; b++) {
        var weight: real = 0.0;
        for (var j = 0u; j < LINES; j++) {
            weight = select(weight, DERIVATIVE[j][b], own.line_number == j);
        }
        for (var i = 0u; i < N; i++) {
            let across = field_of(source[node_index(own.cell, 0u, b, i)]).y;
            slopes[i] += vec2(DERIVATIVE[i][b] * field_of(values[b]).x, weight * across);
        }
    }
    var most: real = 0.0;
    for (var i = 0u; i < N; i++) {
        most = max(most, 2.0 * abs(dot(slopes[i], INVERSE_SPACING)));
    }
    return most;
}

@compute @workgroup_size(TILE_THREADS)
fn measure(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    if group_number(group) >= tile_count() {
        return;
    }
    let own = new_thread(group_number(group), index);
    let values = load_line(own, 0u);

    var sums = Vector();
    var maxima = Vector(empty_total(false));
    for (var a = 0u; a < N; a++) {
        let node = new_node(values[a]);
        let kinetic = 0.5 * dot(node.velocity, momentum_of(values[a]));
        sums += Vector(entropy(node), kinetic, 0.5 * node.field_squared) * MEAN_WEIGHTS[a];
        var rate: real = 0.0;
        for (var n = 0u; n < DIMENSIONS; n++) {
            rate += wave_speed(node, n) * INVERSE_SPACING[n];
        }
        maxima = max(maxima, Vector(-node.density, -node.pressure, rate));
    }
    var jump: real = 0.0;
    var leak: real = 0.0;
    if DIMENSIONS == 2u {
        jump = 0.5 * (normal_field_jump(own, 0u) + normal_field_jump(own, 1u));
        leak = divergence(own, values);
    }

    let weight = line_weight(own);
    put_state(index, 0u, line_mean(values, new_state(BASELINE[0], Vector(), Vector(), 0.0)) * weight);
    put(index, MEASURE_ENTROPY, sums.x * weight);
    put(index, MEASURE_KINETIC_ENERGY, sums.y * weight);
    put(index, MEASURE_MAGNETIC_ENERGY, sums.z * weight);
    put(index, MEASURE_NORMAL_FIELD_JUMP, jump * weight);
    put(index, MEASURE_NEGATED_DENSITY, maxima.x);
    put(index, MEASURE_NEGATED_PRESSURE, maxima.y);
    put(index, MEASURE_RATE, maxima.z);
    put(index, MEASURE_DIVERGENCE, leak);
    reduce_tile(own, MEASURES, SUMMED_MEASURES);
}
