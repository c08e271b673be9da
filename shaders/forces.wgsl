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

// m += Δm and E += u·Δm.
// An Euler step of this leaves out the terms of second order in the kinetic energy, which come from e. Where they are
// over a quarter of the mean's, in gas so cold that one step's kick passes its sound speed, the force supplies the
// rest. A mean that the fluxes have left admissible therefore stays so.
fn apply_forces(own: Thread, node: Node, state: State, impulse: Vector) -> State {
    let mean = cell_mean(own, state);
    let gain = dot(node.velocity, impulse);
    let means = quad_mean(own, Quad(impulse, gain));
    let loss = dot(momentum_of(mean) + 0.5 * means.xyz, means.xyz) / density_of(mean) - means.w;
    // Rounded upwards, since the round-off of the new E can exceed e.
    let shortfall = loss * (1.0 + 64.0 * EPSILON) - 0.25 * max(internal_energy(mean), 0.0);
    return state + new_state(0.0, impulse, Vector(), gain + max(shortfall, 0.0));
}
