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

/// The marks in a file's numbers, each with the first line and number that has it.
#[derive(Default)]
pub struct Marks<'a> {
    comma: Option<(usize, &'a str)>,
    point: Option<(usize, &'a str)>,
    has_certain_decimal_comma: bool,
}

impl<'a> Marks<'a> {
    pub fn see(&mut self, line: usize, number: &'a str) {
        if number.contains(',') {
            self.comma.get_or_insert((line, number));
            self.has_certain_decimal_comma |= !may_mark_thousands(number);
        } else if number.contains('.') {
            self.point.get_or_insert((line, number));
        }
    }

    /// The line at which the commas cannot be taken for decimal ones, and why.
    pub fn doubt(&self) -> Option<(usize, String)> {
        let (line, number) = self.comma?;
        let cause = match self.point {
            Some((other_line, other)) => {
                format!("`{number}` has a comma, but `{other}` on line {other_line} has a point")
            }
            None if self.has_certain_decimal_comma => return None,
            None => format!("the comma in `{number}` may be a decimal comma or mark thousands"),
        };
        Some((line, format!("{cause}, which is ambiguous; write decimal points, and no marks of thousands")))
    }
}
