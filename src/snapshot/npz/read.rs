//! Reading numeric arrays from any `.npz` archive or `.npy` file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use super::MAGIC;
use crate::{Error, Result};

/// Values are decoded this many bytes at a time. A multiple of every number's size.
const CHUNK_BYTES: u64 = 1 << 16;

/// The name of the array in an `.npy` file.
const PLAIN_NAME: &str = "mean";

/// An array in memory, as f64 in C order.
#[derive(Debug, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

/// Takes the index of a value in an array, and the value.
pub type Visit<'a> = &'a mut dyn FnMut(&[usize], f64);

impl Array {
    /// Shows every value, with its index.
    pub fn scan(&self, visit: Visit) -> io::Result<()> {
        let mut cursor = Cursor::new(&self.shape, false);
        self.values.iter().for_each(|&value| cursor.show(value, visit));
        cursor.finish()
    }
}

/// An open `.npz` or `.npy` file. Every error names it.
pub struct Archive {
    /// `None` for an `.npy` file.
    zip: Option<ZipArchive<BufReader<File>>>,
    path: PathBuf,
}

impl Archive {
    /// Reads the directory of an `.npz` file.
    pub fn open(path: &Path) -> Result<Self> {
        let archive = Self::open_either(path)?;
        let refusal = || Error::unreadable(path, "it is an .npy file of one array, not an .npz archive");
        archive.zip.is_some().then_some(archive).ok_or_else(refusal)
    }

    /// Also takes an `.npy` file, whose one array is then named `mean`.
    pub fn open_either(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).map_err(|error| Error::unreadable(path, error))?);
        let is_plain = file.fill_buf().map_err(|error| Error::unreadable(path, error))?.starts_with(MAGIC);
        let zip = (!is_plain).then(|| ZipArchive::new(file)).transpose().map_err(|error| {
            Error::unreadable(path, format!("it is damaged or is not an .npz archive ({error})"))
        })?;
        Ok(Self { zip, path: path.to_owned() })
    }

    /// The arrays' names.
    pub fn names(&self) -> Vec<String> {
        let Some(zip) = &self.zip else { return vec![PLAIN_NAME.into()] };
        zip.file_names().filter_map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned())).collect()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn shape(&mut self, name: &str) -> Result<Vec<usize>> {
        self.with_entry(name, |mut input| Ok(Header::read(&mut input)?.shape))
    }

    /// Shows every value of an array with its index, in the order of the file, and keeps none.
    /// They may be floats, integers or booleans, in either byte order and either memory order.
    pub fn scan(&mut self, name: &str, visit: Visit) -> Result<()> {
        self.with_entry(name, |mut input| Header::read(&mut input)?.scan(input, visit))
    }

    pub fn read(&mut self, name: &str) -> Result<Array> {
        self.with_entry(name, |input| read_array(input))
    }

    fn with_entry<T>(&mut self, name: &str, read: impl FnOnce(&mut dyn Read) -> io::Result<T>) -> Result<T> {
        let missing = || Error::unreadable(&self.path, format!("it has no array `{name}`"));
        let result = match &mut self.zip {
            Some(zip) => {
                let index = zip.index_for_name(&format!("{name}.npy")).ok_or_else(missing)?;
                zip.by_index(index).map_err(io::Error::from).and_then(|mut entry| read(&mut entry))
            }
            None if name == PLAIN_NAME => File::open(&self.path).and_then(|mut file| read(&mut file)),
            None => return Err(missing()),
        };
        result.map_err(|error| Error::unreadable(&self.path, format!("array `{name}`: {error}")))
    }

    /// The values of an array that must have this shape.
    pub fn read_shaped(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        let array = self.read(name)?;
        if array.shape != shape {
            let (found, wanted) = (describe_shape(&array.shape), describe_shape(shape));
            let cause = format!("array `{name}` has shape {found}, not {wanted}");
            return Err(Error::unreadable(&self.path, cause));
        }
        Ok(array.values)
    }

    /// The value of an array with no axes.
    pub fn scalar(&mut self, name: &str) -> Result<f64> {
        Ok(self.read_shaped(name, &[])?[0])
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

    /// Reading to the end tests the checksum.
    fn scan(&self, mut input: impl Read, visit: Visit) -> io::Result<()> {
        let (size, decode) = self.decoder()?;
        let (mut cursor, mut chunk) = (Cursor::new(&self.shape, self.fortran_order), Vec::new());
        while cursor.seen <= cursor.count && input.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? > 0 {
            for bytes in chunk.chunks_exact_mut(size) {
                if self.dtype.starts_with('>') {
                    bytes.reverse();
                }
                cursor.show(decode(bytes), visit);
            }
            chunk.clear();
        }
        cursor.finish()
    }

    /// The size of a value, and how its little-endian bytes give a number.
    fn decoder(&self) -> io::Result<(usize, Decode)> {
        macro_rules! decoder {
            ($type:ty) => {
                (size_of::<$type>(), |bytes| {
                    <$type>::from_le_bytes(bytes.try_into().unwrap_or_default()) as f64
                })
            };
        }
        Ok(match self.dtype.strip_prefix(['<', '>', '|']).unwrap_or_default() {
            "f8" => decoder!(f64),
            "f4" => decoder!(f32),
            "i8" => decoder!(i64),
            "i4" => decoder!(i32),
            "i2" => decoder!(i16),
            "i1" => decoder!(i8),
            "u8" => decoder!(u64),
            "u4" => decoder!(u32),
            "u2" => decoder!(u16),
            "u1" | "b1" => decoder!(u8),
            _ => {
                return Err(io::Error::other(format!(
                    "its type is {:?}; save it as float64 or float32",
                    self.dtype
                )));
            }
        })
    }
}

type Decode = fn(&[u8]) -> f64;

/// The index of the next value of an array.
struct Cursor<'a> {
    shape: &'a [usize],
    fortran_order: bool,
    index: Vec<usize>,
    seen: usize,
    count: usize,
}

impl<'a> Cursor<'a> {
    fn new(shape: &'a [usize], fortran_order: bool) -> Self {
        let count = shape.iter().fold(1_usize, |count, &length| count.saturating_mul(length));
        Self { shape, fortran_order, index: vec![0; shape.len()], seen: 0, count }
    }

    fn show(&mut self, value: f64, visit: Visit) {
        self.seen += 1;
        if self.seen > self.count {
            return;
        }
        visit(&self.index, value);
        for step in 0..self.shape.len() {
            let axis = if self.fortran_order { step } else { self.shape.len() - 1 - step };
            self.index[axis] += 1;
            if self.index[axis] < self.shape[axis] {
                break;
            }
            self.index[axis] = 0;
        }
    }

    fn finish(self) -> io::Result<()> {
        if self.seen == self.count {
            Ok(())
        } else {
            Err(io::Error::other("its length does not match its shape"))
        }
    }
}

/// Memory grows with the bytes that arrive, not with what the header claims.
pub(super) fn read_array(mut input: impl Read) -> io::Result<Array> {
    let header = Header::read(&mut input)?;
    let (mut values, mut room) = (Vec::new(), Ok(()));
    header.scan(input, &mut |_, value| {
        if room.is_ok() {
            room = values.try_reserve(1).map(|()| values.push(value));
        }
    })?;
    room?;
    let values = if header.fortran_order { to_c_order(&values, &header.shape)? } else { values };
    Ok(Array { shape: header.shape, values })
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
