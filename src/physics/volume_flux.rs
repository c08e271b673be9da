//! The entropy-conservative two-point flux of Chandrashekar and Klingenberg (2016).

use super::elementary::inverse_log_mean;
use super::{Gas, Node, Real, State};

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
pub fn volume_flux<R: Real>(gas: &Gas<R>, left: &Node<R>, right: &Node<R>, n: usize) -> State<R> {
    let half = R::constant(0.5);
    let density_sum = left.density + right.density;
    let inverse_beta_sum = (left.beta + right.beta).recip();
    let velocity = (left.velocity + right.velocity) * half;
    let field = (left.field + right.field) * half;
    let weighted_velocity = (left.velocity * left.beta).plus(right.velocity, right.beta) * inverse_beta_sum;
    let pressure = density_sum.half() * inverse_beta_sum;

    let mass = velocity[n] / inverse_log_mean(left.density, right.density, density_sum.recip());
    let mut momentum = (velocity * mass).plus(field, -field[n]);
    momentum[n] += (left.field_squared + right.field_squared).mul_add(R::constant(0.25), pressure);
    let mut induction = (field * weighted_velocity[n]).plus(weighted_velocity, -field[n]);
    induction[n] = R::zero();
    let specific_energy = inverse_log_mean(left.beta, right.beta, inverse_beta_sum)
        .mul_add(gas.inverse_gamma_minus_one, left.velocity.dot(right.velocity));
    let energy = mass.half().mul_add(specific_energy, pressure.mul_add(velocity[n], field.dot(induction)));
    State::new(mass, momentum, induction, energy)
}
