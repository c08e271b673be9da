//! The volume flux conserves entropy, and the face fluxes dissipate it.

use fastrand::Rng;

use super::pointwise::{Pair, Pointwise, evaluate};
use super::{GAMMA, entropy_variables, random_state, signed};
use crate::{DampingKind, Precision, Primitive};
use fluxrope_kernels::physics::face_flux::{face_flux, face_term};
use fluxrope_kernels::physics::speeds::{
    Signals, Waves, entropy_bounds, fast_speed, hll_signals, is_mild, lax_friedrichs_signals,
    positive_signals,
};
use fluxrope_kernels::physics::volume_flux::{fourfold_volume_flux, pair_means};
use fluxrope_kernels::physics::{ENERGY, FIELD, Frame, Gas, Node, Real, State, Vector};

/// Pairs over twelve decades, pairs over one, pairs with a normal field through zero, and near twins.
fn random_pairs(precision: Precision, n: usize) -> Vec<Pair> {
    let mut rng = Rng::with_seed(n as u64);
    let speed = if precision == Precision::F32 { 5.0 } else { 100.0 };
    let pair = |index: usize| {
        let mut states = [(); 2].map(|()| random_state(&mut rng, [12.0, 1.0, 3.0, 12.0][index % 4], speed));
        if index % 4 == 2 {
            states[0].field[n] *= f64::from(rng.u8(0..2));
            states[1].field[n] = -states[0].field[n] * rng.f64();
        }
        let [left, right] = states.map(|state| state.to_conserved(GAMMA));
        let nearness =
            10_f64.powf(-6.0 - 12.0 * rng.f64()) * if precision == Precision::F32 { 1e3 } else { 1.0 };
        [
            left,
            if index % 4 == 3 {
                left.map(|value| value * (1.0 + nearness * signed(&mut rng)))
            } else {
                right
            },
        ]
    };
    (0..40_000).map(pair).collect()
}

/// By how much round-off in `E` is magnified in the pressure.
fn conditioning(pair: Pair) -> f64 {
    pair.map(|state| state[ENERGY] * (GAMMA - 1.0) / Primitive::from_conserved(state, GAMMA).pressure)
        .into_iter()
        .fold(1.0, f64::max)
}

/// The flux of ideal MHD, written out apart from the solver's.
fn exact_flux(state: [f64; 8], n: usize) -> [f64; 8] {
    let Primitive { density, velocity: u, field: b, pressure, .. } = Primitive::from_conserved(state, GAMMA);
    let total = pressure + 0.5 * b.iter().map(|b| b * b).sum::<f64>();
    let momentum = |i: usize| density * u[n] * u[i] - b[n] * b[i] + if i == n { total } else { 0.0 };
    let induction = |i: usize| u[n] * b[i] - b[n] * u[i];
    let energy = (state[ENERGY] + total) * u[n] - b[n] * (0..3).map(|i| u[i] * b[i]).sum::<f64>();
    [density * u[n], momentum(0), momentum(1), momentum(2), induction(0), induction(1), induction(2), energy]
}

/// The size of the terms in each component of a flux between two states.
fn flux_scales(pair: Pair) -> [f64; 8] {
    let largest = |value: &dyn Fn([f64; 8]) -> f64| value(pair[0]).max(value(pair[1]));
    let speed = largest(&|state| (2.0 * state[ENERGY] / state[0]).sqrt());
    let (density, energy) = (largest(&|state| state[0]), largest(&|state| state[ENERGY]));
    let momentum = density * speed * speed + energy;
    let field = energy.sqrt() * speed;
    [density * speed, momentum, momentum, momentum, field, field, field, momentum * speed]
}

/// `[[v]]·f + [[φ]] B̂_n − [[ψ_n]]`, and the sum of its terms' magnitudes when those of `f` are `scales`.
fn entropy_production(
    pair: Pair,
    flux: [f64; 8],
    normal_field: f64,
    scales: [f64; 8],
    n: usize,
) -> (f64, f64) {
    let [(v_left, phi_left, psi_left), (v_right, phi_right, psi_right)] = pair.map(entropy_variables);
    let production = (0..8).map(|c| (v_right[c] - v_left[c]) * flux[c]).sum::<f64>()
        + (phi_right - phi_left) * normal_field
        - (psi_right[n] - psi_left[n]);
    let size = (0..8).map(|c| (v_right[c].abs() + v_left[c].abs()) * scales[c]).sum::<f64>()
        + (phi_right.abs() + phi_left.abs()) * normal_field.abs()
        + psi_right[n].abs()
        + psi_left[n].abs();
    (production, size)
}

