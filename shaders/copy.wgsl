// The yardstick for the other kernels' memory traffic.

@compute @workgroup_size(GROUP_THREADS)
fn copy(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    let job = group_number(group) * GROUP_THREADS + index;
    if job < arrayLength(&source) {
        result[job] = source[job];
    }
}
