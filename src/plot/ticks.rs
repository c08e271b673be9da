//! Round values along a scale, and numbers as text.

use super::scale::Scale;

/// A range narrower than this share of its values is labelled by differences from an offset.
const OFFSET_BELOW: f64 = 1e-4;

/// The marks along one axis.
#[derive(Debug)]
pub struct Ticks {
    /// Each mark's place, from 0 to 1, and its label.
    pub marks: Vec<(f64, String)>,
    /// What was subtracted from the values to keep their labels short.
    offset: f64,
}

impl Ticks {
    /// At least one mark, and no more than `most` otherwise.
    pub fn new(scale: Scale, most: usize) -> Self {
        let most = most.max(1);
        let (offset, values) = match logarithmic(scale, most) {
            Some(values) => (0.0, values),
            None => {
                let offset = offset(scale);
                (offset, linear(scale.low - offset, scale.high - offset, most))
            }
        };
        let place = |(value, label)| Some((scale.fraction(offset + value)?, label));
        Self { marks: values.into_iter().filter_map(place).collect(), offset }
    }

    /// The title of an axis that shows `quantity` with these marks.
    pub fn title(&self, quantity: &str) -> String {
        if self.offset == 0.0 {
            return quantity.into();
        }
        let sign = if self.offset > 0.0 { '−' } else { '+' };
        format!("{quantity} {sign} {}", number(self.offset.abs()))
    }
}

/// `digits × 10^exponent`, rounded once so that it prints as those digits.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

fn decade(value: f64) -> i32 {
    value.log10().floor() as i32
}

/// The roundest value inside a narrow range, or zero for a range that needs none.
fn offset(Scale { low, high, .. }: Scale) -> f64 {
    if high - low >= OFFSET_BELOW * low.abs() {
        return 0.0;
    }
    let round_up = |exponent| decimal((low / decimal(1, exponent)).ceil() as i64, exponent);
    (decade(high - low)..=decade(low.abs())).rev().map(round_up).find(|&value| value <= high).unwrap_or(low)
}

/// Multiples of the finest step of 1, 2 or 5 times a power of ten that gives at most `most`.
fn linear(low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
    let finest = decade(high - low) - 1;
    let mut values = Vec::new();
    let mut decimals = 0;
    for (step, exponent) in (finest..=finest + 2).flat_map(|power| [1, 2, 5].map(|step| (step, power))) {
        let width = decimal(step, exponent);
        // The slack keeps a mark that round-off puts just past an end.
        let multiples = (low / width - 1e-9).ceil() as i64..=(high / width + 1e-9).floor() as i64;
        if multiples.is_empty() {
            break;
        }
        values = multiples.map(|multiple| decimal(multiple * step, exponent)).collect();
        decimals = (-exponent).max(0) as usize;
        if values.len() <= most {
            break;
        }
    }
    values.truncate(most);
    let plain = is_plain(low.abs().max(high.abs()));
    let label = |value: f64| if plain { format!("{value:.decimals$}") } else { scientific(value) };
    values.into_iter().map(|value| (value, label(value).replace('-', "−"))).collect()
}

/// Marks for a log scale that is wide enough to have its own.
fn logarithmic(Scale { low, high, log }: Scale, most: usize) -> Option<Vec<(f64, String)>> {
    if !log || high < 10.0 * low {
        return None;
    }
    let marks = |digits: &[i64], stride: i32| -> Vec<f64> {
        (decade(low)..=decade(high) + 1)
            .filter(|exponent| exponent % stride == 0)
            .flat_map(|exponent| digits.iter().map(move |&digit| decimal(digit, exponent)))
            .filter(|value| (low * (1.0 - 1e-9)..=high * (1.0 + 1e-9)).contains(value))
            .collect()
    };
    // Where no round stride between decades will do, any may.
    let strides = [1, 2, 3, 5, 10, 20, 50].into_iter().chain(4..=400);
    let subdivided = [marks(&[1, 2, 5], 1), marks(&[1, 3], 1)];
    let mut choices = subdivided.into_iter().chain(strides.map(|stride| marks(&[1], stride)));
    let values = choices.find(|values| (1..=most).contains(&values.len()))?;
    let label = if values.iter().all(|&value| is_plain(value)) { number } else { scientific };
    Some(values.into_iter().map(|value| (value, label(value))).collect())
}

fn is_plain(magnitude: f64) -> bool {
    (1e-3..1e5).contains(&magnitude)
}

/// A number with all its digits.
fn number(value: f64) -> String {
    if is_plain(value.abs()) { value.to_string().replace('-', "−") } else { scientific(value) }
}

/// A number to five significant digits.
pub fn rounded(value: f64) -> String {
    number(format!("{value:.4e}").parse().unwrap_or(value))
}

fn scientific(value: f64) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let text = format!("{value:e}");
    let Some((digits, exponent)) = text.split_once('e') else { return text };
    let power: String =
        exponent.chars().map(|c| c.to_digit(10).map_or('⁻', |d| RAISED[d as usize])).collect();
    match digits {
        "0" | "-0" => "0".into(),
        "1" => format!("10{power}"),
        "-1" => format!("−10{power}"),
        _ => format!("{}×10{power}", digits.replace('-', "−")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, log: bool) -> String {
        let ticks = Ticks::new(Scale::new(low, high, log), 5);
        let labels: Vec<&str> = ticks.marks.iter().map(|(_, label)| label.as_str()).collect();
        format!("{}: {}", ticks.title("s"), labels.join(" "))
    }

    #[test]
    fn labels_are_round_at_any_magnitude() {
        assert_eq!(labels(-0.3, 0.6, false), "s: −0.2 0.0 0.2 0.4 0.6");
        assert_eq!(labels(0.0, 3e-24, false), "s: 0 10⁻²⁴ 2×10⁻²⁴ 3×10⁻²⁴");
        assert_eq!(labels(-2e18, 1e18, false), "s: −2×10¹⁸ −10¹⁸ 0 10¹⁸");
        assert_eq!(labels(2.0, 2.0, false), "s: 1.8 1.9 2.0 2.1 2.2");
        assert_eq!(labels(0.1, 2.0, true), "s: 0.1 0.2 0.5 1 2");
        assert_eq!(labels(1e-24, 1e18, true), "s: 10⁻²⁰ 10⁻¹⁰ 10⁰ 10¹⁰");
    }

    #[test]
    fn tiny_changes_are_labelled_from_an_offset() {
        assert_eq!(labels(-1.5 - 2.4e-9, -1.5 + 1.2e-9, false), "s + 1.5: −2×10⁻⁹ −10⁻⁹ 0 10⁻⁹");
    }

    #[test]
    fn every_range_has_distinct_marks_inside_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut ranges = vec![(f64::MIN, f64::MAX), (0.0, 5e-324), (f64::MAX, f64::MAX), (5e-324, f64::MAX)];
        for _ in 0..1000 {
            let low = (random.f64() - 0.3) * decimal(1, random.i32(-310..300));
            ranges.push((low, low + low.abs() * random.f64() * decimal(1, random.i32(-17..6))));
        }
        for (low, high) in ranges {
            let most = random.usize(1..10);
            let marks = Ticks::new(Scale::new(low, high, low > 0.0 && random.bool()), most).marks;
            let inside = marks.iter().all(|(place, _)| (-0.01..1.01).contains(place));
            let distinct = marks.windows(2).all(|pair| pair[0].0 < pair[1].0 && pair[0].1 != pair[1].1);
            assert!((1..=most).contains(&marks.len()) && inside && distinct, "{low:e} {high:e}: {marks:?}");
        }
    }
}
