// The logarithm, the exponential and the logarithmic mean, from additions and products.
// WGSL has no f64 `log` or `exp`, and promises little of its f32 `log` near 1.

// T(z) = 1/3 + z/5 + z²/7 + …, so that ln(a/b) = 2f(1 + zT) for f = (a−b)/(a+b) and z = f².
fn log_tail(z: real) -> real {
    var tail: real = 0.0;
    for (var done = 0u; done < TAIL_TERMS; done++) {
        tail = tail * z + LOG_TAIL[TAIL_TERMS - 1u - done];
    }
    return tail;
}

// U(z), so that 1 + zU is the inverse of 1 + zT.
fn mean_tail(z: real) -> real {
    var tail: real = 0.0;
    for (var done = 0u; done < TAIL_TERMS; done++) {
        tail = tail * z + MEAN_TAIL[TAIL_TERMS - 1u - done];
    }
    return tail;
}

// 2^exponent, within the range of f32.
fn power_of_two(exponent: i32) -> real {
    return real(bitcast<f32>(u32(exponent + 127) << 23u));
}

// ln(2^exponent × a/b), for a/b from 2/3 to 3/2.
fn log_from_parts(a: real, b: real, exponent: real) -> real {
    let f = (a - b) / (a + b);
    let z = f * f;
    let small = 2.0 * f * z * log_tail(z) + exponent * LN_2[1];
    return exponent * LN_2[0] + (2.0 * f + small);
}

// ln(a/b), for positive numbers.
fn log_ratio(a: real, b: real) -> real {
    // Only an f32 shows its bits, so an f64 is first brought into that range.
    var scaled = a;
    var exponent = 0;
    if DOUBLE {
        for (var tries = 0; tries < 10 && (scaled > 1e30 * b || scaled < 1e-30 * b); tries++) {
            let shift = select(-100, 100, scaled > b);
            scaled *= power_of_two(-shift);
            exponent += shift;
        }
    }
    // Counting from √½ leaves a ratio between √½ and √2.
    let shift = (bitcast<i32>(f32(scaled / b)) - 0x3f3504f3) >> 23u;
    return log_from_parts(scaled * power_of_two(-shift), b, real(exponent + shift));
}

// exp(x)/2^exponent.
fn exp_mantissa(x: real, exponent: real) -> real {
    // The `min` changes nothing, but stops a compiler from adding up the two parts of ln 2.
    let rest = min(x - exponent * LN_2[0], 1.0) - exponent * LN_2[1];
    var sum: real = 1.0;
    for (var done = 0u; done < EXP_TERMS; done++) {
        sum = sum * (rest * (1.0 / real(EXP_TERMS - done))) + 1.0;
    }
    return sum;
}

// Arguments past EXP_LIMIT in size count as that.
fn exponential(argument: real) -> real {
    let x = min(max(argument, -EXP_LIMIT), EXP_LIMIT);
    let exponent = i32(floor(f32(x) * 1.442695 + 0.5));
    return ldexp(exp_mantissa(x, real(exponent)), exponent);
}

// a^ln = (a − b)/ln(a/b).
fn log_mean(a: real, b: real) -> real {
    let f = (a - b) / (a + b);
    let z = f * f;
    var mean = (z * mean_tail(z) + 1.0) * (0.5 * (a + b));
    if z > SERIES_LIMIT {
        mean = (a - b) / log_ratio(a, b);
    }
    return mean;
}

// 1/a^ln, given 1/{a}.
fn inverse_log_mean(a: real, b: real, inverse_mean: real) -> real {
    let f = 0.5 * (a - b) * inverse_mean;
    let z = f * f;
    var inverse = (z * log_tail(z) + 1.0) * inverse_mean;
    if z > SERIES_LIMIT {
        inverse = log_ratio(a, b) / (a - b);
    }
    return inverse;
}

// g(a/b) and g(b/a) for g(x) = x − 1 − ln x, without its cancellation near x = 1.
fn log_gaps(a: real, b: real, inverse_a: real, inverse_b: real) -> vec2<real> {
    let ratios = vec2(a * inverse_b, b * inverse_a);
    let f = (a - b) / (a + b);
    let z = f * f;
    let odd = 2.0 * f * log_tail(z);
    var gaps = z * (1.0 + ratios + vec2(-odd, odd));
    if z > SERIES_LIMIT {
        let logarithm = log_ratio(a, b);
        gaps = ratios - 1.0 + vec2(-logarithm, logarithm);
    }
    return gaps;
}

// The cosine and sine of an angle in turns.
fn rotation(turns: real) -> vec2<real> {
    let half_angle = (turns - floor(turns + 0.5)) * PI;
    var half = vec2<real>(1.0);
    for (var done = 0u; done < ROTATION_TERMS; done++) {
        let even = real(2u * (ROTATION_TERMS - done));
        half = 1.0 - half * (half_angle * half_angle) * (1.0 / (even * vec2(even - 1.0, even + 1.0)));
    }
    half.y *= half_angle;
    return vec2(half.x * half.x - half.y * half.y, 2.0 * half.x * half.y);
}
