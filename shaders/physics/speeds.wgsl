// Wave speeds, and the bounds that make the face flux positive and entropy stable.

// C(c²) = sqrt(½[c² + b² + sqrt((c² − b²)² + 4c² b_t²)]) for ρc² = stiffness, with b² = |B|²/ρ.
fn magnetosonic_speed(node: Node, stiffness: real) -> real {
    let tangential = dot(node.field.yz, node.field.yz) * node.inverse_density;
    let sound = stiffness * node.inverse_density;
    let alfven = node.field_squared * node.inverse_density;
    let split = sqrt((sound - alfven) * (sound - alfven) + 4.0 * sound * tangential);
    return sqrt(0.5 * (sound + alfven + split));
}

// c_f = C(γp/ρ).
fn fast_speed(node: Node) -> real {
    return magnetosonic_speed(node, GAMMA * node.pressure);
}

// |u_n| + c_f.
fn wave_speed(node: Node) -> real {
    return abs(node.velocity.x) + fast_speed(node);
}

// A node's summed and blended rate. With a = Σ |u_n|/h_n and s_n = c_f,n/h_n, they are
//   a + Σ s_n     and     max( FLOW_WEIGHT × a + Σ s_n,  a + s,  HYPERSONIC_WEIGHT × a )
// where s lies WAVE_SUM_WEIGHT of the way from sqrt(Σ s_n²) to Σ s_n.
fn node_rates(node: Node) -> vec2<real> {
    var waves = Vector();
    for (var n = 0u; n < DIMENSIONS; n++) {
        waves[n] = fast_speed(turned_node(node, n)) * INVERSE_SPACING[n];
    }
    let flow = dot(abs(node.velocity), INVERSE_SPACING);
    let sum = waves.x + waves.y + waves.z;
    let hypersonic = select(flow, HYPERSONIC_WEIGHT * flow, DIMENSIONS > 1u);
    let root = sqrt(squared(waves));
    let aligned = flow + root + WAVE_SUM_WEIGHT * (sum - root);
    return vec2(flow + sum, max(max(FLOW_WEIGHT * flow + sum, aligned), hypersonic));
}

// From the largest summed rate of a cell's nodes and the mean of their blended rates.
fn cell_rate(peak: real, mean_blend: real) -> real {
    return max(mean_blend, PEAK_WEIGHT * peak);
}

// |u| + sqrt(c² + |B|²/ρ): the fastest signal in any direction from a cell's mean.
fn mean_speed(mean: Node) -> real {
    return sqrt(squared(mean.velocity)) + sqrt((GAMMA * mean.pressure + mean.field_squared) * mean.inverse_density);
}

// The factors on the projection's correction of each component of B, from the Mach numbers M_n of a cell's mean:
//   1 + 25 (x_n + (0.05 + 100 r⁴) max_d x_d),     x_n = max(M_n − ¼, 0),     M_n = |u_n|/sqrt(c² + |B|²/ρ)
// The conservative face terms upwind the components across a fast flow, but not the one along it. An even correction
// would pass that one's errors to the others, which feed it again, and noise in B would grow. An oblique flow upwinds
// them all, so the factors even out with r, the second largest x over the largest.
fn flow_weights(mean: Node) -> Vector {
    // Round-off may leave a cold gas with no pressure.
    let stiffness = max(GAMMA * mean.pressure + mean.field_squared, EPSILON * mean.density * squared(mean.velocity));
    let mach = select(Vector(), abs(mean.velocity), vec3(0u, 1u, 2u) < vec3(DIMENSIONS)) * sqrt(mean.density / stiffness);
    let excess = max(mach - 0.25, Vector());
    let largest = max(max(excess.x, excess.y), excess.z);
    let obliquity = max(min(excess.x, excess.y), min(max(excess.x, excess.y), excess.z)) / max(largest, 1e-10);
    let square = obliquity * obliquity;
    return 1.0 + 25.0 * (excess + (real(0.05) + 100.0 * square * square) * largest);
}

// c_+ = C((γ−1)p/(2ρ)).
fn positivity_speed(node: Node) -> real {
    return magnetosonic_speed(node, 0.5 * GAMMA_MINUS_ONE * node.pressure);
}

// The slowest and fastest signal at a face: S_L ≤ 0 ≤ S_R.
struct Signals {
    left: real,
    right: real,
}

// The speeds that a face's signals are made from: c_f on the left and on the right, and
//   û = (√ρ_L u_nL + √ρ_R u_nR)/(√ρ_L + √ρ_R),     j = |[[B]]|/(√ρ_L + √ρ_R)
struct Waves {
    fast: vec2<real>,
    roe: real,
    widening: real,
}

