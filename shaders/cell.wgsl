// A workgroup is a tile of cells with one thread for each node. Threads share through `scratch`.
//
// Every thread reaches every barrier, whatever its data: FXC allows nothing else.

const TILE_CELLS = TILE.x * TILE.y * TILE.z;
const TILE_THREADS = TILE_CELLS * NODES;

struct Thread {
    // tile_cell × NODES + the node's number in its cell.
    index: u32,
    tile_cell: u32,
    place: Triple,
    tile_origin: Triple,
    // Threads past the block's edge repeat a cell of it, and write nothing.
    cell: Triple,
    occupied: bool,
    // In the block.
    node: u32,
}

fn new_thread(tile: u32, index: u32) -> Thread {
    let origin = place_at(tile, block.tiles.xyz) * TILE;
    let tile_cell = index / NODES;
    let place = place_at(index - tile_cell * NODES, SHAPE);
    let wanted = origin + place_at(tile_cell, TILE);
    let cell = min(wanted, block.extent.xyz - 1u);
    return Thread(index, tile_cell, place, origin, cell, all(wanted == cell), node_number(cell, place));
}

fn is_first_node(own: Thread) -> bool {
    return own.index == own.tile_cell * NODES;
}

// The thread of the b-th node on this thread's line in direction n.
fn along_line(own: Thread, n: u32, b: u32) -> u32 {
    return own.index + (b - own.place[n]) * Triple(1u, N, N * N)[n];
}

// The thread's place along each axis, in cells from the grid's low corner.
fn position(own: Thread) -> Vector {
    let within = Vector(operators.by_place[own.place.x].y, operators.by_place[own.place.y].y, operators.by_place[own.place.z].y);
    return Vector(block.origin.xyz + own.cell) + within;
}

fn mean_weight(a: u32) -> real {
    return operators.by_place[a].x;
}

// A state for each thread.
var<workgroup> scratch: array<Quad, 2u * TILE_THREADS>;

// Waits until the last values have been read, and then until all the new ones are there.
fn share(own: Thread, value: Quad) {
    workgroupBarrier();
    scratch[own.index] = value;
    workgroupBarrier();
}

fn share_state(own: Thread, state: State) {
    workgroupBarrier();
    scratch[own.index] = state[0];
    scratch[own.index + TILE_THREADS] = state[1];
    workgroupBarrier();
}

fn shared_state(owner: u32) -> State {
    return State(scratch[owner], scratch[owner + TILE_THREADS]);
}

// The mean over the thread's cell, summed about each line's first node. Rounded weights do not add up to one,
// and a plain sum would move the mean a little each time that a cell is scaled toward it.
fn cell_mean(own: Thread, state: State) -> State {
    var mean = state;
    for (var n = 0u; n < DIMENSIONS; n++) {
        share_state(own, mean);
        let first = shared_state(along_line(own, n, 0u));
        var sum = State();
        for (var b = 0u; b < DEGREE; b++) {
            sum += (shared_state(along_line(own, n, b + 1u)) - first) * MEAN_WEIGHTS[b + 1u];
        }
        mean = first + sum;
    }
    return mean;
}

fn quad_mean(own: Thread, value: Quad) -> Quad {
    var mean = value;
    for (var n = 0u; n < DIMENSIONS; n++) {
        share(own, mean);
        let first = scratch[along_line(own, n, 0u)];
        var sum = Quad();
        for (var b = 0u; b < DEGREE; b++) {
            sum += (scratch[along_line(own, n, b + 1u)] - first) * MEAN_WEIGHTS[b + 1u];
        }
        mean = first + sum;
    }
    return mean;
}

fn quad_minimum(own: Thread, value: Quad) -> Quad {
    var least = value;
    for (var n = 0u; n < DIMENSIONS; n++) {
        share(own, least);
        for (var b = 0u; b < N; b++) {
            least = min(least, scratch[along_line(own, n, b)]);
        }
    }
    return least;
}
