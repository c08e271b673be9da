// The entropy-conservative two-point flux of Chandrashekar and Klingenberg (2016).

// The means of a pair that take divisions: ρ^ln, 1/β^ln and 1/(β_L + β_R).
struct PairMeans {
    density: real,
    inverse_beta: real,
    inverse_beta_sum: real,
}

fn pair_means(left: Node, right: Node) -> PairMeans {
    let inverse_beta_sum = 1.0 / (left.beta + right.beta);
    return PairMeans(
        1.0 / inverse_log_mean(left.density, right.density, 1.0 / (left.density + right.density)),
        inverse_log_mean(left.beta, right.beta, inverse_beta_sum),
        inverse_beta_sum,
    );
}

// With ũ = {βu}/{β} and p̂ = {ρ}/(2{β}):
//   f_ρ = ρ^ln {u_n}
//   f_m = f_ρ {u} − {B_n}{B} + (p̂ + ½{|B|²}) e_n
//   f_B = ũ_n {B} − {B_n} ũ
//   f_E = ½ f_ρ ( 1/((γ−1) β^ln) + u_L·u_R ) + p̂ {u_n} + {B}·f_B
fn volume_flux(left: Node, right: Node, means: PairMeans, n: u32) -> State {
    let velocity = 0.5 * (left.velocity + right.velocity);
    let field = 0.5 * (left.field + right.field);
    let weighted_velocity = (left.velocity * left.beta + right.velocity * right.beta) * means.inverse_beta_sum;
    let pressure = 0.5 * (left.density + right.density) * means.inverse_beta_sum;
    let total_pressure = pressure + 0.25 * (left.field_squared + right.field_squared);

    let mass = means.density * velocity[n];
    let momentum = velocity * mass - field * field[n] + select(Vector(), Vector(total_pressure), along(n));
    let induction = select(field * weighted_velocity[n] - weighted_velocity * field[n], Vector(), along(n));
    let specific_energy = means.inverse_beta * INVERSE_GAMMA_MINUS_ONE + dot(left.velocity, right.velocity);
    let energy = 0.5 * mass * specific_energy + pressure * velocity[n] + dot(field, induction);
    return new_state(mass, momentum, induction, energy);
}
