// The buffers of one slab of rows, and where things lie in them.
// Columns run fastest, so that neighbouring threads read neighbouring addresses.

// Rows are counted from the slab's first. Row −1, row `slab.rows`, and columns −1 and COLUMNS hold ghosts.
alias CellIndex = vec2<i32>;

const NODES = LINES * N;
const NODE_STRIDE = COLUMNS + 2u;
const LINE_STRIDE = N * NODE_STRIDE;
const ROW_STRIDE = LINES * LINE_STRIDE;

// The a-th node on a line in direction n.
fn node_index(cell: CellIndex, n: u32, line_number: u32, a: u32) -> u32 {
    let row = select(u32(cell.y + 1), 0u, DIMENSIONS == 1u);
    let node = select(line_number * NODE_STRIDE + a * LINE_STRIDE, line_number * LINE_STRIDE + a * NODE_STRIDE, n == 0u);
    return row * ROW_STRIDE + node + u32(cell.x + 1);
}

// A node of the face on the low side of a cell in direction n.
fn face_index(cell: CellIndex, n: u32, line_number: u32) -> u32 {
    return ((u32(cell.y) * DIMENSIONS + n) * LINES + line_number) * (COLUMNS + 1u) + u32(cell.x);
}

fn cell_step(n: u32) -> CellIndex {
    return select(CellIndex(0, 1), CellIndex(1, 0), n == 0u);
}

// The end of the domain (0 or 1) that the low face of a cell lies on in direction n, else 2.
fn end_at_low_face(cell: CellIndex, n: u32) -> u32 {
    let position = select(u32(cell.y) + slab.first_row, u32(cell.x), n == 0u);
    return select(select(2u, 1u, position == select(ROWS, COLUMNS, n == 0u)), 0u, position == 0u);
}

// Dispatches are folded into rows of workgroups, since each dimension has a limit.
fn group_number(group: vec3<u32>) -> u32 {
    return group.y * DISPATCH_WIDTH + group.x;
}
