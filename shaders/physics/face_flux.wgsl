// The HLL flux between two cells, with the terms in the jump of B_n that keep it entropy stable.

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
// Without Powell's terms the gas does not carry a jump of B_n away, and HLL does not damp one in supersonic flow.
// B_n then takes the Lax–Friedrichs flux, and E the change in it times {B_n}, which only lowers the entropy.
fn face_flux(left_state: State, right_state: State, left: Node, right: Node, signals: Signals, powell: bool) -> FaceFlux {
    let inverse_width = 1.0 / (signals.right - signals.left);
    let left_weight = signals.left * inverse_width;
    let right_weight = signals.right * inverse_width;
    var flux = physical_flux(left_state, left) * right_weight - physical_flux(right_state, right) * left_weight
        + (right_state - left_state) * (signals.left * right_weight);
    let normal_jump = right.field.x - left.field.x;
    if !powell {
        let damping = -0.5 * max(signals.right, -signals.left) * normal_jump;
        flux[1].w += (damping - flux[1].x) * 0.5 * (left.field.x + right.field.x);
        flux[1].x = damping;
    }
    return FaceFlux(flux, left_weight * normal_jump, right_weight * normal_jump);
}

// G = F − share × S(w). Powell's S is (0, B, u, u·B). Brackbill and Barnes's (0, B, 0, 0) has the same product with
// the entropy variables, and conserves the field and the energy.
fn face_term(flux: State, share: real, node: Node, powell: bool) -> State {
    var term = State(flux[0] - Quad(0.0, node.field) * share, flux[1]);
    if powell {
        term[1] -= Quad(node.velocity, dot(node.velocity, node.field)) * share;
    }
    return term;
}
