// de/dt = Q(e) at one node, by exponential Euler steps of their own length.
// A step is exact where Q is linear, however stiff, and changes e by a few per cent at most.

struct Heating {
    // The change of e so far. Kept apart from e, small changes are not lost.
    gain: real,
    time_left: real,
    start: real,
    // Cooling stops here, where E could no longer tell e from zero.
    least_gain: real,
    allowed: real,
    last_rate: real,
}

fn new_heating(density: real, internal: real, energy: real, dt: real) -> Heating {
    let least = max(64.0 * EPSILON * energy, density * COLDEST);
    return Heating(0.0, dt, internal, min(least - internal, 0.0), LARGEST_CHANGE, 0.0);
}

// One step, given Q at e and at e × (1 + HEATING_PROBE). With J = dQ/de, a time h changes e by Q (exp(Jh) − 1)/J.
fn heating_step(heating: Heating, rate: real, probed_rate: real) -> Heating {
    let internal = heating.start + heating.gain;
    let slope = (probed_rate - rate) / (internal * HEATING_PROBE);
    let has_turned = (rate < 0.0 && heating.last_rate > 0.0) || (rate > 0.0 && heating.last_rate < 0.0);
    let allowed = select(heating.allowed, 0.5 * heating.allowed, has_turned);

    let z = min(slope * heating.time_left, 20.0);
    var span = heating.time_left * (((z / 24.0 + 1.0 / real(6.0)) * z + 0.5) * z + 1.0);
    if abs(z) >= real(0.03) {
        span = (exponential(z) - 1.0) / slope;
    }
    let whole = rate * span;
    let change = max(min(whole, allowed * internal), -allowed * internal);
    let gain = max(heating.gain + change, heating.least_gain);

    var time_left: real = 0.0;
    if abs(change) < abs(whole) && allowed > SMALLEST_CHANGE && gain > heating.least_gain {
        // The time that a shortened change takes: ln(1 + J change/Q)/J.
        time_left = heating.time_left - change / rate / log_mean(max(slope * change / rate + 1.0, EPSILON), 1.0);
    }
    return Heating(gain, time_left, heating.start, heating.least_gain, allowed, rate);
}
