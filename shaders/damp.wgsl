// The second half of a stage: the check of the cell means, the oscillation-eliminating damping of
// Peng, Sun and Wu (2025), and the limiter. It reads `source`, which stays still, and writes `result`.

var<workgroup> tile_means: array<real, TILE_CELLS * COMPONENTS>;
// By cell, direction and Legendre mode: 1 − exp(−Δt δ). Uniform damping uses only each cell's first.
var<workgroup> tile_losses: array<real, TILE_CELLS * DIMENSIONS * N>;
var<workgroup> tile_needs_limiter: array<atomic<u32>, TILE_CELLS>;

// One job for each cell and component. The sum is about the cell's first node: rounded weights do not add
// up to one, and a plain sum would move the mean a little each time that a cell is scaled toward it.
fn find_tile_means(own: Thread) {
    for (var job = own.index; job < TILE_CELLS * COMPONENTS; job += TILE_THREADS) {
        let c = job % COMPONENTS;
        let first = node_index(min(own.tile_origin + tile_place(job / COMPONENTS), last_cell()), 0u, 0u, 0u);
        let offset = source[first][c / 4u][c % 4u];
        var sum: real = 0.0;
        for (var index = first + NODE_STRIDE; index < first + NODES * NODE_STRIDE; index += NODE_STRIDE) {
            sum += (source[index][c / 4u][c % 4u] - offset) * node_weight((index - first) / NODE_STRIDE);
        }
        tile_means[job] = offset + sum;
    }
}

fn cell_mean(own: Thread) -> State {
    var mean: State;
    for (var c = 0u; c < COMPONENTS; c++) {
        mean[c / 4u][c % 4u] = tile_means[own.tile_cell * COMPONENTS + c];
    }
    return mean;
}

// From Δt δ_n = (|u_n| + c_f)(mean) Σ σ* Δt/h_n over each direction's two faces.
fn find_losses(own: Thread, mean: State) {
    let node = new_node(mean);
    let place = tile_place(own.tile_cell);
    var total: real = 0.0;
    for (var n = 0u; n < DIMENSIONS; n++) {
        let faces = tile_roughness[tile_face(place, n)] + tile_roughness[tile_face(place + cell_step(n), n)];
        let exponent = faces * wave_speed(node, n) * stage.dt_over_h[n];
        total += exponent;
        for (var mode = 0u; mode < N; mode++) {
            if MODAL_DAMPING && mode > 0u {
                tile_losses[(own.tile_cell * DIMENSIONS + n) * N + mode] = 1.0 - exponential(-exponent * MODE_RATES[mode]);
            }
        }
    }
    if !MODAL_DAMPING {
        tile_losses[own.tile_cell * DIMENSIONS * N] = 1.0 - exponential(-total);
    }
}

// Takes each Legendre mode's loss from the thread's line in direction n.
fn damp_modes(own: Thread, state: State, n: u32) -> State {
    put_state(own.index, n * SECOND, state);
    workgroupBarrier();
    let a = own.place[n];
    var mode_shares: array<real, N>;
    for (var mode = 0u; mode < N; mode++) {
        if mode > 0u {
            let loss = tile_losses[(own.tile_cell * DIMENSIONS + n) * N + mode];
            mode_shares[mode] = loss * operators.entries[a * N + mode].from_modes;
        }
    }
    // A constant has no modes to lose, so only the other nodes' differences from this one count.
    var lost = State();
    for (var ahead = a + 1u; ahead < a + N; ahead++) {
        let b = ahead % N;
        var weight: real = 0.0;
        for (var mode = 0u; mode < N; mode++) {
            if mode > 0u {
                weight += mode_shares[mode] * operators.entries[mode * N + b].to_modes;
            }
        }
        lost += (take_state(along_line(own, n, b), n * SECOND) - state) * weight;
    }
    return state - lost;
}

@compute @workgroup_size(TILE_THREADS)
fn damp(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    if group_number(group) >= tile_count() {
        return;
    }
    let own = new_thread(group_number(group), index);
    find_tile_jumps(own);
    find_tile_means(own);
    workgroupBarrier();
    for (var face_number = index; face_number < TILE_FACES; face_number += TILE_THREADS) {
        tile_roughness[face_number] = roughness(face_number);
    }
    workgroupBarrier();

    let mean = cell_mean(own);
    let row = slab.first_row + u32(own.cell.y);
    if own.node == 0u {
        find_losses(own, mean);
        atomicStore(&tile_needs_limiter[own.tile_cell], 0u);
        if own.occupied && !is_admissible(mean) {
            atomicMax(&row_flags[row].failure, ~((stage.number << COLUMN_BITS) | u32(own.cell.x)));
        }
    }

    var state = source[own_node(own)];
    if MODAL_DAMPING {
        for (var n = 0u; n < DIMENSIONS; n++) {
            state = damp_modes(own, state, n);
        }
        // Modes that balanced each other in ∇·B have lost different shares.
        state = project(own, state);
    } else {
        workgroupBarrier();
        state += (mean - state) * tile_losses[own.tile_cell * DIMENSIONS * N];
    }
    if own.occupied {
        result[own_node(own)] = state;
    }

    // Few cells need the limiter, so one thread of each such cell goes over the stored nodes.
    if needs_limiter(state, mean) {
        atomicStore(&tile_needs_limiter[own.tile_cell], 1u);
    }
    storageBarrier();
    workgroupBarrier();
    if own.node == 0u && own.occupied && atomicLoad(&tile_needs_limiter[own.tile_cell]) == 1u {
        limit(own.cell, mean);
        atomicAdd(&row_flags[row].limited, 1u);
    }
}
