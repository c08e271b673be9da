// Flux differencing: what one node gains from the other nodes on its lines.

// Only what the volume flux reads is shared.
fn share_node(own: Thread, node: Node) {
    share_state(own, new_state(node.density, node.velocity, node.field, node.beta));
}

fn shared_node(owner: u32) -> Node {
    let packed = shared_state(owner);
    let inverse_density = 1.0 / density_of(packed);
    let pressure = 0.5 * density_of(packed) / energy_of(packed);
    let field = field_of(packed);
    return Node(density_of(packed), inverse_density, momentum_of(packed), field, squared(field), pressure, energy_of(packed));
}

// h dw/dt along one direction, less the faces' terms.
struct LineRates {
    state: State,
    scalars: Scalars,
    // Gravity's part of h dm_n/dt.
    weight: real,
}

// Adds a pair's terms to node a, given its flux toward node b, with ρ^ln in the idle place of B_n.
fn add_pair(own: Thread, n: u32, b: u32, fractions: Scalars, packed: State, rates: ptr<function, LineRates>) {
    let entry = -tables.operators.entries[own.place[n] * N + b].x;
    let other = own.node + along_line(own, n, b) - own.index;
    (*rates).state += State(packed[0], Quad(0.0, packed[1].yzw)) * entry;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        let other_fractions = source[other * STATE_QUADS + 2u + q] * shared_node(along_line(own, n, b)).inverse_density;
        (*rates).scalars[q] += (fractions[q] + other_fractions) * (0.5 * density_of(packed) * entry);
    }
    if HAS_GRAVITY {
        (*rates).weight += 2.0 * entry * packed[1].x * (medium_plane(other, 0u) - medium_plane(own.node, 0u));
    }
}

// h dw_a/dt = −2 Σ_{b≠a} 2 D_ab f(w_a, w_b), in the line's frame. The b = a terms cancel the physical flux at
// the faces, and the Godunov–Powell volume term is zero for a projected field. Scalars have the flux f_ρ {c}.
// Gravity adds −2 Σ_{b≠a} D_ab ρ^ln(a, b) (φ_b − φ_a), which balances every isothermal atmosphere.
fn line_rates(own: Thread, node: Node, fractions: Scalars, n: u32) -> LineRates {
    let a = own.place[n];
    var rates: LineRates;
    // Seen as a ring, each pair is some distance apart one way round. Its first node finds the flux and
    // passes it on. Nodes that face each other across the ring both find it, as neither has other work.
    for (var nearer = 0u; nearer < DISTANCES; nearer++) {
        let distance = nearer + 1u;
        let ahead = select(a + distance, a + distance - N, a + distance >= N);
        let behind = select(a - distance, a + N - distance, a < distance);
        let partner = shared_node(along_line(own, n, ahead));
        let means = pair_means(node, partner);
        var flux = fourfold_volume_flux(turned_node(node, n), turned_node(partner, n), means);
        flux[1].x = means.density;
        add_pair(own, n, ahead, fractions, flux, &rates);
        if 2u * distance < N {
            workgroupBarrier();
            put_flux(own.index, flux);
            workgroupBarrier();
            add_pair(own, n, behind, fractions, take_flux(along_line(own, n, behind)), &rates);
        }
    }
    return rates;
}
