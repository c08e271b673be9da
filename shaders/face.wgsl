// The flux through every face, once: one thread for each node of a face.

@compute @workgroup_size(GROUP_THREADS)
fn face(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    // The inverse of `face_index`.
    let job = group_number(group) * GROUP_THREADS + index;
    let line_number = job / (COLUMNS + 1u) % LINES;
    // SwiftShader miscompiles an index of the form `x % 1u`.
    let n = select(job / ((COLUMNS + 1u) * LINES) % 2u, 0u, DIMENSIONS == 1u);
    let cell = CellIndex(vec2(job % (COLUMNS + 1u), job / ((COLUMNS + 1u) * LINES * DIMENSIONS)));
    if any(cell > last_cell() + cell_step(n)) {
        return;
    }

    let left_state = source[node_index(cell - cell_step(n), n, line_number, N - 1u)];
    let right_state = source[node_index(cell, n, line_number, 0u)];
    let left = new_node(left_state);
    let right = new_node(right_state);
    var signals = positive_signals(left, right, n);
    let bounds = entropy_bounds(left, right, n);
    if LAX_FRIEDRICHS {
        signals = lax_friedrichs_signals(signals, bounds);
    } else {
        signals = hll_signals(signals, bounds);
    }
    let through = face_flux(left_state, right_state, left, right, signals, n);
    face_fluxes[job] = through.flux;
    face_shares[job] = vec2(through.left_share, through.right_share);
}
