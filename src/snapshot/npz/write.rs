//! Writing `.npz` archives a piece at a time.

use std::io::{Seek, Write};
use std::mem::ManuallyDrop;
use std::path::Path;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::{MAGIC, describe_shape};
use crate::{Error, Result};

/// An uncompressed archive whose bytes depend on its arrays alone.
pub struct ArchiveWriter<'a, W: Write + Seek> {
    /// Dropping it after a failed write would write again, and print that failure to standard error.
    zip: ManuallyDrop<ZipWriter<W>>,
    path: &'a Path,
}

impl<'a, W: Write + Seek> ArchiveWriter<'a, W> {
    /// `path` is for error messages.
    pub fn new(file: W, path: &'a Path) -> Self {
        Self { zip: ManuallyDrop::new(ZipWriter::new(file)), path }
    }

    /// Starts an f64 array, to be filled in C order by [`Self::append`].
    pub fn begin(&mut self, name: &str, shape: &[usize]) -> Result<()> {
        self.start_entry(name, "<f8", shape)
    }

    /// The next values of the current array.
    pub fn append(&mut self, values: &[f64]) -> Result<()> {
        let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_le_bytes()).collect();
        self.write(bytes.as_flattened())
    }

    /// A whole f64 array.
    pub fn array(&mut self, name: &str, shape: &[usize], values: &[f64]) -> Result<()> {
        self.begin(name, shape)?;
        self.append(values)
    }

    /// A scalar that Python can use as a count.
    pub fn integer(&mut self, name: &str, value: usize) -> Result<()> {
        self.start_entry(name, "<i8", &[])?;
        self.write(&(value as i64).to_le_bytes())
    }

    /// Writes the archive's directory.
    pub fn finish(self) -> Result<()> {
        let finished = ManuallyDrop::into_inner(self.zip).finish();
        finished.map(drop).map_err(|error| Error::writing(self.path)(error.into()))
    }

    fn start_entry(&mut self, name: &str, dtype: &str, shape: &[usize]) -> Result<()> {
        let header = header(dtype, shape);
        let bytes = header.len() as u64 + 8 * shape.iter().map(|&n| n as u64).product::<u64>();
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .last_modified_time(DateTime::default())
            .system(System::Unix)
            .large_file(bytes >= u32::MAX.into());
        let started = self.zip.start_file(format!("{name}.npy"), options);
        started.map_err(|error| Error::writing(self.path)(error.into()))?;
        self.write(&header)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.zip.write_all(bytes).map_err(Error::writing(self.path))
    }
}

/// A version 1.0 `.npy` header, padded to a multiple of 64 bytes.
fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    let fields =
        format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': {}, }}", describe_shape(shape));
    let prefix = MAGIC.len() + 4;
    let width = (prefix + fields.len() + 1).next_multiple_of(64) - prefix - 1;
    let text = format!("{fields:width$}\n");
    [MAGIC, &[1, 0], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}