fn new_waves(left: Node, right: Node) -> Waves {
    let root_ratio = sqrt(right.density * left.inverse_density);
    let left_share = 1.0 / (1.0 + root_ratio);
    return Waves(
        vec2(fast_speed(left), fast_speed(right)),
        (left.velocity.x + root_ratio * right.velocity.x) * left_share,
        sqrt(squared(right.field - left.field) * left.inverse_density) * left_share,
    );
}

// Signals that cover both sides' fast waves and the positivity bounds of Wu and Shu (2019):
//   S_L = min(0, u_nL − c_fL, u_nR − c_fR, min(u_nL, û) − c_+L − j)
//   S_R = max(0, u_nL + c_fL, u_nR + c_fR, max(u_nR, û) + c_+R + j)
// Unless the bound is to be tight, c_f ≥ c_+ stands in for c_+, which saves four roots.
fn positive_signals(left: Node, right: Node) -> Signals {
    let u_left = left.velocity.x;
    let u_right = right.velocity.x;
    let waves = new_waves(left, right);
    let bounds = select(waves.fast, vec2(positivity_speed(left), positivity_speed(right)), TIGHT_POSITIVITY);
    let slowest = min(u_left, waves.roe) - bounds[0] - waves.widening;
    let fastest = max(u_right, waves.roe) + bounds[1] + waves.widening;
    return Signals(
        min(min(u_left - waves.fast[0], u_right - waves.fast[1]), min(slowest, 0.0)),
        max(max(u_left + waves.fast[0], u_right + waves.fast[1]), max(fastest, 0.0)),
    );
}

// (A_L, A_R): the face is entropy stable when (−S_L − A_R)(S_R − A_L) ≥ A_L A_R.
//   H_R = ρ_R ( g(β_L/β_R)/(γ−1) + g(ρ_L/ρ_R) ) + β_L ( ρ_R |[[u]]|² + |[[B]]|² ),   H_L likewise
//   A_L =  ( u_nR H_R + 2β_L ( [[p_t]][[u_n]] − B_nR [[u]]·[[B]] ) )/(H_L + H_R)
//   A_R = −( u_nL H_L + 2β_R ( [[p_t]][[u_n]] − B_nL [[u]]·[[B]] ) )/(H_L + H_R)
fn entropy_bounds(left: Node, right: Node) -> vec2<real> {
    let velocity_jump = right.velocity - left.velocity;
    let field_jump = right.field - left.field;
    let density_gaps = log_gaps(left.density, right.density, left.inverse_density, right.inverse_density);
    let beta_gaps = log_gaps(
        left.beta,
        right.beta,
        2.0 * left.pressure * left.inverse_density,
        2.0 * right.pressure * right.inverse_density,
    );
    let gaps = beta_gaps * INVERSE_GAMMA_MINUS_ONE + density_gaps;
    let kinetic = squared(velocity_jump);
    let magnetic = squared(field_jump);
    let h_right = right.density * gaps[0] + left.beta * (right.density * kinetic + magnetic);
    let h_left = left.density * gaps[1] + right.beta * (left.density * kinetic + magnetic);

    let total_pressure_jump = right.pressure - left.pressure + 0.5 * dot(left.field + right.field, field_jump);
    let work = total_pressure_jump * velocity_jump.x;
    let crossed = dot(velocity_jump, field_jump);
    let bound_left = right.velocity.x * h_right + 2.0 * left.beta * (work - right.field.x * crossed);
    let bound_right = left.velocity.x * h_left + 2.0 * right.beta * (work - left.field.x * crossed);

    let distinct = h_left + h_right > EPSILON * EPSILON * (left.density + right.density);
    return select(vec2<real>(), vec2(bound_left, -bound_right) * (1.0 / (h_left + h_right)), distinct);
}

// Widens the signals to S_L ≤ −A_R⁺ − √(A_L⁺A_R⁺) and S_R ≥ A_L⁺ + √(A_L⁺A_R⁺).
fn hll_signals(signals: Signals, bounds: vec2<real>) -> Signals {
    let left = max(bounds[0], 0.0);
    let right = max(bounds[1], 0.0);
    let coupling = sqrt(left * right);
    return Signals(min(signals.left, -right - coupling), max(signals.right, left + coupling));
}

// Widens the signals to S_R = −S_L ≥ A_L + A_R.
fn lax_friedrichs_signals(signals: Signals, bounds: vec2<real>) -> Signals {
    let speed = max(max(signals.right, -signals.left), bounds[0] + bounds[1]);
    return Signals(-speed, speed);
}
