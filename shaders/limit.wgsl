// The positivity limiter of Zhang and Shu (2010). It scales a cell toward its mean, which it never changes.

// The smallest density and internal energy of some nodes, and whether each is clear of round-off.
struct Extremes {
    density: real,
    internal: real,
    safe: bool,
}

const NO_EXTREMES = Extremes(3e38, 3e38, true);

fn with_node(least: Extremes, state: State) -> Extremes {
    let internal = internal_energy(state);
    // The margin keeps e positive however a later kernel rounds it.
    let safe = is_finite(internal) && density_of(state) > 0.0 && internal > 2.0 * EPSILON * energy_of(state);
    return Extremes(min(least.density, density_of(state)), min(least.internal, internal), least.safe && safe);
}

fn density_floor(mean: State) -> real {
    return DENSITY_FRACTION * density_of(mean);
}

fn internal_floor(mean: State) -> real {
    return min(16.0 * EPSILON * energy_of(mean), internal_energy(mean));
}

fn needs_limiter(state: State, mean: State) -> bool {
    let node = with_node(NO_EXTREMES, state);
    return !node.safe || node.density < density_floor(mean) || node.internal < internal_floor(mean);
}

// Lifts the density to density_fraction × ρ_mean, then the internal energy to 16 ε E_mean.
// If round-off still leaves a node unsafe, the cell becomes its mean. It works on the stored nodes.
fn limit(cell: CellIndex, mean: State) {
    let first = node_index(cell, 0u, 0u, 0u);
    let past_last = first + NODES * NODE_STRIDE;
    for (var check = 0u; check < 3u; check++) {
        var least = NO_EXTREMES;
        for (var index = first; index < past_last; index += NODE_STRIDE) {
            least = with_node(least, result[index]);
        }

        var theta: real = 1.0;
        if check == 0u && least.density < density_floor(mean) {
            theta = (density_of(mean) - density_floor(mean)) / (density_of(mean) - least.density);
        } else if check == 1u && least.internal < internal_floor(mean) {
            theta = (internal_energy(mean) - internal_floor(mean)) / (internal_energy(mean) - least.internal);
        } else if check == 2u && !least.safe {
            theta = 0.0;
        } else {
            continue;
        }
        // One θ for all components keeps ∇·B = 0.
        for (var index = first; index < past_last; index += NODE_STRIDE) {
            result[index] = mean + (result[index] - mean) * theta;
        }
    }
}
