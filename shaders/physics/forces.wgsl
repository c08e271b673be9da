// What round-off asks of forces.

// The energy that a kick takes, rounded upwards. In very cold gas the round-off of the new E can exceed e.
fn rounded_up(energy: real) -> real {
    return energy * (1.0 + 64.0 * EPSILON);
}

// The round-off in the momentum that the pressure gives a node in one stage, for reach = 2Δt/(ω_0 h).
fn pressure_noise(node: Node, reach: Vector) -> Vector {
    return 4.0 * EPSILON * reach * (node.pressure + node.field_squared);
}

// Gas at rest stays so where its pressure holds its weight to round-off. That noise would otherwise rise as sound,
// whose speed grows as 1/√ρ. A weight that nothing holds acts, however small it is.
fn settled(momentum: Vector, velocity: Vector, impulse: Vector, noise: Vector) -> Vector {
    let is_held = abs(momentum) < min(noise, 256.0 * EPSILON * abs(impulse));
    return select(momentum, Vector(), (velocity == Vector()) & is_held);
}
