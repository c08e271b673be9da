// The entropy-conservative two-point flux of Chandrashekar and Klingenberg (2016).

// The means of a pair that take divisions: ρ^ln, 1/β^ln, 4p̂ = 2{ρ}/{β} and (β_L − β_R)/(β_L + β_R).
struct PairMeans {
    density: real,
    inverse_log_beta: real,
    pressure: real,
    tilt: real,
}

fn pair_means(left: Node, right: Node) -> PairMeans {
    let inverse_beta = 2.0 / (left.beta + right.beta);
    return PairMeans(
        log_mean(left.density, right.density),
        inverse_log_mean(left.beta, right.beta, inverse_beta),
        (left.density + right.density) * inverse_beta,
        0.5 * (left.beta - right.beta) * inverse_beta,
    );
}

// 4f, which takes sums where f takes means. With ũ = {βu}/{β} and p̂ = {ρ}/(2{β}):
//   f_ρ = ρ^ln {u_n}
//   f_m = f_ρ {u} − {B_n}{B} + (p̂ + ½{|B|²}) e_n
//   f_B = ũ_n {B} − {B_n} ũ
//   f_E = ½ f_ρ ( 1/((γ−1) β^ln) + u_L·u_R ) + p̂ {u_n} + {B}·f_B
fn fourfold_volume_flux(left: Node, right: Node, means: PairMeans) -> State {
    // Twice {u}, {B} and ũ; twice f_ρ.
    let velocity = left.velocity + right.velocity;
    let field = left.field + right.field;
    let weighted_velocity = velocity + (left.velocity - right.velocity) * means.tilt;
    let mass = means.density * velocity.x;

    let momentum = velocity * mass - field * field.x + Vector(means.pressure + left.field_squared + right.field_squared, 0.0, 0.0);
    let induction = field.yz * weighted_velocity.x - weighted_velocity.yz * field.x;
    let specific_energy = means.inverse_log_beta * INVERSE_GAMMA_MINUS_ONE + dot(left.velocity, right.velocity);
    let work = dot(field.yz, induction) + means.pressure * velocity.x;
    return new_state(2.0 * mass, momentum, Vector(0.0, induction), mass * specific_energy + 0.5 * work);
}
