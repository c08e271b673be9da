//! A number as a spreadsheet or a program of any country writes it.

/// `1.5`, `1,5`, `−1.5`, or Fortran's `1.5D+03` and `1.5-103`. It may be infinite or NaN.
pub fn parse(field: &str) -> Option<f64> {
    field.parse().ok().or_else(|| {
        let plain = field.replace(['−', '–'], "-").replace(['d', 'D'], "e");
        let is_between_digits = |(before, after): (&str, &str)| {
            before.ends_with(|c: char| c.is_ascii_digit()) && after.starts_with(|c: char| c.is_ascii_digit())
        };
        let plain = if plain.split_once(',').is_some_and(is_between_digits) {
            plain.replacen(',', ".", 1)
        } else {
            plain
        };
        plain.parse().ok().or_else(|| {
            let (mantissa, exponent) = plain.split_at_checked(plain.len().checked_sub(4)?)?;
            let is_fortran = mantissa.contains('.') && exponent.starts_with(['+', '-']);
            is_fortran.then(|| format!("{mantissa}e{exponent}").parse().ok())?
        })
    })
}

/// Whether a number's comma or point may as well mark thousands, as in `1,250`.
fn may_mark_thousands(number: &str) -> bool {
    let digits = number.trim_start_matches(['+', '-', '−', '–']);
    digits.split_once([',', '.']).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// A line and a number on it.
type Found<'a> = Option<(usize, &'a str)>;

/// The first of a file's numbers with a comma, and with a point: of those in which it is surely decimal, and of the rest.
#[derive(Default)]
pub struct Marks<'a> {
    decimal: [Found<'a>; 2],
    unsure: [Found<'a>; 2],
}

impl<'a> Marks<'a> {
    pub fn see(&mut self, line: usize, number: &'a str) {
        if let Some(mark) = [',', '.'].into_iter().position(|mark| number.contains(mark)) {
            let kind = if may_mark_thousands(number) { &mut self.unsure } else { &mut self.decimal };
            kind[mark].get_or_insert((line, number));
        }
    }

    /// The line of a number whose mark may be one of thousands, and what to say. With no comma, points are decimal.
    pub fn doubt(&self) -> Option<(usize, String)> {
        let ([decimal_comma, decimal_point], [unsure_comma, unsure_point]) = (self.decimal, self.unsure);
        let (line, number) = unsure_comma
            .filter(|_| decimal_comma.is_none() || decimal_point.is_some())
            .or(unsure_point.filter(|_| decimal_comma.is_some()))?;
        let advice = "write decimal points throughout, and no marks of thousands";
        Some((
            line,
            format!("`{number}` is ambiguous: its mark may be a decimal one or one of thousands; {advice}"),
        ))
    }
}
