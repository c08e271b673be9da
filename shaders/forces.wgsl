// Gravity and accelerations. Each adds to a node's force, whose impulse then changes m and E.

// ρa, for the acceleration that formulas give.
fn accelerate(own: Thread, node: Node, fractions: Scalars) -> Vector {
    let value = acceleration(position(own), node, fractions)[0];
    for (var n = 0u; n < 3u; n++) {
        if !is_finite(Quad(value[n])) {
            fail(own, n);
        }
    }
    return node.density * value.xyz;
}

// The change of the state: Δm, and ΔE = u·Δm.
// An Euler step takes ½|Δm|²/ρ from e. Where that is over a quarter of it, in gas so cold that one step's kick
// passes its sound speed, the force supplies the rest.
fn apply_forces(node: Node, impulse: Vector) -> State {
    let shortfall = 0.5 * squared(impulse) * node.inverse_density - 0.25 * INVERSE_GAMMA_MINUS_ONE * node.pressure;
    return new_state(0.0, impulse, Vector(), dot(node.velocity, impulse) + max(shortfall, 0.0));
}
