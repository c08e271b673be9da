// One face on a side of a shearing box, and the two across the box that it overlaps.
//
// Each of the three is cut into two pieces. All are boosted to the frame midway between the sides, where pieces that
// meet get the ordinary face terms. Both sides do this alike, and so find the same flux.
//
// But for the damping, a workgroup has one thread for each node of its faces' pieces: [face][piece][line].

const SHEARED_NODES = 2u * LINES;
const SHEARED_THREADS = SHEARED_FACES * SHEARED_NODES;

struct ShearThread {
    // Its place is along y and z.
    on_face: Thread,
    piece: u32,
    line_number: u32,
    // The first thread of the face.
    first: u32,
    face: ShearedFace,
}

// The thread's own piece, and the one that it meets.
struct Pair {
    own: Planes,
    other: Planes,
}

fn new_shear_thread(group: Triple, index: u32) -> ShearThread {
    let job = place_at(index, Triple(LINES, 2u, SHEARED_FACES));
    let first = job.z * SHEARED_NODES;
    let on_face = Thread(index, first / NODES, place_at(job.x, SHAPE), 0u, Triple(), Triple(), false, 0u);
    return ShearThread(on_face, job.y, job.x, first, new_sheared_face(group_number(group) * SHEARED_FACES + job.z));
}

fn node_of(own: ShearThread, which: u32) -> Beyond {
    return sheared_node(own.face, which, own.line_number, 0u);
}

// The face across the box that the thread's piece meets.
fn partner(own: ShearThread) -> u32 {
    return 1u + own.piece;
}

fn cut_planes(own: ShearThread, which: u32, planes: Planes) -> Planes {
    var piece = Planes(cut(own.on_face, 0u, own.face, which, own.piece, planes.state), Scalars());
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        piece.scalars[q] = cut(own.on_face, 0u, own.face, which, own.piece, State(planes.scalars[q], Quad()))[0];
    }
    return piece;
}

// The sum of P times each piece.
fn join(own: ShearThread, state: State) -> State {
    share_state(own.on_face, state);
    let low = along_line(own.on_face, 0u, 0u) - own.piece * LINES;
    let first = shared_state(low);
    var sum = State();
    for (var b = 0u; b < N; b++) {
        let weights = offsets[own.face.offset].pieces[own.on_face.place.x * N + b];
        sum += (shared_state(low + b) - first) * weights.z + (shared_state(low + LINES + b) - first) * weights.w;
    }
    return first + sum;
}

fn join_planes(own: ShearThread, pieces: Planes) -> Planes {
    var whole = Planes(join(own, pieces.state), Scalars());
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        whole.scalars[q] = join(own, State(pieces.scalars[q], Quad()))[0];
    }
    return whole;
}

// Both pieces of all three faces are found, since each face's take one factor to be admissible.
fn meeting_states(own: ShearThread) -> Pair {
    var pair: Pair;
    for (var which = 0u; which < FACES; which++) {
        var whole = given_planes(node_of(own, which));
        whole.state = boost(whole.state, speed_of(own.face, which));
        let piece = make_pieces_admissible(own.on_face, whole, cut_planes(own, which, whole), own.first, SHEARED_NODES);
        if which == 0u {
            pair.own = piece;
        } else if which == partner(own) {
            pair.other = piece;
        }
    }
    return pair;
}

// Only one piece writes what both hold.
fn for_face(own: ShearThread) -> u32 {
    return select(NO_LINK, sheared_ghosts(own.face, own.line_number), own.piece == 0u);
}

// Ghosts, for any pass but a stage and the damping. Each piece's threads share the face that it meets.
@compute @workgroup_size(SHEARED_THREADS)
fn shear_ghosts(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let own = new_shear_thread(group, index);
    if work.purpose == MEASURE {
        let field = State(given_quad(node_of(own, partner(own)), 1u, 0u), Quad());
        put_ghost(for_face(own), 0u, join(own, cut(own.on_face, 0u, own.face, partner(own), own.piece, field))[0]);
    } else {
        var ghost = join_planes(own, meeting_states(own).other);
        ghost.state = boost(ghost.state, -speed_of(own.face, 0u));
        put_planes(for_face(own), make_pieces_admissible(own.on_face, ghost, ghost, own.first, SHEARED_NODES));
    }
}

// The diffusive fluxes on a piece that has this state.
fn cut_trace(own: ShearThread, which: u32, piece: Planes) -> Trace {
    let whole = given_trace(node_of(own, which), piece, 0u);
    let stresses = cut_planes(own, which, Planes(State(whole.planes[0], whole.planes[1]), whole.scalar_fluxes));
    let rest = cut(own.on_face, 0u, own.face, which, own.piece, State(whole.planes[2], whole.planes[3]));
    return Trace(whole.node, whole.fractions, piece_diffusive(whole.node, stresses.state, rest, 1.0), stresses.scalars);
}

// For a stage: P times the own side's terms G on each piece, boosted back.
@compute @workgroup_size(SHEARED_THREADS)
fn shear_terms(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let own = new_shear_thread(group, index);
    let pair = meeting_states(own);
    var terms = coarse_terms(own.face.side, pair.own, pair.other);
    if DIFFUSES {
        let near = cut_trace(own, 0u, pair.own);
        let far = cut_trace(own, partner(own), pair.other);
        let inward = select(real(-1.0), real(1.0), own.face.side == 1u);
        var through = face_diffusion(near, far, 0u, inward, diffusive_reach(0u, width_power(own.face.level, -1)));
        through.state[1].w += inward * shared_heat(near, far) / (FACE_WEIGHT * INVERSE_SPACING[0]);
        terms = Planes(terms.state - with_work(through.state, near.node), plus(terms.scalars, through.scalars, -1.0));
    }
    terms.state = boost_flux(terms.state, -speed_of(own.face, 0u), field_of(pair.own.state).x);
    put_planes(for_face(own), join_planes(own, terms));
}

// The pieces' σ*, weighed by their shares. Each face has the threads of a cell, whose first axis is the depth.
@compute @workgroup_size(TILE_THREADS)
fn shear_jumps(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    count_dispatch(group, index);
    let own = unplaced_thread(index);
    let face = new_sheared_face(group_number(group) * TILE_CELLS + own.tile_cell);
    let line_number = own.place.z * N + own.place.y;
    let share = offsets[face.offset].share;
    var sum: real = 0.0;
    for (var piece = 0u; piece < 2u; piece++) {
        let near = sensed_piece(own, face, 0u, piece);
        sum += piece_roughness(own, near, sensed_piece(own, face, 1u + piece, piece)) * select(share, 1.0 - share, piece == 1u);
    }
    if own.place.x == 0u {
        put_ghost(sheared_ghosts(face, line_number), 0u, Quad(sum));
    }
}

fn sensed_piece(own: Thread, face: ShearedFace, which: u32, piece: u32) -> State {
    var values = sensed(sheared_node(face, which, own.place.z * N + own.place.y, own.place.x), own.place.x, 1.0);
    if FILTER != SHOCK {
        values = boost(values, speed_of(face, which));
    }
    return cut(own, 1u, face, which, piece, values);
}
