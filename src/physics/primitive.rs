//! The state as people give and read it.

pub use fluxrope_kernels::{COMPONENTS, MAX_SCALARS};

/// The conserved components' names in configs and output.
pub const COMPONENT_NAMES: [&str; COMPONENTS] = ["rho", "mx", "my", "mz", "bx", "by", "bz", "energy"];

/// The primitive variables' names, in the order of [`Primitive::values`].
pub const PRIMITIVE_NAMES: [&str; COMPONENTS] = ["rho", "vx", "vy", "vz", "bx", "by", "bz", "p"];

/// The gas and field at a point. Magnetic pressure is `|B|²/2`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Primitive {
    /// Mass density `ρ`.
    pub density: f64,
    /// Velocity `u`.
    pub velocity: [f64; 3],
    /// Magnetic field `B`.
    pub field: [f64; 3],
    /// Gas pressure `p`.
    pub pressure: f64,
    pub(crate) scalars: [f64; MAX_SCALARS],
}

/// The planes of a conserved state: the eight components, then `ρc` for each scalar. Spare ones are zero.
pub type Conserved = [f64; COMPONENTS + MAX_SCALARS];

/// How the pressure follows from a conserved state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EquationOfState {
    Ideal {
        gamma: f64,
    },
    /// `p = c²ρ`. `E` is only the kinetic and magnetic energy.
    Isothermal {
        sound_speed: f64,
    },
}

impl EquationOfState {
    /// The state that eight components and any number of scalars' `ρc` stand for.
    pub fn primitive(self, planes: &[f64]) -> Primitive {
        let components = std::array::from_fn(|c| planes[c]);
        let mut state = match self {
            Self::Ideal { gamma } => Primitive::from_conserved(components, gamma),
            Self::Isothermal { .. } => self.completed(Primitive::from_conserved(components, 1.0)),
        };
        for (scalar, amount) in state.scalars.iter_mut().zip(&planes[COMPONENTS..]) {
            *scalar = amount / state.density;
        }
        state
    }

    pub fn conserved(self, state: Primitive) -> Conserved {
        let components = match self {
            Self::Ideal { gamma } => state.to_conserved(gamma),
            Self::Isothermal { .. } => state.to_conserved(f64::INFINITY),
        };
        std::array::from_fn(|plane| match plane.checked_sub(COMPONENTS) {
            Some(scalar) => state.density * state.scalars[scalar],
            None => components[plane],
        })
    }

    /// A given state, with the pressure that an isothermal gas has whatever was given.
    pub fn completed(self, state: Primitive) -> Primitive {
        match self {
            Self::Ideal { .. } => state,
            Self::Isothermal { sound_speed } => {
                Primitive { pressure: sound_speed * sound_speed * state.density, ..state }
            }
        }
    }

    /// The ratio of specific heats, which is 1 for an isothermal gas.
    pub fn gamma(self) -> f64 {
        if let Self::Ideal { gamma } = self { gamma } else { 1.0 }
    }
}

fn half_square(vector: [f64; 3]) -> f64 {
    0.5 * vector.iter().map(|v| v * v).sum::<f64>()
}

impl Primitive {
    /// A state from `ρ`, `u`, `B` and `p`.
    pub fn new(density: f64, velocity: [f64; 3], field: [f64; 3], pressure: f64) -> Self {
        Self { density, velocity, field, pressure, scalars: [0.0; MAX_SCALARS] }
    }

    /// The same state with these mass fractions, in the order of [`Problem::scalars`](crate::Problem::scalars).
    pub fn with_scalars(mut self, fractions: &[f64]) -> Self {
        self.scalars.iter_mut().zip(fractions).for_each(|(scalar, &fraction)| *scalar = fraction);
        self
    }

    /// The mass fraction of a passive scalar. One that was never given is zero.
    pub fn scalar(&self, index: usize) -> f64 {
        self.scalars.get(index).copied().unwrap_or(0.0)
    }

    /// From `ρ, m, B, E`.
    pub fn from_conserved(conserved: [f64; 8], gamma: f64) -> Self {
        let [density, mx, my, mz, bx, by, bz, energy] = conserved;
        let velocity = [mx, my, mz].map(|m| m / density);
        let field = [bx, by, bz];
        let internal = energy - density * half_square(velocity) - half_square(field);
        Self::new(density, velocity, field, (gamma - 1.0) * internal)
    }

    /// To `ρ, m, B, E`.
    pub fn to_conserved(self, gamma: f64) -> [f64; 8] {
        let [mx, my, mz] = self.velocity.map(|u| self.density * u);
        let [bx, by, bz] = self.field;
        let energy = self.pressure / (gamma - 1.0)
            + self.density * half_square(self.velocity)
            + half_square(self.field);
        [self.density, mx, my, mz, bx, by, bz, energy]
    }

    pub(crate) fn values(self) -> [f64; COMPONENTS] {
        let ([vx, vy, vz], [bx, by, bz]) = (self.velocity, self.field);
        [self.density, vx, vy, vz, bx, by, bz, self.pressure]
    }

    /// What keeps the state from being admissible, if anything does.
    pub(crate) fn defect(self) -> Option<String> {
        let positive = |value: f64| value > 0.0 && value.is_finite();
        let finite = |vector: [f64; 3]| vector.iter().all(|v| v.is_finite());
        if !positive(self.density) {
            Some(format!("the density is {:?}; it must be positive and finite", self.density))
        } else if !finite(self.velocity) {
            Some(format!("the velocity is {:?}; it must be finite", self.velocity))
        } else if !finite(self.field) {
            Some(format!("the magnetic field is {:?}; it must be finite", self.field))
        } else if !positive(self.pressure) {
            Some(format!("the pressure is {:?}; it must be positive and finite", self.pressure))
        } else {
            let scalar = self.scalars.iter().find(|scalar| !scalar.is_finite());
            scalar.map(|scalar| format!("a passive scalar is {scalar:?}; it must be finite"))
        }
    }
}
