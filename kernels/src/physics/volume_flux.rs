//! The entropy-conservative two-point flux of Chandrashekar and Klingenberg (2016).

use std::hint::black_box;

use super::elementary::{both_tails, inverse_log_mean_from, log_mean_from, with_tail};
use super::{Gas, Node, Real, State, Vector};

/// The means of a pair that take divisions. They are apart so that many pairs' can be under way at once.
#[derive(Clone, Copy)]
pub struct PairMeans<R> {
    /// `ρ^ln`.
    pub density: R,
    /// `1/β^ln`.
    pub inverse_log_beta: R,
    /// `4p̂ = 2{ρ}/{β}`.
    pub pressure: R,
    /// `(β_L − β_R)/(β_L + β_R)`.
    pub tilt: R,
}

impl<R: Real> PairMeans<R> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self { density: R::zero(), inverse_log_beta: R::zero(), pressure: R::zero(), tilt: R::zero() }
    }

    /// Takes a logarithm in place of the series for `ρ`, if the two are too far apart for that.
    /// The old value is hidden from the compiler, which would otherwise use a slow masked store.
    #[inline(always)]
    pub fn mend_density(&mut self, left: &Node<R>, right: &Node<R>) {
        self.density = log_mean_from(black_box(self.density), left.density, right.density);
    }

    /// The same for `β`.
    #[inline(always)]
    pub fn mend_beta(&mut self, left: &Node<R>, right: &Node<R>) {
        self.inverse_log_beta =
            inverse_log_mean_from(black_box(self.inverse_log_beta), left.beta, right.beta);
    }
}

pub fn pair_means<R: Real>(left: &Node<R>, right: &Node<R>) -> PairMeans<R> {
    let [mut means] = near_pair_means([[left, right]]);
    means.mend_density(left, right);
    means.mend_beta(left, right);
    means
}

/// The same for several pairs, by the series alone.
#[inline(always)]
pub fn near_pair_means<R: Real, const COUNT: usize>(pairs: [[&Node<R>; 2]; COUNT]) -> [PairMeans<R>; COUNT] {
    let (mut means, mut z) = ([PairMeans::zero(); COUNT], [[R::zero(); COUNT]; 2]);
    for (i, [left, right]) in pairs.into_iter().enumerate() {
        let (sum, inverse_beta) = (left.density + right.density, R::constant(2.0) / (left.beta + right.beta));
        let (slope, tilt) =
            ((left.density - right.density) / sum, (left.beta - right.beta).half() * inverse_beta);
        means[i] = PairMeans {
            density: sum.half(),
            inverse_log_beta: inverse_beta,
            pressure: sum * inverse_beta,
            tilt,
        };
        (z[0][i], z[1][i]) = (tilt * tilt, slope * slope);
    }
    let tails = both_tails(&z);
    for (i, means) in means.iter_mut().enumerate() {
        means.inverse_log_beta = with_tail(means.inverse_log_beta, z[0][i], tails[0][i]);
        means.density = with_tail(means.density, z[1][i], tails[1][i]);
    }
    means
}

/// `4f`, which takes sums where `f` takes means. With `ũ = {βu}/{β}` and `p̂ = {ρ}/(2{β})`:
///
/// ```text
/// f_ρ = ρ^ln {u_n}
/// f_m = f_ρ {u} − {B_n}{B} + (p̂ + ½{|B|²}) e_n
/// f_B = ũ_n {B} − {B_n} ũ
/// f_E = ½ f_ρ ( 1/((γ−1) β^ln) + u_L·u_R ) + p̂ {u_n} + {B}·f_B
/// ```
///
/// `f_E` is the published form with `f_m` substituted, which removes its cancelling terms. The flux is found one axis
/// at a time, since all of it for all pairs of a line would not fit in the registers. This is what the axes share.
#[derive(Clone, Copy)]
pub struct VolumeFlux<R> {
    /// Twice `f_ρ`, `{B_n}` and `ũ_n`.
    mass: R,
    normal_field: R,
    normal_velocity: R,
    /// `4 f_E`, once both tangents have added to it. It is kept doubled until then.
    energy: R,
}

/// `2ũ` along an axis.
#[inline(always)]
fn weighted_velocity<R: Real>(left: &Node<R>, right: &Node<R>, means: &PairMeans<R>, axis: usize) -> R {
    let (left, right) = (left.velocity[axis], right.velocity[axis]);
    (left - right).mul_add(means.tilt, left + right)
}

impl<R: Real> VolumeFlux<R> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self { mass: R::zero(), normal_field: R::zero(), normal_velocity: R::zero(), energy: R::zero() }
    }

    /// Starts with the normal `n`, and gives `4 f_ρ` and that part of `4 f_m`.
    #[inline(always)]
    pub fn along(
        &mut self,
        gas: &Gas<R>,
        [left, right]: [&Node<R>; 2],
        means: &PairMeans<R>,
        n: usize,
    ) -> [R; 2] {
        let velocity = left.velocity[n] + right.velocity[n];
        let (mass, normal_field) = (means.density * velocity, left.field[n] + right.field[n]);
        let specific_energy =
            means.inverse_log_beta.mul_add(gas.inverse_gamma_minus_one, left.velocity[n] * right.velocity[n]);
        let energy = mass.twice().mul_add(specific_energy, means.pressure * velocity);
        *self =
            Self { mass, normal_field, normal_velocity: weighted_velocity(left, right, means, n), energy };
        let total_pressure = means.pressure + left.field_squared + right.field_squared;
        [mass.twice(), normal_field.mul_add(-normal_field, velocity.mul_add(mass, total_pressure))]
    }

    /// A tangent's parts of `4 f_m` and `4 f_B`.
    #[inline(always)]
    pub fn across(&mut self, [left, right]: [&Node<R>; 2], means: &PairMeans<R>, axis: usize) -> [R; 2] {
        let (velocity, field) =
            (left.velocity[axis] + right.velocity[axis], left.field[axis] + right.field[axis]);
        let induction = weighted_velocity(left, right, means, axis)
            .mul_add(-self.normal_field, field * self.normal_velocity);
        let kinetic = left.velocity[axis] * right.velocity[axis];
        self.energy = field.mul_add(induction, self.mass.twice().mul_add(kinetic, self.energy));
        [field.mul_add(-self.normal_field, velocity * self.mass), induction]
    }

    #[inline(always)]
    pub fn energy(&self) -> R {
        self.energy.half()
    }
}

/// All of `4f` along the first axis.
pub fn fourfold_volume_flux<R: Real>(
    gas: &Gas<R>,
    left: &Node<R>,
    right: &Node<R>,
    means: &PairMeans<R>,
) -> State<R> {
    let mut flux = VolumeFlux::zero();
    let [mass, normal] = flux.along(gas, [left, right], means, 0);
    let [first, second] = [1, 2].map(|axis| flux.across([left, right], means, axis));
    Vector([mass, normal, first[0], second[0], R::zero(), first[1], second[1], flux.energy()])
}
