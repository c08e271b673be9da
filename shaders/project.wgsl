// The locally divergence-free projection P = I − M⁻¹Cᵀ(C M⁻¹Cᵀ)⁻¹C, in factored form.
// With S_n the product of `slope` along direction n and `value` along the others, and S_n* that of `slope_back`
// and `value_back`:
//   λ = inverse_schur ∘ Σ_n S_n B_n/h_n,        B_n ← B_n − c_n S_n* λ
// Weights multiply each c_n, there and in inverse_schur.

const IS_PROJECTED = Triple(0u, 1u, 2u) < Triple(DIMENSIONS);

// Applies to each component of a field its factor of S, or of S*, along one direction.
fn transform(own: Thread, field: Vector, n: u32, is_back: bool) -> Vector {
    let start = share_in_turn(own, Quad(field, 0.0), n + DIMENSIONS * u32(is_back));
    // A slope is blind to a constant, which would only add round-off.
    let offset = select(Vector(), scratch[start + along_line(own, n, 0u)].xyz, along(n) & vec3(!is_back));
    var sum = Vector();
    for (var b = 0u; b < N; b++) {
        let factors = tables.operators.projection[own.place[n] * N + b];
        let pair = select(factors.xy, factors.zw, is_back);
        sum += (scratch[start + along_line(own, n, b)].xyz - offset) * select(Vector(pair.x), Vector(pair.y), along(n));
    }
    return select(Vector(), sum, IS_PROJECTED);
}

// Removes the divergence of B within a cell and keeps every cell mean.
fn project(own: Thread, state: State, weights: Vector) -> State {
    // In 1D no flux changes B_x.
    if DIMENSIONS == 1u {
        return state;
    }
    var modes = select(Vector(), field_of(state), IS_PROJECTED);
    workgroupBarrier();
    for (var n = 0u; n < DIMENSIONS; n++) {
        modes = transform(own, modes, n, false);
    }
    let by_mode = tables.operators.by_node[own.index - own.tile_cell * NODES];
    var inverse_schur = by_mode.w;
    if PROJECTS_ALONG_FLOW {
        inverse_schur = select(0.0, 1.0 / dot(by_mode.xyz, weights), inverse_schur != 0.0);
    }
    let multiplier = dot(modes, INVERSE_SPACING) * inverse_schur;
    var excess = select(Vector(), Vector(multiplier), IS_PROJECTED);
    for (var n = 0u; n < DIMENSIONS; n++) {
        excess = transform(own, excess, n, true);
    }

    let change = select(Vector(), -excess * CORRECTION_WEIGHTS * weights, IS_PROJECTED);
    var energy = energy_of(state);
    if KEEP_PRESSURE {
        // The magnetic energy that the node gains: ½ (B_new − B_old)·(B_new + B_old).
        let gain = dot(change, field_of(state) + 0.5 * change);
        energy += gain - real_mean(own, gain);
    }
    return State(state[0], Quad(field_of(state) + change, energy));
}
