//! Every operator and function: its name, its value and its derivative.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Negate,
    Not,
    Sqrt,
    Cbrt,
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Abs,
    Sign,
    Floor,
    Ceil,
    Round,
}

/// A function of two numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Mod,
    Atan2,
    Hypot,
    Min,
    Max,
    /// Of a seed and a cell's number.
    Noise,
}

/// What a call can name.
#[derive(Clone, Copy)]
pub enum Function {
    One(Unary),
    Two(Binary),
    /// Folded over two or more arguments.
    Many(Binary),
    /// Of its one argument and the cell.
    OfCell(Binary),
    /// One of the formula's tables.
    Table(usize),
}

pub const FUNCTIONS: &[(&str, Function)] = &[
    ("sqrt", Function::One(Unary::Sqrt)),
    ("cbrt", Function::One(Unary::Cbrt)),
    ("exp", Function::One(Unary::Exp)),
    ("log", Function::One(Unary::Log)),
    ("ln", Function::One(Unary::Log)),
    ("log2", Function::One(Unary::Log2)),
    ("log10", Function::One(Unary::Log10)),
    ("sin", Function::One(Unary::Sin)),
    ("cos", Function::One(Unary::Cos)),
    ("tan", Function::One(Unary::Tan)),
    ("asin", Function::One(Unary::Asin)),
    ("acos", Function::One(Unary::Acos)),
    ("atan", Function::One(Unary::Atan)),
    ("sinh", Function::One(Unary::Sinh)),
    ("cosh", Function::One(Unary::Cosh)),
    ("tanh", Function::One(Unary::Tanh)),
    ("sech", Function::One(Unary::Sech)),
    ("asinh", Function::One(Unary::Asinh)),
    ("acosh", Function::One(Unary::Acosh)),
    ("atanh", Function::One(Unary::Atanh)),
    ("erf", Function::One(Unary::Erf)),
    ("erfc", Function::One(Unary::Erfc)),
    ("abs", Function::One(Unary::Abs)),
    ("sign", Function::One(Unary::Sign)),
    ("floor", Function::One(Unary::Floor)),
    ("ceil", Function::One(Unary::Ceil)),
    ("round", Function::One(Unary::Round)),
    ("pow", Function::Two(Binary::Power)),
    ("mod", Function::Two(Binary::Mod)),
    ("atan2", Function::Two(Binary::Atan2)),
    ("hypot", Function::Many(Binary::Hypot)),
    ("min", Function::Many(Binary::Min)),
    ("max", Function::Many(Binary::Max)),
    ("noise", Function::OfCell(Binary::Noise)),
];

/// The function of an infix operator.
pub fn operator(symbol: &str) -> Option<Binary> {
    Some(match symbol {
        "+" => Binary::Add,
        "-" => Binary::Subtract,
        "*" => Binary::Multiply,
        "/" => Binary::Divide,
        "^" => Binary::Power,
        "<" => Binary::Less,
        "<=" => Binary::LessOrEqual,
        ">" => Binary::Greater,
        ">=" => Binary::GreaterOrEqual,
        "==" => Binary::Equal,
        "!=" => Binary::NotEqual,
        "and" => Binary::And,
        "or" => Binary::Or,
        _ => return None,
    })
}

impl Unary {
    pub fn value(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Not => (a == 0.0).into(),
            Self::Sqrt => a.sqrt(),
            Self::Cbrt => a.cbrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Sech => a.cosh().recip(),
            Self::Asinh => libm::asinh(a),
            Self::Acosh => libm::acosh(a),
            Self::Atanh => libm::atanh(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Round => a.round(),
        }
    }

    pub fn slope(self, a: f64) -> f64 {
        match self {
            Self::Negate => -1.0,
            Self::Not | Self::Sign | Self::Floor | Self::Ceil | Self::Round => 0.0,
            Self::Sqrt => 0.5 / a.sqrt(),
            Self::Cbrt => 1.0 / (3.0 * a.cbrt().powi(2)),
            Self::Exp => a.exp(),
            Self::Log => a.recip(),
            Self::Log2 => 1.0 / (a * LN_2),
            Self::Log10 => 1.0 / (a * LN_10),
            Self::Sin => a.cos(),
            Self::Cos => -a.sin(),
            Self::Tan => a.cos().powi(-2),
            Self::Asin => 1.0 / (1.0 - a * a).sqrt(),
            Self::Acos => -1.0 / (1.0 - a * a).sqrt(),
            Self::Atan => 1.0 / (1.0 + a * a),
            Self::Sinh => a.cosh(),
            Self::Cosh => a.sinh(),
            Self::Tanh => a.cosh().powi(-2),
            Self::Sech => -a.tanh() / a.cosh(),
            Self::Asinh => 1.0 / a.hypot(1.0),
            Self::Acosh => 1.0 / (a * a - 1.0).sqrt(),
            Self::Atanh => 1.0 / (1.0 - a * a),
            Self::Erf => FRAC_2_SQRT_PI * (-a * a).exp(),
            Self::Erfc => -FRAC_2_SQRT_PI * (-a * a).exp(),
            Self::Abs => Self::Sign.value(a),
        }
    }
}

impl Binary {
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Less => (a < b).into(),
            Self::LessOrEqual => (a <= b).into(),
            Self::Greater => (a > b).into(),
            Self::GreaterOrEqual => (a >= b).into(),
            Self::Equal => (a == b).into(),
            Self::NotEqual => (a != b).into(),
            Self::And => (a != 0.0 && b != 0.0).into(),
            Self::Or => (a != 0.0 || b != 0.0).into(),
            Self::Mod => a - b * (a / b).floor(),
            Self::Atan2 => a.atan2(b),
            Self::Hypot => a.hypot(b),
            // Unlike `f64::min`, these pass a NaN on, so that a mistake is reported and not hidden.
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Noise => noise(a, b),
        }
    }

    /// The derivative by each argument.
    pub fn slopes(self, a: f64, b: f64) -> [f64; 2] {
        let first_if = |condition| if condition { [1.0, 0.0] } else { [0.0, 1.0] };
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -a / b / b],
            Self::Power => [product(b, a.powf(b - 1.0)), product(a.powf(b), a.ln())],
            Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual => [0.0; 2],
            Self::Equal | Self::NotEqual | Self::And | Self::Or | Self::Noise => [0.0; 2],
            Self::Mod => [1.0, -(a / b).floor()],
            Self::Atan2 => [b, -a].map(|c| product(c, (a * a + b * b).recip())),
            Self::Hypot => [a, b].map(|c| if c == 0.0 { 0.0 } else { c / a.hypot(b) }),
            Self::Min => first_if(a < b),
            Self::Max => first_if(a > b),
        }
    }
}

/// A product in which zero wins over infinity and NaN. It keeps derivatives finite at kinks:
/// `sqrt(x^2 + y^2)` has an infinite slope at the origin, where its argument has none.
pub fn product(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

/// Uniform in `[−1, 1)`: output number `cell` of the SplitMix64 generator. Saved configs depend on its bits.
fn noise(seed: f64, cell: f64) -> f64 {
    let output = |start: u64, index: u64| {
        let mut bits = start.wrapping_add((index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb), (31, 1)] {
            bits = (bits ^ (bits >> shift)).wrapping_mul(factor);
        }
        bits
    };
    let bits = output(output((seed + 0.0).to_bits(), 0), cell as u64);
    if seed.is_nan() { seed } else { (bits >> 11) as f64 * f64::EPSILON - 1.0 }
}
