//! Reading numeric arrays from any `.npz` archive.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use super::MAGIC;
use crate::{Error, Result};

/// Values are decoded this many bytes at a time. A multiple of every number's size.
const CHUNK_BYTES: u64 = 1 << 16;

/// For [`Archive::read`], to keep a whole array.
pub const ALL_LINES: Range<usize> = 0..usize::MAX;

/// The shape of an array in a file, and the values that were kept, as f64 in C order.
#[derive(Debug, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

/// An open `.npz` file. Every error names it.
pub struct Archive {
    zip: ZipArchive<BufReader<File>>,
    path: PathBuf,
}

impl Archive {
    /// Reads the archive's directory.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| Error::unreadable(path, error))?;
        let zip = ZipArchive::new(BufReader::new(file)).map_err(|error| {
            Error::unreadable(path, format!("it is damaged or is not an .npz archive ({error})"))
        })?;
        Ok(Self { zip, path: path.to_owned() })
    }

    /// The arrays' names.
    pub fn names(&self) -> Vec<String> {
        self.zip.file_names().filter_map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned())).collect()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn shape(&mut self, name: &str) -> Result<Vec<usize>> {
        self.with_entry(name, |mut input| Ok(Header::read(&mut input)?.shape))
    }

    /// An array of floats or signed integers, in either byte order and either memory order.
    /// All of it is checked, but along its second-last axis, which is y, only `lines` are kept.
    pub fn read(&mut self, name: &str, lines: Range<usize>) -> Result<Array> {
        self.with_entry(name, |input| read_array(input, lines))
    }

    fn with_entry<T>(&mut self, name: &str, read: impl FnOnce(&mut dyn Read) -> io::Result<T>) -> Result<T> {
        let Some(index) = self.zip.index_for_name(&format!("{name}.npy")) else {
            return Err(Error::unreadable(&self.path, format!("it has no array `{name}`")));
        };
        (self.zip.by_index(index).map_err(io::Error::from))
            .and_then(|mut entry| read(&mut entry))
            .map_err(|error| Error::unreadable(&self.path, format!("array `{name}`: {error}")))
    }

    /// The values in some lines of an array that must have this shape.
    pub fn read_shaped(&mut self, name: &str, shape: &[usize], lines: Range<usize>) -> Result<Vec<f64>> {
        let array = self.read(name, lines)?;
        if array.shape != shape {
            let (found, wanted) = (describe_shape(&array.shape), describe_shape(shape));
            let cause = format!("array `{name}` has shape {found}, not {wanted}");
            return Err(Error::unreadable(&self.path, cause));
        }
        Ok(array.values)
    }

    /// The value of an array with no axes.
    pub fn scalar(&mut self, name: &str) -> Result<f64> {
        Ok(self.read_shaped(name, &[], ALL_LINES)?[0])
    }
}

/// A shape as Python prints it.
pub fn describe_shape(shape: &[usize]) -> String {
    let lengths: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", lengths.join(", "), if shape.len() == 1 { "," } else { "" })
}

struct Header {
    dtype: String,
    fortran_order: bool,
    shape: Vec<usize>,
}

impl Header {
    fn read(input: &mut impl Read) -> io::Result<Self> {
        let mut start = [0; 8];
        input.read_exact(&mut start)?;
        let mut length = [0; 4];
        match start.strip_prefix(MAGIC) {
            Some([1, _]) => input.read_exact(&mut length[..2])?,
            Some([2 | 3, _]) => input.read_exact(&mut length)?,
            _ => return Err(io::Error::other("it is not in NumPy's format")),
        }
        let mut text = String::new();
        input.take(u64::from(u32::from_le_bytes(length)).min(CHUNK_BYTES)).read_to_string(&mut text)?;
        Self::parse(&text).ok_or_else(|| io::Error::other("its header does not describe an array of numbers"))
    }

