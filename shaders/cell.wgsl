// A workgroup is a tile of cells with one thread for each line of nodes. A thread keeps its line along x
// in registers; work along y goes through workgroup memory, where the thread acts as line `line_number` along y.

alias Line = array<State, N>;
alias Matrix = array<array<real, N>, N>;

struct Thread {
    index: u32,
    line_number: u32,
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

fn new_thread(tile: u32, index: u32) -> Thread {
    let origin = CellIndex(vec2(tile % TILES_PER_ROW * TILE_COLUMNS, tile / TILES_PER_ROW * TILE_ROWS));
    let cell = origin + CellIndex(vec2(index % TILE_COLUMNS, index / (TILE_COLUMNS * LINES)));
    return Thread(index, index / TILE_COLUMNS % LINES, origin, min(cell, last_cell()), all(cell <= last_cell()));
}

// The thread that holds another line of the same cell.
fn sibling(own: Thread, line_number: u32) -> u32 {
    return own.index - own.line_number * TILE_COLUMNS + line_number * TILE_COLUMNS;
}

// Each thread has SLOTS words. The odd stride keeps a walk over one thread's words off a single bank.
var<workgroup> slots: array<real, SLOTS * (TILE_THREADS + 1u)>;

// A word that no transposition uses, so that it needs no barrier before it is written.
const SPARE_SLOT = SLOTS - 1u;

fn put(owner: u32, slot: u32, value: real) {
    slots[slot * (TILE_THREADS + 1u) + owner] = value;
}

fn take(owner: u32, slot: u32) -> real {
    return slots[slot * (TILE_THREADS + 1u) + owner];
}

fn put_state(owner: u32, place: u32, state: State) {
    for (var c = 0u; c < COMPONENTS; c++) {
        put(owner, place * COMPONENTS + c, state[c / 4u][c % 4u]);
    }
}

fn take_state(owner: u32, place: u32) -> State {
    var state: State;
    for (var c = 0u; c < COMPONENTS; c++) {
        state[c / 4u][c % 4u] = take(owner, place * COMPONENTS + c);
    }
    return state;
}

// From lines along x to lines along y. A thread writes only its own slots.
fn to_columns(own: Thread, values: Line) -> Line {
    for (var a = 0u; a < N; a++) {
        put_state(own.index, a, values[a]);
    }
    workgroupBarrier();
    var column: Line;
    for (var b = 0u; b < LINES; b++) {
        column[b] = take_state(sibling(own, b), own.line_number);
    }
    return column;
}

// The way back. A thread writes the slots that it read in `to_columns`, so the two can alternate freely.
fn to_lines(own: Thread, column: Line) -> Line {
    for (var b = 0u; b < LINES; b++) {
        put_state(sibling(own, b), own.line_number, column[b]);
    }
    workgroupBarrier();
    var values: Line;
    for (var a = 0u; a < N; a++) {
        values[a] = take_state(own.index, a);
    }
    return values;
}

// The weight of a thread's line in its cell's mean.
fn line_weight(own: Thread) -> real {
    var weight: real = 0.0;
    for (var b = 0u; b < LINES; b++) {
        weight = select(weight, LINE_WEIGHTS[b], own.line_number == b);
    }
    return weight;
}

// The mean of a line, less a constant that would only add round-off.
fn line_mean(values: Line, offset: State) -> State {
    var sum: State;
    for (var a = 0u; a < N; a++) {
        sum += (values[a] - offset) * MEAN_WEIGHTS[a];
    }
    return sum;
}

// The mean over a cell, summed about its first node. Rounded weights do not add up to one, and a plain
// sum would move the mean a little each time that a cell is scaled toward it.
fn cell_mean(own: Thread, values: Line, first_node: State) -> State {
    put_state(own.index, 0u, line_mean(values, first_node));
    workgroupBarrier();
    var sum: State;
    for (var b = 0u; b < LINES; b++) {
        sum += take_state(sibling(own, b), 0u) * LINE_WEIGHTS[b];
    }
    workgroupBarrier();
    return first_node + sum;
}

fn transform(matrix_rows: Matrix, values: Line) -> Line {
    var product: Line;
    for (var a = 0u; a < N; a++) {
        product[a] = values[0] * matrix_rows[a][0];
        for (var b = 0u; b < N; b++) {
            if b > 0u {
                product[a] += values[b] * matrix_rows[a][b];
            }
        }
    }
    return product;
}

// Reduces the threads' first `words` slots over each row of the tile, into `partials`.
// The first `sums` of them are added and the rest are maxima.
fn reduce_tile(own: Thread, words: u32, sums: u32) {
    workgroupBarrier();
    let columns = min(TILE_COLUMNS, COLUMNS - u32(own.tile_origin.x));
    let rows = min(TILE_ROWS, slab.rows - u32(own.tile_origin.y));
    for (var job = own.index; job < words * rows; job += TILE_THREADS) {
        let word = job % words;
        let first = job / words * LINES * TILE_COLUMNS;
        var total = empty_total(word < sums);
        for (var column = 0u; column < columns; column++) {
            for (var b = 0u; b < LINES; b++) {
                total = combine(total, take(first + b * TILE_COLUMNS + column, word), word < sums);
            }
        }
        let row = u32(own.tile_origin.y) + job / words;
        partials[(row * TILES_PER_ROW + u32(own.tile_origin.x) / TILE_COLUMNS) * words + word] = total;
    }
}
