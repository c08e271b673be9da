// Everything that a kernel can be given. The host binds by these names, and only what the kernel uses.

@group(0) @binding(0) var<uniform> slab: SlabUniform;
@group(0) @binding(1) var<uniform> stage: StageUniform;
@group(0) @binding(12) var<uniform> operators: Operators;

// The state that a kernel reads, the state at the start of the step, and the state that it writes.
@group(0) @binding(2) var<storage, read> source: array<State>;
@group(0) @binding(3) var<storage, read> start: array<State>;
@group(0) @binding(4) var<storage, read_write> result: array<State>;

@group(0) @binding(5) var<storage, read_write> face_fluxes: array<State>;
@group(0) @binding(6) var<storage, read_write> face_shares: array<vec2<real>>;
@group(0) @binding(7) var<storage, read> fixed_states: array<State>;

// Reductions by row of a tile, then by row of the whole grid.
@group(0) @binding(8) var<storage, read_write> partials: array<real>;
@group(0) @binding(9) var<storage, read_write> row_totals: array<real>;
@group(0) @binding(10) var<storage, read_write> inverse_norms: State;
@group(0) @binding(11) var<storage, read_write> row_flags: array<RowFlags>;
