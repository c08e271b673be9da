// Reductions in a fixed order: each tile's row, each row of the grid, then the rows.
// The result does not depend on how the rows are cut into slabs.

fn empty_total(is_sum: bool) -> real {
    return select(real(-3e38), real(0.0), is_sum);
}

fn combine(total: real, value: real, is_sum: bool) -> real {
    return select(max(total, value), total + value, is_sum);
}

// One thread for each word of each row. Of a row's `words`, the first `sums` are added.
fn reduce_rows(job: u32, words: u32, sums: u32) {
    let row = job / words;
    let word = job % words;
    if row >= slab.rows {
        return;
    }
    var total = empty_total(word < sums);
    for (var tile = 0u; tile < TILES_PER_ROW; tile++) {
        total = combine(total, partials[(row * TILES_PER_ROW + tile) * words + word], word < sums);
    }
    row_totals[(slab.first_row + row) * words + word] = total;
}

@compute @workgroup_size(GROUP_THREADS)
fn reduce_statistics(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    reduce_rows(group_number(group) * GROUP_THREADS + index, STATISTICS, COMPONENTS);
}

@compute @workgroup_size(GROUP_THREADS)
fn reduce_measures(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    reduce_rows(group_number(group) * GROUP_THREADS + index, MEASURES, SUMMED_MEASURES);
}

// Reduces the cells' totals over each row of the tile, into `partials`.
// Word w of a cell is at `scratch[w × stride + tile_cell]`.
fn reduce_tile(own: Thread, words: u32, sums: u32, stride: u32) {
    workgroupBarrier();
    let columns = min(TILE_COLUMNS, COLUMNS - u32(own.tile_origin.x));
    let rows = min(TILE_ROWS, slab.rows - u32(own.tile_origin.y));
    for (var job = own.index; job < words * rows; job += TILE_THREADS) {
        let word = job % words;
        var total = empty_total(word < sums);
        for (var column = 0u; column < columns; column++) {
            total = combine(total, scratch[word * stride + job / words * TILE_COLUMNS + column], word < sums);
        }
        let row = u32(own.tile_origin.y) + job / words;
        partials[(row * TILES_PER_ROW + u32(own.tile_origin.x) / TILE_COLUMNS) * words + word] = total;
    }
}
