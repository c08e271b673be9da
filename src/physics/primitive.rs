//! The state as people give and read it.

/// Conserved components in a state: `ρ, m_x, m_y, m_z, B_x, B_y, B_z, E`.
pub const COMPONENTS: usize = 8;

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
}

fn half_square(vector: [f64; 3]) -> f64 {
    0.5 * vector.iter().map(|v| v * v).sum::<f64>()
}

impl Primitive {
    /// A state from `ρ`, `u`, `B` and `p`.
    pub fn new(density: f64, velocity: [f64; 3], field: [f64; 3], pressure: f64) -> Self {
        Self { density, velocity, field, pressure }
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
            None
        }
    }
}
