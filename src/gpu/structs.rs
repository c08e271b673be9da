//! The small structs that host and shaders share. One list of members gives both the WGSL and the bytes.

use fluxrope_kernels::part::{Block, Link, Part};
use fluxrope_kernels::pass::{FixedStates, Offset, Pass, Work};
use fluxrope_kernels::region::{Region, Triple, places};
use fluxrope_kernels::setup::{Matrix, Setup, SideKind};

use super::layout::{Layout, RECORDING_GROUPS, Tiling};
use super::links::{Edge, Joint, Links};
use crate::Precision;

/// In place of where a side's fixed states start.
pub const NO_FIXED_STATE: usize = u32::MAX as usize;
/// The names of [`SideKind`] and of [`Purpose`](fluxrope_kernels::pass::Purpose), by their codes.
pub const SIDE_KINDS: [&str; 4] = ["PERIODIC", "OUTFLOW", "DIODE", "WALL"];
pub const PURPOSES: [&str; 6] = ["FLUX", "GRADIENT", "DIFFUSION", "JUMPS", "MEASURE", "ERROR"];

enum Member {
    Real(f64),
    Count(usize),
    Quad([f64; 4]),
    Counts([usize; 4]),
    Array(Vec<Member>),
}

impl Member {
    /// Four matrices of a line with so many nodes, with a quad for each of their entries.
    fn by_entry(nodes: usize, matrices: [&Matrix; 4]) -> Self {
        let entry = |entry: usize| Self::Quad(matrices.map(|matrix| matrix[entry / nodes][entry % nodes]));
        Self::Array((0..nodes * nodes).map(entry).collect())
    }

    fn wgsl_type(&self) -> String {
        match self {
            Self::Real(_) => "real".into(),
            Self::Count(_) => "u32".into(),
            Self::Quad(_) => "vec4<real>".into(),
            Self::Counts(_) => "vec4<u32>".into(),
            Self::Array(members) => format!("array<{}, {}>", members[0].wgsl_type(), members.len()),
        }
    }

    /// WGSL aligns each of these scalars and vectors to its own size.
    fn alignment(&self, precision: Precision) -> usize {
        match self {
            Self::Real(_) => precision.bytes(),
            Self::Count(_) => 4,
            Self::Quad(_) => 4 * precision.bytes(),
            Self::Counts(_) => 16,
            Self::Array(members) => members[0].alignment(precision),
        }
    }

    fn append_to(&self, bytes: &mut Vec<u8>, precision: Precision) {
        bytes.resize(bytes.len().next_multiple_of(self.alignment(precision)), 0);
        match *self {
            Self::Real(value) if precision == Precision::F32 => bytes.extend((value as f32).to_le_bytes()),
            Self::Real(value) => bytes.extend(value.to_le_bytes()),
            Self::Count(count) => bytes.extend((count as u32).to_le_bytes()),
            Self::Quad(values) => {
                values.iter().for_each(|&value| Self::Real(value).append_to(bytes, precision))
            }
            Self::Counts(counts) => {
                bytes.extend(counts.map(|count| (count as u32).to_le_bytes()).as_flattened())
            }
            Self::Array(ref members) => members.iter().for_each(|member| member.append_to(bytes, precision)),
        }
    }
}

pub struct Struct {
    name: &'static str,
    members: Vec<(&'static str, Member)>,
    precision: Precision,
}

impl Struct {
    pub fn declaration(&self) -> String {
        let members: String = self
            .members
            .iter()
            .map(|(name, member)| format!("    {name}: {},\n", member.wgsl_type()))
            .collect();
        format!("struct {} {{\n{members}}}\n", self.name)
    }

    fn append_to(&self, bytes: &mut Vec<u8>) {
        self.members.iter().for_each(|(_, member)| member.append_to(bytes, self.precision));
        let alignment =
            self.members.iter().map(|(_, member)| member.alignment(self.precision)).fold(4, usize::max);
        bytes.resize(bytes.len().next_multiple_of(alignment), 0);
    }

    pub fn bytes(self) -> Vec<u8> {
        Self::array([self])
    }

    pub fn array(entries: impl IntoIterator<Item = Self>) -> Vec<u8> {
        let mut bytes = Vec::new();
        entries.into_iter().for_each(|entry| entry.append_to(&mut bytes));
        bytes
    }

