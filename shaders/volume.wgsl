// Flux differencing along one line of nodes.

fn load_line(own: Thread, n: u32) -> Line {
    var values: Line;
    for (var a = 0u; a < N; a++) {
        values[a] = source[node_index(own.cell, n, own.line_number, a)];
    }
    return values;
}

// h dw_a/dt = −2 [ Σ_{b≠a} 2 D_ab f(w_a, w_b) + (δ_ak G_L − δ_a0 G_R)/ω_0 ].
// The b = a terms cancel the physical flux at the faces, and the Godunov–Powell volume term is zero for a
// projected field.
fn line_rates(own: Thread, n: u32) -> Line {
    let values = load_line(own, n);
    var nodes: array<Node, N>;
    for (var a = 0u; a < N; a++) {
        nodes[a] = new_node(values[a]);
    }

    var rates: Line;
    for (var a = 0u; a < N; a++) {
        for (var b = 0u; b < N; b++) {
            if a < b {
                let flux = volume_flux(nodes[a], nodes[b], n);
                rates[a] += flux * VOLUME_WEIGHTS[a][b];
                rates[b] += flux * VOLUME_WEIGHTS[b][a];
            }
        }
    }
    let low = face_index(own.cell, n, own.line_number);
    let high = face_index(own.cell + cell_step(n), n, own.line_number);
    rates[0] += face_term(face_fluxes[low], face_shares[low].y, nodes[0]) * FACE_WEIGHT;
    rates[N - 1u] -= face_term(face_fluxes[high], face_shares[high].x, nodes[N - 1u]) * FACE_WEIGHT;
    return rates;
}
