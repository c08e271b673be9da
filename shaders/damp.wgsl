// The second half of a stage: the check of the cell means, the oscillation-eliminating damping of
// Peng, Sun and Wu (2025), and the limiter. It reads `source`, which stays still, and writes `result`.

// The tile's faces across x come first, then those across y.
const FACES_ACROSS_X = (TILE_COLUMNS + 1u) * TILE_ROWS;
const TILE_FACES = FACES_ACROSS_X + (DIMENSIONS - 1u) * TILE_COLUMNS * (TILE_ROWS + 1u);

var<workgroup> tile_roughness: array<array<real, N>, TILE_FACES>;

// The face on the low side of a cell of the tile.
fn tile_face(place: CellIndex, n: u32) -> u32 {
    return n * FACES_ACROSS_X + u32(place.y) * (TILE_COLUMNS + 1u - n) + u32(place.x);
}

fn find_tile_roughness(own: Thread) {
    for (var job = own.index; job < TILE_FACES; job += TILE_THREADS) {
        let n = u32(job >= FACES_ACROSS_X);
        let rest = job - n * FACES_ACROSS_X;
        let row = select(rest / TILE_COLUMNS, rest / (TILE_COLUMNS + 1u), n == 0u);
        let cell = own.tile_origin + CellIndex(vec2(rest - row * (TILE_COLUMNS + 1u - n), row));
        let end = end_at_low_face(cell, n);
        let is_open = end < 2u && SIDE_KINDS[2u * n + end % 2u] == OPEN;
        var sigma = array<real, N>();
        if !is_open && all(cell <= last_cell() + cell_step(n)) {
            sigma = roughness(cell, n);
        }
        tile_roughness[job] = sigma;
    }
}

// 1 − exp(−Δt δ_j), where Δt δ_j = Σ_faces (|u_n| + c_f)(mean) σ*_j Δt/h_n. The mean, j = 0, loses nothing.
fn damping_losses(own: Thread, mean: State) -> array<real, N> {
    let node = new_node(mean);
    let place = own.cell - own.tile_origin;
    var exponents: array<real, N>;
    for (var n = 0u; n < DIMENSIONS; n++) {
        let courant = wave_speed(node, n) * stage.dt_over_h[n];
        for (var level = 0u; level < N; level++) {
            let low = tile_roughness[tile_face(place, n)][level];
            exponents[level] += courant * (low + tile_roughness[tile_face(place + cell_step(n), n)][level]);
        }
    }
    var losses: array<real, N>;
    for (var level = 0u; level < N; level++) {
        losses[level] = select(1.0 - exponential(-exponents[level]), 0.0, level == 0u);
    }
    return losses;
}

// Takes `losses[j]` of Legendre mode (a, b), with j = max(a, b), or j = k when uniform.
fn damp_line(own: Thread, values: ptr<function, Line>, mean: State, losses: array<real, N>) {
    var lost: Line;
    for (var a = 0u; a < N; a++) {
        lost[a] = (*values)[a] - mean;
    }
    if !MODAL_DAMPING {
        for (var a = 0u; a < N; a++) {
            (*values)[a] -= lost[a] * losses[N - 1u];
        }
        return;
    }

    lost = transform(TO_MODES, lost);
    // The losses grow with the level, so the larger level has the larger loss.
    var loss_along_x: real = 0.0;
    if DIMENSIONS == 2u {
        lost = transform(TO_MODES, to_columns(own, lost));
        for (var a = 0u; a < N; a++) {
            loss_along_x = select(loss_along_x, losses[a], own.line_number == a);
        }
    }
    for (var b = 0u; b < N; b++) {
        lost[b] *= max(losses[b], loss_along_x);
    }
    if DIMENSIONS == 2u {
        lost = to_lines(own, transform(FROM_MODES, lost));
    }
    lost = transform(FROM_MODES, lost);
    for (var a = 0u; a < N; a++) {
        (*values)[a] -= lost[a];
    }
    // Modes that balanced each other in ∇·B have lost different shares.
    project(own, values, field_of(mean).xy);
}

@compute @workgroup_size(TILE_THREADS)
fn damp(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    if group_number(group) >= tile_count() {
        return;
    }
    let own = new_thread(group_number(group), index);
    find_tile_roughness(own);

    // The barriers in `cell_mean` also publish the roughness.
    var values = load_line(own, 0u);
    let mean = cell_mean(own, values, source[node_index(own.cell, 0u, 0u, 0u)]);
    let leads_cell = own.occupied && own.line_number == 0u;
    let row = slab.first_row + u32(own.cell.y);
    if leads_cell && !is_admissible(mean) {
        atomicMax(&row_flags[row].failure, ~((stage.number << COLUMN_BITS) | u32(own.cell.x)));
    }

    damp_line(own, &values, mean, damping_losses(own, mean));
    store_line(own, values);

    // Few cells need the limiter, so one thread of each such cell goes over the stored nodes.
    let needed = needs_limiter(own, values, mean);
    if leads_cell && needed {
        limit(own.cell, mean);
        atomicAdd(&row_flags[row].limited, 1u);
    }
}
