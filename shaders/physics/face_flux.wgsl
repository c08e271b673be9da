// The HLL flux between two cells, with its Godunov–Powell terms.

// What a face gives its two cells. Each takes G = F − share × S(w): see `face_term`.
struct FaceFlux {
    flux: State,
    // S_L [[B_n]]/(S_R − S_L), and the same with S_R.
    left_share: real,
    right_share: real,
}

// The flux of ideal MHD.
fn physical_flux(state: State, node: Node) -> State {
    let total_pressure = node.pressure + 0.5 * node.field_squared;
    let momentum = momentum_of(state) * node.velocity.x - node.field * node.field.x
        + Vector(total_pressure, 0.0, 0.0);
    let induction = Vector(0.0, node.field.yz * node.velocity.x - node.velocity.yz * node.field.x);
    let energy = (energy_of(state) + total_pressure) * node.velocity.x
        - node.field.x * dot(node.velocity, node.field);
    return new_state(momentum_of(state).x, momentum, induction, energy);
}

// F = (S_R f_L − S_L f_R + S_L S_R [[w]])/(S_R − S_L).
fn face_flux(left_state: State, right_state: State, left: Node, right: Node, signals: Signals) -> FaceFlux {
    let inverse_width = 1.0 / (signals.right - signals.left);
    let left_weight = signals.left * inverse_width;
    let right_weight = signals.right * inverse_width;
    let flux = physical_flux(left_state, left) * right_weight - physical_flux(right_state, right) * left_weight
        + (right_state - left_state) * (signals.left * right_weight);
    let normal_jump = right.field.x - left.field.x;
    return FaceFlux(flux, left_weight * normal_jump, right_weight * normal_jump);
}

// G = F − share × S(w), with the Godunov–Powell vector S(w) = (0, B, u, u·B).
fn face_term(flux: State, share: real, node: Node) -> State {
    return flux - new_state(0.0, node.field, node.velocity, dot(node.velocity, node.field)) * share;
}
