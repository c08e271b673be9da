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
    block: u32,
    tile_origin: Triple,
    // Threads past the block's edge repeat a cell of it, and write nothing.
    cell: Triple,
    occupied: bool,
    // In the slab.
    node: u32,
}

fn new_thread(tile: u32, index: u32) -> Thread {
    var own = unplaced_thread(index);
    // A slab of a uniform grid is one block.
    own.block = select(0u, tile / slab.block_tiles.w, REFINED);
    own.tile_origin = grid_place(tile - own.block * slab.block_tiles.w, slab.block_tiles.xyz) * TILE;
    let wanted = own.tile_origin + grid_place(own.tile_cell, TILE);
    own.cell = select(min(wanted, slab.extent.xyz - 1u), wanted, REFINED);
    own.occupied = REFINED || all(wanted == own.cell);
    own.node = node_number(own.block, own.cell, own.place);
    return own;
}

// One that can only share values within its cell.
fn unplaced_thread(index: u32) -> Thread {
    let tile_cell = index / NODES;
    return Thread(index, tile_cell, grid_place(index - tile_cell * NODES, SHAPE), 0u, Triple(), Triple(), false, 0u);
}

// A cell's width over a root cell's, to some power. Kernels work as if on the root grid, and then scale by this.
fn width_power(level: u32, exponent: i32) -> real {
    return select(1.0, power_of_two(-exponent * i32(level)), REFINED);
}

// 2^level.
fn scale_of(own: Thread) -> real {
    return width_power(tables.blocks[own.block].level, -1);
}

// What a cell's mean counts for in a sum.
fn volume_of(own: Thread) -> real {
    return width_power(tables.blocks[own.block].level, i32(DIMENSIONS));
}

fn is_first_node(own: Thread) -> bool {
    return own.index == own.tile_cell * NODES;
}

// The thread of the b-th node on this thread's line in direction n.
fn along_line(own: Thread, n: u32, b: u32) -> u32 {
    return own.index + (b - own.place[n]) * Triple(1u, N, N * N)[n];
}

// The thread's place along each axis, in root cells from the anchor.
fn position(own: Thread) -> Vector {
    let block = &tables.blocks[own.block];
    var within = Vector(tables.operators.by_place[own.place.x].y, tables.operators.by_place[own.place.y].y, tables.operators.by_place[own.place.z].y);
    within = select(within, Vector((*block).low_end), own.place == Triple());
    within = select(within, Vector((*block).high_end), own.place == Triple(DEGREE));
    let width = width_power((*block).level, 1);
    return ((*block).corner.xyz + Vector(own.cell) * width) + within * width;
}

// The node `depth` in from the far side of one of the thread's faces, on its line.
fn across(own: Thread, n: u32, end: u32, depth: u32) -> Beyond {
    let on_face = own.node + (end * DEGREE - own.place[n]) * stride(SHAPE, n);
    return beyond(own.block, own.cell, side_index(own.place, SHAPE, n), on_face, n, end, depth);
}

fn mean_weight(a: u32) -> real {
    return tables.operators.by_place[a].x;
}

// A state for each thread.
var<workgroup> scratch: array<Quad, 2u * TILE_THREADS>;

// Waits until the last values have been read, and then until all the new ones are there.
fn share(own: Thread, value: Quad) {
    workgroupBarrier();
    scratch[own.index] = value;
    workgroupBarrier();
}

// For quads that are shared in rounds, after one barrier. They take the halves of `scratch` in turn, so no round waits
// for the last to be read. Gives where this round's start.
fn share_in_turn(own: Thread, value: Quad, round_number: u32) -> u32 {
    let start = (round_number & 1u) * TILE_THREADS;
    scratch[start + own.index] = value;
    workgroupBarrier();
    return start;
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

// The mean over the thread's line, summed about its first node. Rounded weights do not add up to one,
// and a plain sum would move the mean a little each time that a cell is scaled toward it.
fn line_mean(own: Thread, state: State, n: u32) -> State {
    share_state(own, state);
    let first = shared_state(along_line(own, n, 0u));
    var sum = State();
    for (var b = 0u; b < DEGREE; b++) {
        sum += (shared_state(along_line(own, n, b + 1u)) - first) * MEAN_WEIGHTS[b + 1u];
    }
    return first + sum;
}

// The same for the quads in `scratch` from `start` on.
fn shared_line_mean(own: Thread, start: u32, n: u32) -> Quad {
    let first = scratch[start + along_line(own, n, 0u)];
    var sum = Quad();
    for (var b = 0u; b < DEGREE; b++) {
        sum += (scratch[start + along_line(own, n, b + 1u)] - first) * MEAN_WEIGHTS[b + 1u];
    }
    return first + sum;
}

// The first node of each line along x takes one quad of the state, and the other nodes take the other.
fn cell_mean(own: Thread, state: State) -> State {
    share_state(own, state);
    var mean = shared_line_mean(own, min(own.place.x, 1u) * TILE_THREADS, 0u);
    workgroupBarrier();
    for (var n = 0u; n < FACE_AXES; n++) {
        mean = shared_line_mean(own, share_in_turn(own, mean, n), n + 1u);
    }
    let first = share_in_turn(own, mean, FACE_AXES) + own.tile_cell * NODES;
    return State(scratch[first], scratch[first + 1u]);
}

fn quad_mean(own: Thread, value: Quad) -> Quad {
    var mean = value;
    workgroupBarrier();
    for (var n = 0u; n < DIMENSIONS; n++) {
        mean = shared_line_mean(own, share_in_turn(own, mean, n), n);
    }
    return mean;
}

fn real_mean(own: Thread, value: real) -> real {
    var mean = value;
    workgroupBarrier();
    for (var n = 0u; n < DIMENSIONS; n++) {
        let start = (n & 1u) * TILE_THREADS;
        scratch[start + own.index].x = mean;
        workgroupBarrier();
        mean = shared_line_mean(own, start, n).x;
    }
    return mean;
}

fn quad_minimum(own: Thread, value: Quad) -> Quad {
    var least = value;
    workgroupBarrier();
    for (var n = 0u; n < DIMENSIONS; n++) {
        let start = share_in_turn(own, least, n);
        for (var b = 0u; b < N; b++) {
            least = min(least, scratch[start + along_line(own, n, b)]);
        }
    }
    return least;
}
