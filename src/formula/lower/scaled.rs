//! Arithmetic on symbols, in which every value is a term of the program times a fixed power of two.
//!
//! The powers are worked out here and folded into constants. A factor such as `(ρ/m_p)²` therefore never
//! appears in the program at its own size, which f32 might not hold.

use std::f64::consts::{LN_2, LN_10};

use fluxrope_kernels::program::{INPUTS, POSITION_INPUT, STATE_INPUT, TIME_INPUT};

use super::graph::{Graph, Term};
use super::lookup::Lowered;
use super::samples::{exponential_scale, fitting_scale, inputs};
use super::{Target, elementary};
use crate::formula::code::{Arithmetic, STATE, TIME};
use crate::formula::functions::{Binary, Unary};
use crate::formula::interval::Interval;
use crate::formula::table::Table;
use crate::physics::{COMPONENTS, EquationOfState};

/// Bounds the work on formulas that are far too long.
const MOST_VALUES: usize = 30_000;

/// Whole powers up to this are products.
const HIGHEST_PRODUCT: f64 = 1024.0;

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Constant(f64),
    /// `term · 2^scale`. `samples` is an index into [`Lowering::samples`].
    Scaled {
        term: Term<'a>,
        scale: i32,
        samples: usize,
    },
}

use Value::{Constant, Scaled};

pub struct Lowering<'a> {
    graph: &'a Graph,
    target: &'a Target<'a>,
    pub inputs: Vec<[Interval; INPUTS]>,
    /// Each value's range for each of `inputs`.
    samples: Vec<Vec<Interval>>,
    tables: Vec<(Table, Lowered)>,
    /// If there are any, these are the variables.
    given: Vec<Value<'a>>,
}

impl<'a> Lowering<'a> {
    pub fn new(graph: &'a Graph, target: &'a Target) -> Self {
        Self {
            graph,
            target,
            inputs: inputs(target),
            samples: Vec::new(),
            tables: Vec::new(),
            given: Vec::new(),
        }
    }

    /// Makes the next input, which has these samples, the next variable. Gives the unit that the input is in.
    pub fn give(&mut self, samples: Vec<Interval>) -> f64 {
        let scale = self.fitting(&samples, 0).clamp(-1000, 1000);
        self.given.push(Scaled {
            term: self.graph.input(self.given.len()),
            scale,
            samples: self.samples.len(),
        });
        self.samples.push(samples);
        libm::scalbn(1.0, scale)
    }

    /// Once this is so, results mean nothing.
    pub fn is_exhausted(&self) -> bool {
        self.samples.len() > MOST_VALUES
    }

    /// A power of two that brings a result within the range of f32, in which sums over the grid are kept.
    pub fn unit_of(&self, value: Value) -> f64 {
        let scale =
            fitting_scale(&self.sampled([value], |[range]| range), Self::scale_of(value), f32::MAX_EXP);
        libm::scalbn(1.0, scale.clamp(-1000, 1000))
    }

    /// The power of two that suits a value.
    fn scale_of(value: Value) -> i32 {
        match value {
            Constant(number) if number.is_normal() => libm::ilogb(number),
            Constant(_) => 0,
            Scaled { scale, .. } => scale,
        }
    }

