//! Every operator and function, with its derivative.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

/// A function of one number.
#[derive(Clone, Copy)]
pub struct Unary {
    pub value: fn(f64) -> f64,
    pub slope: fn(f64) -> f64,
}

/// A function of two numbers, and its derivative by each.
#[derive(Clone, Copy)]
pub struct Binary {
    pub value: fn(f64, f64) -> f64,
    pub slopes: fn(f64, f64) -> [f64; 2],
}

/// What a call can name.
#[derive(Clone, Copy)]
pub enum Function {
    One(Unary),
    Two(Binary),
    /// Folded over two or more arguments.
    Many(Binary),
}

pub const NEGATE: Unary = Unary { value: |a| -a, slope: |_| -1.0 };
pub const NOT: Unary = Unary { value: |a| (a == 0.0).into(), slope: |_| 0.0 };

const POWER: Binary =
    Binary { value: f64::powf, slopes: |a, b| [product(b, a.powf(b - 1.0)), product(a.powf(b), a.ln())] };

/// The function of an infix operator.
pub fn operator(symbol: &str) -> Option<Binary> {
    let test = |value| Binary { value, slopes: |_, _| [0.0; 2] };
    Some(match symbol {
        "+" => Binary { value: |a, b| a + b, slopes: |_, _| [1.0, 1.0] },
        "-" => Binary { value: |a, b| a - b, slopes: |_, _| [1.0, -1.0] },
        "*" => Binary { value: |a, b| a * b, slopes: |a, b| [b, a] },
        "/" => Binary { value: |a, b| a / b, slopes: |a, b| [1.0 / b, -a / b / b] },
        "^" => POWER,
        "<" => test(|a, b| (a < b).into()),
        "<=" => test(|a, b| (a <= b).into()),
        ">" => test(|a, b| (a > b).into()),
        ">=" => test(|a, b| (a >= b).into()),
        "==" => test(|a, b| (a == b).into()),
        "!=" => test(|a, b| (a != b).into()),
        "and" => test(|a, b| (a != 0.0 && b != 0.0).into()),
        "or" => test(|a, b| (a != 0.0 || b != 0.0).into()),
        _ => return None,
    })
}

pub const FUNCTIONS: &[(&str, Function)] = &[
    ("sqrt", one(f64::sqrt, |a| 0.5 / a.sqrt())),
    ("cbrt", one(f64::cbrt, |a| 1.0 / (3.0 * a.cbrt().powi(2)))),
    ("exp", one(f64::exp, f64::exp)),
    ("log", one(f64::ln, f64::recip)),
    ("ln", one(f64::ln, f64::recip)),
    ("log2", one(f64::log2, |a| 1.0 / (a * LN_2))),
    ("log10", one(f64::log10, |a| 1.0 / (a * LN_10))),
    ("sin", one(f64::sin, f64::cos)),
    ("cos", one(f64::cos, |a| -a.sin())),
    ("tan", one(f64::tan, |a| a.cos().powi(-2))),
    ("asin", one(f64::asin, |a| 1.0 / (1.0 - a * a).sqrt())),
    ("acos", one(f64::acos, |a| -1.0 / (1.0 - a * a).sqrt())),
    ("atan", one(f64::atan, |a| 1.0 / (1.0 + a * a))),
    ("sinh", one(f64::sinh, f64::cosh)),
    ("cosh", one(f64::cosh, f64::sinh)),
    ("tanh", one(f64::tanh, |a| a.cosh().powi(-2))),
    ("sech", one(|a| a.cosh().recip(), |a| -a.tanh() / a.cosh())),
    ("asinh", one(f64::asinh, |a| 1.0 / a.hypot(1.0))),
    ("acosh", one(f64::acosh, |a| 1.0 / (a * a - 1.0).sqrt())),
    ("atanh", one(f64::atanh, |a| 1.0 / (1.0 - a * a))),
    ("erf", one(libm::erf, |a| FRAC_2_SQRT_PI * (-a * a).exp())),
    ("erfc", one(libm::erfc, |a| -FRAC_2_SQRT_PI * (-a * a).exp())),
    ("abs", one(f64::abs, sign)),
    ("sign", one(sign, |_| 0.0)),
    ("floor", one(f64::floor, |_| 0.0)),
    ("ceil", one(f64::ceil, |_| 0.0)),
    ("round", one(f64::round, |_| 0.0)),
    ("pow", Function::Two(POWER)),
    ("mod", two(|a, b| a - b * (a / b).floor(), |a, b| [1.0, -(a / b).floor()])),
    ("atan2", two(f64::atan2, |a, b| [b, -a].map(|c| product(c, (a * a + b * b).recip())))),
    ("hypot", many(f64::hypot, |a, b| [a, b].map(|c| if c == 0.0 { 0.0 } else { c / a.hypot(b) }))),
    // Unlike `f64::min`, these pass a NaN on, so that a mistake is reported and not hidden.
    ("min", many(|a, b| if a < b || a.is_nan() { a } else { b }, |a, b| first_if(a < b))),
    ("max", many(|a, b| if a > b || a.is_nan() { a } else { b }, |a, b| first_if(a > b))),
];

/// A product in which zero wins over infinity and NaN. It keeps derivatives finite at kinks:
/// `sqrt(x^2 + y^2)` has an infinite slope at the origin, where its argument has none.
pub fn product(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

fn sign(a: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a.signum() }
}

fn first_if(condition: bool) -> [f64; 2] {
    if condition { [1.0, 0.0] } else { [0.0, 1.0] }
}

const fn one(value: fn(f64) -> f64, slope: fn(f64) -> f64) -> Function {
    Function::One(Unary { value, slope })
}

const fn two(value: fn(f64, f64) -> f64, slopes: fn(f64, f64) -> [f64; 2]) -> Function {
    Function::Two(Binary { value, slopes })
}

const fn many(value: fn(f64, f64) -> f64, slopes: fn(f64, f64) -> [f64; 2]) -> Function {
    Function::Many(Binary { value, slopes })
}
