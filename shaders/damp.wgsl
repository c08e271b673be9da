// The oscillation-eliminating damping of Peng, Sun and Wu (2025), with the projection and limiter that follow it.

// Scales Legendre mode a of every line in direction n by exp(−exponent × mode_rates[a]).
fn damp_modes(own: Thread, planes: Planes, n: u32, exponent: real) -> Planes {
    // Each thread finds the loss of one mode.
    share(own, Quad(1.0 - exponential(-exponent * tables.operators.by_place[own.place[n]].w)));
    // What this node loses for each unit by which node b + 1 exceeds the line's first node.
    var losses: array<real, DEGREE>;
    for (var mode = 0u; mode < DEGREE; mode++) {
        let lost = scratch[along_line(own, n, mode + 1u)].x * tables.operators.entries[own.place[n] * N + mode + 1u].z;
        for (var b = 0u; b < DEGREE; b++) {
            losses[b] += lost * tables.operators.entries[(mode + 1u) * N + b + 1u].y;
        }
    }
    var damped = planes;
    var lost = State();
    share_state(own, planes.state);
    let first = shared_state(along_line(own, n, 0u));
    for (var b = 0u; b < DEGREE; b++) {
        lost += (shared_state(along_line(own, n, b + 1u)) - first) * losses[b];
    }
    damped.state -= lost;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        share(own, planes.scalars[q]);
        for (var b = 0u; b < DEGREE; b++) {
            damped.scalars[q] -= (scratch[along_line(own, n, b + 1u)] - scratch[along_line(own, n, 0u)]) * losses[b];
        }
    }
    return damped;
}

// Damps each cell at the rates δ_n = (|u_n| + c_f)(mean) Σ σ*/h_n.
@compute @workgroup_size(TILE_THREADS)
fn damp(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    if group_number(group) >= slab.tiles {
        return;
    }
    let own = new_thread(group_number(group), index);
    var planes = Planes(source_state(own.node), source_scalars(own.node));
    let was_finite = is_finite_state(planes.state);
    let mean = cell_mean(own, planes.state);

    var exponents: Vector;
    if FILTER == SHOCK {
        exponents = shock_roughness(own, density_of(planes.state));
    } else {
        exponents = modal_roughness(own, planes.state);
    }
    for (var n = 0u; n < DIMENSIONS; n++) {
        exponents[n] *= wave_speed(turned_node(new_node(mean), n)) * INVERSE_SPACING[n] * work.dt * scale_of(own);
    }
    let total = exponents.x + exponents.y + exponents.z;

    var damped = planes;
    let magnetic = 0.5 * squared(field_of(planes.state));
    if !DAMPS_FIELD {
        damped.state[1] = Quad(Vector(), energy_of(planes.state) - magnetic);
    }
    if FILTER == UNIFORM {
        let theta = exponential(-total);
        damped.state = scale_toward_mean(damped.state, cell_mean(own, damped.state), theta);
        for (var q = 0u; q < SCALAR_QUADS; q++) {
            damped.scalars[q] += (quad_mean(own, planes.scalars[q]) - planes.scalars[q]) * (1.0 - theta);
        }
    } else {
        // Damping along a shock as well as across it keeps it from breaking into odd and even rows.
        let least = select(0.0, 0.25 * max(max(exponents.x, exponents.y), exponents.z), FILTER == SHOCK);
        for (var n = 0u; n < DIMENSIONS; n++) {
            damped = damp_modes(own, damped, n, max(exponents[n], least));
        }
    }
    if DAMPS_FIELD {
        // Modes of the field that balanced each other in ∇·B have lost different shares.
        damped.state = project(own, damped.state, Vector(1.0));
    } else {
        damped.state[1] = Quad(field_of(planes.state), energy_of(damped.state) + magnetic);
    }

    let changes = total > 0.25 * EPSILON;
    let density = density_of(planes.state);
    if changes {
        planes = damped;
    }
    planes = check_and_limit(own, planes, mean, changes || FILTER != SHOCK, was_finite);
    record_lift(own, density_of(planes.state) - density);
    if own.occupied {
        store(own.node, planes.state, planes.scalars);
    }
}

// For a given state, and after a change of mesh.
@compute @workgroup_size(TILE_THREADS)
fn project_and_limit(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    if group_number(group) >= slab.tiles {
        return;
    }
    let own = new_thread(group_number(group), index);
    let state = source_state(own.node);
    let mean = cell_mean(own, state);
    let projected = Planes(project(own, state, Vector(1.0)), source_scalars(own.node));
    let planes = check_and_limit(own, projected, mean, true, is_finite_state(state));
    record_lift(own, density_of(planes.state) - density_of(state));
    if own.occupied {
        store(own.node, planes.state, planes.scalars);
    }
}
