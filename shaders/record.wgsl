// What passes find out about the whole grid. No part of it depends on the order of the threads or on the tiles.

// The host knows how many dispatches there have been, so one that was dropped does not go unseen.
fn count_dispatch(group: Triple, index: u32) {
    if index == 0u && group_number(group) == 0u {
        atomicAdd(&record[DISPATCHES_WORD], 1u);
    }
}

// Keeps the lowest cell for each pass and cause. A cause is the number of a formula's result, or STATE_CAUSE.
fn fail(own: Thread, cause: u32) {
    if own.occupied {
        let cell = tables.blocks[own.block].first_cell + dot(own.cell, slab.cell_strides.xyz);
        atomicMax(&record[FAILURE_WORDS + CAUSES * work.number + cause], ~cell);
    }
}

fn is_finite_state(state: State) -> bool {
    return all(vec2(is_finite(state[0]), is_finite(state[1])));
}

// The thread's node. What an earlier pass has left infinite or NaN fails here.
fn load_checked(own: Thread) -> State {
    let state = source_state(own.node);
    if !is_finite_state(state) {
        fail(own, STATE_CAUSE);
    }
    return state;
}

// A sum with no rounding is kept as integers: digit d counts units of 2^(16 d − 150).
struct Digits {
    first: u32,
    values: vec3<i32>,
}

fn digits_of(term: f32) -> Digits {
    let bits = bitcast<u32>(term);
    let exponent = (bits >> 23u) & 0xffu;
    if exponent == 0xffu {
        return Digits(DIGITS - 3u, vec3(0, 0, 1));
    }
    // Subnormal numbers count as zero.
    let mantissa = select((bits & 0x7fffffu) | 0x800000u, 0u, exponent == 0u);
    let upper = mantissa >> (16u - exponent % 16u);
    let values = vec3<i32>(Triple((mantissa << (exponent % 16u)) & 0xffffu, upper & 0xffffu, upper >> 16u));
    return Digits(exponent / 16u, select(values, -values, term < 0.0));
}

// A digit in the record has 64 bits, in two words.
fn add_to_digit(digit: u32, value: i32) {
    if value != 0 {
        let old = atomicAdd(&record[SUM_WORDS + 2u * digit], u32(value));
        let carry = u32(old + u32(value) < old) - u32(value < 0);
        if carry != 0u {
            atomicAdd(&record[SUM_WORDS + 2u * digit + 1u], carry);
        }
    }
}

// For a term that few threads have, and that needs only f32.
fn add_to_record(sum: u32, term: real) {
    let digits = digits_of(f32(term));
    for (var d = 0u; d < 3u; d++) {
        add_to_digit(sum * DIGITS + digits.first + d, digits.values[d]);
    }
}

var<workgroup> group_digits: array<atomic<i32>, SUMS * DIGITS>;

fn clear_sums(index: u32) {
    for (var digit = index; digit < SUMS * DIGITS; digit += TILE_THREADS) {
        atomicStore(&group_digits[digit], 0);
    }
    workgroupBarrier();
}

// Adds a cell's means to `count` consecutive sums. Its threads share the work, and an f64 goes as three f32s.
fn add_to_sums(own: Thread, first: u32, count: u32, values: State) {
    for (var place = own.index - own.tile_cell * NODES; place < count && own.occupied; place += NODES) {
        var rest = select(values[0], values[1], place >= 4u)[place % 4u] * volume_of(own);
        for (var piece = 0u; piece < select(1u, 3u, DOUBLE); piece++) {
            // Without the mask, compilers take the way to f32 and back for no change.
            let leading = bitcast<f32>(bitcast<u32>(f32(rest)) & select(0xffffffffu, 0xfffffffeu, DOUBLE));
            let digits = digits_of(leading);
            for (var d = 0u; d < 3u; d++) {
                atomicAdd(&group_digits[(first + place) * DIGITS + digits.first + d], digits.values[d]);
            }
            rest -= real(leading);
        }
    }
}

fn write_sums(index: u32) {
    workgroupBarrier();
    for (var digit = index; digit < SUMS * DIGITS; digit += TILE_THREADS) {
        add_to_digit(digit, atomicLoad(&group_digits[digit]));
    }
}

fn larger(a: State, b: State) -> State {
    return State(max(a[0], b[0]), max(a[1], b[1]));
}

// The largest of every `gap`-th quad in `scratch`, of so many from `start` on, counting from the `first`.
fn largest_shared(start: u32, count: u32, first: u32, gap: u32) -> Quad {
    var largest = scratch[start + first];
    for (var other = first + gap; other < count; other += gap) {
        largest = max(largest, scratch[start + other]);
    }
    return largest;
}

// Leaves the largest of the workgroup's values at a place in `maxima`. A few threads share each of the two quads.
fn write_maxima(own: Thread, place: u32, values: State) {
    const FEW = min(16u, TILE_THREADS / 2u);
    var largest = Quad();
    share_state(own, values);
    if own.index < 2u * FEW {
        largest = largest_shared((own.index & 1u) * TILE_THREADS, TILE_THREADS, own.index / 2u, FEW);
    }
    share(own, largest);
    if own.index < 2u {
        maxima[2u * place + own.index] = largest_shared(own.index, 2u * FEW, 0u, 2u);
    }
}
