//! What should stay as it is does so: noise on a uniform state does not grow at the default settings.

use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use fluxrope::{Axis, Backend, Grid, Point, Precision, Primitive, Problem, Solver};

use crate::support::{on, values};

const NOISE: f64 = 1e-9;

/// A gas with `ρ = 1` and a sound speed of 1, in cells of aspect up to 4.
fn noisy_uniform_problem(seed: u64, dimensions: usize, degree: usize) -> (Problem, Primitive) {
    let mut rng = Rng::with_seed(seed);
    let mut vector = |sizes: &[f64]| {
        // Flows and fields along an axis are the likeliest, and no direction of their own would hit them.
        let (size, along) = (sizes[rng.usize(..sizes.len())] * (0.8 + 0.4 * rng.f64()), rng.usize(..6));
        let direction = [0, 1, 2].map(|n| if along < 3 { f64::from(n == along) } else { rng.f64() - 0.5 });
        direction.map(|part| size * part / direction.iter().map(|part| part * part).sum::<f64>().sqrt())
    };
    let (velocity, field) =
        (vector(&[0.0, 0.05, 0.3, 0.6, 1.0, 1.0, 2.0, 5.0, 30.0]), vector(&[0.0, 0.1, 1.0, 3.0, 10.0]));
    let is_isothermal = rng.u8(..4) == 0;
    let state = Primitive::new(1.0, velocity, field, if is_isothermal { 1.0 } else { 0.6 });
    let cells = if dimensions == 2 { 8 } else { 4 };
    let axes: Vec<Axis> = (0..dimensions)
        .map(|_| Axis::new(0.0, [1.0, 1.0, 1.5, 2.0, 3.0, 4.0][rng.usize(..6)], cells))
        .collect();
    let mut problem = Problem::new(Grid::new(&axes).unwrap(), 1e9, move |point: Point| {
        let mut hasher = DefaultHasher::new();
        [point.x, point.y, point.z].map(f64::to_bits).hash(&mut hasher);
        let mut rng = Rng::with_seed(hasher.finish());
        let mut noisy = |value: f64| value + NOISE * (rng.f64() - 0.5);
        Primitive::new(noisy(1.0), velocity.map(&mut noisy), field.map(&mut noisy), noisy(state.pressure))
    });
    (problem.degree, problem.physics.sound_speed) = (degree, is_isothermal.then_some(1.0));
    (problem, state)
}

/// The seeds whose noise grows. Some of it may grow at first, as it becomes waves, so the first 150 steps are left out.
fn growing_states(seeds: std::ops::Range<u64>, dimensions: usize, degree: usize) -> Vec<String> {
    let grows = |seed: u64| {
        let (problem, state) = noisy_uniform_problem(seed, dimensions, degree);
        let mut solver = Solver::new(&problem, &on(Backend::Cpu, Precision::F64)).unwrap();
        let [early, late] = [150, 450].map(|steps| {
            (0..steps).for_each(|_| solver.step().unwrap());
            let nodes = solver.snapshot().unwrap().nodes().unwrap();
            let gaps = nodes.iter().flat_map(|&(_, found)| values(found).into_iter().zip(values(state)));
            (gaps.map(|(found, given)| (found - given).powi(2)).sum::<f64>() / nodes.len() as f64).sqrt()
        });
        (late > 1.5 * early).then(|| {
            format!(
                "{dimensions}D, degree {degree}, seed {seed}: {early:e} to {late:e}, {state:?}, {:?}",
                problem.grid
            )
        })
    };
    seeds.filter_map(grows).collect()
}

fn assert_no_noise_grows(counts: [u64; 2]) {
    let mut growing = Vec::new();
    for (degree, (dimensions, count)) in
        (1..=4).flat_map(|degree| (2..).zip(counts).map(move |it| (degree, it)))
    {
        let first = 1000 * (degree + 4 * dimensions) as u64;
        growing.extend(growing_states(first..first + count, dimensions, degree));
    }
    assert!(growing.is_empty(), "{}", growing.join("\n"));
}

#[test]
fn noise_on_uniform_states_does_not_grow_at_any_degree() {
    assert_no_noise_grows([20, 4]);
}

#[test]
#[ignore = "takes minutes"]
fn noise_on_many_uniform_states_does_not_grow() {
    assert_no_noise_grows([250, 50]);
}

/// The check above can fail: sound in 2D grows at a `cfl` that no 1D wave does.
#[test]
fn noise_grows_just_past_the_stable_cfl_and_the_run_warns() {
    let sandbox = crate::support::Sandbox::new();
    sandbox.write("rest.json", include_str!("../data/faults/rest_turns_to_noise.json"));
    for (flags, is_stable) in [("", true), ("--set version=2", true), ("--set scheme.cfl=0.35", false)] {
        let said = sandbox.expect(0, &format!("run rest.json --backend cpu --out run --overwrite {flags}")).1;
        let nodes = sandbox.snapshot("run/final.npz").nodes().unwrap();
        let noise = nodes.iter().map(|(_, state)| (state.density - 1.0).abs()).fold(0.0, f64::max);
        assert_eq!(
            (noise < 2e-8, !said.contains("past the stable range")),
            (is_stable, is_stable),
            "{noise:e}"
        );
    }
}