    /// What a thread indexes by its own node, which constants would put in memory.
    pub fn operators(setup: &Setup) -> Self {
        let (operators, nodes) = (&setup.operators, setup.line_nodes());
        let by_entry = |matrices| Member::by_entry(nodes, matrices);
        let ([low_split, high_split], [low_merge, high_merge]) = (&operators.split, &operators.merge);
        let lines =
            [operators.mean_weights, operators.node_places, operators.jump_weights, operators.mode_rates];
        // Each term of the projection's Schur complement, and the inverse of their sum.
        let by_mode = |(mode, &inverse): (Triple, &f64)| {
            let [x, y, z] = [0, 1, 2].map(|n| {
                operators.correction_weights[n] * setup.inverse_spacing[n] * operators.eigenvalues[mode[n]]
            });
            Member::Quad([x, y, z, inverse])
        };
        let members = vec![
            (
                "entries",
                by_entry([
                    &operators.derivative,
                    &operators.to_modes,
                    &operators.from_modes,
                    &operators.end_derivatives[0],
                ]),
            ),
            (
                "projection",
                by_entry([&operators.value, &operators.slope, &operators.value_back, &operators.slope_back]),
            ),
            ("halves", by_entry([low_split, high_split, low_merge, high_merge])),
            (
                "by_place",
                Member::Array((0..nodes).map(|a| Member::Quad(lines.map(|line| line[a]))).collect()),
            ),
            (
                "by_node",
                Member::Array(
                    places(setup.cell_shape()).zip(&operators.inverse_schur).map(by_mode).collect(),
                ),
            ),
        ];
        Self { name: "Operators", members, precision: Precision::of(setup) }
    }

    /// One each of [`Self::slab`], [`Self::block`], [`Self::edge`] and [`Self::mortar`], for their types and sizes.
    pub fn of_parts(setup: &Setup) -> [Self; 4] {
        let (part, cells) = (Part { extent: [1; 3], ..Part::default() }, Region::whole([1; 3]));
        let block =
            Block { level: 0, cells, owned: cells, first_cell: 0, links: [Link::Finer { mortar: 0 }; 6] };
        let tiling = Tiling { tile: [1; 3], counts: [1; 3], mortar_faces: 1, sheared_faces: 1 };
        [
            Self::slab(setup, &part, &Links::new(&part, setup.dimensions), tiling),
            Self::block(setup, &block, &[0; 6]),
            Self::edge(setup, &Edge::default()),
            Self::mortar(setup, &Joint::default()),
        ]
    }

    /// A block's cells and tiles along each axis end with their product.
    pub fn slab(setup: &Setup, part: &Part, links: &Links, tiling: Tiling) -> Self {
        let counts = |[x, y, z]: Triple| Member::Counts([x, y, z, x * y * z]);
        let [x, y, z] = part.cell_strides;
        let side = |side: usize| {
            let rule = setup.sides[side];
            let (kind, flips) = match rule.kind {
                SideKind::Periodic => (0, 0),
                SideKind::Outflow => (1, 0),
                SideKind::Diode => (2, 0),
                SideKind::Wall { flips } => (3, flips.into()),
            };
            Member::Counts([kind, flips, rule.damps.into(), 0])
        };
        let members = vec![
            ("extent", counts(part.extent)),
            ("block_tiles", counts(tiling.counts)),
            ("cell_strides", Member::Counts([x, y, z, 0])),
            ("tiles", Member::Count(part.blocks.len() * tiling.block_tiles())),
            ("edges", Member::Count(links.edges.len())),
            ("edge_faces", Member::Count(links.edge_faces)),
            ("mortars", Member::Count(links.mortars.len())),
            ("mortar_faces", Member::Count(links.mortar_faces)),
            ("sheared_sides", Member::Count(links.sheared_sides)),
            ("zero", Member::Count(0)),
            ("sides", Member::Array((0..6).map(side).collect())),
        ];
        Self { name: "Slab", members, precision: Precision::of(setup) }
    }

    pub fn block(setup: &Setup, block: &Block, links: &[usize; 6]) -> Self {
        let ([x, y, z], [low, high]) = (setup.corner(block), setup.end_places(block));
        let members = vec![
            ("corner", Member::Quad([x, y, z, 0.0])),
            ("low_end", Member::Real(low)),
            ("high_end", Member::Real(high)),
            ("level", Member::Count(block.level)),
            ("first_cell", Member::Count(block.first_cell)),
            ("links", Member::Array(links.map(Member::Count).into())),
        ];
        Self { name: "Block", members, precision: Precision::of(setup) }
    }

    pub fn edge(setup: &Setup, edge: &Edge) -> Self {
        let [first_face, row] = edge.boundary.unwrap_or_default();
        let members = [
            ("block", edge.block),
            ("side", edge.side),
            ("level", edge.level),
            ("is_boundary", edge.boundary.is_some().into()),
            ("first_face", first_face),
            ("row", row),
            ("start", edge.start),
        ];
        let members = members.map(|(name, count)| (name, Member::Count(count))).into();
        Self { name: "Edge", members, precision: Precision::of(setup) }
    }

    pub fn mortar(setup: &Setup, joint: &Joint) -> Self {
        let ([coarse, fine @ ..], [coarse_ghosts, fine_ghosts @ ..]) = (joint.sources, joint.ghosts);
        let members = vec![
            ("side", Member::Count(joint.side)),
            ("coarse_level", Member::Count(joint.coarse_level)),
            ("coarse", Member::Count(coarse)),
            ("coarse_ghosts", Member::Count(coarse_ghosts)),
            ("fine", Member::Counts(fine)),
            ("fine_ghosts", Member::Counts(fine_ghosts)),
        ];
        Self { name: "Mortar", members, precision: Precision::of(setup) }
    }

