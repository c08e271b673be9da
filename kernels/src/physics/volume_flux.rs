//! The entropy-conservative two-point flux of Chandrashekar and Klingenberg (2016).

use super::elementary::{inverse_log_mean, log_mean, near_inverse_log_mean, near_log_mean};
use super::{Gas, Node, Real, State};

/// The means of a pair that take divisions. They are apart so that many pairs' can be under way at once.
#[derive(Clone, Copy)]
pub struct PairMeans<R> {
    /// `ρ^ln`.
    pub density: R,
    /// `1/β^ln`.
    pub inverse_log_beta: R,
    /// `1/{β}`.
    pub inverse_beta: R,
}

#[inline(always)]
pub fn pair_means<R: Real>(left: &Node<R>, right: &Node<R>) -> PairMeans<R> {
    let inverse_beta = R::constant(2.0) / (left.beta + right.beta);
    PairMeans {
        density: log_mean(left.density, right.density),
        inverse_log_beta: inverse_log_mean(left.beta, right.beta, inverse_beta),
        inverse_beta,
    }
}

/// The same without a branch, and the larger `z` of its series. It is right only up to their limit.
#[inline(always)]
pub fn near_pair_means<R: Real>(left: &Node<R>, right: &Node<R>) -> (PairMeans<R>, R) {
    let inverse_beta = R::constant(2.0) / (left.beta + right.beta);
    let [density, density_z] = near_log_mean(left.density, right.density);
    let [inverse_log_beta, beta_z] = near_inverse_log_mean(left.beta, right.beta, inverse_beta);
    (PairMeans { density, inverse_log_beta, inverse_beta }, density_z.max(beta_z))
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
/// `f_E` is the published form with `f_m` substituted, which removes its cancelling terms.
#[inline(always)]
pub fn fourfold_volume_flux<R: Real>(
    gas: &Gas<R>,
    left: &Node<R>,
    right: &Node<R>,
    means: &PairMeans<R>,
) -> State<R> {
    // Twice {u}, {B} and ũ; four times p̂; twice f_ρ.
    let (velocity, field) = (left.velocity + right.velocity, left.field + right.field);
    let weighted_velocity = (left.velocity * (left.beta * means.inverse_beta))
        .plus(right.velocity, right.beta * means.inverse_beta);
    let pressure = (left.density + right.density) * means.inverse_beta;
    let mass = means.density * velocity[0];

    let mut momentum = (velocity * mass).plus(field, -field[0]);
    momentum[0] += pressure + left.field_squared + right.field_squared;
    let mut induction = (field * weighted_velocity[0]).plus(weighted_velocity, -field[0]);
    induction[0] = R::zero();
    let specific_energy =
        means.inverse_log_beta.mul_add(gas.inverse_gamma_minus_one, left.velocity.dot(right.velocity));
    let work = field[1].mul_add(induction[1], field[2].mul_add(induction[2], pressure * velocity[0]));
    State::new(mass.twice(), momentum, induction, mass.mul_add(specific_energy, work.half()))
}
