//! The formulas of the sides that vary in time, in the form in which a GPU fills their tables.

use fluxrope_kernels::pass::WALL_MARK;
use fluxrope_kernels::program::Program;

use super::units::Units;
use crate::formula::{Arithmetic, Binary, Code, Interval, STATE, Splitter, Symbol, Target, compile_joining};
use crate::physics::{COMPONENTS, DENSITY, ENERGY, FIELD, MOMENTUM};
use crate::problem::{Boundary, FixedFormulas, Grid, Point, Problem};

/// By side, if it varies in time.
pub type SideFormulas = [Option<SideFormula>; 6];

pub struct SideFormula {
    /// Its inputs are the [place's](Self::of_place) values, and then the [time's](Self::of_time). Its outputs are whole
    /// quads: the entry in the side's table; whether that is given gas, and a number that must be positive; each
    /// scalar's `c`.
    pub program: Program,
    place_code: Code,
    time_code: Code,
    units: Vec<f64>,
}

/// `None` unless all the sides that vary are formulas that a kernel can find to its own precision.
pub fn side_formulas(problem: &Problem, units: &Units, target: &Target) -> Option<SideFormulas> {
    let mut formulas = SideFormulas::default();
    for (side, boundary) in problem.sides().filter(|(_, boundary)| boundary.varies_in_time()) {
        let (axes, normal) = (problem.grid.axes(), side as usize / 2);
        let end = [axes[normal].min, axes[normal].max][side as usize % 2];
        let ranges = [0, 1, 2].map(|n| match axes.get(n) {
            Some(axis) if n != normal => Interval::around(&[axis.min, axis.max]),
            Some(_) => Interval::point(end),
            None => Interval::point(0.0),
        });
        let mut builder = Builder { problem, units, symbols: Splitter::new(ranges) };
        let outputs = builder.outside(boundary)?;
        // The place's values then take no more room than the tables do.
        let split =
            builder.symbols.split(&outputs).filter(|it| it.of_place.outputs() <= 3 * problem.planes())?;
        let (program, units) = compile_joining(&split, (normal, end), target)?;
        formulas[side as usize] =
            Some(SideFormula { program, place_code: split.of_place, time_code: split.of_time, units });
    }
    formulas.iter().any(Option::is_some).then_some(formulas)
}

/// The most values of the place, and of the time, that any side has.
pub fn value_counts(formulas: &SideFormulas) -> [usize; 2] {
    let counts = formulas.iter().flatten().map(|it| [it.place_code.outputs(), it.time_code.outputs()]);
    counts.fold([0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])])
}

impl SideFormula {
    pub fn place_values(&self) -> usize {
        self.place_code.outputs()
    }

    /// Fills the start of `values`. `far_field` is the node's entry there, if the side has one.
    pub fn of_place(&self, grid: &Grid, point: Point, far_field: &[f64], values: &mut [f64]) {
        self.place_code.values(&[&self.place_code.place(grid, point), far_field].concat(), values);
        values.iter_mut().zip(&self.units[..self.place_values()]).for_each(|(value, unit)| *value /= unit);
    }

    /// Fills the start of `values`.
    pub fn of_time(&self, t: f64, values: &mut [f64]) {
        self.time_code.values(&[0.0, 0.0, 0.0, t], values);
        values.iter_mut().zip(&self.units[self.place_values()..]).for_each(|(value, unit)| *value /= unit);
    }
}

/// Writes in symbols what [`sides`](super::sides) does in numbers.
struct Builder<'a> {
    problem: &'a Problem,
    units: &'a Units,
    symbols: Splitter,
}

