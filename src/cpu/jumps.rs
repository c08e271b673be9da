//! How rough the solution is at a face: the jumps of its derivatives, against the size of the flow.

use super::cell::{Cell, Constants, at, prefetch, weigh};
use crate::backend::RowStatistics;
use crate::physics::{COMPONENTS, DENSITY, ENERGY, Real, State};

/// `1/N_c`, by which the jumps of each component are scaled:
///
/// ```text
/// s   = (ρ̄, √(ρ̄Ē) ×3, √Ē ×3, Ē),    dev_c = max |w_c − w̄_c|,    amp = max_c dev_c/s_c
/// N_c = max(dev_c, s_c × clamp(amp, 1024 ε, 1))
/// ```
///
/// With `dev_c` alone, a component that is constant but for truncation error would look like a shock.
pub fn inverse_norms(rows: &[RowStatistics], columns: usize, epsilon: f64) -> [f64; COMPONENTS] {
    let largest = |word: usize| rows.iter().map(|row| row[word]).fold(f64::NEG_INFINITY, f64::max);
    let cells = (rows.len() * columns) as f64;
    let mean: [f64; COMPONENTS] = std::array::from_fn(|c| rows.iter().map(|row| row[c]).sum::<f64>() / cells);
    let deviation: [f64; COMPONENTS] = std::array::from_fn(|c| {
        (largest(COMPONENTS + c) - mean[c]).max(largest(2 * COMPONENTS + c) + mean[c])
    });
    let scale = component_scales(mean[DENSITY], mean[ENERGY]);
    let amplitude =
        (0..COMPONENTS).map(|c| deviation[c] / scale[c]).fold(1024.0 * epsilon, f64::max).min(1.0);
    std::array::from_fn(|c| 1.0 / deviation[c].max(scale[c] * amplitude))
}

/// `s`: the natural size of each component in a flow of this mean density and energy.
pub fn component_scales(density: f64, energy: f64) -> [f64; COMPONENTS] {
    let (momentum, field) = (density.sqrt() * energy.sqrt(), energy.sqrt());
    [density, momentum, momentum, momentum, field, field, field, energy]
}

/// A face's damping coefficient `σ*`. With `J_ab` the jump of `∂_ξ^a ∂_η^b w_c`, and `⟨·⟩` the mean over
/// the face's two end nodes:
///
/// ```text
/// σ  = Σ_m (2m+1) 2^m/(2(2k−1) m!) × max_c Σ_{a+b=m} ⟨|J_ab|⟩/N_c
/// σ* = strength × σ × min(1, σ/threshold)²
/// ```
#[inline(always)]
pub fn roughness<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    inverse_norms: &State<R>,
    [low, high]: [&Cell<R, N, M>; 2],
    direction: usize,
    needed_soon: Option<&Cell<R, N, M>>,
) -> R {
    let ends = &constants.end_derivatives;
    let mut largest = [R::zero(); N];
    for c in 0..COMPONENTS {
        if let Some(cell) = needed_soon {
            for state in cell.as_flattened() {
                prefetch(&state[c]);
            }
        }
        // Jumps of the normal derivatives, by order and by line.
        let mut normal = [[R::zero(); M]; N];
        for line in 0..M {
            let (mut low_line, mut high_line) = ([R::zero(); N], [R::zero(); N]);
            for i in 0..N {
                (low_line[i], high_line[i]) =
                    (at(low, direction, line, i)[c], at(high, direction, line, i)[c]);
            }
            normal[0][line] = high_line[0] - low_line[N - 1];
            for a in 1..N {
                normal[a][line] = weigh(&ends[0][a], &high_line) - weigh(&ends[1][a], &low_line);
            }
        }
        for m in 0..N {
            let mut sum = normal[m][0].abs() + normal[m][M - 1].abs();
            for b in 1..M.min(m + 1) {
                let at_low_end = weigh(&ends[0][b], &normal[m - b]).abs();
                // The top derivative is the same at both ends.
                sum += at_low_end
                    + if b == N - 1 { at_low_end } else { weigh(&ends[1][b], &normal[m - b]).abs() };
            }
            largest[m] = largest[m].max(sum * inverse_norms[c]);
        }
    }

    let sigma = weigh(&constants.jump_weights, &largest);
    let onset = (sigma * constants.inverse_threshold).min(R::one());
    constants.strength * sigma * onset * onset
}
