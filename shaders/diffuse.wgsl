// Diffusion by Bassi and Rebay's first scheme: a pass that finds the fluxes, and their terms in a stage.
// On a face, u, T and c are averaged with weights ρ_L, ρ_R, and their fluxes with ρ_R, ρ_L. Thin gas then feels
// no more than its share, which keeps it positive.

// h ∂v, for the shared v: twice D along the line, plus at each end ±2 (face value − own value)/ω_0.
fn line_derivative(own: Thread, n: u32, on_face: State) -> State {
    let first = shared_state(along_line(own, n, 0u));
    var slope = (shared_state(own.index) - on_face) * face_weight_at(own.place[n]);
    for (var b = 1u; b < N; b++) {
        slope += (shared_state(along_line(own, n, b)) - first) * (2.0 * operators.entries[own.place[n] * N + b].x);
    }
    return slope;
}

// The node across the thread's face in direction n. For a node on neither face, it has no weight.
fn nearest_beyond(own: Thread, n: u32) -> Beyond {
    return beyond(own.cell, own.place, n, u32(own.place[n] == DEGREE), 0u);
}

// ν, η, χ and κ.
fn diffusivities(node: u32) -> Quad {
    var values = UNIFORM_DIFFUSIVITIES;
    for (var which = 0u; which < DIFFUSIVITIES; which++) {
        if DIFFUSIVITY_PLANES[which] != NO_PLANE {
            values[which] = medium_plane(node, DIFFUSIVITY_PLANES[which] & 7u);
        }
    }
    return values;
}

@compute @workgroup_size(TILE_THREADS)
fn diffuse(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    if group_number(group) >= block.tiles.w {
        return;
    }
    let own = new_thread(group_number(group), index);
    let node = new_node(source_state(own.node));
    let coefficients = diffusivities(own.node);

    var gradient: array<State, 3>;
    var shares = Vector();
    share_state(own, diffused(node));
    for (var n = 0u; n < DIMENSIONS; n++) {
        let other = new_node(beyond_state(nearest_beyond(own, n), 0u));
        shares[n] = other.density / (other.density + node.density);
        gradient[n] = line_derivative(own, n, face_mean(diffused(node), diffused(other), shares[n])) * INVERSE_SPACING[n];
    }
    let planes = diffusive_planes(node.density, gradient, coefficients.xyz);
    for (var q = 0u; q < 4u; q++) {
        if own.occupied {
            result[own.node * DIFFUSIVE_QUADS + q] = planes[q];
        }
    }

    let fractions = fractions_of(source_scalars(own.node), node);
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        share_state(own, State(fractions[q], Quad()));
        for (var n = 0u; n < DIMENSIONS; n++) {
            let on_face = fractions[q] + (beyond_fractions(nearest_beyond(own, n), q) - fractions[q]) * shares[n];
            let slope = line_derivative(own, n, State(on_face, Quad()))[0] * INVERSE_SPACING[n];
            if own.occupied {
                result[own.node * DIFFUSIVE_QUADS + 4u + 3u * q + n] = slope * (node.density * coefficients.w);
            }
        }
    }
}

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
        on_face[1].w = inward * capped(heat, Quad(node.pressure), Quad(other.pressure), reach * INVERSE_GAMMA_MINUS_ONE).x;
        share_state(own, flux);
        change += turned_back(line_derivative(own, n, on_face), n) * INVERSE_SPACING[n];

        for (var q = 0u; q < SCALAR_QUADS; q++) {
            let own_flux = diffusive[start + 4u + 3u * q + n];
            let other_fractions = beyond_fractions(far, q);
            // What one side has above the range's bottom, if the other has room for it under the top.
            let held = min(node.density * (fractions[q] - work.least_scalars[q]), other.density * (work.most_scalars[q] - other_fractions));
            let other_held = min(other.density * (other_fractions - work.least_scalars[q]), node.density * (work.most_scalars[q] - fractions[q]));
            let mean = own_flux + (beyond_diffusive(far, 4u + 3u * q + n) - own_flux) * share;
            let through = inward * capped(inward * mean, max(held, Quad()), max(other_held, Quad()), reach);
            share_state(own, State(own_flux, Quad()));
            (*rate).scalars[q] += line_derivative(own, n, State(through, Quad()))[0] * INVERSE_SPACING[n];
        }
    }
    (*rate).state += with_work(change, node);
}
