// de/dt = Q(e) at one node, by exponential Euler steps of their own length.
// A step is exact where Q is linear, however stiff, and changes e by a few per cent at most. One that ends where
// Q is far from that line, as past a law's least temperature, is taken again at half the size.

// Where a step began, and Q and dQ/de there.
struct Trial {
    gain: real,
    time_left: real,
    rate: real,
    slope: real,
}

struct Heating {
    // The change of e so far. Kept apart from e, small changes are not lost.
    gain: real,
    time_left: real,
    start: real,
    // Cooling stops here, where E could no longer tell e from zero.
    least_gain: real,
    allowed: real,
    // The relative change that is allowed since a step was taken back.
    reach: real,
    last: Trial,
}

fn new_heating(density: real, internal: real, energy: real, dt: real) -> Heating {
    let least = max(64.0 * EPSILON * energy, density * COLDEST);
    return Heating(0.0, dt, internal, min(least - internal, 0.0), LARGEST_CHANGE, LARGEST_CHANGE, Trial(0.0, dt, 0.0, 0.0));
}

// Whether the last step was large enough to need a look at Q where it ended.
fn is_unchecked(heating: Heating) -> bool {
    return CHECKED_CHANGE * (heating.start + heating.gain) < abs(heating.gain - heating.last.gain);
}

// Goes back over the last step if Q or its slope at the end shows it wrong. Gives where the next one begins.
fn checked_start(heating: ptr<function, Heating>, rate: real, probed_rate: real) -> Trial {
    let was = *heating;
    let change = was.gain - was.last.gain;
    let expected = was.last.rate + was.last.slope * change;
    let slope = (probed_rate - rate) / ((was.start + was.gain) * SLOPE_PROBE);
    let error = max(abs(rate - expected), 0.5 * abs((slope - was.last.slope) * change));
    if is_unchecked(was) && error > 0.25 * max(abs(was.last.rate), abs(expected)) {
        (*heating).reach = 0.5 * abs(change) / (was.start + was.last.gain);
        return was.last;
    }
    (*heating).reach = min(1.5 * was.reach, LARGEST_CHANGE);
    return Trial(was.gain, was.time_left, rate, slope);
}

// One step, given Q at e and at e × (1 + SLOPE_PROBE). With J = dQ/de, a time h changes e by Q (exp(Jh) − 1)/J.
fn heating_step(earlier: Heating, rate: real, probed_rate: real) -> Heating {
    var heating = earlier;
    let trial = checked_start(&heating, rate, probed_rate);
    if (trial.rate < 0.0 && heating.last.rate > 0.0) || (trial.rate > 0.0 && heating.last.rate < 0.0) {
        heating.allowed = 0.5 * min(heating.allowed, heating.reach);
    }
    heating.last = trial;
    heating.time_left = 0.0;
    if trial.time_left <= 0.0 {
        return heating;
    }

    let z = min(trial.slope * trial.time_left, 20.0);
    var span = trial.time_left * (((z / 24.0 + 1.0 / real(6.0)) * z + 0.5) * z + 1.0);
    if abs(z) >= real(0.03) {
        span = (exponential(z) - 1.0) / trial.slope;
    }
    let whole = trial.rate * span;
    let largest = min(heating.allowed, heating.reach) * (heating.start + trial.gain);
    let change = max(min(whole, largest), -largest);
    heating.gain = max(trial.gain + change, heating.least_gain);

    if abs(change) < abs(whole) && heating.allowed > SMALLEST_CHANGE && heating.gain > heating.least_gain {
        // The time that a shortened change takes: ln(1 + J change/Q)/J.
        let growth = max(trial.slope * change / trial.rate + 1.0, EPSILON);
        heating.time_left = trial.time_left - change / trial.rate / log_mean(growth, 1.0);
    }
    return heating;
}
