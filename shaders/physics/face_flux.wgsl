// The HLL flux between two cells, with its Godunov–Powell terms.

// What a face gives its two cells. Each takes G = F − share × S(w): see `face_term`.
struct FaceFlux {
    flux: State,
    // S_L [[B_n]]/(S_R − S_L), and the same with S_R.
    left_share: real,
    right_share: real,
}

// The flux of ideal MHD.
fn physical_flux(state: State, node: Node, n: u32) -> State {
    let total_pressure = node.pressure + 0.5 * node.field_squared;
    let momentum = momentum_of(state) * node.velocity[n] - node.field * node.field[n]
        + select(Vector(), Vector(total_pressure), along(n));
    let induction = select(node.field * node.velocity[n] - node.velocity * node.field[n], Vector(), along(n));
    let energy = (energy_of(state) + total_pressure) * node.velocity[n]
        - node.field[n] * dot(node.velocity, node.field);
    return new_state(momentum_of(state)[n], momentum, induction, energy);
}

// F = (S_R f_L − S_L f_R + S_L S_R [[w]])/(S_R − S_L).
fn face_flux(left_state: State, right_state: State, left: Node, right: Node, signals: Signals, n: u32) -> FaceFlux {
    let inverse_width = 1.0 / (signals.right - signals.left);
    let left_weight = signals.left * inverse_width;
    let right_weight = signals.right * inverse_width;
    let flux = physical_flux(left_state, left, n) * right_weight - physical_flux(right_state, right, n) * left_weight
        + (right_state - left_state) * (signals.left * right_weight);
    let normal_jump = right.field[n] - left.field[n];
    return FaceFlux(flux, left_weight * normal_jump, right_weight * normal_jump);
}

// G = F − share × S(w), with the Godunov–Powell vector S(w) = (0, B, u, u·B).
fn face_term(flux: State, share: real, node: Node) -> State {
    return flux - new_state(0.0, node.field, node.velocity, dot(node.velocity, node.field)) * share;
}
