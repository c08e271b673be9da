// The positivity limiter of Zhang and Shu (2010). It scales a cell toward its mean, which it never changes.

// The smallest density and internal energy of some nodes, and whether each is clear of round-off.
struct Extremes {
    density: real,
    internal: real,
    safe: bool,
}

const NO_EXTREMES = Extremes(3e38, 3e38, true);

fn extremes(least: Extremes, state: State) -> Extremes {
    let internal = select(internal_energy(state), NO_EXTREMES.internal, IS_ISOTHERMAL);
    // The margin keeps e positive however a later kernel rounds it.
    let safe = density_of(state) > 0.0 && internal > 2.0 * EPSILON * energy_of(state);
    return Extremes(min(least.density, density_of(state)), min(least.internal, internal), least.safe && safe);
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

// Whether any node of each cell needs the limiter.
var<workgroup> needs_limiter: array<atomic<u32>, TILE_CELLS>;

// The θ that lifts the density to density_fraction × ρ_mean, and then the internal energy to the larger of
// pressure_fraction × e(mean) and 16 ε E_mean; an isothermal gas may have its velocity limited instead. If round-off
// still leaves a node unsafe, it is zero.
fn limit(own: Thread, state: State, mean: State) -> real {
    let internal = internal_energy(mean);
    let density_floor = DENSITY_FRACTION * density_of(mean);
    let internal_floor = min(max(16.0 * EPSILON * energy_of(mean), PRESSURE_FRACTION * internal), internal);

    if is_first_node(own) {
        atomicStore(&needs_limiter[own.tile_cell], 0u);
    }
    share_state(own, state);
    let node = extremes(NO_EXTREMES, state);
    let slips = LIMITS_VELOCITY && velocity_theta(state, mean) < 1.0;
    if !node.safe || node.density < density_floor || node.internal < internal_floor || slips {
        atomicStore(&needs_limiter[own.tile_cell], 1u);
    }
    workgroupBarrier();

    // Few cells get here. Each of their threads looks at all the nodes, which needs no barrier.
    var theta: real = 1.0;
    if atomicLoad(&needs_limiter[own.tile_cell]) != 0u {
        for (var check = 0u; check < 3u; check++) {
            var least = NO_EXTREMES;
            var slowing: real = 1.0;
            for (var other = own.tile_cell * NODES; other < (own.tile_cell + 1u) * NODES; other++) {
                let scaled = scale_toward_mean(shared_state(other), mean, theta);
                least = extremes(least, scaled);
                if LIMITS_VELOCITY {
                    slowing = min(slowing, velocity_theta(scaled, mean));
                }
            }
            if check == 0u && least.density < density_floor {
                theta = (density_of(mean) - density_floor) / (density_of(mean) - least.density);
            } else if check == 1u && LIMITS_VELOCITY {
                theta *= slowing;
            } else if check == 1u && least.internal < internal_floor {
                theta *= (internal - internal_floor) / (internal - least.internal);
            } else if check == 2u && !least.safe {
                theta = 0.0;
            }
        }
    }
    return theta;
}

// Checks a cell's mean and limits the cell, if it is `eligible`.
fn check_and_limit(own: Thread, planes: Planes, mean: State, eligible: bool) -> Planes {
    let theta = select(1.0, limit(own, planes.state, mean), eligible);
    if is_first_node(own) && eligible {
        if !is_admissible(mean) {
            fail(own, STATE_CAUSE);
        }
        if theta != 1.0 && own.occupied {
            atomicAdd(&record[LIMITED_WORD], 1u);
        }
    }
    var limited = Planes(scale_toward_mean(planes.state, mean, theta), planes.scalars);
    var means: Scalars;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        let amounts = quad_mean(own, planes.scalars[q]);
        limited.scalars[q] = select(amounts + (planes.scalars[q] - amounts) * theta, planes.scalars[q], theta == 1.0);
        means[q] = amounts / density_of(mean);
    }
    let bounded = limit_scalars(own, limited.scalars, density_of(limited.state), means, density_of(mean));
    if eligible {
        limited.scalars = bounded;
    }
    if IS_ISOTHERMAL && eligible {
        limited.state[1].w = mechanical_energy(limited.state);
    }
    return limited;
}
