// Diffusion's terms in a stage. On a face, the fluxes of u, T and c are averaged with weights ρ_R, ρ_L. Thin gas then
// feels no more than its share, which keeps it positive.

fn beyond_diffusive(other: Beyond, q: u32) -> Quad {
    if other.is_ghost {
        return halos[other.index + STATE_QUADS + q];
    }
    return diffusive[other.index * DIFFUSIVE_QUADS + q];
}

// Adds to dw/dt the divergence of the diffusive fluxes, and their heat.
fn add_diffusion(own: Thread, node: Node, fractions: Scalars, rate: ptr<function, Planes>) {
    let start = own.node * DIFFUSIVE_QUADS;
    let planes = Diffusive(diffusive[start], diffusive[start + 1u], diffusive[start + 2u], diffusive[start + 3u]);
    var change = new_state(0.0, Vector(), Vector(), planes[1].w);
    for (var n = 0u; n < DIMENSIONS; n++) {
        let far = nearest_beyond(own, n);
        let other = new_node(beyond_state(far, 0u));
        let other_planes = Diffusive(beyond_diffusive(far, 0u), beyond_diffusive(far, 1u), beyond_diffusive(far, 2u), beyond_diffusive(far, 3u));
        let share = node.density / (node.density + other_planes[0].x);
        let reach = 1.0 / max(FACE_WEIGHT * work.dt * INVERSE_SPACING[n], 1e-20);
        let inward = select(real(-1.0), real(1.0), own.place[n] == DEGREE);

        let flux = diffusive_flux(planes, n);
        var on_face = face_mean(flux, diffusive_flux(other_planes, n), share);
        let heat = Quad(inward * energy_of(on_face));
        on_face[1].w = inward * capped(heat, flux_cap(heat, Quad(node.pressure), Quad(other.pressure), reach * INVERSE_GAMMA_MINUS_ONE)).x;
        // A cell with no gradient of its own gains momentum through the face, and needs some of the heat too.
        change[1].w += select(0.0, work.heat_share * (other_planes[1].w - planes[1].w), face_weight_at(own.place[n]) != 0.0);
        share_state(own, flux);
        change += turned_back(line_derivative(own, n, on_face), n) * INVERSE_SPACING[n];

        // Scalars that are tied take one factor.
        var theta = Quad(1.0);
        var fluxes: Scalars;
        var caps: Scalars;
        for (var q = 0u; q < SCALAR_QUADS; q++) {
            let own_flux = diffusive[start + 4u + 3u * q + n];
            let other_fractions = beyond_fractions(far, q);
            // What one side has above the range's bottom, if the other has room for it under the top.
            let held = min(node.density * (fractions[q] - work.least_scalars[q]), other.density * (work.most_scalars[q] - other_fractions));
            let other_held = min(other.density * (other_fractions - work.least_scalars[q]), node.density * (work.most_scalars[q] - fractions[q]));
            fluxes[q] = own_flux + (beyond_diffusive(far, 4u + 3u * q + n) - own_flux) * share;
            caps[q] = max(flux_cap(inward * fluxes[q], held, other_held, reach), Quad());
            theta = min(theta, if_tied(q, shrinkage(fluxes[q], caps[q] + scalar_noise(q) * (min(node.density, other.density) * reach))));
        }
        for (var q = 0u; q < SCALAR_QUADS; q++) {
            let through = capped(fluxes[q] * if_tied(q, Quad(least_of(theta))), caps[q]);
            share_state(own, State(diffusive[start + 4u + 3u * q + n], Quad()));
            (*rate).scalars[q] += line_derivative(own, n, State(through, Quad()))[0] * INVERSE_SPACING[n];
        }
    }
    (*rate).state += with_work(change, node);
}
