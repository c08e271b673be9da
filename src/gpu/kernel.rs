//! The shaders' entry points.

use fluxrope_kernels::pass::Pass;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    FillHalos,
    Diffuse,
    Advance,
    Statistics,
    Damp,
    Heat,
    Pattern,
    Stir,
    Measure,
}

impl Kernel {
    pub const ALL: [Self; 9] = [
        Self::FillHalos,
        Self::Diffuse,
        Self::Advance,
        Self::Statistics,
        Self::Damp,
        Self::Heat,
        Self::Pattern,
        Self::Stir,
        Self::Measure,
    ];

    pub fn name(self) -> &'static str {
        ["fill_halos", "diffuse", "advance", "statistics", "damp", "heat", "pattern", "stir", "measure"]
            [self as usize]
    }

    pub fn of(pass: Pass) -> Self {
        match pass {
            Pass::Diffuse(_) => Self::Diffuse,
            Pass::Advance(_) => Self::Advance,
            Pass::Statistics => Self::Statistics,
            Pass::Damp(_) | Pass::Tidy => Self::Damp,
            Pass::Heat(_) => Self::Heat,
            Pass::Pattern => Self::Pattern,
            Pass::Stir => Self::Stir,
            Pass::Measure => Self::Measure,
        }
    }
}
