// One coarse face and the fine faces that meet it: its pieces.
//
// The fine cells get ordinary ghosts, and find their faces' terms as usual. The coarse cell cannot, since no ghosts
// would give it the same flux. So the same terms are found here once more, and it takes P times those.

// The share of a coarse node's heat that one Euler step may spend on keeping the total energy.
const MOST_CORRECTION = real(0.125);

fn fine_ghost(own: PieceThread, coarse: Planes) -> Planes {
    return keep_face_positive(own, coarse, split_face(own, coarse));
}

fn coarse_ghost(own: PieceThread, fine: Planes) -> Planes {
    let merged = merge_face(own, fine);
    return keep_face_positive(own, merged, merged);
}

// Only one piece writes what all of them hold.
fn for_coarse(own: PieceThread) -> u32 {
    return select(NO_LINK, own.meeting.for_coarse, own.piece == 0u);
}

// Ghosts for both sides, for any pass but a stage and the damping.
@compute @workgroup_size(MORTAR_THREADS)
fn mortar_ghosts(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let own = new_piece_thread(group, index);
    let meeting = own.meeting;
    if work.purpose == MEASURE {
        put_ghost(meeting.for_fine, 0u, split_face_state(own, State(given_quad(meeting.coarse, 1u, 0u), Quad()))[0]);
        put_ghost(for_coarse(own), 0u, merge_face_state(own, State(given_quad(meeting.fine, 1u, 0u), Quad()))[0]);
    } else {
        put_planes(meeting.for_fine, fine_ghost(own, given_planes(meeting.coarse)));
        put_planes(for_coarse(own), coarse_ghost(own, given_planes(meeting.fine)));
    }
}

// For a stage: the fine cells' ghosts, and the coarse cell's terms G, in the face's frame.
@compute @workgroup_size(MORTAR_THREADS)
fn mortar_terms(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let own = new_piece_thread(group, index);
    let coarse = given_planes(own.meeting.coarse);
    let fine = given_planes(own.meeting.fine);
    let ghost = fine_ghost(own, coarse);
    put_planes(own.meeting.for_fine, ghost);

    var terms = merge_face(own, coarse_terms(own.meeting.side, ghost, fine));
    if DIFFUSES {
        add_coarse_diffusion(own, coarse, ghost, fine, &terms);
    }
    put_planes(for_coarse(own), terms);
}

// At a fine node, where the coarse side's state is `ghost`.
fn coarse_terms(side: u32, ghost: Planes, fine: Planes) -> Planes {
    let is_left = side % 2u == 1u;
    var left = fine;
    var right = ghost;
    if is_left {
        left = ghost;
        right = fine;
    }
    let through = face(turned(left.state, side / 2u), turned(right.state, side / 2u));
    let share = select(through.right_share, through.left_share, is_left);
    let term = face_term(through.flux, share, new_node(turned(ghost.state, side / 2u)), work.powell != 0u);
    var upwind = right;
    if density_of(term) > 0.0 {
        upwind = left;
    }
    return Planes(term, plus(Scalars(), fractions_of(upwind.scalars, new_node(upwind.state)), density_of(term)));
}

// Its node is in the frame of direction n.
fn given_trace(node: Beyond, planes: Planes, n: u32) -> Trace {
    var trace: Trace;
    trace.node = new_node(turned(planes.state, n));
    trace.fractions = fractions_of(planes.scalars, trace.node);
    trace.planes = Diffusive(given_diffusive(node, 0u), given_diffusive(node, 1u), given_diffusive(node, 2u), given_diffusive(node, 3u));
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        trace.scalar_fluxes[q] = given_diffusive(node, scalar_flux_quad(q, n));
    }
    return trace;
}

// The diffusive planes that have been split or cut onto a piece, with its own density and a share of the heat.
fn piece_diffusive(node: Node, stresses: State, rest: State, heat_share: real) -> Diffusive {
    let heat = heat_share * max(stresses[1].w, 0.0);
    return Diffusive(Quad(node.density, stresses[0].yzw), Quad(stresses[1].xyz, heat), rest[0], rest[1]);
}

// The coarse side as the fine cell sees it, whose ghosts of the diffusive fluxes this sets.
fn split_fluxes(own: PieceThread, coarse: Trace, ghost: Planes) -> Trace {
    let n = own.meeting.side / 2u;
    let stresses = split_face(own, Planes(State(coarse.planes[0], coarse.planes[1]), coarse.scalar_fluxes));
    let rest = split_face_state(own, State(coarse.planes[2], coarse.planes[3]));
    let node = new_node(turned(ghost.state, n));
    let planes = piece_diffusive(node, stresses.state, rest, 0.5);
    for (var q = 0u; q < 4u; q++) {
        put_ghost(own.meeting.for_fine, STATE_QUADS + q, planes[q]);
    }
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        put_ghost(own.meeting.for_fine, STATE_QUADS + scalar_flux_quad(q, n), stresses.scalars[q]);
    }
    return Trace(node, fractions_of(ghost.scalars, node), planes, stresses.scalars);
}

fn work_of(node: Node, terms: State) -> real {
    return dot(node.velocity, momentum_of(terms)) + dot(node.field, field_of(terms));
}

// The diffusive terms at a fine node. The energy's is only the heat, and the density's is all the work that crosses.
fn set_work_apart(meeting: Meeting, coarse: Trace, fine: Trace) -> Planes {
    let n = meeting.side / 2u;
    let inward = select(real(-1.0), real(1.0), meeting.side % 2u == 1u);
    let through = face_diffusion(coarse, fine, n, inward, diffusive_reach(n, width_power(meeting.coarse_level + 1u, -1)));
    var terms = State() - through.state;
    terms[1].w -= inward * shared_heat(coarse, fine) / (FACE_WEIGHT * INVERSE_SPACING[n]);
    terms[0].x = work_of(coarse.node, terms) - face_work(coarse.node, fine.node, diffusive_flux(coarse.planes, n));
    return Planes(terms, plus(Scalars(), through.scalars, -1.0));
}

// A coarse node does the work that goes with its own u and B, which leaves its heat alone. That misses what the
// fine cells lose by a truncation error. The heat makes up the difference, unless the gas is too cold for it.
fn add_coarse_diffusion(own: PieceThread, coarse: Planes, ghost: Planes, fine: Planes, terms: ptr<function, Planes>) {
    let meeting = own.meeting;
    let n = meeting.side / 2u;
    let trace = given_trace(meeting.coarse, coarse, n);
    let merged = merge_face(own, set_work_apart(meeting, split_fluxes(own, trace, ghost), given_trace(meeting.fine, fine, n)));
    // The ghost from which the coarse cell found its gradients.
    let other = new_node(turned(coarse_ghost(own, Planes(fine.state, Scalars())).state, n));

    let own_work = work_of(trace.node, merged.state);
    let missing = density_of(merged.state) + face_work(trace.node, other, diffusive_flux(trace.planes, n)) - own_work;
    let reach = diffusive_reach(n, width_power(meeting.coarse_level, -1));
    let most = trace.node.pressure * INVERSE_GAMMA_MINUS_ONE * reach * MOST_CORRECTION;
    let energy = energy_of(merged.state) + (own_work + capped(Quad(missing), Quad(most)).x);
    (*terms).state += new_state(0.0, momentum_of(merged.state), field_of(merged.state), energy);
    (*terms).scalars = plus((*terms).scalars, merged.scalars, 1.0);
}
