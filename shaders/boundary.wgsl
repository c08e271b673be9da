// The ghost cells beyond the sides of the domain.

// Writes one line of the ghost cell that faces `inner`. On a periodic side `inner` is at the far end.
fn ghost_line(side: u32, ghost: CellIndex, inner: CellIndex, line_number: u32, fixed_index: u32) {
    let n = side / 2u;
    let kind = SIDE_KINDS[side];
    var values: array<State, N>;
    for (var a = 0u; a < N; a++) {
        values[a] = result[node_index(inner, n, line_number, select(a, N - 1u - a, kind == WALL))];
    }
    // The line's mean: a copy of the inner trace is unstable wherever a wave enters.
    var offset: State;
    for (var a = 0u; a < N; a++) {
        offset += (values[a] - values[0]) * MEAN_WEIGHTS[a];
    }
    var outside = values[0] + offset;
    if FIXED_STARTS[side] != NO_FIXED_STATES {
        let given = fixed_states[stage.fixed_offset + FIXED_STARTS[side] + fixed_index];
        if density_of(given) > 0.0 {
            outside = given;
        }
    }
    for (var a = 0u; a < N; a++) {
        var state = values[a];
        if kind == OPEN {
            state = outside;
        }
        for (var c = 0u; c < COMPONENTS; c++) {
            if ((WALL_FLIPS[side] >> c) & 1u) == 1u {
                state[c / 4u][c % 4u] = -state[c / 4u][c % 4u];
            }
        }
        result[node_index(ghost, n, line_number, a)] = state;
    }
}

// One thread for each line that ends on the slab's rim: the left and right sides first.
@compute @workgroup_size(GROUP_THREADS)
fn fill_ghosts(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    let job = group_number(group) * GROUP_THREADS + index;
    let end = job % 2u;
    let line_number = job / 2u % LINES;
    var position = job / (2u * LINES);
    let n = u32(position >= slab.rows);
    position -= n * slab.rows;
    if n == 1u && (position >= COLUMNS || ((slab.ghost_rows >> end) & 1u) == 0u) {
        return;
    }
    let side = 2u * n + end;
    let low = cell_step(1u - n) * i32(position);
    let high = low + cell_step(n) * last_cell();
    let ghost = select(high + cell_step(n), low - cell_step(n), end == 0u);
    let inner = select(high, low, (end == 0u) != (SIDE_KINDS[side] == PERIODIC));
    ghost_line(side, ghost, inner, line_number, (position + (1u - n) * slab.first_row) * LINES + line_number);
}
