// How rough the solution is at a cell's faces, from the jumps of its derivatives in reference coordinates.
// Both kinds of roughness are, by direction, the sum of σ* on the two faces. A thread at place a on a line finds order a.

// The weight of the node `depth` in from a line's end in the derivative of some order there, up to its sign.
fn end_derivative(order: u32, depth: u32) -> real {
    return tables.operators.entries[order * N + depth].w;
}

// Seen from a face its two sides are mirror images, so even orders take their difference and odd ones their sum.
fn mirror_sign(order: u32) -> real {
    return select(real(-1.0), real(1.0), order % 2u == 1u);
}

fn damps(far: Beyond, side: u32) -> bool {
    return (far.kind != BOUNDARY) | (slab.sides[side].z != 0u);
}

// A face's σ*, unless a mortar has found it.
fn unless_finer(far: Beyond, roughness: real) -> real {
    if is_finer(far) {
        return halos[far.index].x;
    }
    return roughness;
}

// The factor on a jump of order a. The cell's mean of the products is the sum over orders of the means over the face.
fn order_weight(a: u32) -> real {
    return tables.operators.by_place[a].z / mean_weight(a);
}

// With J_m the jump of the m-th normal derivative of ln ρ, and ⟨·⟩ the mean over the face:
//   σ  = Σ_m (2m+1) 2^m/(2(2k−1) m!) × ⟨|J_m|⟩
//   σ* = strength × min(σ, 0.6) × clamp((4σ/threshold − 1)/3, 0, 1)
fn shock_roughness(own: Thread, density: real) -> Vector {
    let logarithm = log_ratio(density, 1.0);
    // By side.
    var terms = State();
    for (var n = 0u; n < DIMENSIONS; n++) {
        let a = own.place[n];
        let far_low = across(own, n, 0u, a);
        let far_high = across(own, n, 1u, DEGREE - a);
        let low = log_ratio(beyond_quad(far_low, 0u, a).x, 1.0);
        let high = log_ratio(beyond_quad(far_high, 0u, DEGREE - a).x, 1.0);
        share(own, Quad(logarithm, low, high, 0.0));
        var jumps = vec2<real>();
        for (var depth = 0u; depth < N; depth++) {
            let near_low = scratch[along_line(own, n, depth)];
            let near_high = scratch[along_line(own, n, DEGREE - depth)];
            jumps += (vec2(near_low.x, near_high.x) + vec2(near_low.y, near_high.z) * mirror_sign(a)) * end_derivative(a, depth);
        }
        let weighted = abs(jumps) * order_weight(a);
        terms[n / 2u][2u * n % 4u] = select(0.0, weighted.x, damps(far_low, 2u * n));
        terms[n / 2u][2u * n % 4u + 1u] = select(0.0, weighted.y, damps(far_high, 2u * n + 1u));
    }
    if DIMENSIONS == 3u {
        terms = cell_mean(own, terms);
    } else {
        terms[0] = quad_mean(own, terms[0]);
    }
    let onsets = State(shock_onset(terms[0]), shock_onset(terms[1]));
    var roughness = Vector();
    for (var n = 0u; n < DIMENSIONS; n++) {
        let low = unless_finer(across(own, n, 0u, 0u), onsets[n / 2u][2u * n % 4u]);
        roughness[n] = low + unless_finer(across(own, n, 1u, 0u), onsets[n / 2u][2u * n % 4u + 1u]);
    }
    return roughness;
}

fn shock_onset(sigma: Quad) -> Quad {
    let onset = (4.0 * INVERSE_THRESHOLD * sigma - 1.0) * (1.0 / real(3.0));
    return STRENGTH * min(sigma, Quad(real(0.6))) * min(max(onset, Quad()), Quad(1.0));
}

// The derivative, of the order that the thread's place gives, at one end of its line in direction n.
fn derivative_at_end(own: Thread, values: State, n: u32, end: u32) -> State {
    share_state(own, values);
    var sum = State();
    for (var depth = 0u; depth <= DEGREE; depth++) {
        sum += shared_state(along_line(own, n, select(depth, DEGREE - depth, end == 1u))) * end_derivative(own.place[n], depth);
    }
    return sum;
}

// σ* on a face across direction n, from the jumps of the normal derivatives.
// With J the jump of a mixed derivative of component c, and ⟨·⟩ the mean over the face's corners:
//   σ  = Σ_m (2m+1) 2^m/(2(2k−1) m!) × max_c Σ_{order m} ⟨|J|⟩/N_c
//   σ* = strength × σ × min(1, σ/threshold)²
fn modal_face(own: Thread, normal: State, n: u32) -> real {
    const CORNERS = 1u << (DIMENSIONS - 1u);
    var size = State();
    for (var corner = 0u; corner < CORNERS; corner++) {
        var jump = normal;
        for (var done = 0u; done + 1u < DIMENSIONS; done++) {
            jump = derivative_at_end(own, jump, done + u32(done >= n), (corner >> done) & 1u);
        }
        size += State(abs(jump[0]), abs(jump[1]));
    }

    // The first N threads of the cell each add up one order.
    share_state(own, size);
    let first = own.tile_cell * NODES;
    var total = State();
    for (var node = 0u; node < NODES && own.index < first + N; node++) {
        let orders = place_at(node, SHAPE);
        if orders.x + orders.y + orders.z == own.place.x {
            total += shared_state(first + node);
        }
    }
    let scaled = max(total[0] * work.inverse_norms[0], total[1] * work.inverse_norms[1]);
    share(own, Quad(max(max(scaled.x, scaled.y), max(scaled.z, scaled.w)) * tables.operators.by_place[own.place.x].z));
    var sigma: real = 0.0;
    for (var order = 0u; order < N; order++) {
        sigma += scratch[first + order].x / real(CORNERS);
    }
    let onset = min(sigma * INVERSE_THRESHOLD, 1.0);
    return STRENGTH * sigma * onset * onset;
}

fn modal_roughness(own: Thread, state: State) -> Vector {
    var roughness = Vector();
    for (var side = 0u; side < 2u * DIMENSIONS; side++) {
        let n = side / 2u;
        let end = side % 2u;
        share_state(own, state);
        var normal = State();
        for (var depth = 0u; depth <= DEGREE; depth++) {
            let inside = shared_state(along_line(own, n, select(depth, DEGREE - depth, end == 1u)));
            let outside = beyond_state(across(own, n, end, depth), 2u * depth);
            normal += (inside + outside * mirror_sign(own.place[n])) * end_derivative(own.place[n], depth);
        }
        let far = across(own, n, end, 0u);
        roughness += select(Vector(), Vector(unless_finer(far, modal_face(own, normal, n))), along(n) & vec3(damps(far, side)));
    }
    return roughness;
}
