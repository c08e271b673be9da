// Gravity, rotation and accelerations. Each adds to a node's force, whose impulse then changes m and E.

// The Coriolis and tidal forces of a shearing box: 2Ωρ (u_y + qΩx, −u_x, 0).
fn add_rotation(own: Thread, node: Node, force: Vector) -> Vector {
    let block = &tables.blocks[own.block];
    let width = width_power((*block).level, 1);
    let x = ((*block).corner.x + real(own.cell.x) * width) + tables.operators.by_place[own.place.x].y * width;
    return force + Vector(node.velocity.y + (x * BACKGROUND.y + BACKGROUND.x), -node.velocity.x, 0.0) * (2.0 * OMEGA * node.density);
}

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
    let shortfall = rounded_up(loss) - 0.25 * max(internal_energy(mean), 0.0);
    let kicked = added(Quad(momentum_of(state), energy_of(state)), Quad(impulse, gain), work.dither);
    return new_state(density_of(state), kicked.xyz, field_of(state), kicked.w + max(shortfall, 0.0));
}

// Records what a cell's mean ρφ has gained with no work done, as each node's density has gained `gain`.
fn record_lift(own: Thread, gain: real) {
    if RECORDS_LIFT {
        let lift = real_mean(own, gain * medium_plane(own.node, 0u));
        if is_first_node(own) && own.occupied {
            add_to_record(LIFT_SUM, lift * volume_of(own));
        }
    }
}