    pub fn offset(setup: &Setup, Offset { ahead, share, split, merge }: &Offset) -> Self {
        let members = vec![
            ("pieces", Member::by_entry(setup.line_nodes(), [&split[0], &split[1], &merge[0], &merge[1]])),
            ("share", Member::Real(*share)),
            ("ahead", Member::Count(*ahead)),
        ];
        Self { name: "Offset", members, precision: Precision::of(setup) }
    }

    /// A new block, the first that it is made from, which half of that along each axis, and the field's quads.
    pub fn origin(setup: &Setup, counts: [usize; 4]) -> Self {
        let members =
            ["block", "old_block", "halves", "quads"].into_iter().zip(counts.map(Member::Count)).collect();
        Self { name: "Origin", members, precision: Precision::of(setup) }
    }

    pub fn work(setup: &Setup, work: Work) -> Self {
        let (layout, step) = (Layout { setup }, work.step);
        let quads = |count: usize, value: &dyn Fn(usize) -> f64| {
            Member::Array(
                (0..count).map(|q| Member::Quad(std::array::from_fn(|lane| value(4 * q + lane)))).collect(),
            )
        };
        let bounds =
            |end: usize| quads(layout.scalar_quads().max(1), &|scalar| step.scalar_ranges[scalar][end]);
        let ([state_halo, _], starts) = (work.pass.halos(setup, 0), fixed_starts(setup, work));
        let fixed_values: usize = step.fixed.iter().take(1).flatten().map(Vec::len).sum();
        let ([x, y, z], scale) = (step.kick.mean, step.kick.scale);
        let members = vec![
            ("inverse_norms", quads(2, &|c| step.inverse_norms[c])),
            ("least_scalars", bounds(0)),
            ("most_scalars", bounds(1)),
            ("kick", Member::Quad([x, y, z, scale])),
            (
                "fixed_starts",
                Member::Array(starts.as_chunks().0.iter().copied().map(Member::Counts).collect()),
            ),
            ("dt", Member::Real(work.dt())),
            ("time", Member::Real(work.time())),
            ("weight", Member::Real(if let Pass::Advance(stage) = work.pass { stage.weight } else { 1.0 })),
            ("speed_limit", Member::Real(step.speed_limit)),
            ("heat_share", Member::Real(step.heat_share)),
            ("dither", Member::Real(work.dithers()[0])),
            ("blend_dither", Member::Real(work.dithers()[1])),
            ("infinity", Member::Real(f64::INFINITY)),
            ("not_a_number", Member::Real(f64::NAN)),
            ("fixed_nodes", Member::Count(fixed_values / setup.state_planes())),
            ("number", Member::Count(work.number)),
            ("moment", Member::Count(work.pass.moment())),
            ("tied_scalars", Member::Count(step.tied_scalars)),
            ("powell", Member::Count(step.powell.into())),
            ("purpose", Member::Count(state_halo.map_or(0, |halo| halo.purpose as usize))),
            ("halo_quads", Member::Count(layout.halo_quads(work.pass))),
            ("recording_groups", Member::Count(RECORDING_GROUPS)),
        ];
        Self { name: "Work", members, precision: Precision::of(setup) }
    }
}

/// By side, the node in `fixed_states` at which the table that a pass sees starts.
fn fixed_starts(setup: &Setup, work: Work) -> [usize; 8] {
    let (mut starts, mut nodes) = ([NO_FIXED_STATE; 8], 0);
    for tables in work.step.fixed.iter().take(work.fixed_index() + 1) {
        for (start, table) in starts.iter_mut().zip(tables) {
            *start = if table.is_empty() { NO_FIXED_STATE } else { nodes };
            nodes += table.len() / setup.state_planes();
        }
    }
    starts
}

/// The contents of `fixed_states`: for each moment, each side's states in turn.
pub fn fixed_states(setup: &Setup, moments: &[FixedStates]) -> Vec<u8> {
    let (planes, mut values) = (setup.state_planes(), Vec::new());
    for state in moments.iter().flatten().flat_map(|table| table.chunks(planes)) {
        values.extend(state.iter().copied().chain(std::iter::repeat(0.0)).take(planes.next_multiple_of(4)));
    }
    Precision::of(setup).encode_all(&values)
}

/// The contents of `modes`.
pub fn modes(setup: &Setup, amplitudes: &[[[f64; 3]; 2]]) -> Vec<u8> {
    let mode = |(index, &[cosine, sine]): (usize, &[[f64; 3]; 2])| {
        let last = [f64::from(setup.mode_follows(index)), 0.0, 0.0];
        [setup.modes[index].map(f64::from), cosine, sine]
            .into_iter()
            .zip(last)
            .flat_map(|([x, y, z], w)| [x, y, z, w])
    };
    Precision::of(setup).encode_all(&amplitudes.iter().enumerate().flat_map(mode).collect::<Vec<_>>())
}
