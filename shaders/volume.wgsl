// Flux differencing: what one node gains from the other nodes on its lines, and from its faces.

// Shares a node in the first slots. Only what `volume_flux` reads travels.
fn put_node(owner: u32, node: Node) {
    put_state(owner, 0u, new_state(node.density, node.velocity, node.field, node.beta));
}

fn take_node(owner: u32) -> Node {
    let packed = take_state(owner, 0u);
    return Node(density_of(packed), 0.0, momentum_of(packed), field_of(packed), squared(field_of(packed)), 0.0, energy_of(packed));
}

// h dw_a/dt = −2 [ Σ_{b≠a} 2 D_ab f(w_a, w_b) + (δ_ak G_L − δ_a0 G_R)/ω_0 ] along direction n.
// The b = a terms cancel the physical flux at the faces, and the Godunov–Powell volume term is zero for a
// projected field.
fn line_rate(own: Thread, node: Node, n: u32) -> State {
    let a = own.place[n];
    var rate = State();
    // Seen as a ring, each pair is some distance apart one way round. Its first node finds the flux and
    // passes it on. Nodes that face each other across the ring both find it, as neither has other work.
    for (var distance = 1u; 2u * distance <= N; distance++) {
        let ahead = (a + distance) % N;
        let behind = (a + N - distance) % N;
        // Every node is shared by now, and the last round's fluxes have been read.
        workgroupBarrier();
        let partner = take_node(along_line(own, n, ahead));
        let flux = volume_flux(node, partner, pair_means(node, partner), n);
        rate += flux * operators.entries[a * N + ahead].volume_weight;
        if 2u * distance < N {
            put_state(own.index, SECOND, flux);
            workgroupBarrier();
            rate += take_state(along_line(own, n, behind), SECOND) * operators.entries[a * N + behind].volume_weight;
        }
    }

    if a == 0u || a == N - 1u {
        let is_last = a > 0u;
        let face_node = face_index(own.cell + cell_step(n) * i32(is_last), n, own.place[1u - n]);
        let share = face_shares[face_node][u32(!is_last)];
        rate += face_term(face_fluxes[face_node], share, node) * select(FACE_WEIGHT, -FACE_WEIGHT, is_last);
    }
    return rate;
}
