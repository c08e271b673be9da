// A Runge–Kutta stage, as a list of steps on each cell. It reads the state once and writes it once.

@compute @workgroup_size(TILE_THREADS)
fn advance(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    if group_number(group) >= slab.tiles {
        return;
    }
    let own = new_thread(group_number(group), index);
    var state = source_state(own.node);
    let was_finite = is_finite_state(state);
    var scalars = source_scalars(own.node);
    let node = new_node(state);
    let fractions = fractions_of(scalars, node);

    let from_faces = face_rates(own, node);
    var rate = Planes(from_faces.state, scalar_face(own, fractions, from_faces.mass_fluxes));
    // The rates are a root cell's.
    let dt = work.dt * scale_of(own);
    var force = Vector();
    share_node(own, node);
    for (var n = 0u; n < DIMENSIONS; n++) {
        let along_n = line_rates(own, node, fractions, n);
        rate.state += turned_back(along_n.state, n) * INVERSE_SPACING[n];
        rate.scalars = plus(rate.scalars, along_n.scalars, INVERSE_SPACING[n]);
        force[n] = along_n.weight * INVERSE_SPACING[n] * scale_of(own);
    }
    if DIFFUSES {
        add_diffusion(own, node, fractions, &rate);
    }
    if SHEARS {
        force = add_rotation(own, node, force);
    }
    if ACCELERATES {
        force += accelerate(own, node, fractions);
    }

    state = State(changed(state[0], rate.state[0] * dt), changed(state[1], rate.state[1] * dt));
    if HAS_GRAVITY || ACCELERATES || (SHEARS && !IS_ISOTHERMAL) {
        state = apply_forces(own, node, state, force * work.dt);
    } else if SHEARS {
        // An isothermal gas has no heat for `apply_forces` to guard.
        state[0] += Quad(0.0, force * work.dt);
    }
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        scalars[q] = changed(scalars[q], rate.scalars[q] * dt);
    }
    if work.weight != 1.0 {
        state = State(blend(own, 0u, state[0]), blend(own, 1u, state[1]));
        for (var q = 0u; q < SCALAR_QUADS; q++) {
            scalars[q] = blend(own, 2u + q, scalars[q]);
        }
    }

    // The projection changes no mean.
    var mean = State();
    if FILTER == SHOCK || PROJECTS_ALONG_FLOW {
        mean = cell_mean(own, state);
    }
    let weights = select(Vector(1.0), flow_weights(new_node(mean)), PROJECTS_ALONG_FLOW);
    var planes = Planes(project(own, state, weights), scalars);
    if FILTER == SHOCK {
        planes = check_and_limit(own, planes, mean, true, was_finite);
        record_lift(own, density_of(planes.state) - density_of(state));
    } else if !was_finite {
        fail(own, STATE_CAUSE);
    }
    if own.occupied {
        store(own.node, planes.state, planes.scalars);
    }
}

fn changed(value: Quad, change: Quad) -> Quad {
    return select(value + change, added(value, change, work.dither), DITHERS_STAGES);
}

// w ← wⁿ + weight × (w − wⁿ). In f32 the weights of the usual form do not add up to one.
fn blend(own: Thread, q: u32, value: Quad) -> Quad {
    let first = base[own.node * STATE_QUADS + q];
    // The `min` changes nothing, but keeps a compiler from fusing the product: see the Rust twin.
    let change = min((value - first) * work.weight, Quad(work.infinity));
    return select(first + change, added(first, change, work.blend_dither), DITHERS_STAGES);
}
