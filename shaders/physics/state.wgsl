// The conserved state and what follows from it at one node.

alias Vector = vec3<real>;
// Four planes of a field: the unit of every buffer.
alias Quad = vec4<real>;
// w = (ρ, m | B, E), or a flux of it. As a matrix it has sums and multiples.
alias State = mat2x4<real>;

fn new_state(density: real, momentum: Vector, field: Vector, energy: real) -> State {
    return State(vec4(density, momentum), vec4(field, energy));
}

fn density_of(state: State) -> real { return state[0].x; }
fn momentum_of(state: State) -> Vector { return state[0].yzw; }
fn field_of(state: State) -> Vector { return state[1].xyz; }
fn energy_of(state: State) -> real { return state[1].w; }

fn squared(v: Vector) -> real { return dot(v, v); }

// Which component lies along direction n. FXC cannot write to a component chosen at run time.
fn along(n: u32) -> vec3<bool> { return vec3(n) == vec3(0u, 1u, 2u); }

// Fluxes and speeds are along the first axis. This gives a vector as a line in direction n sees it.
fn turn(v: Vector, n: u32) -> Vector {
    return select(select(v.zxy, v.yzx, n == 1u), v, n == 0u);
}

fn turned(state: State, n: u32) -> State {
    return new_state(density_of(state), turn(momentum_of(state), n), turn(field_of(state), n), energy_of(state));
}

fn turned_back(state: State, n: u32) -> State {
    return turned(state, select(3u - n, 0u, n == 0u));
}

// ½|m|²/ρ + ½|B|².
fn mechanical_energy(state: State) -> real {
    let velocity = momentum_of(state) * (1.0 / density_of(state));
    return 0.5 * (dot(velocity, momentum_of(state)) + squared(field_of(state)));
}

// e = E − ½|m|²/ρ − ½|B|².
fn internal_energy(state: State) -> real {
    return energy_of(state) - mechanical_energy(state);
}

// By the exponent's bits: shader compilers assume that comparisons never meet NaN. Under fast maths they
// assume it of every computed value too, so only the test of a value just loaded is sure to be made.
fn is_finite(values: Quad) -> bool {
    let exponents = bitcast<vec4<u32>>(vec4<f32>(values)) & vec4(0x7f800000u);
    return max(max(exponents.x, exponents.y), max(exponents.z, exponents.w)) != 0x7f800000u;
}

// ρ > 0 and p > 0, both finite. Any other component that is not finite spoils e.
fn is_admissible(state: State) -> bool {
    let internal = internal_energy(state);
    return is_finite(Quad(density_of(state) + internal)) && density_of(state) > 0.0 && (IS_ISOTHERMAL || internal > 0.0);
}

// The primitive variables at a node, with the quotients that the fluxes share.
struct Node {
    density: real,
    inverse_density: real,
    velocity: Vector,
    field: Vector,
    field_squared: real,
    pressure: real,
    // β = ρ/(2p).
    beta: real,
}

fn new_node(state: State) -> Node {
    let density = density_of(state);
    let inverse_density = 1.0 / density;
    let field = field_of(state);
    let pressure = select(GAMMA_MINUS_ONE * internal_energy(state), SOUND_SPEED_SQUARED * density, IS_ISOTHERMAL);
    let velocity = momentum_of(state) * inverse_density;
    return Node(density, inverse_density, velocity, field, squared(field), pressure, density / (2.0 * pressure));
}

fn turned_node(node: Node, n: u32) -> Node {
    var result = node;
    result.velocity = turn(node.velocity, n);
    result.field = turn(node.field, n);
    return result;
}

// The mathematical entropy −ρ ln(e/ρ^γ)/(γ−1), with ρ and e in units of BASELINE.
// That of an isothermal gas is ½ρ|u|² + ½|B|² + c²ρ ln ρ.
fn entropy(node: Node, state: State) -> real {
    if IS_ISOTHERMAL {
        return node.pressure * log_ratio(node.density, BASELINE[0]) + mechanical_energy(state);
    }
    // Where the gas is uniform every node rounds alike, so errors add up instead of cancelling.
    // Hence e and not p, and the error from 1/ρ taken out after the logarithm, where it survives.
    let internal = internal_energy(state);
    let excess = 0.5 * dot(node.velocity, momentum_of(state) - node.velocity * node.density);
    let logs = GAMMA * log_ratio(node.density, BASELINE[0]) - log_ratio(internal, BASELINE[1]) + excess / internal;
    return node.density * logs * INVERSE_GAMMA_MINUS_ONE;
}
