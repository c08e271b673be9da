//! Contour lines through a field of pixels.

/// Samples along each side of a pixel. A line is about this many samples wide.
const SAMPLES: usize = 3;

/// A plateau this close to a level counts as one side of it, so that its round-off draws nothing.
const TOLERANCE: f64 = 1e-6;

/// How much of each pixel is covered by `count` lines at equal steps from 0 to 1, both included.
///
/// `fractions` has `width` values in a row; NaN marks a gap. A line is wherever neighbouring
/// samples have a level between them, so the work does not grow with the number of lines.
pub fn coverage(fractions: &[f64], width: usize, count: usize) -> Vec<f64> {
    let height = fractions.len() / width;
    let bands = |sample_y: usize| -> Vec<Option<usize>> {
        let (low, high, share) = neighbours(sample_y, height);
        let line: Vec<f64> =
            (0..width).map(|x| mix(fractions[low * width + x], fractions[high * width + x], share)).collect();
        (0..width * SAMPLES)
            .map(|sample_x| neighbours(sample_x, width))
            .map(|(left, right, share)| band(mix(line[left], line[right], share), count))
            .collect()
    };
    let mut coverage = vec![0.0; fractions.len()];
    let mut rows = [bands(0), bands(0), bands(0)];
    for y in 0..height * SAMPLES {
        rows.rotate_left(1);
        rows[2] = bands(y + 1);
        for x in 0..width * SAMPLES {
            let Some(own) = rows[1][x] else { continue };
            let near = x.saturating_sub(1)..(x + 2).min(width * SAMPLES);
            if rows.iter().any(|row| row[near.clone()].iter().flatten().any(|&other| other != own)) {
                coverage[y / SAMPLES * width + x / SAMPLES] += 1.0 / (SAMPLES * SAMPLES) as f64;
            }
        }
    }
    coverage
}

/// The pixels whose centres lie on either side of a sample, and the weight of the second.
fn neighbours(sample: usize, pixels: usize) -> (usize, usize, f64) {
    let position = ((sample as f64 + 0.5) / SAMPLES as f64 - 0.5).clamp(0.0, (pixels - 1) as f64);
    (position as usize, (position as usize + 1).min(pixels - 1), position.fract())
}

fn mix(first: f64, second: f64, share: f64) -> f64 {
    first + share * (second - first)
}

/// How many levels lie below a fraction. A plateau at either end of the range is outlined.
fn band(fraction: f64, count: usize) -> Option<usize> {
    match fraction {
        _ if fraction.is_nan() => None,
        ..=TOLERANCE => Some(0),
        _ => Some(((fraction.min(1.0) + TOLERANCE) * (count - 1) as f64) as usize + 1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inked(fractions: impl Iterator<Item = f64>, width: usize, count: usize) -> Vec<usize> {
        let coverage = coverage(&fractions.collect::<Vec<_>>(), width, count);
        (0..coverage.len()).filter(|&pixel| coverage[pixel] > 0.5).collect()
    }

    #[test]
    fn lines_are_equally_spaced_and_include_both_ends() {
        let ramp = || (0..100).map(|pixel| (f64::from(pixel) - 10.0) / 80.0);
        assert_eq!(inked(ramp(), 100, 5), [10, 30, 50, 70, 90]);
        assert_eq!(inked(ramp(), 1, 3), [10, 50, 90]);
    }

    #[test]
    fn round_off_and_gaps_draw_nothing() {
        for level in [0.0, 0.5, 1.0] {
            let noise = [1e-15, 1e-15, -1e-15, -1e-15, f64::NAN].into_iter().cycle().take(50);
            let fractions: Vec<f64> = noise.map(|noise| level + noise).collect();
            assert_eq!(coverage(&fractions, 50, 3), [0.0; 50]);
        }
    }
}
