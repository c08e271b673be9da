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

// Whether any line of the cell needs `limit`. Afterwards a thread sees the lines that the others stored.
fn needs_limiter(own: Thread, values: Line, mean: State) -> bool {
    var least = NO_EXTREMES;
    for (var a = 0u; a < N; a++) {
        least = with_node(least, values[a]);
    }
    let needed = !least.safe || least.density < density_floor(mean) || least.internal < internal_floor(mean);
    put(own.index, 0u, real(u32(needed)));
    storageBarrier();
    workgroupBarrier();
    var lines: real = 0.0;
    for (var b = 0u; b < LINES; b++) {
        lines += take(sibling(own, b), 0u);
    }
    return lines > 0.0;
}

fn extremes(cell: CellIndex) -> Extremes {
    var least = NO_EXTREMES;
    for (var node = 0u; node < LINES * N; node++) {
        least = with_node(least, result[node_index(cell, 0u, 0u, node)]);
    }
    return least;
}

// w ← mean + θ (w − mean). One θ for all components keeps ∇·B = 0.
fn scale_toward_mean(cell: CellIndex, mean: State, theta: real) {
    for (var node = 0u; node < LINES * N; node++) {
        let index = node_index(cell, 0u, 0u, node);
        result[index] = mean + (result[index] - mean) * theta;
    }
}

// Lifts the density to density_fraction × ρ_mean, then the internal energy to 16 ε E_mean.
// If round-off still leaves a node unsafe, the cell becomes its mean.
fn limit(cell: CellIndex, mean: State) {
    let density = density_of(mean);
    let least_density = extremes(cell).density;
    if least_density < density_floor(mean) {
        scale_toward_mean(cell, mean, (density - density_floor(mean)) / (density - least_density));
    }

    let internal = internal_energy(mean);
    let least_internal = extremes(cell).internal;
    if least_internal < internal_floor(mean) {
        scale_toward_mean(cell, mean, (internal - internal_floor(mean)) / (internal - least_internal));
    }

    if !extremes(cell).safe {
        scale_toward_mean(cell, mean, 0.0);
    }
}
