// The locally divergence-free projection, as one product with the matrix I − P that the host has built.

// Removes the divergence of B within a cell and keeps every cell mean.
// No thread may still be reading `scratch`. On return some may, in slots 0 to 2.
fn project(own: Thread, state: State) -> State {
    // In 1D no flux changes B_x.
    if DIMENSIONS == 1u {
        return state;
    }
    let old = field_of(state).xy;
    put(own.index, 0u, old.x);
    put(own.index, 1u, old.y);
    workgroupBarrier();
    var change = vec2<real>();
    for (var other = own.tile_cell; other < TILE_THREADS; other += TILE_CELLS) {
        // A constant field has no excess, so differences give the same product with less round-off.
        let difference = vec2(take(other, 0u), take(other, 1u)) - old;
        let weights = operators.excess[own.node * NODES + other / TILE_CELLS];
        change -= vec2(dot(weights.xy, difference), dot(weights.zw, difference));
    }

    var heat: real = 0.0;
    if KEEP_PRESSURE {
        // The magnetic energy that the node gains, ½ (B_new − B_old)·(B_new + B_old), less the cell's mean gain.
        heat = dot(change, old + 0.5 * change);
        put(own.index, 2u, heat * node_weight(own.node));
        workgroupBarrier();
        for (var other = own.tile_cell; other < TILE_THREADS; other += TILE_CELLS) {
            heat -= take(other, 2u);
        }
    }
    return State(state[0], state[1] + vec4(change, 0.0, heat));
}
