// The flux through every face of a tile, once: one thread for each node of a face.

// The flux between two states that are in the face's frame.
fn face(left_state: State, right_state: State) -> FaceFlux {
    let left = new_node(left_state);
    let right = new_node(right_state);
    var signals = positive_signals(left, right);
    let bounds = entropy_bounds(left, right);
    if LAX_FRIEDRICHS {
        signals = lax_friedrichs_signals(signals, bounds);
    } else {
        signals = hll_signals(signals, bounds);
    }
    return face_flux(left_state, right_state, left, right, signals, work.powell != 0u);
}

// Fluxes on their way from the thread that found them.
var<workgroup> exchange: array<Quad, 2u * TILE_THREADS>;

fn put_flux(owner: u32, flux: State) {
    exchange[owner] = flux[0];
    exchange[owner + TILE_THREADS] = flux[1];
}

fn take_flux(owner: u32) -> State {
    return State(exchange[owner], exchange[owner + TILE_THREADS]);
}

// The tile's faces across direction n, counted along each axis.
fn tile_faces(n: u32) -> Triple {
    return TILE + Triple(along(n));
}

// The first node of one of a cell's lines in direction n.
fn line_start(line_number: u32, n: u32) -> u32 {
    let row = select(0u, line_number / N, DIMENSIONS == 3u);
    return select(select(line_number, line_number + row * N * DEGREE, n == 1u), line_number * N, n == 0u);
}

// `turned`, for a direction that is only known at run time. Compilers do not see that 2D has no third.
fn in_frame(state: State, n: u32) -> State {
    if DIMENSIONS == 3u {
        return turned(state, n);
    }
    let along_y = turned(state, 1u);
    return State(select(state[0], along_y[0], n == 1u), select(state[1], along_y[1], n == 1u));
}

// Finds one of the tile's face nodes. Jobs run [direction][face][line], and FACE_JOBS[n] is where a direction starts.
fn do_face_job(own: Thread, job: u32) {
    let face_number = job / LINES;
    let line_number = job - face_number * LINES;
    var direction = 0u;
    var in_tile = Triple();
    var first_node = 0u;
    for (var n = 0u; n < DIMENSIONS; n++) {
        let is_reached = job >= FACE_JOBS[n];
        direction += u32(is_reached && n > 0u);
        in_tile = select(in_tile, grid_place(face_number - FACE_JOBS[n] / LINES, tile_faces(n)), is_reached);
        first_node = select(first_node, line_start(line_number, n), is_reached);
    }
    // It is the low face of a cell, or else the high face of the block's last.
    let wanted = own.tile_origin + in_tile;
    let cell = min(wanted, slab.extent.xyz - 1u);
    let end = u32(any((wanted > cell) & along(direction)));
    let on_face = node_number(own.block, cell, Triple()) + first_node + end * DEGREE * stride(SHAPE, direction);
    let far = beyond(own.block, cell, line_number, on_face, direction, end, 0u);
    let outside = beyond_state(far, 0u);
    var left = outside;
    var right = source_state(on_face);
    if end == 1u {
        left = right;
        right = outside;
    }
    var through = face(in_frame(left, direction), in_frame(right, direction));
    if is_finer(far) {
        through = FaceFlux(outside, 0.0, 0.0);
    }
    put_flux(own.index, through.flux);
    scratch[own.index] = Quad(through.left_share, through.right_share, 0.0, 0.0);
}

// What a node's faces give it.
struct FaceRates {
    // dw/dt.
    state: State,
    // By direction: F_ρ.
    mass_fluxes: Vector,
}

// The sign of a face's term at a node, times 2/ω_0. It is zero inside the line.
fn face_weight_at(a: u32) -> real {
    return select(select(real(0.0), -FACE_WEIGHT, a == DEGREE), FACE_WEIGHT, a == 0u);
}

fn face_rates(own: Thread, node: Node) -> FaceRates {
    var rates: FaceRates;
    var share: real = 0.0;
    for (var first_job = 0u; first_job < FACE_JOBS[DIMENSIONS]; first_job += TILE_THREADS) {
        workgroupBarrier();
        if first_job + own.index < FACE_JOBS[DIMENSIONS] {
            do_face_job(own, first_job + own.index);
        }
        workgroupBarrier();
        for (var n = 0u; n < DIMENSIONS; n++) {
            let is_last = own.place[n] == DEGREE;
            let face_place = own.cell - own.tile_origin + Triple(along(n)) * u32(is_last);
            let owner = FACE_JOBS[n] + flat_index(face_place, tile_faces(n)) * LINES + side_index(own.place, SHAPE, n) - first_job;
            if owner < TILE_THREADS && (is_last || own.place[n] == 0u) {
                let flux = take_flux(owner);
                let weight = face_weight_at(own.place[n]) * INVERSE_SPACING[n];
                rates.state += turned_back(flux, n) * weight;
                share += scratch[owner][u32(!is_last)] * weight;
                rates.mass_fluxes[n] = density_of(flux);
            }
        }
    }
    // The terms are linear in the fluxes and the shares.
    rates.state = face_term(rates.state, share, node, work.powell != 0u);
    return rates;
}
