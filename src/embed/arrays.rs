//! Arrays that cross to and from the interpreter. One that does not fit is an error, not an abort.

use crate::config::Array;
use crate::problem::format_bytes;
use crate::{Error, Result};

/// An array that the caller still holds.
pub struct Packed<'a> {
    pub name: &'a str,
    pub shape: &'a [usize],
    /// Its f64 values, in C order.
    pub bytes: &'a [u8],
}

pub(super) fn with_capacity(length: usize) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    values.try_reserve_exact(length).map_err(|_| {
        Error::Run(format!("out of memory: an array needs {} more", format_bytes(8.0 * length as f64)))
    })?;
    Ok(values)
}

pub(super) fn unpack(arrays: &[Packed]) -> Result<Vec<(String, Array)>> {
    let unpack = |Packed { name, shape, bytes }: &Packed| {
        let (numbers, _) = bytes.as_chunks();
        let mut values = with_capacity(numbers.len())?;
        values.extend(numbers.iter().copied().map(f64::from_ne_bytes));
        Ok((name.to_string(), Array { shape: shape.to_vec(), values }))
    };
    arrays.iter().map(unpack).collect()
}