struct Volume;

/// For each direction: `f(L, R)`, `f(R, L)` and `f(L, L)`.
impl Pointwise<9> for Volume {
    const WGSL: &str = "
        for (var n = 0u; n < 3u; n++) {
            let left = new_node(turned(first, n));
            let right = new_node(turned(second, n));
            outputs[3u * n] = turned_back(fourfold_volume_flux(left, right, pair_means(left, right)), n) * 0.25;
            outputs[3u * n + 1u] = turned_back(fourfold_volume_flux(right, left, pair_means(right, left)), n) * 0.25;
            outputs[3u * n + 2u] = turned_back(fourfold_volume_flux(left, left, pair_means(left, left)), n) * 0.25;
        }";

    fn rust<R: Real>(first: &State<R>, second: &State<R>) -> [State<R>; 9] {
        let gas = Gas::new(GAMMA, None);
        std::array::from_fn(|index| {
            let [left, right] =
                [first, second].map(|state| Node::new(&gas, state).turned(Frame::along(index / 3)));
            let (a, b) = [(&left, &right), (&right, &left), (&left, &left)][index % 3];
            fourfold_volume_flux(&gas, a, b, &pair_means(a, b)).turned(Frame::along(3 - index / 3))
                * R::constant(0.25)
        })
    }
}

#[test]
fn the_volume_flux_is_consistent_symmetric_and_entropy_conservative() {
    for evaluation in evaluate::<Volume, 9>(|precision| [0, 2].map(|n| random_pairs(precision, n)).concat()) {
        for ((pair, outputs), n) in evaluation.cases.iter().flat_map(|&case| [0, 1, 2].map(|n| (case, n))) {
            let ([flux, reversed, consistent], name) =
                ([0, 1, 2].map(|i| outputs[3 * n + i]), &evaluation.name);
            let tolerance = 16.0 * evaluation.epsilon * conditioning(pair);
            let (scales, own_scales, exact) =
                (flux_scales(pair), flux_scales([pair[0]; 2]), exact_flux(pair[0], n));
            for c in 0..8 {
                assert!(
                    (consistent[c] - exact[c]).abs() <= tolerance * own_scales[c],
                    "{name}: inconsistent at {pair:?}"
                );
                assert!(
                    (flux[c] - reversed[c]).abs() <= tolerance * scales[c],
                    "{name}: not symmetric at {pair:?}"
                );
            }
            let mean_field = (pair[0][FIELD + n] + pair[1][FIELD + n]) / 2.0;
            let (production, size) = entropy_production(pair, flux, mean_field, scales, n);
            assert!(
                production.abs() <= tolerance * size,
                "{name}: produces {production:e} of {size:e} at {pair:?}"
            );
        }
    }
}

struct Face<const TIGHT: bool>;

/// The fast waves alone nearly always dissipate enough, and would hide a wrong entropy bound. So both
/// fluxes also start from a sixteenth of those signals, which leaves the bounds to decide.
const FACE_KINDS: [&str; 5] =
    ["HLL", "Lax–Friedrichs", "narrow HLL", "narrow Lax–Friedrichs", "narrow, with no bounds"];

