// The positivity limiter of Zhang and Shu (2010). It scales a cell toward its mean, which it never changes.

// The smallest density, internal energy and `velocity_theta` of some nodes, and whether each is clear of round-off.
struct Extremes {
    density: real,
    internal: real,
    slowing: real,
    safe: bool,
}

const NO_EXTREMES = Extremes(3e38, 3e38, 1.0, true);

fn extremes(least: Extremes, state: State, mean: State) -> Extremes {
    let internal = select(internal_energy(state), NO_EXTREMES.internal, IS_ISOTHERMAL);
    let slowing = select(1.0, min(least.slowing, velocity_theta(state, mean)), LIMITS_VELOCITY);
    // The margin keeps e positive however a later kernel rounds it.
    let safe = density_of(state) > 0.0 && internal > 2.0 * EPSILON * energy_of(state);
    return Extremes(min(least.density, density_of(state)), min(least.internal, internal), slowing, least.safe && safe);
}

// w ← mean + θ (w − mean). One θ for all components keeps ∇·B = 0.
fn scale_toward_mean(state: State, mean: State, theta: real) -> State {
    if theta == 1.0 {
        return state;
    }
    return mean + (state - mean) * theta;
}

// θ = V ρ̄/(s + V (ρ̄ − ρ)) for a node whose slip s = |m − ρ ū| exceeds V ρ, or else 1.
fn velocity_theta(state: State, mean: State) -> real {
    let slip = sqrt(squared(momentum_of(state) - momentum_of(mean) * (density_of(state) / density_of(mean))));
    let theta = work.speed_limit * density_of(mean) / (slip + work.speed_limit * (density_of(mean) - density_of(state)));
    return select(1.0, theta, slip > work.speed_limit * density_of(state));
}

fn density_floor(mean: State) -> real {
    return DENSITY_FRACTION * density_of(mean);
}

fn internal_floor(mean: State) -> real {
    return min(max(16.0 * EPSILON * energy_of(mean), PRESSURE_FRACTION * internal_energy(mean)), internal_energy(mean));
}

const CHECKS = 3u;

// θ after one of the limiter's checks, given the extremes before it. The first lifts the density to its floor, and the
// second the internal energy; an isothermal gas may have its velocity limited instead. If round-off still leaves a
// node unsafe, the third makes θ zero.
fn checked_theta(check: u32, theta: real, least: Extremes, mean: State) -> real {
    let is_first = check == 0u;
    let lowest = select(least.internal, least.density, is_first);
    let allowed = select(internal_floor(mean), density_floor(mean), is_first);
    let average = select(internal_energy(mean), density_of(mean), is_first);
    var factor = select(1.0, (average - allowed) / (average - lowest), lowest < allowed);
    factor = select(factor, least.slowing, LIMITS_VELOCITY && !is_first);
    return theta * select(factor, real(least.safe), check == 2u);
}

// Whether any node of each cell needs the limiter. Other runs of threads may share a flag, which only costs time.
var<workgroup> needs_limiter: array<atomic<u32>, TILE_CELLS>;

// The θ for the states of `count` threads from `first` on, which have this mean.
fn limit(own: Thread, state: State, mean: State, first: u32, count: u32) -> real {
    if own.index == first {
        atomicStore(&needs_limiter[own.tile_cell], 0u);
    }
    share_state(own, state);
    let node = extremes(NO_EXTREMES, state, mean);
    if !node.safe || node.density < density_floor(mean) || node.internal < internal_floor(mean) || node.slowing < 1.0 {
        atomicStore(&needs_limiter[own.tile_cell], 1u);
    }
    workgroupBarrier();

    // Few cells get here. Each of their threads looks at all the nodes, which needs no barrier.
    var theta: real = 1.0;
    if atomicLoad(&needs_limiter[own.tile_cell]) != 0u {
        for (var check = 0u; check < CHECKS; check++) {
            var least = NO_EXTREMES;
            for (var other = first; other < first + count; other++) {
                least = extremes(least, scale_toward_mean(shared_state(other), mean, theta), mean);
            }
            theta = checked_theta(check, theta, least, mean);
        }
    }
    return theta;
}

fn scale_planes(planes: Planes, mean: Planes, theta: real) -> Planes {
    var scaled = Planes(scale_toward_mean(planes.state, mean.state, theta), planes.scalars);
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        scaled.scalars[q] = select(mean.scalars[q] + (planes.scalars[q] - mean.scalars[q]) * theta, planes.scalars[q], theta == 1.0);
    }
    return scaled;
}

// Each scalar's c̄.
fn mean_fractions(mean: Planes) -> Scalars {
    var fractions: Scalars;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        fractions[q] = mean.scalars[q] / density_of(mean.state);
    }
    return fractions;
}

fn scalar_means(own: Thread, scalars: Scalars) -> Scalars {
    var means: Scalars;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        means[q] = quad_mean(own, scalars[q]);
    }
    return means;
}

// Checks a cell's mean and limits the cell, if it is `eligible`. A node that was not finite as it was loaded fails too.
fn check_and_limit(own: Thread, planes: Planes, mean: State, eligible: bool, was_finite: bool) -> Planes {
    let theta = select(1.0, limit(own, planes.state, mean, own.tile_cell * NODES, NODES), eligible);
    if !was_finite || (eligible && !is_admissible(mean)) {
        fail(own, STATE_CAUSE);
    }
    if theta != 1.0 && is_first_node(own) && own.occupied {
        atomicAdd(&record[LIMITED_WORD], 1u);
    }
    let means = Planes(mean, scalar_means(own, planes.scalars));
    var limited = scale_planes(planes, means, theta);
    let bounded = limit_scalars(own, limited.scalars, density_of(limited.state), mean_fractions(means), density_of(mean));
    if eligible {
        limited.scalars = bounded;
    }
    if IS_ISOTHERMAL && eligible {
        limited.state[1].w = mechanical_energy(limited.state);
    }
    return limited;
}
