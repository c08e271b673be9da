// How rough the solution is at a face: the jumps of its derivatives, against the size of the flow.

var<workgroup> strand_totals: array<real, STRANDS * STATISTICS>;

// Four consecutive words of the statistics, once the first strand holds the totals.
fn grid_totals(word: u32) -> vec4<real> {
    return vec4(strand_totals[word], strand_totals[word + 1u], strand_totals[word + 2u], strand_totals[word + 3u]);
}

fn largest(v: vec4<real>) -> real {
    return max(max(v.x, v.y), max(v.z, v.w));
}

// 1/N_c, by which the jumps of each component are scaled:
//   s   = (ρ̄, √(ρ̄Ē) ×3, √Ē ×3, Ē),    dev_c = max |w_c − w̄_c|,    amp = max_c dev_c/s_c
//   N_c = max(dev_c, s_c × clamp(amp, 1024 ε, 1))
@compute @workgroup_size(STRANDS * STATISTICS)
fn find_inverse_norms(@builtin(local_invocation_index) index: u32) {
    let is_sum = index % STATISTICS < COMPONENTS;
    var total = empty_total(is_sum);
    for (var word = index; word < ROWS * STATISTICS; word += STRANDS * STATISTICS) {
        total = combine(total, row_totals[word], is_sum);
    }
    strand_totals[index] = total;
    workgroupBarrier();
    if index < STATISTICS {
        for (var strand = 1u; strand < STRANDS; strand++) {
            total = combine(total, strand_totals[strand * STATISTICS + index], is_sum);
        }
        strand_totals[index] = total;
    }
    workgroupBarrier();
    if index > 0u {
        return;
    }

    let mean = State(grid_totals(0u), grid_totals(4u)) * (1.0 / (real(ROWS) * real(COLUMNS)));
    let above = State(grid_totals(8u), grid_totals(12u)) - mean;
    let below = State(grid_totals(16u), grid_totals(20u)) + mean;
    let deviation = State(max(above[0], below[0]), max(above[1], below[1]));
    let field = Vector(sqrt(energy_of(mean)));
    let scale = new_state(density_of(mean), sqrt(density_of(mean)) * field, field, energy_of(mean));
    let amplitude = min(max(largest(max(deviation[0] / scale[0], deviation[1] / scale[1])), 1024.0 * EPSILON), 1.0);
    inverse_norms = State(1.0 / max(deviation[0], scale[0] * amplitude), 1.0 / max(deviation[1], scale[1] * amplitude));
}

// Σ_{a+b=m} 2⟨|J_ab|⟩/N_c by order m, for one component at the face on the low side of `high`.
// J_ab is the jump of ∂_ξ^a ∂_η^b w_c, and ⟨·⟩ the mean over the face's two end nodes.
fn scaled_jumps(high: CellIndex, n: u32, c: u32) -> array<real, N> {
    // Jumps of the normal derivatives, by order and by line.
    var normal: array<array<real, LINES>, N>;
    for (var line_number = 0u; line_number < LINES; line_number++) {
        for (var i = 0u; i < N; i++) {
            let low_value = source[node_index(high - cell_step(n), n, line_number, i)][c / 4u][c % 4u];
            let high_value = source[node_index(high, n, line_number, i)][c / 4u][c % 4u];
            for (var a = 0u; a < N; a++) {
                normal[a][line_number] += LOW_END[a][i] * high_value - HIGH_END[a][i] * low_value;
            }
        }
    }
    var by_order: array<real, N>;
    let inverse_norm = inverse_norms[c / 4u][c % 4u];
    for (var m = 0u; m < N; m++) {
        var sum = abs(normal[m][0]) + abs(normal[m][LINES - 1u]);
        for (var a = 0u; a < LINES; a++) {
            for (var b = 0u; b < LINES; b++) {
                if b > 0u && a + b == m {
                    var at_ends = vec2<real>();
                    for (var line_number = 0u; line_number < LINES; line_number++) {
                        at_ends += vec2(LOW_END[b][line_number], HIGH_END[b][line_number]) * normal[a][line_number];
                    }
                    sum += abs(at_ends.x) + abs(at_ends.y);
                }
            }
        }
        by_order[m] = sum * inverse_norm;
    }
    return by_order;
}

// The tile's faces across x come first, then those across y.
const FACES_ACROSS_X = (TILE_COLUMNS + 1u) * TILE_ROWS;

var<workgroup> tile_roughness: array<real, TILE_FACES>;

// The face on the low side of a cell of the tile.
fn tile_face(place: CellIndex, n: u32) -> u32 {
    return n * FACES_ACROSS_X + u32(place.y) * (TILE_COLUMNS + 1u - n) + u32(place.x);
}

// Leaves every face's `scaled_jumps` in `scratch`: one job for each face and component.
fn find_tile_jumps(own: Thread) {
    for (var job = own.index; job < TILE_FACES * COMPONENTS; job += TILE_THREADS) {
        let n = u32(job / COMPONENTS >= FACES_ACROSS_X);
        let rest = job / COMPONENTS - n * FACES_ACROSS_X;
        let row = select(rest / TILE_COLUMNS, rest / (TILE_COLUMNS + 1u), n == 0u);
        let cell = own.tile_origin + CellIndex(vec2(rest - row * (TILE_COLUMNS + 1u - n), row));
        let end = end_at_low_face(cell, n);
        let is_open = end < 2u && SIDE_KINDS[2u * n + end % 2u] == OPEN;
        var by_order = array<real, N>();
        if !is_open && all(cell <= last_cell() + cell_step(n)) {
            by_order = scaled_jumps(cell, n, job % COMPONENTS);
        }
        for (var m = 0u; m < N; m++) {
            scratch[job * N + m] = by_order[m];
        }
    }
}

// A face's damping coefficient, from what `find_tile_jumps` left:
//   σ  = Σ_m (2m+1) 2^m/(2(2k−1) m!) × max_c Σ_{a+b=m} ⟨|J_ab|⟩/N_c
//   σ* = strength × σ × min(1, σ/threshold)²
fn roughness(face_number: u32) -> real {
    var most: array<real, N>;
    for (var job = face_number * COMPONENTS; job < (face_number + 1u) * COMPONENTS; job++) {
        for (var m = 0u; m < N; m++) {
            most[m] = max(most[m], scratch[job * N + m]);
        }
    }
    var sigma: real = 0.0;
    for (var m = 0u; m < N; m++) {
        sigma += most[m] * JUMP_WEIGHTS[m];
    }
    let onset = min(sigma * INVERSE_THRESHOLD, 1.0);
    return STRENGTH * sigma * onset * onset;
}