/// For each of [`FACE_KINDS`]: `G_L` and `G_R` with Powell's terms, both with the conservative ones, and `(S_L, S_R)`.
impl<const TIGHT: bool> Pointwise<25> for Face<TIGHT> {
    const KIND: DampingKind = if TIGHT { DampingKind::Modal } else { DampingKind::Shock };
    const WGSL: &str = "
        let left = new_node(first);
        let right = new_node(second);
        let positive = positive_signals(left, right);
        let narrow = Signals(positive.left / 16.0, positive.right / 16.0);
        let bounds = entropy_bounds(left, right);
        var signals = array(
            hll_signals(positive, bounds), lax_friedrichs_signals(positive, bounds),
            hll_signals(narrow, bounds), lax_friedrichs_signals(narrow, bounds), narrow,
        );
        for (var kind = 0u; kind < 5u; kind++) {
            for (var form = 0u; form < 2u; form++) {
                let through = face_flux(first, second, left, right, signals[kind], form == 0u);
                outputs[5u * kind + 2u * form] = face_term(through.flux, through.left_share, left, form == 0u);
                outputs[5u * kind + 2u * form + 1u] = face_term(through.flux, through.right_share, right, form == 0u);
            }
            outputs[5u * kind + 4u][0] = vec4(signals[kind].left, signals[kind].right, 0.0, 0.0);
        }";

    fn rust<R: Real>(first: &State<R>, second: &State<R>) -> [State<R>; 25] {
        let gas = Gas::new(GAMMA, None);
        let (left, right) = (&Node::new(&gas, first), &Node::new(&gas, second));
        let (positive, bounds) = (
            positive_signals(&gas, left, right, &Waves::new(&gas, left, right), TIGHT),
            entropy_bounds(&gas, left, right),
        );
        let sixteenth = R::constant(1.0 / 16.0);
        let narrow = Signals { left: positive.left * sixteenth, right: positive.right * sixteenth };
        let signals = [
            hll_signals(positive, bounds),
            lax_friedrichs_signals(positive, bounds),
            hll_signals(narrow, bounds),
            lax_friedrichs_signals(narrow, bounds),
            narrow,
        ];
        std::array::from_fn(|index| {
            let (signals, zero, powell) = (signals[index / 5], R::zero(), index % 5 < 2);
            let face = face_flux([first, second], [left, right], signals, powell);
            match index % 5 {
                0 | 2 => face_term(&face.flux, face.left_share, left, powell),
                1 | 3 => face_term(&face.flux, face.right_share, right, powell),
                _ => Vector([signals.left, signals.right, zero, zero, zero, zero, zero, zero]),
            }
        })
    }
}

/// What a face adds to the entropy of its two cells, `[[v·G − ψ_n + φ B_n]]`, and the sum of its terms' magnitudes.
fn face_entropy_production(pair: Pair, terms: [[f64; 8]; 2], [left, right]: [f64; 2]) -> (f64, f64) {
    let (exact, natural) =
        (pair.map(|state| exact_flux(state, 0)), pair.map(|state| flux_scales([state; 2])));
    let scale = |c: usize| {
        let fluxes = right * (exact[0][c].abs() + natural[0][c]) - left * (exact[1][c].abs() + natural[1][c]);
        (fluxes - left * right * (pair[0][c].abs() + pair[1][c].abs())) / (right - left)
    };
    let (mut production, mut size) = (0.0, 0.0);
    for (side, sign) in [(0, -1.0), (1, 1.0)] {
        let ((variables, phi, psi), field) = (entropy_variables(pair[side]), pair[side][FIELD]);
        production +=
            sign * ((0..8).map(|c| variables[c] * terms[side][c]).sum::<f64>() + phi * field - psi[0]);
        size +=
            (0..8).map(|c| variables[c].abs() * scale(c)).sum::<f64>() + (phi * field).abs() + psi[0].abs();
    }
    (production, size)
}