impl Builder<'_> {
    fn outside(&mut self, boundary: &Boundary) -> Option<Vec<Symbol>> {
        let (zero, one) = (self.symbols.number(0.0), self.symbols.number(1.0));
        Some(match boundary {
            Boundary::Fixed(fixed) => {
                let formulas = fixed.formulas.as_ref()?;
                let gas = self.gas(formulas);
                let Some(region) = &formulas.region else { return Some(gas) };
                let (applies, rest) = (self.symbols.results(region)[0], self.outside(&fixed.otherwise)?);
                gas.into_iter().zip(rest).map(|(gas, rest)| self.symbols.select(applies, gas, rest)).collect()
            }
            Boundary::Wall(wall) => {
                let given = self.symbols.results(wall.formulas.as_ref()?);
                let (speed, mut entry) = (self.units.speed, vec![zero; COMPONENTS]);
                entry[DENSITY] = self.symbols.number(WALL_MARK);
                (0..3).for_each(|n| entry[MOMENTUM + n] = self.over(given[n], speed));
                let internal = self.over(given[3], self.problem.gamma - 1.0);
                entry[ENERGY] = self.over(internal, speed * speed);
                self.outputs(&entry, [zero, if wall.holds_temperature() { entry[ENERGY] } else { one }], &[])
            }
            Boundary::FarField => {
                let planes = (0..self.problem.planes()).map(|plane| self.symbols.variable(STATE + plane));
                let entry: Vec<_> = planes.collect();
                self.outputs(&entry, [zero, one], &[])
            }
            _ => self.outputs(&[], [zero, one], &[]),
        })
    }

    fn gas(&mut self, formulas: &FixedFormulas) -> Vec<Symbol> {
        let given = &self.symbols.results(&formulas.state)[3..];
        let (density, last, fractions) = (given[DENSITY], given[ENERGY], &given[COMPONENTS..]);
        let mut entry = given.to_vec();
        let mut twice_mechanical = self.symbols.number(0.0);
        for n in 0..3 {
            let mut velocity = given[MOMENTUM + n];
            if !formulas.gives_momentum {
                entry[MOMENTUM + n] = self.product(density, velocity);
            } else if self.symbols.constant(velocity) != Some(0.0) {
                velocity = self.symbols.binary(Binary::Divide, velocity, density);
            }
            for [a, b] in [[entry[MOMENTUM + n], velocity], [given[FIELD + n]; 2]] {
                let term = self.product(a, b);
                twice_mechanical = self.symbols.binary(Binary::Add, twice_mechanical, term);
            }
        }
        let (mechanical, one) = (self.over(twice_mechanical, 2.0), self.symbols.number(1.0));
        let internal = if self.problem.physics.sound_speed.is_some() {
            entry[ENERGY] = mechanical;
            self.symbols.number(self.units.energy())
        } else if formulas.gives_energy {
            self.symbols.binary(Binary::Subtract, last, mechanical)
        } else {
            let internal = self.over(last, self.problem.gamma - 1.0);
            entry[ENERGY] = self.symbols.binary(Binary::Add, internal, mechanical);
            internal
        };
        for (plane, value) in entry.iter_mut().enumerate() {
            let amount = if plane < COMPONENTS { *value } else { self.product(density, *value) };
            *value = self.over(amount, self.units.plane(plane));
        }
        let internal = self.over(internal, self.units.energy());
        self.outputs(&entry, [one, internal], fractions)
    }

    fn outputs(&mut self, entry: &[Symbol], checks: [Symbol; 2], fractions: &[Symbol]) -> Vec<Symbol> {
        let (zero, mut outputs) = (self.symbols.number(0.0), Vec::new());
        for (values, count) in
            [(entry, self.problem.planes()), (&checks, 2), (fractions, self.problem.scalars.len())]
        {
            outputs.extend((0..count.next_multiple_of(4)).map(|n| values.get(n).copied().unwrap_or(zero)));
        }
        outputs
    }

    /// A quantity that was not given adds nothing to the program.
    fn product(&mut self, a: Symbol, b: Symbol) -> Symbol {
        if self.symbols.constant(b) == Some(0.0) { b } else { self.symbols.binary(Binary::Multiply, a, b) }
    }

    fn over(&mut self, a: Symbol, divisor: f64) -> Symbol {
        let divisor = self.symbols.number(divisor);
        self.symbols.binary(Binary::Divide, a, divisor)
    }
}
