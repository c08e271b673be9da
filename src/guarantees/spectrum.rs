//! The limits on the time step, against the spectra of the linear operators that they are limits of.

use std::f64::consts::PI;

use fastrand::Rng;
use fluxrope_kernels::region::Region;
use nalgebra::{Complex, DMatrix};

use super::signed;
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

/// One Fourier mode of linear sound, `∂p/∂t = −∇·u` and `∂u/∂t = −∇p`, under HLL. The matrices of its axes do not
/// commute, so its spectrum is not made of 1D ones.
struct Sound {
    /// By axis, in units in which `Σ c/h = 1`: the central derivative, and the dissipation.
    axes: Vec<[DMatrix<Number>; 2]>,
}

impl Sound {
    fn new(element: &Element, widths: &[f64], phases: &[f64]) -> Self {
        let total: f64 = widths.iter().map(|width| 1.0 / width).sum();
        let axis = |(width, &phase): (&f64, &f64)| {
            [(1.0, 0.0), (0.0, 1.0)].map(|(speed, upwinding)| {
                derivative(element, phase, speed, upwinding) / Number::from(width * total)
            })
        };
        Self { axes: widths.iter().zip(phases).map(axis).collect() }
    }

    /// `d/dt` of `p, u_x, u_y, u_z` at each node.
    fn rates(&self, values: &[[Number; 4]]) -> Vec<[Number; 4]> {
        let (line, mut rates) = (self.axes[0][0].nrows(), vec![[Number::default(); 4]; values.len()]);
        for (n, [central, dissipation]) in self.axes.iter().enumerate() {
            let stride = line.pow(n as u32);
            for (node, rate) in rates.iter_mut().enumerate() {
                let a = node / stride % line;
                for b in 0..line {
                    let other = &values[node - a * stride + b * stride];
                    rate[0] -= central[(a, b)] * other[1 + n];
                    rate[1 + n] -= central[(a, b)] * other[0];
                    if [a, b].iter().all(|&place| place == 0 || place == line - 1) {
                        (0..4).for_each(|c| rate[c] -= dissipation[(a, b)] * other[c]);
                    }
                }
            }
        }
        rates
    }

    /// Whether noise grows tenfold in 400 steps. The eigenvalues of matrices of this size would take minutes.
    fn grows(&self, tableau: &Tableau, cfl: f64) -> bool {
        let (mut rng, nodes) = (Rng::with_seed(1), self.axes[0][0].nrows().pow(self.axes.len() as u32));
        let mut values: Vec<[Number; 4]> =
            (0..nodes).map(|_| [(); 4].map(|()| signed(&mut rng).into())).collect();
        let square = |values: &[[Number; 4]]| values.iter().flatten().map(Number::norm_sqr).sum::<f64>();
        let first = square(&values);
        (0..400).any(|_| {
            let base = values.clone();
            for stage in tableau.stages {
                let rates = self.rates(&values);
                for (node, c) in (0..nodes).flat_map(|node| (0..4).map(move |c| (node, c))) {
                    let change = values[node][c] - base[node][c] + stage.share * cfl * rates[node][c];
                    values[node][c] = base[node][c] + stage.weight * change;
                }
            }
            square(&values) > 100.0 * first
        })
    }
}

/// Square and oblong cells in 2D, and cubes, on which the order of the phases does not matter.
fn sound_modes(element: &Element) -> Vec<Sound> {
    let mut modes = Vec::new();
    for widths in [&[1.0, 1.0][..], &[1.0, 2.0], &[1.0, 1.0, 1.0]] {
        let (count, is_cube) = if widths.len() == 2 { (13, false) } else { (5, true) };
        let places = Region::whole([count, count, if is_cube { count } else { 1 }]).places();
        for place in places.filter(|place| !is_cube || place.is_sorted()) {
            modes.push(Sound::new(
                element,
                widths,
                &place.map(|index| PI * index as f64 / (count - 1) as f64),
            ));
        }
    }
    modes
}

#[test]
fn the_stable_cfl_is_where_the_first_mode_begins_to_grow_of_any_1d_wave_or_of_sound_in_2d_and_3d() {
    for degree in 1..=MAX_DEGREE {
        let element = &Element::new(degree);
        let by_speed =
            |speed: f64| phases().flat_map(move |phase| eigenvalues(-derivative(element, phase, speed, 1.0)));
        let rates: Vec<Number> = (0..=10).flat_map(|tenths| by_speed(f64::from(tenths) / 10.0)).collect();
        let sounds = sound_modes(element);
        for integrator in [Integrator::Ssprk43, Integrator::Ssprk33] {
            let tableau = Tableau::of(integrator);
            let is_unstable = |cfl: f64| {
                rates.iter().any(|&rate| growth(&tableau, rate * cfl) > 1.0 + 1e-9)
                    || sounds.iter().any(|sound| sound.grows(&tableau, cfl))
            };
            let limit = tableau.stable_cfl[degree - 1];
            assert!(!is_unstable(limit), "{integrator:?}, degree {degree}: the limit is too high");
            assert!(is_unstable(1.01 * limit), "{integrator:?}, degree {degree}: the limit is too low");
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
