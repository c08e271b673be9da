//! Formulas as the kernels run them: straight-line code over a few operations that every back end has.

use crate::physics::Real;
use crate::{COMPONENTS, MAX_SCALARS};

/// Where each input starts. The position is in cells from the grid's low corner; the rest is in the solver's
/// internal units.
pub const POSITION_INPUT: usize = 0;
pub const TIME_INPUT: usize = 3;
/// `ρ, u, B, p`, and then each scalar's `c`.
pub const STATE_INPUT: usize = 4;
pub const INPUTS: usize = STATE_INPUT + COMPONENTS + MAX_SCALARS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Abs,
    Floor,
    Sqrt,
    /// Zero where it underflows, and infinite where it overflows.
    Exp,
    /// `−∞` at zero, and NaN below.
    Log,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// With a NaN on either side, `Min` and `Max` may give either side.
    Min,
    Max,
    /// 1 or 0.
    Less,
    Equal,
}

impl Binary {
    #[inline(always)]
    pub fn of<R: Real>(self, a: R, b: R) -> R {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => R::select(a.less(b), R::one(), R::zero()),
            Self::Equal => R::select(a.equal(b), R::one(), R::zero()),
        }
    }
}

/// An operand is the index of an earlier instruction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Instruction {
    /// Finite in the run's precision.
    Constant(f64),
    Input(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// The second operand where the first is not zero, else the third.
    Select(usize, usize, usize),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    pub instructions: Vec<Instruction>,
    /// The instruction that gives each result.
    pub outputs: Vec<usize>,
}
