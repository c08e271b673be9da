//! The `tables` section.

mod file;
mod number;

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::node::expected;
use super::text;
use super::values::{Keyed, Named};
use crate::error::require;
use crate::formula::{MAX_ROWS, Tables, first_fault};
use crate::{Error, Result, Table};

const MAX_FILE_BYTES: usize = 256 << 20;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TableSection {
    /// A text file of numbers in columns, relative to the config's folder. Give this or rows.
    file: Option<Keyed<String>>,
    /// The rows themselves, each as [abscissa, value]. Give this or file.
    #[schemars(with = "Option<Vec<Vec<f64>>>")]
    rows: Option<Keyed<Value>>,
    /// The columns of the abscissa and the value, each by its heading or its number. The first is 1.
    #[schemars(with = "Option<[super::values::Literal; 2]>")]
    columns: Option<Keyed<Vec<Value>>>,
    /// Whether to interpolate in the logarithms of both columns. By default false.
    log: Option<bool>,
}

/// How `columns` names one.
#[derive(Clone, Debug)]
enum Column {
    /// Counted from 0.
    Place(usize),
    Heading(String),
}

/// Each row, with its line in the file or its place in `rows`.
type Rows = Vec<(usize, [f64; 2])>;

/// Leaves each section with its rows and no file, so that the resolved config stands alone.
pub fn read(sections: &mut Option<Named<Keyed<TableSection>>>, folder: &Path) -> Result<Tables> {
    let (mut tables, mut total) = (Vec::new(), 0);
    for (name, Keyed(key, section)) in sections.iter_mut().flat_map(|named| &mut named.0) {
        let rows = section.read(key, folder)?;
        total += rows.len();
        require!(
            total <= MAX_ROWS,
            "{key}: brings the tables to {total} rows, past the limit of {MAX_ROWS} in all"
        );
        let log = section.log.unwrap_or(false);
        *section = TableSection {
            file: None,
            rows: Some(Keyed(String::new(), json!(rows))),
            columns: None,
            log: Some(log),
        };
        tables.push((name.clone(), Table::new(rows, log)?));
    }
    Ok(tables.into())
}

impl TableSection {
    fn read(&self, key: &str, folder: &Path) -> Result<Vec<[f64; 2]>> {
        let columns = self.columns.as_ref().map(read_columns).transpose()?;
        let (rows, source, row_word) = match (&self.file, &self.rows) {
            (Some(file), None) => {
                let path = folder.join(&file.1);
                let rows = read_file(&path, columns.as_ref()).map_err(|error| file.error(error))?;
                (rows, format!("{}: {}", file.key(), path.display()), ", line ")
            }
            (None, Some(rows)) => (read_rows(rows, columns.as_ref())?, rows.key().to_owned(), "."),
            _ => return Err(Error::Input(format!("{key}: give either `file` or `rows`"))),
        };
        require!(rows.len() >= 2, "{source}: a table needs two rows of numbers or more, not {}", rows.len());
        let (places, rows): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        match first_fault(&rows, self.log.unwrap_or(false)) {
            Some((index, cause)) => {
                Err(Error::Input(format!("{source}{row_word}{}: {cause}", places[index])))
            }
            None => Ok(rows),
        }
    }
}

fn read_columns(list: &Keyed<Vec<Value>>) -> Result<[Column; 2]> {
    let column = |value: &Value| match (value.as_str(), value.as_f64()) {
        (Some(heading), _) => Ok(Column::Heading(heading.trim().to_owned())),
        (_, Some(number @ 1.0..)) if number.fract() == 0.0 => Ok(Column::Place(number as usize - 1)),
        _ => Err(list.error(expected("a heading, or a column's number counted from 1", value))),
    };
    let [abscissa, value] = &list[..] else {
        return Err(list.error("expected two columns: the abscissa's, and the value's"));
    };
    Ok([column(abscissa)?, column(value)?])
}

fn read_file(path: &Path, columns: Option<&[Column; 2]>) -> Result<Rows> {
    let too_large = format!("a table's file may hold at most {} MiB", MAX_FILE_BYTES >> 20);
    let bytes = text::read_bytes(path, MAX_FILE_BYTES, &too_large)?;
    // A wrong guess at the encoding changes no number, so it needs no warning.
    let (text, _) = text::decode(&bytes, &|text| file::parse(text, columns).is_ok())
        .map_err(|cause| Error::unreadable(path, format!("{cause}; save the table as CSV")))?;
    file::parse(&text, columns).map_err(|fault| Error::Input(format!("{}{fault}", path.display())))
}

fn read_rows(rows: &Keyed<Value>, columns: Option<&[Column; 2]>) -> Result<Rows> {
    let places = match columns {
        None => [0, 1],
        Some(&[Column::Place(abscissa), Column::Place(value)]) => [abscissa, value],
        Some(_) => return Err(rows.error("has no headings; give `columns` by number")),
    };
    let list = rows.as_array().ok_or_else(|| rows.error(expected("a list of rows in [ ]", rows)))?;
    let read = |(index, row): (usize, &Value)| match places.map(|place| row[place].as_f64()) {
        [Some(abscissa), Some(value)] if columns.is_some() || row.get(2).is_none() => {
            Ok((index, [abscissa, value]))
        }
        _ => Err(Error::Input(format!(
            "{}.{index}: expected two plain numbers, [abscissa, value], or more with `columns`; not {row}",
            rows.key()
        ))),
    };
    list.iter().enumerate().map(read).collect()
}

#[cfg(test)]
mod tests;
