// The locally divergence-free projection; `element::Projection` in the Rust source has the formula.

// Something for B_x and something for B_y, at each node or mode of a line.
alias PairLine = array<vec2<real>, N>;

fn transform_pair(for_x: Matrix, for_y: Matrix, values: PairLine) -> PairLine {
    var product: PairLine;
    for (var a = 0u; a < N; a++) {
        for (var b = 0u; b < N; b++) {
            product[a] += vec2(for_x[a][b], for_y[a][b]) * values[b];
        }
    }
    return product;
}

// Removes the divergence of B within a cell and keeps every cell mean.
// `offset` is any (B_x, B_y) that the whole cell agrees on; taking it out first keeps round-off small.
fn project(own: Thread, values: ptr<function, Line>, offset: vec2<real>) {
    // In 1D no flux changes B_x.
    if DIMENSIONS == 1u {
        return;
    }
    var pairs: PairLine;
    for (var a = 0u; a < N; a++) {
        pairs[a] = field_of((*values)[a]).xy - offset;
    }
    pairs = transform_pair(SLOPE, VALUE, pairs);

    // As in `to_columns` and `to_lines`, with two words for each node.
    for (var a = 0u; a < N; a++) {
        put(own.index, 2u * a, pairs[a].x);
        put(own.index, 2u * a + 1u, pairs[a].y);
    }
    workgroupBarrier();
    let slot = 2u * own.line_number;
    for (var b = 0u; b < N; b++) {
        pairs[b] = vec2(take(sibling(own, b), slot), take(sibling(own, b), slot + 1u));
    }
    pairs = transform_pair(VALUE, SLOPE, pairs);
    for (var b = 0u; b < N; b++) {
        var inverse_schur: real;
        for (var a = 0u; a < N; a++) {
            inverse_schur = select(inverse_schur, INVERSE_SCHUR[b][a], own.line_number == a);
        }
        pairs[b] = vec2(dot(pairs[b], INVERSE_SPACING) * inverse_schur);
    }
    pairs = transform_pair(VALUE_BACK, SLOPE_BACK, pairs);
    for (var b = 0u; b < N; b++) {
        put(sibling(own, b), slot, pairs[b].x);
        put(sibling(own, b), slot + 1u, pairs[b].y);
    }
    workgroupBarrier();
    for (var a = 0u; a < N; a++) {
        pairs[a] = vec2(take(own.index, 2u * a), take(own.index, 2u * a + 1u));
    }
    let excess = transform_pair(SLOPE_BACK, VALUE_BACK, pairs);

    // The magnetic energy that each node gains: ½ (B_new − B_old)·(B_new + B_old).
    var gains: array<real, N>;
    var line_gain: real = 0.0;
    for (var a = 0u; a < N; a++) {
        let change = -excess[a] * SPACING;
        gains[a] = dot(change, field_of((*values)[a]).xy + 0.5 * change);
        line_gain += gains[a] * MEAN_WEIGHTS[a];
        (*values)[a][1] += vec4(change, 0.0, 0.0);
    }
    if KEEP_PRESSURE {
        put(own.index, SPARE_SLOT, line_gain);
        workgroupBarrier();
        var mean_gain: real = 0.0;
        for (var b = 0u; b < LINES; b++) {
            mean_gain += take(sibling(own, b), SPARE_SLOT) * LINE_WEIGHTS[b];
        }
        for (var a = 0u; a < N; a++) {
            (*values)[a][1].w += gains[a] - mean_gain;
        }
    }
}
