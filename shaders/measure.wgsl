// The totals and extremes of a state, and the wave speed that sets the next step.
// Each workgroup takes several tiles, so that the host has few maxima to read.

// Not a constant: Metal may refuse a matrix at program scope.
fn no_maxima() -> State {
    return State(Quad(-3e38), Quad(-3e38));
}

// The cell's mean of this is the mean |[[B_n]]| over its low faces.
fn normal_field_jump(own: Thread, field: Vector) -> real {
    var sum: real = 0.0;
    for (var n = 0u; n < DIMENSIONS; n++) {
        if own.place[n] == 0u {
            sum += abs(field[n] - beyond_quad(across(own, n, 0u, 0u), 1u, 0u)[n]);
        }
    }
    return sum / (MEAN_WEIGHTS[0] * real(DIMENSIONS));
}

// |∇·B| at the thread's node.
fn divergence(own: Thread, field: Vector) -> real {
    share(own, Quad(field, 0.0));
    var sum: real = 0.0;
    for (var n = 0u; n < DIMENSIONS; n++) {
        for (var b = 0u; b < N; b++) {
            sum += scratch[along_line(own, n, b)][n] * tables.operators.entries[own.place[n] * N + b].x * INVERSE_SPACING[n];
        }
    }
    return 2.0 * abs(sum);
}

@compute @workgroup_size(TILE_THREADS)
fn measure(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    clear_sums(index);
    var largest = no_maxima();
    var turning: real = 0.0;
    for (var tile = group.x; tile < slab.tiles; tile += work.recording_groups) {
        let own = new_thread(tile, index);
        let state = source_state(own.node);
        let node = new_node(state);
        let rates = node_rates(node);
        var rate = rates[0];
        if !(is_finite_state(state) && node.density > 0.0 && node.pressure > 0.0 && is_finite(Quad(rate))) {
            fail(own, STATE_CAUSE);
        }
        if STEPS_BY_CELL {
            rate = cell_rate(rate, real_mean(own, rates[1]));
        }
        var terms = Quad(entropy(node, state), 0.5 * dot(node.velocity, momentum_of(state)), 0.5 * node.field_squared, 0.0);
        var leak: real = 0.0;
        if DIMENSIONS > 1u {
            terms.w = normal_field_jump(own, node.field);
            leak = divergence(own, node.field);
        }
        let mean = cell_mean(own, state);
        let coldness = select(energy_of(mean) / internal_energy(mean), 0.0, IS_ISOTHERMAL);
        let scalars = source_scalars(own.node);
        var forcing = Vector();
        if ACCELERATES {
            forcing = force_extremes(position(own), node, fractions_of(scalars, node));
        }
        turning = max(turning, forcing.z);
        let speed = select(0.0, mean_speed(new_node(mean)), LIMITS_VELOCITY);
        largest = larger(largest, State(Quad(-node.density, -node.pressure, rate * scale_of(own), leak), Quad(coldness, forcing.x, speed, forcing.y)));

        add_to_sums(own, 0u, 8u, mean - new_state(BASELINE[0], Vector(), Vector(), 0.0));
        add_to_sums(own, ENTROPY_SUM, 4u, State(quad_mean(own, terms), Quad()));
        for (var q = 0u; q < SCALAR_QUADS; q++) {
            add_to_sums(own, SCALARS_SUM + 4u * q, min(4u, SCALARS - 4u * q), State(quad_mean(own, scalars[q]), Quad()));
        }
        let values = integrands(position(own), node, fractions_of(scalars, node));
        for (var q = 0u; q < INTEGRAL_QUADS; q++) {
            let first = SCALARS_SUM + SCALARS + 4u * q;
            add_to_sums(own, first, min(4u, SUMS - first), State(quad_mean(own, values[q]), Quad()));
        }
    }
    write_sums(index);
    write_maxima(unplaced_thread(index), 2u * group.x, largest);
    if ACCELERATES {
        write_maxima(unplaced_thread(index), 2u * group.x + 1u, State(Quad(turning), Quad()));
    }
}

@compute @workgroup_size(TILE_THREADS)
fn statistics(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    clear_sums(index);
    var largest = no_maxima();
    var negated_least = no_maxima();
    for (var tile = group.x; tile < slab.tiles; tile += work.recording_groups) {
        let own = new_thread(tile, index);
        let state = source_state(own.node);
        largest = larger(largest, state);
        negated_least = larger(negated_least, State() - state);
        add_to_sums(own, 0u, 8u, cell_mean(own, state));
    }
    write_sums(index);
    write_maxima(unplaced_thread(index), 2u * group.x, largest);
    write_maxima(unplaced_thread(index), 2u * group.x + 1u, negated_least);
}
