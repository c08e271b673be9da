// How rough the solution is at a face: the jumps of its derivatives, against the size of the flow.

var<workgroup> strand_totals: array<real, STRANDS * STATISTICS>;

// Four consecutive words of the statistics, over all strands.
fn grid_totals(first_word: u32) -> vec4<real> {
    var totals = vec4(empty_total(first_word < COMPONENTS));
    for (var strand = 0u; strand < STRANDS; strand++) {
        let at = strand * STATISTICS + first_word;
        let values = vec4(strand_totals[at], strand_totals[at + 1u], strand_totals[at + 2u], strand_totals[at + 3u]);
        totals = select(max(totals, values), totals + values, first_word < COMPONENTS);
    }
    return totals;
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

// For the face on the low side of `high`. Entry j is the damping coefficient from the jumps of orders
// m ≤ j. With J_ab the jump of ∂_ξ^a ∂_η^b w_c, and ⟨·⟩ the mean over the face's two end nodes:
//   σ_m  = (2m+1) 2^m/(2(2k−1) m!) × max_c Σ_{a+b=m} ⟨|J_ab|⟩/N_c,      σ = Σ_m σ_m
//   σ*_j = strength × min(1, σ/threshold)² × Σ_{m≤j} σ_m
fn roughness(high: CellIndex, n: u32) -> array<real, N> {
    var by_order: array<real, N>;
    // Four components at a time, to save registers.
    for (var part = 0u; part < 2u; part++) {
        // Jumps of the normal derivatives, by order and by line.
        var normal: array<array<vec4<real>, LINES>, N>;
        for (var line_number = 0u; line_number < LINES; line_number++) {
            for (var i = 0u; i < N; i++) {
                let low_value = source[node_index(high - cell_step(n), n, line_number, i)][part];
                let high_value = source[node_index(high, n, line_number, i)][part];
                for (var a = 0u; a < N; a++) {
                    normal[a][line_number] += LOW_END[a][i] * high_value - HIGH_END[a][i] * low_value;
                }
            }
        }
        for (var m = 0u; m < N; m++) {
            var sum = abs(normal[m][0]) + abs(normal[m][LINES - 1u]);
            for (var a = 0u; a < LINES; a++) {
                for (var b = 0u; b < LINES; b++) {
                    if b > 0u && a + b == m {
                        var at_low_end = vec4<real>();
                        var at_high_end = vec4<real>();
                        for (var line_number = 0u; line_number < LINES; line_number++) {
                            at_low_end += LOW_END[b][line_number] * normal[a][line_number];
                            at_high_end += HIGH_END[b][line_number] * normal[a][line_number];
                        }
                        sum += abs(at_low_end) + abs(at_high_end);
                    }
                }
            }
            by_order[m] = max(by_order[m], largest(sum * inverse_norms[part]));
        }
    }

    var sigma: real = 0.0;
    for (var m = 0u; m < N; m++) {
        sigma += by_order[m] * JUMP_WEIGHTS[m];
        by_order[m] = sigma;
    }
    let onset = min(sigma * INVERSE_THRESHOLD, 1.0);
    for (var m = 0u; m < N; m++) {
        by_order[m] *= STRENGTH * onset * onset;
    }
    return by_order;
}
