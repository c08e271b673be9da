// Only copies, to measure the memory's bandwidth.

@compute @workgroup_size(GROUP_THREADS)
fn copy(@builtin(workgroup_id) group: Triple, @builtin(local_invocation_index) index: u32) {
    let quad = group_number(group) * GROUP_THREADS + index;
    if quad < arrayLength(&result) {
        result[quad] = source[quad];
    }
}