    /// Reads `{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }`.
    fn parse(text: &str) -> Option<Self> {
        let text = text.replace('"', "'").replace(' ', "");
        let between = |open, close| Some(text.split_once(open)?.1.split_once(close)?.0);
        let lengths = between("'shape':(", ')')?.split_terminator(',');
        Some(Self {
            dtype: between("'descr':'", '\'')?.to_owned(),
            fortran_order: text.contains("'fortran_order':True"),
            shape: lengths.map(|length| length.parse().ok()).collect::<Option<_>>()?,
        })
    }
}

/// Of `count` values in a file, those whose place within each `period` lies in `kept`.
struct Selection {
    count: usize,
    period: usize,
    kept: Range<usize>,
}

pub(super) fn read_array(mut input: impl Read, lines: Range<usize>) -> io::Result<Array> {
    let Header { dtype, fortran_order, shape } = Header::read(&mut input)?;
    let product = |shape: &[usize]| shape.iter().fold(1_usize, |count, &length| count.saturating_mul(length));
    let (count, mut kept_shape) = (product(&shape), shape.clone());
    let mut wanted = Selection { count, period: count, kept: 0..count };
    if let Some(y) = shape.len().checked_sub(2) {
        let stride = product(if fortran_order { &shape[..y] } else { &shape[y + 1..] });
        let [first, end] = [lines.start, lines.end].map(|line| line.min(shape[y]));
        kept_shape[y] = end - first;
        wanted.period = stride.saturating_mul(shape[y]);
        wanted.kept = stride.saturating_mul(first)..stride.saturating_mul(end);
    }
    let values = match dtype.as_str() {
        "<f8" => read_values(input, wanted, f64::from_le_bytes),
        ">f8" => read_values(input, wanted, f64::from_be_bytes),
        "<f4" => read_values(input, wanted, |bytes| f32::from_le_bytes(bytes).into()),
        ">f4" => read_values(input, wanted, |bytes| f32::from_be_bytes(bytes).into()),
        "<i8" => read_values(input, wanted, |bytes| i64::from_le_bytes(bytes) as f64),
        ">i8" => read_values(input, wanted, |bytes| i64::from_be_bytes(bytes) as f64),
        "<i4" => read_values(input, wanted, |bytes| i32::from_le_bytes(bytes).into()),
        ">i4" => read_values(input, wanted, |bytes| i32::from_be_bytes(bytes).into()),
        _ => Err(io::Error::other(format!("its type is {dtype:?}; save it as float64 or float32"))),
    }?;
    let values = if fortran_order { to_c_order(&values, &kept_shape)? } else { values };
    Ok(Array { shape, values })
}

/// Memory grows with the bytes that arrive, not with `count`. Reading to the end tests the checksum.
fn read_values<const SIZE: usize>(
    mut input: impl Read,
    Selection { count, period, kept }: Selection,
    decode: impl Fn([u8; SIZE]) -> f64,
) -> io::Result<Vec<f64>> {
    let (mut values, mut chunk, mut seen, mut place) = (Vec::new(), Vec::new(), 0, 0);
    while seen <= count && input.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? > 0 {
        values.try_reserve(chunk.len() / SIZE)?;
        for &bytes in chunk.as_chunks().0 {
            if kept.contains(&place) {
                values.push(decode(bytes));
            }
            place = if place + 1 == period { 0 } else { place + 1 };
        }
        seen += chunk.len() / SIZE;
        chunk.clear();
    }
    if seen != count {
        return Err(io::Error::other("its length does not match its shape"));
    }
    Ok(values)
}

fn to_c_order(values: &[f64], shape: &[usize]) -> io::Result<Vec<f64>> {
    let mut reordered = Vec::new();
    reordered.try_reserve_exact(values.len())?;
    reordered.extend((0..values.len()).map(|mut index| {
        let mut source = 0;
        for length in shape.iter().rev() {
            source = source * length + index % length;
            index /= length;
        }
        values[source]
    }));
    Ok(reordered)
}
