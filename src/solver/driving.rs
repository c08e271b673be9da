//! Turbulence driving on the host: which modes there are, how their amplitudes wander, and the size of each kick.

use std::f64::consts::TAU;

use fluxrope_kernels::pass::Kick;
use fluxrope_kernels::record::{PatternSum, Record};
use fluxrope_kernels::region::places;

use crate::Result;
use crate::error::require;
use crate::problem::{AXIS_NAMES, Driving, Grid, Problem};

/// A driven wave should span this many distinct nodes.
const FEWEST_WAVE_NODES: usize = 4;

/// For each mode, the vectors that multiply the cosine and the sine of its phase.
pub type Amplitudes = Vec<[[f64; 3]; 2]>;

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|n| a[n] * b[n]).sum()
}

/// A mode's wave vector, in waves along the domain's longest side.
fn wave_vector(grid: &Grid, mode: [i32; 3]) -> [f64; 3] {
    let longest = grid.axes().iter().map(|axis| axis.max - axis.min).fold(0.0, f64::max);
    [0, 1, 2]
        .map(|n| grid.axes().get(n).map_or(0.0, |axis| f64::from(mode[n]) * longest / (axis.max - axis.min)))
}

/// The modes in the band, one of each opposite pair, with x fastest.
pub fn driven_modes(problem: &Problem) -> Result<Vec<[i32; 3]>> {
    let Some(Driving { modes: [low, high], .. }) = problem.physics.driving else { return Ok(Vec::new()) };
    let reach = [0, 1, 2].map(|n| if n < problem.grid.dimensions() { high as usize } else { 0 });
    let is_driven = |&[x, y, z]: &[i32; 3]| {
        let wave = wave_vector(&problem.grid, [x, y, z]);
        (z, y, x) > (0, 0, 0) && (low * (1.0 - 1e-9)..=high * (1.0 + 1e-9)).contains(&dot(wave, wave).sqrt())
    };
    let all = places(reach.map(|reach| 2 * reach + 1))
        .map(|place| [0, 1, 2].map(|n| place[n] as i32 - reach[n] as i32));
    let modes: Vec<_> = all.filter(is_driven).collect();
    require!(
        !modes.is_empty(),
        "physics.driving.modes: no wave that fits the domain lies from {low:?} to {high:?}"
    );
    Ok(modes)
}

/// Of axes along which nothing is driven, or more is driven than the grid resolves.
pub fn driving_warnings(problem: &Problem, modes: &[[i32; 3]]) -> Vec<String> {
    let warning = |(n, name): (usize, &str)| {
        let (cells, most) =
            (problem.grid.cells()[n], modes.iter().map(|mode| mode[n].unsigned_abs() as usize).max()?);
        let first = wave_vector(&problem.grid, [0, 1, 2].map(|m| i32::from(m == n)))[n];
        let cause = if most == 0 && cells > 1 {
            format!(
                "no driven wave varies along {name}, so the flow will not either. Modes count waves along the longest \
                 side, and one wave along {name} is mode {first:.3}; let the range hold that"
            )
        } else if cells * problem.degree < FEWEST_WAVE_NODES * most {
            format!(
                "{cells} cells of degree {} do not resolve the shortest driven wave along {name}, so its power is \
                 lost at once; use lower modes, or {} cells",
                problem.degree,
                (FEWEST_WAVE_NODES * most).div_ceil(problem.degree)
            )
        } else {
            return None;
        };
        Some(format!("physics.driving.modes: {cause}"))
    };
    AXIS_NAMES.into_iter().enumerate().take(problem.grid.dimensions()).filter_map(warning).collect()
}

/// A normal deviate that depends only on its keys, by SplitMix64's mixer and the Box–Muller transform.
fn normal(keys: [u64; 3]) -> f64 {
    let mix = |state: u64, key: u64| {
        let state = (state ^ key).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        state ^ state >> 31
    };
    let [radius, angle] =
        [1, 2].map(|draw| ((keys.into_iter().fold(draw, mix) >> 11) + 1) as f64 / (1_u64 << 53) as f64);
    (-2.0 * libm::log(radius)).sqrt() * libm::cos(TAU * angle)
}

/// The amplitudes after step number `step`, of length `dt`, by an Ornstein–Uhlenbeck process.
/// With no `earlier` ones they are drawn from its steady distribution.
pub fn wander(
    driving: &Driving,
    grid: &Grid,
    modes: &[[i32; 3]],
    earlier: &Amplitudes,
    step: u64,
    dt: f64,
) -> Amplitudes {
    let memory = if earlier.is_empty() { 0.0 } else { libm::exp(-dt / driving.correlation_time) };
    let amplitude = |index: usize, part: usize| {
        let wave = wave_vector(grid, modes[index]);
        // A 2D flow is driven in its plane.
        let noise = [0, 1, 2].map(|n| match (grid.dimensions(), n) {
            (2, 2) => 0.0,
            _ => normal([driving.seed, step, (6 * index + 3 * part + n) as u64]),
        });
        let along = dot(noise, wave) / dot(wave, wave);
        // Every shell of wave numbers gets the same variance.
        let size =
            (1.0 - memory * memory).sqrt() / dot(wave, wave).powf((grid.dimensions() - 1) as f64 / 4.0);
        [0, 1, 2].map(|n| {
            let fresh = driving.solenoidal * (noise[n] - along * wave[n])
                + (1.0 - driving.solenoidal) * along * wave[n];
            earlier.get(index).map_or(0.0, |earlier| memory * earlier[part][n]) + size * fresh
        })
    };
    (0..modes.len()).map(|index| [amplitude(index, 0), amplitude(index, 1)]).collect()
}

/// The smallest kick along the pattern that adds no momentum, and this `energy` per unit mass.
pub fn kick(record: &Record, energy: f64) -> Kick {
    let sum = |first: PatternSum, offset: usize| record.sums[first as usize + offset].value();
    let (mass, momentum) = (sum(PatternSum::Mass, 0), [1, 2, 3].map(|n| sum(PatternSum::Mass, n)));
    let mean = [0, 1, 2].map(|n| sum(PatternSum::Force, n) / mass);
    // With the mean taken out: scale × work + ½ scale² × square = energy.
    let work = (sum(PatternSum::Work, 0) - dot(momentum, mean)) / mass;
    let square = (sum(PatternSum::Square, 0) / mass - dot(mean, mean)).max(0.0);
    let root = (work * work + 2.0 * square * energy).sqrt();
    // In gas at rest the work is round-off, which must not choose between the two kicks.
    let scale = 2.0 * energy / (work + if work < -1e-3 * root { -root } else { root });
    Kick { scale, mean }
}
