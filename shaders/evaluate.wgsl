// The operations of formulas that WGSL lacks. It cannot write infinity or NaN, so the host sends them.

fn formula_sqrt(a: real) -> real {
    return select(sqrt(a), work.not_a_number, a < 0.0);
}

// What `exponential` cannot reach is a second factor, so that the product leaves the range where it should.
fn formula_exp(a: real) -> real {
    if !is_finite(Quad(a)) {
        return select(a, 0.0, a < 0.0);
    }
    var value = exponential(a);
    if abs(a) > EXP_LIMIT {
        value *= exponential(a - select(EXP_LIMIT, -EXP_LIMIT, a < 0.0));
    }
    return value;
}

fn formula_log(a: real) -> real {
    if a > 0.0 && a < work.infinity {
        return log_ratio(a, 1.0);
    }
    return select(select(work.not_a_number, a, a > 0.0), -work.infinity, a == 0.0);
}
