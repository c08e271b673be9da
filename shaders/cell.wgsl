// A workgroup is a tile of cells with one thread for each node. Threads share through `scratch`.
//
// Loops over a cell's nodes count from one thread or node index to another, which keeps them as loops:
// software drivers compile in a time that grows faster than the number of memory accesses written out.

const TILE_CELLS = TILE_COLUMNS * TILE_ROWS;

struct Thread {
    // node × TILE_CELLS + tile_cell.
    index: u32,
    tile_cell: u32,
    node: u32,
    // The node's place along x and along y.
    place: vec2<u32>,
    tile_origin: CellIndex,
    // Threads past the slab's edge repeat its last cell, so that they reach every barrier, and write nothing.
    cell: CellIndex,
    occupied: bool,
}

fn tile_count() -> u32 {
    return TILES_PER_ROW * ((slab.rows + TILE_ROWS - 1u) / TILE_ROWS);
}

fn last_cell() -> CellIndex {
    return CellIndex(i32(COLUMNS), i32(slab.rows)) - 1;
}

// Where a cell of the tile lies, from the tile's origin.
fn tile_place(tile_cell: u32) -> CellIndex {
    return CellIndex(vec2(tile_cell % TILE_COLUMNS, tile_cell / TILE_COLUMNS));
}

fn new_thread(tile: u32, index: u32) -> Thread {
    let origin = CellIndex(vec2(tile % TILES_PER_ROW * TILE_COLUMNS, tile / TILES_PER_ROW * TILE_ROWS));
    let node = index / TILE_CELLS;
    let cell = origin + tile_place(index % TILE_CELLS);
    let occupied = all(cell <= last_cell());
    return Thread(index, index % TILE_CELLS, node, vec2(node % N, node / N), origin, min(cell, last_cell()), occupied);
}

// The thread's node in a state buffer.
fn own_node(own: Thread) -> u32 {
    return node_index(own.cell, 0u, 0u, own.node);
}

// The thread of the b-th node on this thread's line in direction n.
fn along_line(own: Thread, n: u32, b: u32) -> u32 {
    return own.index + (b - own.place[n]) * select(N, 1u, n == 0u) * TILE_CELLS;
}

fn node_weight(node: u32) -> real {
    return operators.weights[node].x;
}

var<workgroup> scratch: array<real, SCRATCH_WORDS>;

// `scratch` as two states for each thread, in slots 0 to 7 and 8 to 15. The stride is odd, so that one
// thread's slots lie in different banks.
const SLOT_STRIDE = TILE_THREADS + 1u;
const SECOND = COMPONENTS;
// Slots from here on lie past the statistics of the tile's cells, and past the three that `project` uses.
const PAST_STATISTICS = max(SECOND, (TILE_CELLS * STATISTICS + TILE_THREADS) / SLOT_STRIDE);

fn put(owner: u32, slot: u32, value: real) {
    scratch[slot * SLOT_STRIDE + owner] = value;
}

fn take(owner: u32, slot: u32) -> real {
    return scratch[slot * SLOT_STRIDE + owner];
}

fn put_state(owner: u32, first_slot: u32, state: State) {
    for (var c = 0u; c < COMPONENTS; c++) {
        put(owner, first_slot + c, state[c / 4u][c % 4u]);
    }
}

fn take_state(owner: u32, first_slot: u32) -> State {
    var state: State;
    for (var c = 0u; c < COMPONENTS; c++) {
        state[c / 4u][c % 4u] = take(owner, first_slot + c);
    }
    return state;
}
