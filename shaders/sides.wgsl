// The tables of the sides that vary in time, from their formulas, and what the host needs to know of them.

// `fixed_states` under another name.
@group(0) @binding(22) var<storage, read_write> new_fixed_states: array<Quad>;
// What the formulas make of the place alone, by node, and of the time alone, by moment and side.
@group(0) @binding(23) var<storage, read> side_places: array<real>;
@group(0) @binding(24) var<storage, read> side_times: array<real>;

// The wave rate and the mean speed of a cell that holds one state, or of a wall.
fn entry_pace(entry: State) -> vec2<real> {
    if density_of(entry) == WALL_MARK {
        let sound = sqrt(GAMMA * GAMMA_MINUS_ONE * energy_of(entry));
        return vec2(dot(abs(momentum_of(entry)) + sound, INVERSE_SPACING), sqrt(squared(momentum_of(entry))));
    }
    let node = new_node(entry);
    let rates = node_rates(node);
    return vec2(select(rates[0], cell_rate(rates[0], rates[1]), STEPS_BY_CELL), mean_speed(node));
}

// If it is not, the host looks for itself, and says what is wrong.
fn is_sound(values: array<Quad, SIDE_QUADS>, side: u32) -> bool {
    var sound = values[STATE_QUADS].y > 0.0;
    for (var q = 0u; q <= STATE_QUADS + SCALAR_QUADS; q++) {
        sound = sound && is_finite(values[q]);
    }
    let entry = State(values[0], values[1]);
    if values[STATE_QUADS].x != 0.0 {
        return sound && is_admissible(entry);
    }
    return sound && (density_of(entry) != WALL_MARK || momentum_of(entry)[side / 2u] == 0.0);
}

// Each workgroup leaves in `maxima` the pace at the end of the step and whether any state is unsound, and then for
// each quad of scalars their maxima and negated minima.
@compute @workgroup_size(TILE_THREADS)
fn fill_sides(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    var found = Quad();
    var ranges: array<State, max(SCALAR_QUADS, 1u)>;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        ranges[q] = no_maxima();
    }
    let jobs = Triple(LINES, slab.edge_faces, slab.edges);
    for (var turn = group.x * TILE_THREADS + index; turn < jobs.x * jobs.y * jobs.z; turn += SIDE_GROUPS * TILE_THREADS) {
        let job = place_at(turn, jobs);
        let edge = edges[job.z];
        if edge.is_boundary == 0u || ((VARYING_SIDES >> edge.side) & 1u) == 0u || !has_face(edge, job.y) {
            continue;
        }
        let node = work.fixed_starts[edge.side / 4u][edge.side % 4u] + edge_line(edge, job).number;
        for (var moment = 0u; moment < MOMENTS; moment++) {
            let values = side_values(edge.side, node * PLACE_VALUES, (6u * moment + edge.side) * TIME_VALUES);
            let start = (moment * work.fixed_nodes + node) * STATE_QUADS;
            new_fixed_states[start] = values[0];
            new_fixed_states[start + 1u] = values[1];
            for (var q = 0u; q < SCALAR_QUADS; q++) {
                new_fixed_states[start + 2u + q] = values[2u + q];
                if values[STATE_QUADS].x != 0.0 {
                    let fractions = values[STATE_QUADS + 1u + q];
                    ranges[q] = larger(ranges[q], State(fractions, -fractions));
                }
            }
            found.z = max(found.z, real(!is_sound(values, edge.side)));
            let entry = State(values[0], values[1]);
            if moment + 1u == MOMENTS && density_of(entry) != 0.0 {
                let pace = entry_pace(entry);
                found = max(found, Quad(pace.x * width_power(edge.level, -1), pace.y, 0.0, 0.0));
                let inward = momentum_of(entry)[edge.side / 2u] * real(1 - 2 * i32(edge.side % 2u));
                if density_of(entry) > 0.0 && inward > 0.0 {
                    add_to_record(SUMS + edge.side, inward * width_power(edge.level, i32(DIMENSIONS) - 1));
                }
            }
        }
    }
    write_maxima(unplaced_thread(index), (1u + SCALAR_QUADS) * group.x, State(found, Quad()));
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        write_maxima(unplaced_thread(index), (1u + SCALAR_QUADS) * group.x + 1u + q, ranges[q]);
    }
}
