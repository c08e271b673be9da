//! The limits on the time step, against the spectra of the linear operators that they are limits of.

use std::f64::consts::PI;

use nalgebra::{Complex, DMatrix};

use crate::element::{Element, MAX_DEGREE};
use crate::solver::{DIFFUSION_RADIUS, Tableau};
use crate::{Integrator, Scheme};

type Number = Complex<f64>;

/// `h ∂`, on a Fourier mode that turns by `phase` from cell to cell. A face's value is the mean of its two sides
/// less `upwinding` times half their jump, and the line's own values count `speed` times.
fn derivative(element: &Element, phase: f64, speed: f64, upwinding: f64) -> DMatrix<Number> {
    let (last, lift, turn) =
        (element.degree(), 1.0 / element.weights[0], Number::new(phase.cos(), phase.sin()));
    let mut matrix = element.derivative.map(|entry| Number::from(2.0 * speed * entry));
    matrix[(last, last)] += lift * (upwinding - speed);
    matrix[(last, 0)] += lift * (speed - upwinding) * turn;
    matrix[(0, 0)] += lift * (upwinding + speed);
    matrix[(0, last)] -= lift * (speed + upwinding) / turn;
    matrix
}

fn eigenvalues(matrix: DMatrix<Number>) -> Vec<Number> {
    matrix.schur().unpack().1.diagonal().iter().copied().collect()
}

fn phases() -> impl Iterator<Item = f64> {
    (0..=100).map(|index| PI * f64::from(index) / 100.0)
}

/// The factor by which a step multiplies a mode with `λΔt = z`.
fn growth(tableau: &Tableau, z: Number) -> f64 {
    let stage = |w: Number, stage: &fluxrope_kernels::pass::Stage| {
        1.0 + stage.weight * (w - 1.0 + stage.share * z * w)
    };
    tableau.stages.iter().fold(Number::from(1.0), stage).norm_sqr().sqrt()
}

#[test]
fn the_stable_cfl_is_where_the_first_mode_of_any_wave_speed_begins_to_grow() {
    for degree in 1..=MAX_DEGREE {
        let element = &Element::new(degree);
        let by_speed =
            |speed: f64| phases().flat_map(move |phase| eigenvalues(-derivative(element, phase, speed, 1.0)));
        let rates: Vec<Number> = (0..=10).flat_map(|tenths| by_speed(f64::from(tenths) / 10.0)).collect();
        for integrator in [Integrator::Ssprk43, Integrator::Ssprk33] {
            let tableau = Tableau::of(integrator);
            let worst = |cfl: f64| rates.iter().map(|&rate| growth(&tableau, rate * cfl)).fold(0.0, f64::max);
            let limit = tableau.stable_cfl[degree - 1];
            assert!(worst(limit) <= 1.0 + 1e-9, "{integrator:?}, degree {degree}: {}", worst(limit));
            assert!(
                worst(1.01 * limit) > 1.0 + 1e-3,
                "{integrator:?}, degree {degree}: the limit is too low"
            );
            assert!(Scheme { integrator: Some(integrator), ..Scheme::default() }.cfl_at(degree) < limit);
        }
    }
}

#[test]
fn the_diffusive_step_follows_the_spectral_radius() {
    for degree in 1..=MAX_DEGREE {
        let element = Element::new(degree);
        let rates = phases().flat_map(|phase| eigenvalues(derivative(&element, phase, 1.0, 0.0)));
        let radius = rates.map(|rate| rate.norm_sqr()).fold(0.0, f64::max);
        assert!((radius / DIFFUSION_RADIUS[degree - 1] - 1.0).abs() < 2e-3, "degree {degree}: {radius}");
    }
}
