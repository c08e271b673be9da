// What kernels read and write. A field runs [block][cell][node][quad], with x fastest among cells and among nodes.

@group(0) @binding(0) var<storage, read> tables: Tables;
@group(0) @binding(1) var<uniform> slab: Slab;
@group(0) @binding(2) var<uniform> work: Work;
// w and wⁿ. After its eight components, a node has its scalars' ρc.
@group(0) @binding(3) var<storage, read> source: array<Quad>;
@group(0) @binding(4) var<storage, read> base: array<Quad>;
// The field that the pass sets.
@group(0) @binding(5) var<storage, read_write> result: array<Quad>;
@group(0) @binding(6) var<storage, read> medium: array<Quad>;
// A `Diffusive`, and then for each quad of scalars, ρκ∇c along x, y and z.
@group(0) @binding(7) var<storage, read> diffusive: array<Quad>;
@group(0) @binding(8) var<storage, read> patterns: array<Quad>;
// By face and line: `work.halo_quads` of the ghost nodes. Both names are of one buffer.
@group(0) @binding(9) var<storage, read> halos: array<Quad>;
@group(0) @binding(10) var<storage, read_write> new_halos: array<Quad>;
// The same for other slabs, to be copied to them.
@group(0) @binding(11) var<storage, read_write> outbox: array<Quad>;
@group(0) @binding(12) var<storage, read> fixed_states: array<Quad>;
// By driven mode: its wave numbers and whether it follows the last, then its two amplitudes.
@group(0) @binding(13) var<storage, read> modes: array<Quad>;
@group(0) @binding(14) var<storage, read_write> record: array<atomic<u32>>;
// Two states for each workgroup.
@group(0) @binding(15) var<storage, read_write> maxima: array<Quad>;
// The sides of blocks that lie on the domain's, or that other slabs need.
@group(0) @binding(16) var<storage, read> edges: array<Edge>;

// One buffer, since a stage has no binding to spare.
struct Tables {
    // Not a uniform buffer, in which NVIDIA's chips read one address at a time.
    operators: Operators,
    // Those of all the formulas, one after another.
    lookups: array<Quad, LOOKUP_ROWS>,
    blocks: array<Block>,
}

alias Triple = vec3<u32>;
// Each scalar's ρc or c.
alias Scalars = array<Quad, max(SCALAR_QUADS, 1u)>;

fn group_number(group: Triple) -> u32 {
    return group.y * DISPATCH_WIDTH + group.x;
}

fn flat_index(place: Triple, extent: Triple) -> u32 {
    return (place.z * extent.y + place.y) * extent.x + place.x;
}

// Without remainders: SwiftShader miscompiles `x % 1u`.
fn place_at(index: u32, extent: Triple) -> Triple {
    let row = index / extent.x;
    let z = row / extent.y;
    return Triple(index - row * extent.x, row - z * extent.y, z);
}

// The same within a box of cells or nodes, which has one place along each missing axis.
fn grid_place(index: u32, extent: Triple) -> Triple {
    if DIMENSIONS == 3u {
        return place_at(index, extent);
    }
    let row = select(0u, index / extent.x, DIMENSIONS == 2u);
    return Triple(index - row * extent.x, row, 0u);
}

// From one place in such a box to the next along direction n.
fn stride(extent: Triple, n: u32) -> u32 {
    return select(select(extent.x, extent.x * extent.y, DIMENSIONS == 3u && n == 2u), 1u, n == 0u);
}

// A box's extent with one place along direction n.
fn flattened(extent: Triple, n: u32) -> Triple {
    return select(extent, Triple(1u), along(n));
}

// The number of a place among those on a side across direction n.
fn side_index(place: Triple, extent: Triple, n: u32) -> u32 {
    return select(place.z, place.y, DIMENSIONS == 3u && n == 2u) * select(extent.x, extent.y, n == 0u) + select(place.x, place.y, n == 0u);
}

// The number of a node in the slab.
fn node_number(block: u32, cell: Triple, place: Triple) -> u32 {
    return (block * slab.extent.w + flat_index(cell, slab.extent.xyz)) * NODES + flat_index(place, SHAPE);
}

fn source_state(node: u32) -> State {
    return State(source[node * STATE_QUADS], source[node * STATE_QUADS + 1u]);
}

fn source_scalars(node: u32) -> Scalars {
    var scalars: Scalars;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        scalars[q] = source[node * STATE_QUADS + 2u + q];
    }
    return scalars;
}

fn store(node: u32, state: State, scalars: Scalars) {
    result[node * STATE_QUADS] = state[0];
    result[node * STATE_QUADS + 1u] = state[1];
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        result[node * STATE_QUADS + 2u + q] = scalars[q];
    }
}

fn medium_plane(node: u32, plane: u32) -> real {
    return medium[node * MEDIUM_QUADS + plane / 4u][plane % 4u];
}
