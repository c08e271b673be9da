//! The shaders' entry points.

use fluxrope_kernels::pass::Pass;
use fluxrope_kernels::setup::Setup;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    FillSides,
    FillHalos,
    MortarGhosts,
    MortarTerms,
    MortarJumps,
    ShearGhosts,
    ShearTerms,
    ShearJumps,
    Diffuse,
    Advance,
    Statistics,
    Damp,
    ProjectAndLimit,
    Heat,
    Pattern,
    Stir,
    Measure,
    Indicate,
    Keep,
    Split,
    Merge,
}

impl Kernel {
    /// Each with its name in the shaders.
    pub const ALL: [(Self, &str); 21] = [
        (Self::FillSides, "fill_sides"),
        (Self::FillHalos, "fill_halos"),
        (Self::MortarGhosts, "mortar_ghosts"),
        (Self::MortarTerms, "mortar_terms"),
        (Self::MortarJumps, "mortar_jumps"),
        (Self::ShearGhosts, "shear_ghosts"),
        (Self::ShearTerms, "shear_terms"),
        (Self::ShearJumps, "shear_jumps"),
        (Self::Diffuse, "diffuse"),
        (Self::Advance, "advance"),
        (Self::Statistics, "statistics"),
        (Self::Damp, "damp"),
        (Self::ProjectAndLimit, "project_and_limit"),
        (Self::Heat, "heat"),
        (Self::Pattern, "pattern"),
        (Self::Stir, "stir"),
        (Self::Measure, "measure"),
        (Self::Indicate, "indicate"),
        (Self::Keep, "keep_blocks"),
        (Self::Split, "split_blocks"),
        (Self::Merge, "merge_blocks"),
    ];

    pub fn of(pass: Pass) -> Self {
        match pass {
            Pass::Diffuse(_) => Self::Diffuse,
            Pass::Advance(_) => Self::Advance,
            Pass::Statistics => Self::Statistics,
            Pass::Damp(_) => Self::Damp,
            Pass::ProjectAndLimit => Self::ProjectAndLimit,
            Pass::Heat(_) => Self::Heat,
            Pass::Pattern => Self::Pattern,
            Pass::Stir => Self::Stir,
            Pass::Measure => Self::Measure,
            Pass::Indicate => Self::Indicate,
        }
    }

    /// What serves the mortars, and the shearing sides, before a pass that has halos.
    pub fn on_mortars(pass: Pass) -> [Self; 2] {
        match pass {
            Pass::Advance(_) => [Self::MortarTerms, Self::ShearTerms],
            Pass::Damp(_) => [Self::MortarJumps, Self::ShearJumps],
            _ => [Self::MortarGhosts, Self::ShearGhosts],
        }
    }

    /// Whether a run needs it, which has these passes besides [`Pass::ProjectAndLimit`].
    pub fn is_used(self, setup: &Setup, passes: &[Pass]) -> bool {
        match self {
            // It is compiled with its formulas.
            Self::FillSides => false,
            Self::FillHalos | Self::ProjectAndLimit => true,
            Self::MortarGhosts
            | Self::MortarTerms
            | Self::MortarJumps
            | Self::Indicate
            | Self::Keep
            | Self::Split
            | Self::Merge => setup.criteria.is_some(),
            Self::ShearGhosts | Self::ShearTerms | Self::ShearJumps => setup.rotation.is_some(),
            _ => passes.iter().any(|&pass| Self::of(pass) == self),
        }
    }
}
