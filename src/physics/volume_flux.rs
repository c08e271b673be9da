//! The entropy-conservative two-point flux of Chandrashekar and Klingenberg (2016).

use super::elementary::inverse_log_mean;
use super::{Gas, Node, Real, State};

/// The means of a pair that take divisions. They are apart so that many pairs' can be under way at once.
#[derive(Clone, Copy)]
pub struct PairMeans<R> {
    /// `ρ^ln`.
    pub density: R,
    /// `1/β^ln`.
    pub inverse_beta: R,
    /// `1/(β_L + β_R)`.
    pub inverse_beta_sum: R,
}

#[inline(always)]
pub fn pair_means<R: Real>(left: &Node<R>, right: &Node<R>) -> PairMeans<R> {
    let inverse_beta_sum = (left.beta + right.beta).recip();
    PairMeans {
        density: R::one()
            / inverse_log_mean(left.density, right.density, (left.density + right.density).recip()),
        inverse_beta: inverse_log_mean(left.beta, right.beta, inverse_beta_sum),
        inverse_beta_sum,
    }
}

/// With `ũ = {βu}/{β}` and `p̂ = {ρ}/(2{β})`:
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
pub fn volume_flux<R: Real>(
    gas: &Gas<R>,
    left: &Node<R>,
    right: &Node<R>,
    means: &PairMeans<R>,
    n: usize,
) -> State<R> {
    let half = R::constant(0.5);
    let velocity = (left.velocity + right.velocity) * half;
    let field = (left.field + right.field) * half;
    let weighted_velocity =
        (left.velocity * left.beta).plus(right.velocity, right.beta) * means.inverse_beta_sum;
    let pressure = (left.density + right.density).half() * means.inverse_beta_sum;

    let mass = means.density * velocity[n];
    let mut momentum = (velocity * mass).plus(field, -field[n]);
    momentum[n] += (left.field_squared + right.field_squared).mul_add(R::constant(0.25), pressure);
    let mut induction = (field * weighted_velocity[n]).plus(weighted_velocity, -field[n]);
    induction[n] = R::zero();
    let specific_energy =
        means.inverse_beta.mul_add(gas.inverse_gamma_minus_one, left.velocity.dot(right.velocity));
    let energy = mass.half().mul_add(specific_energy, pressure.mul_add(velocity[n], field.dot(induction)));
    State::new(mass, momentum, induction, energy)
}