    /// `value / 2^scale`.
    pub fn term(&self, value: Value<'a>, scale: i32) -> Term<'a> {
        match value {
            Constant(number) => self.graph.constant(libm::scalbn(number, -scale)),
            Scaled { term, scale: own, .. } => {
                // Three factors carry any number out of the precision's range.
                let (widest, mut left) = (self.graph.widest_exponent(), own - scale);
                (0..3).fold(term, |term, _| {
                    let step = left.clamp(-widest, widest);
                    left -= step;
                    term * libm::scalbn(1.0, step)
                })
            }
        }
    }

    fn sampled<const N: usize>(
        &self,
        operands: [Value; N],
        rule: impl Fn([Interval; N]) -> Interval,
    ) -> Vec<Interval> {
        let range = |value, sample: usize| match value {
            Constant(number) => Interval::point(number),
            Scaled { samples, .. } => self.samples[samples][sample],
        };
        (0..self.inputs.len()).map(|sample| rule(operands.map(|value| range(value, sample)))).collect()
    }

    fn fitting(&self, samples: &[Interval], natural: i32) -> i32 {
        fitting_scale(samples, natural.clamp(-4000, 4000), self.graph.widest_exponent())
    }

    /// `term · 2^scale` as a value, moved to another scale if it needs one.
    fn value(&mut self, term: Term<'a>, scale: i32, samples: Vec<Interval>) -> Value<'a> {
        if self.is_exhausted() {
            return Constant(1.0);
        }
        let (fitting, index) = (self.fitting(&samples, scale), self.samples.len());
        self.samples.push(samples);
        Scaled {
            term: self.term(Scaled { term, scale, samples: index }, fitting),
            scale: fitting,
            samples: index,
        }
    }

    /// The scale at which two values meet. A constant costs nothing to move.
    fn shared_scale(a: Value, b: Value) -> i32 {
        match (a, b) {
            (Constant(_), varying @ Scaled { .. }) | (varying @ Scaled { .. }, Constant(_)) => {
                Self::scale_of(varying)
            }
            (Constant(0.0), other) | (other, Constant(0.0)) => Self::scale_of(other),
            _ => Self::scale_of(a).max(Self::scale_of(b)),
        }
    }

    fn input(&mut self, index: usize, unit: f64) -> Value<'a> {
        let samples = self.inputs.iter().map(|inputs| inputs[index]).collect();
        let input = self.value(self.graph.input(index), 0, samples);
        self.binary(Binary::Multiply, input, Constant(unit))
    }

    /// `exp(exponent) · 2^power`.
    fn exponential(&mut self, exponent: Term<'a>, power: f64, mut samples: Vec<Interval>) -> Value<'a> {
        let widest = self.graph.widest_exponent();
        let scale = exponential_scale(&samples, power.round().clamp(-4000.0, 4000.0) as i32, widest);
        // Later values should not make room for what overflows here.
        for range in samples.iter_mut().filter(|range| range.magnitude().log2() > f64::from(scale + widest)) {
            *range = Interval::ALL;
        }
        self.value((exponent + (power - f64::from(scale)) * LN_2).exp(), scale, samples)
    }

    fn logarithm(&self, a: Value<'a>) -> Term<'a> {
        // With no scale, a logarithm near zero keeps its digits.
        let scale = if self.fitting(&self.sampled([a], |[a]| a), 0) == 0 { 0 } else { Self::scale_of(a) };
        self.term(a, scale).ln() + f64::from(scale) * LN_2
    }

    /// `cosh a` with `Add`, and `sinh a` with `Subtract`.
    fn hyperbolic(&mut self, combination: Binary, a: Value<'a>) -> Value<'a> {
        let negated = self.unary(Unary::Negate, a);
        let [rising, falling] = [a, negated].map(|exponent| self.unary(Unary::Exp, exponent));
        let twice = self.binary(combination, rising, falling);
        self.binary(Binary::Multiply, twice, Constant(0.5))
    }

    fn constant_power(&mut self, a: Value<'a>, power: f64, samples: Vec<Interval>) -> Value<'a> {
        if power == 0.0 {
            return Constant(1.0);
        }
        if (2.0 * power).fract() != 0.0 || power.abs() > HIGHEST_PRODUCT {
            let scale = Self::scale_of(a);
            return self.exponential(self.term(a, scale).ln() * power, power * f64::from(scale), samples);
        }
        let mut product = if power.fract() == 0.0 { Constant(1.0) } else { self.unary(Unary::Sqrt, a) };
        let (mut square, mut bits) = (a, power.abs() as u32);
        while bits > 0 {
            if bits % 2 == 1 {
                product = self.binary(Binary::Multiply, product, square);
            }
            (square, bits) = (self.binary(Binary::Multiply, square, square), bits / 2);
        }
        if power < 0.0 { self.binary(Binary::Divide, Constant(1.0), product) } else { product }
    }

    fn power(&mut self, a: Value<'a>, b: Value<'a>, samples: Vec<Interval>) -> Value<'a> {
        let power = self.term(b, 0);
        if let Constant(base @ f64::MIN_POSITIVE..) = a {
            return self.exponential(power * base.ln(), 0.0, samples);
        }
        let size = self.unary(Unary::Abs, a);
        let exponent = power.select(power * self.logarithm(size), 0.0);
        let positive = self.exponential(exponent, 0.0, samples.clone());
        // A negative number has only whole powers.
        let is_odd = power - 2.0 * (0.5 * power).floor();
        let sign = power.equals(power.floor()).select(is_odd.select(-1.0, 1.0), f64::NAN);
        let (factor, scale) =
            (self.term(a, Self::scale_of(a)).below(0.0).select(sign, 1.0), Self::scale_of(positive));
        self.value(self.term(positive, scale) * factor, scale, samples)
    }
}

impl<'a> Arithmetic for Lowering<'a> {
    type Value = Value<'a>;

    fn number(&mut self, value: f64) -> Value<'a> {
        Constant(value)
    }

    fn variable(&mut self, index: usize) -> Value<'a> {
        if let Some(&value) = self.given.get(index) {
            return value;
        }
        let Target { problem, time_unit, state_units, .. } = self.target;
        match (index.checked_sub(STATE), problem.gas) {
            (None, _) if index == TIME => self.input(TIME_INPUT, *time_unit),
            (None, _) => {
                let axis = problem.grid.axes()[index];
                let distance = self.input(POSITION_INPUT + index, axis.spacing());
                self.binary(Binary::Add, distance, Constant(axis.coordinate(problem.anchor[index], -1.0)))
            }
            (Some(pressure), EquationOfState::Isothermal { sound_speed: speed })
                if pressure == COMPONENTS - 1 =>
            {
                self.input(STATE_INPUT, speed * speed * state_units[0])
            }
            (Some(component), _) => {
                self.input(STATE_INPUT + component, *state_units.get(component).unwrap_or(&1.0))
            }
        }
    }

    fn unary(&mut self, function: Unary, a: Value<'a>) -> Value<'a> {
        use Unary::*;
        let (own, scale) = match a {
            Constant(number) => return Constant(function.value(number)),
            Scaled { term, scale, .. } => (term, scale),
        };
        let (samples, x) = (self.sampled([a], |[a]| a.unary(function)), self.term(a, 0));
        let (term, scale) = match function {
            Negate => (-own, scale),
            Abs => (own.abs(), scale),
            Sqrt => (self.term(a, scale & !1).sqrt(), scale >> 1),
            Not => (own.equals(0.0), 0),
            Sign => (elementary::sign(own), 0),
            Log => (self.logarithm(a), 0),
            Log2 => (self.logarithm(a) / LN_2, 0),
            Log10 => (self.logarithm(a) / LN_10, 0),
            Floor => (x.floor(), 0),
            Ceil => (-(-x).floor(), 0),
            Round => (elementary::round(x), 0),
            Sin => (elementary::sin(x), 0),
            Cos => (elementary::cos(x), 0),
            Tan => (elementary::sin(x) / elementary::cos(x), 0),
            Asin => (elementary::atan2(x, elementary::other_leg(x)), 0),
            Acos => (elementary::atan2(elementary::other_leg(x), x), 0),
            Atan => (elementary::atan2(x, self.graph.constant(1.0)), 0),
            Tanh => (elementary::tanh(x), 0),
            Asinh => (elementary::asinh(x), 0),
            Acosh => (elementary::acosh(x), 0),
            Atanh => (elementary::atanh(x), 0),
            Erf => (elementary::erf(x), 0),
            Erfc => (elementary::erfc(x), 0),
            Exp => return self.exponential(x, 0.0, samples),
            Cosh => return self.hyperbolic(Binary::Add, a),
            Sinh => {
                let large = self.hyperbolic(Binary::Subtract, a);
                let scale = Self::scale_of(large).max(0);
                let small = elementary::small_sinh(x) * libm::scalbn(1.0, -scale);
                (x.abs().below(1.0).select(small, self.term(large, scale)), scale)
            }
            Sech => {
                let decay = (-x.abs()).exp();
                (2.0 * decay / (decay * decay + 1.0), 0)
            }
            Cbrt => {
                let (whole, size) = (scale.div_euclid(3), self.term(a, scale - scale.rem_euclid(3)).abs());
                (elementary::sign(own) * (size.ln() / 3.0).exp(), whole)
            }
        };
        self.value(term, scale, samples)
    }

    fn binary(&mut self, function: Binary, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        use Binary::*;
        if let (Constant(a), Constant(b)) = (a, b) {
            return Constant(function.value(a, b));
        }
        let samples = self.sampled([a, b], |[a, b]| a.binary(function, b));
        let [(own_a, scale_a), (own_b, scale_b)] =
            [a, b].map(|value| (self.term(value, Self::scale_of(value)), Self::scale_of(value)));
        let mut shared = Self::shared_scale(a, b);
        if matches!(function, Add | Subtract | Min | Max | Hypot) {
            shared = self.fitting(&samples, shared);
        }
        let [x, y] = [a, b].map(|value| self.term(value, shared));
        let (term, scale) = match (function, a, b) {
            (Add, ..) => (x + y, shared),
            (Subtract, ..) => (x - y, shared),
            (Multiply, ..) => (own_a * own_b, scale_a + scale_b),
            // Some shader compilers refuse to divide by a constant zero.
            (Divide, _, Constant(0.0)) => return Constant(f64::NAN),
            (Divide, ..) => (own_a / own_b, scale_a - scale_b),
            (Less, ..) => (x.below(y), 0),
            (Greater, ..) => (x.above(y), 0),
            (LessOrEqual, ..) => (x.below(y) + x.equals(y), 0),
            (GreaterOrEqual, ..) => (x.above(y) + x.equals(y), 0),
            (Equal, ..) => (x.equals(y), 0),
            (NotEqual, ..) => (1.0 - x.equals(y), 0),
            (And, ..) => (own_a.select(own_b.select(1.0, 0.0), 0.0), 0),
            (Or, ..) => (own_a.select(1.0, own_b.select(1.0, 0.0)), 0),
            (Min, ..) => (elementary::either([x.below(y), x.above(y)], x, y), shared),
            (Max, ..) => (elementary::either([x.above(y), x.below(y)], x, y), shared),
            (Hypot, ..) => ((x * x + y * y).sqrt(), shared),
            (Atan2, ..) => (elementary::atan2(x, y), 0),
            (Mod, _, Constant(0.0)) | (Noise, ..) => return Constant(f64::NAN),
            (Mod, ..) => {
                let x = self.term(a, scale_b);
                (x - own_b * (x / own_b).floor(), scale_b)
            }
            (Power, _, Constant(power)) => {
                let result = self.constant_power(a, power, samples.clone());
                (self.term(result, Self::scale_of(result)), Self::scale_of(result))
            }
            (Power, ..) => return self.power(a, b, samples),
        };
        self.value(term, scale, samples)
    }

    fn select(&mut self, condition: Value<'a>, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        let test = match condition {
            Constant(0.0) => return b,
            Constant(_) => return a,
            Scaled { term, .. } => term,
        };
        let samples = self.sampled([condition, a, b], |[condition, a, b]| condition.select(a, b));
        let scale = self.fitting(&samples, Self::shared_scale(a, b));
        self.value(test.select(self.term(a, scale), self.term(b, scale)), scale, samples)
    }

    fn table(&mut self, table: &Table, a: Value<'a>) -> Value<'a> {
        let own = match a {
            Constant(number) => return Constant(table.at(number)[0]),
            Scaled { term, .. } => term,
        };
        let known = self.tables.iter().find(|(other, _)| other.is(table)).map(|&(_, lowered)| lowered);
        let lowered @ Lowered { abscissae, values, .. } =
            known.unwrap_or_else(|| Lowered::new(table, self.graph));
        self.tables.extend(known.is_none().then(|| (table.clone(), lowered)));
        let abscissa = if table.is_logarithmic() {
            own.above(0.0).select(self.logarithm(a) - abscissae.offset, lowered.first)
        } else {
            let moved = self.binary(Binary::Subtract, a, Constant(abscissae.offset));
            self.term(moved, abscissae.scale)
        };
        let (value, samples) =
            (own.equals(own).select(lowered.at(abscissa), f64::NAN), self.sampled([a], |[a]| table.over(a)));
        if table.is_logarithmic() {
            self.exponential(value, values.offset / LN_2, samples)
        } else {
            self.value(value, values.scale, samples)
        }
    }
}
