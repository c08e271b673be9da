//! Reading `history.csv`.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use crate::{Error, Result};

/// No history has a line this long, and a file that is something else need not be read to its end.
const LONGEST_LINE: u64 = 1 << 16;

/// Some columns of a history.
#[derive(Debug)]
pub struct History {
    pub time: Vec<f64>,
    /// In the order in which they were asked for.
    pub columns: Vec<Vec<f64>>,
}

impl History {
    /// Reads the times and the named columns.
    pub fn load(path: &Path, names: &[&str]) -> Result<Self> {
        let file = File::open(path).map_err(|error| Error::unreadable(path, error))?;
        Self::parse(BufReader::new(file), names).map_err(|cause| Error::unreadable(path, cause))
    }

    fn parse(mut reader: impl BufRead, names: &[&str]) -> Result<Self, String> {
        let header = whole_line(&mut reader)?.ok_or("it has no header")?;
        let header: Vec<String> =
            cells(header.trim_start_matches('\u{feff}')).map(|name| name.replace("\"\"", "\"")).collect();
        let find = |name: &str| {
            let exact =
                header.iter().position(|column| column == name || column.strip_prefix('\'') == Some(name));
            let found = exact.or_else(|| header.iter().position(|column| column.eq_ignore_ascii_case(name)));
            found.ok_or_else(|| format!("it has no column `{name}`, only {:.400}", header.join(", ")))
        };
        let time_column = find("time")?;
        let wanted = names.iter().map(|name| find(name)).collect::<Result<Vec<_>, _>>()?;

        let mut history = Self { time: Vec::new(), columns: vec![Vec::new(); names.len()] };
        for number in 2_u64.. {
            let Some(line) = whole_line(&mut reader)? else { break };
            let row: Vec<&str> = cells(&line).collect();
            if row == [""] {
                continue;
            }
            if row.len() != header.len() {
                return Err(format!("line {number} has {} values for {} columns", row.len(), header.len()));
            }
            let value = |column: usize| {
                let cell = row[column];
                cell.parse::<f64>().map_err(|_| format!("line {number}: `{cell:.40}` is not a number"))
            };
            let time = value(time_column)?;
            if !time.is_finite() || history.time.last().is_some_and(|&previous| time < previous) {
                return Err(format!("line {number}: the time {time:?} is out of order"));
            }
            history.time.push(time);
            for (values, &column) in history.columns.iter_mut().zip(&wanted) {
                values.push(value(column)?);
            }
        }
        if history.time.is_empty() { Err("it has no rows yet".into()) } else { Ok(history) }
    }
}

fn cells(line: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let cells = line.split(move |character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    });
    cells
        .map(str::trim)
        .map(|cell| cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell))
}

/// The next line that has an ending. One without may have been cut in the middle of a number.
fn whole_line(reader: &mut impl BufRead) -> Result<Option<String>, String> {
    let mut line = String::new();
    let length = reader.take(LONGEST_LINE).read_line(&mut line).map_err(|error| error.to_string())?;
    if length as u64 == LONGEST_LINE {
        return Err("its lines are too long for a history".into());
    }
    Ok(line.ends_with('\n').then_some(line))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_crlf_and_a_cut_line_are_tolerated() {
        let text = "\u{feff}time,mass,\"entropy\"\r\n0,1,-2.5\r\n\r\n0.5, 3 ,-2e-3\r\n1,4,-2";
        let history = History::parse(text.as_bytes(), &["Entropy", "mass"]).unwrap();
        assert_eq!(history.time, [0.0, 0.5]);
        assert_eq!(history.columns, [[-2.5, -2e-3], [1.0, 3.0]]);
    }

    #[test]
    fn a_quoted_name_may_hold_commas_and_quotes() {
        let history =
            History::parse("time,\"a,\"\"b\"\"\",c,C\n0,1,2,3\n".as_bytes(), &["a,\"b\"", "C"]).unwrap();
        assert_eq!(history.columns, [[1.0], [3.0]]);
    }

    #[test]
    fn errors_say_what_and_where() {
        for (text, expected) in [
            ("", "no header"),
            ("time,mass\n", "no rows"),
            ("time,dt\n0,1\n", "no column `mass`, only time, dt"),
            ("time,mass\n0,1\n1\n2,1\n", "line 3 has 1 values for 2 columns"),
            ("time,mass\n0,one\n", "line 2: `one` is not a number"),
            ("time,mass\n1,1\n0,1\n", "line 3: the time 0.0 is out of order"),
            (&"x".repeat(100_000), "too long"),
        ] {
            let message = History::parse(text.as_bytes(), &["mass"]).unwrap_err();
            assert!(message.contains(expected), "{message}");
        }
    }
}
