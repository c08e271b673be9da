//! The small structs that host and shaders share. One list of members gives both the WGSL and the bytes.

use fluxrope_kernels::backend::Across;
use fluxrope_kernels::pass::{FixedStates, Pass, Work};
use fluxrope_kernels::region::{Region, Triple, places};
use fluxrope_kernels::setup::{Matrix, Setup, SideKind};

use super::layout::{Layout, RECORDING_GROUPS};
use crate::Precision;

/// In place of where a side's fixed states start.
pub const NO_FIXED_STATE: usize = u32::MAX as usize;
/// The names of [`Across`], of [`SideKind`] and of [`Purpose`](fluxrope_kernels::pass::Purpose), by their codes.
pub const ACROSS: [&str; 3] = ["BOUNDARY", "ITSELF", "NEIGHBOUR"];
pub const SIDE_KINDS: [&str; 4] = ["PERIODIC", "OUTFLOW", "DIODE", "WALL"];
pub const PURPOSES: [&str; 5] = ["FLUX", "GRADIENT", "DIFFUSION", "JUMPS", "MEASURE"];

enum Member {
    Real(f64),
    Count(usize),
    Quad([f64; 4]),
    Counts([usize; 4]),
    Array(Vec<Member>),
}

impl Member {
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
    fn append_to(&self, bytes: &mut Vec<u8>, precision: Precision) {
        let counts =
            |counts: &[usize]| counts.iter().flat_map(|&count| (count as u32).to_le_bytes()).collect();
        let own: Vec<u8> = match self {
            Self::Real(value) => precision.encode_all(&[*value]),
            Self::Count(count) => counts(&[*count]),
            Self::Quad(values) => precision.encode_all(values),
            Self::Counts(values) => counts(values),
            Self::Array(members) => {
                return members.iter().for_each(|member| member.append_to(bytes, precision));
            }
        };
        bytes.resize(bytes.len().next_multiple_of(own.len()), 0);
        bytes.extend(own);
    }
}

pub struct Uniform {
    name: &'static str,
    members: Vec<(&'static str, Member)>,
    precision: Precision,
}

impl Uniform {
    pub fn declaration(&self) -> String {
        let members: String = self
            .members
            .iter()
            .map(|(name, member)| format!("    {name}: {},\n", member.wgsl_type()))
            .collect();
        format!("struct {} {{\n{members}}}\n", self.name)
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.members.iter().for_each(|(_, member)| member.append_to(&mut bytes, self.precision));
        bytes.resize(bytes.len().next_multiple_of(4 * self.precision.bytes()), 0);
        bytes
    }

    /// What a thread indexes by its own node or side, which constants would put in memory.
    pub fn operators(setup: &Setup) -> Self {
        let (operators, nodes) = (&setup.operators, setup.line_nodes());
        let by_entry = |matrices: [&Matrix; 4]| {
            Member::Array(
                (0..nodes * nodes)
                    .map(|entry| Member::Quad(matrices.map(|matrix| matrix[entry / nodes][entry % nodes])))
                    .collect(),
            )
        };
        let lines =
            [operators.mean_weights, operators.node_places, operators.jump_weights, operators.mode_rates];
        // Each term of the projection's Schur complement, and the inverse of their sum.
        let by_mode = |(mode, &inverse): (Triple, &f64)| {
            let [x, y, z] = [0, 1, 2].map(|n| {
                operators.correction_weights[n] * setup.inverse_spacing[n] * operators.eigenvalues[mode[n]]
            });
            Member::Quad([x, y, z, inverse])
        };
        let side = |side: usize| {
            let rule = setup.sides[side];
            let (kind, flips) = match rule.kind {
                SideKind::Periodic => (0, 0),
                SideKind::Outflow => (1, 0),
                SideKind::Diode => (2, 0),
                SideKind::Wall { flips } => (3, flips.into()),
            };
            let start = if rule.has_fixed { fixed_nodes(setup, side) } else { NO_FIXED_STATE };
            Member::Counts([kind, flips, start, rule.damps.into()])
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
            ("zero", Member::Count(0)),
            ("sides", Member::Array((0..6).map(side).collect())),
        ];
        Self { name: "Operators", members, precision: Precision::of(setup) }
    }

    /// Each side has the line at which its halos start, and what is across it.
    pub fn block(setup: &Setup, block: &Region) -> Self {
        let (starts, tiles) = (Layout { setup }.side_starts(block), tiles(setup, block));
        let counts = |[x, y, z]: Triple| Member::Counts([x, y, z, x * y * z]);
        let side = |side: usize| {
            Member::Counts([starts[side] * setup.lines(), Across::of(setup, block, side % 6) as usize, 0, 0])
        };
        let members = vec![
            ("origin", Member::Counts([block.start[0], block.start[1], block.start[2], 0])),
            ("extent", counts(block.extent)),
            ("tiles", counts(tiles)),
            ("sides", Member::Array((0..7).map(side).collect())),
        ];
        Self { name: "Block", members, precision: Precision::of(setup) }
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
        let [state_halo, _] = work.pass.halos(setup, 0);
        let ([x, y, z], scale) = (step.kick.mean, step.kick.scale);
        let members = vec![
            ("inverse_norms", quads(2, &|c| step.inverse_norms[c])),
            ("least_scalars", bounds(0)),
            ("most_scalars", bounds(1)),
            ("kick", Member::Quad([x, y, z, scale])),
            ("dt", Member::Real(work.dt())),
            ("time", Member::Real(work.time())),
            ("weight", Member::Real(if let Pass::Advance(stage) = work.pass { stage.weight } else { 1.0 })),
            ("speed_limit", Member::Real(step.speed_limit)),
            ("heat_share", Member::Real(step.heat_share)),
            ("dither", Member::Real(work.dithers()[0])),
            ("blend_dither", Member::Real(work.dithers()[1])),
            ("infinity", Member::Real(f64::INFINITY)),
            ("not_a_number", Member::Real(f64::NAN)),
            ("number", Member::Count(work.number)),
            ("tied_scalars", Member::Count(step.tied_scalars)),
            ("powell", Member::Count(step.powell.into())),
            ("tidies", Member::Count((work.pass == Pass::Tidy).into())),
            ("purpose", Member::Count(state_halo.map_or(0, |halo| halo.purpose as usize))),
            ("halo_quads", Member::Count(layout.halo_quads(work.pass))),
            ("fixed_offset", Member::Count(work.fixed_index() * fixed_nodes(setup, 6))),
            ("recording_groups", Member::Count(RECORDING_GROUPS)),
        ];
        Self { name: "Work", members, precision: Precision::of(setup) }
    }
}

/// The tiles along each axis of a block.
pub fn tiles(setup: &Setup, block: &Region) -> Triple {
    let tile = Layout { setup }.tile();
    [0, 1, 2].map(|n| block.extent[n].div_ceil(tile[n]))
}

/// The nodes in the tables of fixed states that come before a side's, at one moment.
pub fn fixed_nodes(setup: &Setup, side: usize) -> usize {
    let fixed = (0..side.min(2 * setup.dimensions)).filter(|&side| setup.sides[side].has_fixed);
    fixed.map(|side| Region::whole(setup.side_cells(side)).cells() * setup.lines()).sum()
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