fn check_face_fluxes<const TIGHT: bool>() {
    for evaluation in evaluate::<Face<TIGHT>, 25>(|precision| random_pairs(precision, 0)) {
        let (name, mut unbounded_failures, mut widened_twins) = (&evaluation.name, 0, 0);
        for (index, (pair, outputs)) in evaluation.cases.iter().enumerate() {
            let terms = |kind: usize, form: usize| [0, 1].map(|side| outputs[5 * kind + 2 * form + side]);
            let signals = |kind: usize| [0, 1].map(|side| outputs[5 * kind + 4][side]);
            let stable = |kind: usize, form: usize| {
                let (production, size) = face_entropy_production(*pair, terms(kind, form), signals(kind));
                production <= 8.0 * evaluation.epsilon * conditioning(*pair) * size
            };
            for (kind, flux) in FACE_KINDS[..4].iter().enumerate() {
                assert!(stable(kind, 0), "{name}: {flux} with Powell's terms makes entropy at {pair:?}");
                assert!(
                    stable(kind, 1),
                    "{name}: {flux} with the conservative terms makes entropy at {pair:?}"
                );
                let [low, high] = terms(kind, 1);
                assert!(
                    low[0] == high[0] && low[FIELD..] == high[FIELD..],
                    "{name}: {flux} leaks at {pair:?}"
                );
            }
            unbounded_failures += usize::from(!stable(4, 0) && !stable(4, 1));
            let width = |kind: usize| signals(kind)[1] - signals(kind)[0];
            widened_twins += usize::from(index % 4 == 3 && width(0) > 1.01 * 16.0 * width(4));
        }
        assert!(unbounded_failures > 100, "{name}: without the bounds only {unbounded_failures} pairs fail");
        // Round-off in the bounds can set the speed only between states that differ by an ulp or two.
        assert!(widened_twins <= 10, "{name}: round-off widens {widened_twins} of 10,000 near twins");
    }
}

#[test]
fn the_face_fluxes_are_entropy_stable_with_the_tight_positivity_speed_and_only_with_their_bounds() {
    check_face_fluxes::<true>();
}

#[test]
fn the_face_fluxes_are_entropy_stable_with_the_fast_speed_in_its_place_and_only_with_their_bounds() {
    check_face_fluxes::<false>();
}

/// The CPU leaves out the entropy bounds on mild faces.
#[test]
fn the_entropy_bounds_widen_no_mild_face() {
    let (mut rng, mut mild_faces, mut widened_faces) = (Rng::with_seed(1), 0, 0);
    for _ in 0..400_000 {
        let gamma = [1.0, 1.01, GAMMA, 4.0][rng.usize(0..4)];
        let gas = Gas::new(gamma, (gamma == 1.0).then_some(0.1));
        let node = |state: Primitive| Node::new(&gas, &Vector(state.to_conserved(gamma.max(1.01))));
        // The bounds decide where a fast wave nearly stands still, so the jump is mostly such a wave.
        let (mut left, size) = (random_state(&mut rng, 4.0, 3.0), 10_f64.powf(-2.0 * rng.f64()));
        let (speed, direction) = (fast_speed(&gas, &node(left)), signed(&mut rng).signum());
        left.velocity[0] = speed * (f64::from(rng.i8(-1..=1)) + 10.0 * size * signed(&mut rng).powi(3));
        let (wave, mut right) = (size * signed(&mut rng), left);
        let bend = wave / (1.0 - (left.field[0] / speed).powi(2) / left.density).max(0.1);
        let noise = size * rng.f64().powi(4);
        let mut jump = |wave: f64| wave + noise * signed(&mut rng);
        right.density *= jump(wave).exp();
        right.pressure *= jump(gamma * wave).exp();
        for n in 0..3 {
            let rise = if n == 0 { 0.0 } else { left.field[n] * bend };
            let push = if n == 0 { wave } else { -left.field[0] * rise / (left.density * speed * speed) };
            right.velocity[n] += speed * jump(direction * push);
            right.field[n] += rise + speed * left.density.sqrt() * jump(0.0);
        }

        let (left, right) = (&node(left), &node(right));
        let waves = Waves::new(&gas, left, right);
        let positive = positive_signals(&gas, left, right, &waves, rng.bool());
        // The claim needs only these two waves, without which the other signals would hide a wrong one.
        let least = Signals {
            left: (left.velocity[0] - fast_speed(&gas, left)).min(0.0),
            right: (right.velocity[0] + fast_speed(&gas, right)).max(0.0),
        };
        let widened = hll_signals(least, entropy_bounds(&gas, left, right));
        let (is_mild, is_widened) = (
            is_mild(left, right, &waves, positive),
            (widened.left, widened.right) != (least.left, least.right),
        );
        assert!(!(is_mild && is_widened), "γ = {gamma}, with jumps of {size}");
        mild_faces += usize::from(is_mild);
        widened_faces += usize::from(is_widened);
    }
    assert!(mild_faces > 50_000 && widened_faces > 1000, "{mild_faces} mild and {widened_faces} widened");
}
