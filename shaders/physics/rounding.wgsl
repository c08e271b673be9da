// What round-off asks of the terms beyond ideal MHD.

// The energy that a kick takes, rounded upwards. In very cold gas the round-off of the new E can exceed e.
fn rounded_up(energy: real) -> real {
    return energy * (1.0 + 64.0 * EPSILON);
}

// value + change. In f32, a slow term would be rounded away at every step. So the change is rounded to whole last
// bits of the value, up or down as `dither` decides. Over steps whose dithers spread evenly from 0 to 1, none is lost.
fn added(value: Quad, change: Quad, dither: real) -> Quad {
    if DOUBLE {
        return value + change;
    }
    let last_bit = Quad(bitcast<vec4<f32>>(bitcast<vec4<u32>>(vec4<f32>(value)) & vec4(0x7f800000u))) * EPSILON;
    let rounded = sign(change) * floor(abs(change) / last_bit + dither) * last_bit;
    return value + select(change, rounded, abs(change) < last_bit * MOST_DITHERED_BITS);
}
