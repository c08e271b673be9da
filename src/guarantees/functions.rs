//! The home-made elementary functions against the standard library's.

use fastrand::Rng;
use fluxrope_kernels::physics::elementary::{inverse_log_mean, log_gaps, log_mean};
use fluxrope_kernels::physics::{Real, State, Vector};

use super::pointwise::{Pointwise, evaluate};
use super::signed;
use crate::Precision;

struct Elementary;

impl Pointwise<1> for Elementary {
    const WGSL: &str = "
        let a = first[0].x;
        let b = first[0].y;
        outputs[0] = State(
            vec4(log_ratio(a, b), exponential(first[0].z), inverse_log_mean(a, b, 2.0 / (a + b)), sqrt(a)),
            vec4(log_gaps(a, b, 1.0 / a, 1.0 / b), 1.0 / a, log_mean(a, b)),
        );";

    fn rust<R: Real>(first: &State<R>, _: &State<R>) -> [State<R>; 1] {
        let (a, b) = (first[0], first[1]);
        let [gap, inverse_gap] = log_gaps(a, b, a.recip(), b.recip());
        let mean = inverse_log_mean(a, b, (a + b).recip().twice());
        [Vector([
            a.log_ratio(b),
            first[2].exp(),
            mean,
            a.sqrt(),
            gap,
            inverse_gap,
            a.recip(),
            log_mean(a, b),
        ])]
    }
}

/// `ln(a/b)`, to an ulp even where `a/b` is near 1.
fn exact_log(a: f64, b: f64) -> f64 {
    if (0.5..2.0).contains(&(a / b)) { ((a - b) / b).ln_1p() } else { (a / b).ln() }
}

/// `x − 1 − ln x` for `x = a/b`, by Taylor's series where the terms would cancel.
fn exact_gap(a: f64, b: f64) -> f64 {
    let excess = (a - b) / b;
    if excess.abs() < 0.6 {
        (2..90).rev().map(|n| (-excess).powi(n) / f64::from(n)).sum()
    } else {
        excess - exact_log(a, b)
    }
}

#[test]
fn log_exp_and_their_relatives_are_good_to_a_few_ulp() {
    let inputs = |precision| {
        let (mut rng, decades) = (Rng::with_seed(1), if precision == Precision::F32 { 15.0 } else { 100.0 });
        let case = |index: usize| {
            let b = 10_f64.powf(decades * signed(&mut rng));
            let a = match index % 3 {
                0 => 10_f64.powf(decades * signed(&mut rng)),
                1 => b * 2_f64.powf(signed(&mut rng)),
                _ => b * (1.0 + signed(&mut rng) * 10_f64.powf(-1.0 - 16.0 * rng.f64())),
            };
            [[a, b, -60.0 * rng.f64().powi(3), 0.0, 0.0, 0.0, 0.0, 0.0]; 2]
        };
        (0..30_000).map(case).collect()
    };
    for evaluation in evaluate::<Elementary, 1>(inputs) {
        for ([[a, b, x, ..], _], [got]) in evaluation.cases {
            let mean = if a == b { 1.0 / a } else { exact_log(a, b) / (a - b) };
            // The scalars take the standard library's log of a rounded quotient, which only sums ever use near 1.
            let log_scale = if evaluation.name.starts_with("scalar") {
                exact_log(a, b).abs().max(1.0)
            } else {
                exact_log(a, b).abs()
            };
            let expected = [
                ("log", exact_log(a, b), 4.0 * log_scale),
                ("exp", x.exp(), 4.0 * x.exp()),
                ("inverse log mean", mean, 6.0 * mean),
                ("sqrt", a.sqrt(), 3.0 * a.sqrt()),
                // Just past the series, x − 1 − ln x is a twentieth of x.
                ("gap", exact_gap(a, b), 40.0 * exact_gap(a, b)),
                ("inverse gap", exact_gap(b, a), 40.0 * exact_gap(b, a)),
                ("reciprocal", 1.0 / a, 3.0 / a),
                ("log mean", 1.0 / mean, 6.0 / mean),
            ];
            for (got, (name, exact, ulps)) in got.into_iter().zip(expected) {
                assert!(
                    (got - exact).abs() <= ulps * evaluation.epsilon,
                    "{} {name} of {a:e}, {b:e}, {x}: {got:e}, not {exact:e}",
                    evaluation.name
                );
            }
        }
    }
}
