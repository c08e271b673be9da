//! The checkpoint file. Version 1, little-endian:
//!
//! | Bytes | Content |
//! |---|---|
//! | 8 | `FLUXROPE` |
//! | 4, 4 | The format version, and the length of the header |
//! | length | The [`Header`] as JSON |
//! | 4 | The CRC-32 of everything before it |
//! | each block + 4 | For each row of cells and each component, its nodes in the run's precision and internal units, then their CRC-32, started from the block's number |
//!
//! Any rank can read and check just its own rows, whatever the number of ranks that wrote them.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use crate::physics::{COMPONENTS, Precision};
use crate::problem::Problem;
use crate::snapshot::{Layers, Snapshot};
use crate::solver::{Backend, Encoding, Progress, Survey};
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"FLUXROPE";
const FORMAT_VERSION: u32 = 1;
const CHECKSUM_BYTES: usize = 4;

/// Everything but the state. These fields are the stored format: a new one needs a default.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    /// The resolved config.
    pub config: serde_json::Value,
    pub backend: Backend,
    pub precision: Precision,
    /// It fixes the internal units.
    pub survey: Survey,
    pub progress: Progress,
    /// The times of the snapshots that were whole before this checkpoint was.
    pub snapshot_times: Vec<f64>,
}

fn block_bytes(problem: &Problem, precision: Precision) -> usize {
    problem.grid.nodes_per_layer(problem.degree) * precision.bytes()
}

fn checksum(block_number: usize, bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut hasher = crc32fast::Hasher::new_with_initial(block_number as u32);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// Writes a checkpoint as its rows arrive.
pub struct CheckpointWriter<W> {
    file: W,
    block_bytes: usize,
    blocks: usize,
}

impl<W: Write> CheckpointWriter<W> {
    pub fn new(mut file: W, header: &Header, problem: &Problem) -> std::io::Result<Self> {
        let json = serde_json::to_vec(header)?;
        let start =
            [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &(json.len() as u32).to_le_bytes(), &json].concat();
        file.write_all(&start)?;
        file.write_all(&checksum(0, &start))?;
        Ok(Self { file, block_bytes: block_bytes(problem, header.precision), blocks: 0 })
    }

    /// Takes the next whole rows, as the solver streams them.
    pub fn append(&mut self, rows: &[u8]) -> std::io::Result<()> {
        for block in rows.chunks(self.block_bytes) {
            self.file.write_all(block)?;
            self.file.write_all(&checksum(self.blocks, block))?;
            self.blocks += 1;
        }
        self.file.flush()
    }
}

/// An open checkpoint whose header is sound. Its rows are checked as they are read.
pub struct Checkpoint {
    pub header: Header,
    path: PathBuf,
    file: Mutex<File>,
    rows_start: u64,
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("the checkpoint {} is damaged: {cause}", path.display()))
}

impl Checkpoint {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).map_err(|error| Error::unreadable(path, error))?;
        let mut bytes = Vec::new();
        let mut read_more =
            |bytes: &mut Vec<u8>, length: u64| match (&mut file).take(length).read_to_end(bytes) {
                Ok(read) if read as u64 == length => Ok(()),
                Ok(_) => Err(damaged(path, "it ends within its header")),
                Err(error) => Err(Error::unreadable(path, error)),
            };
        read_more(&mut bytes, 16)?;
        if !bytes.starts_with(MAGIC) {
            return Err(damaged(path, "it does not start as a checkpoint does"));
        }
        let [version, length] = bytemuck::pod_read_unaligned::<[u32; 2]>(&bytes[8..]).map(u32::from_le);
        if version != FORMAT_VERSION {
            let cause =
                format!("its format version is {version}, and this fluxrope reads version {FORMAT_VERSION}");
            return Err(Error::unreadable(path, cause));
        }
        read_more(&mut bytes, u64::from(length) + CHECKSUM_BYTES as u64)?;
        let (start, stored) = bytes.split_at(bytes.len() - CHECKSUM_BYTES);
        if stored != checksum(0, start) {
            return Err(damaged(path, "its header does not match its checksum"));
        }
        let header = serde_json::from_slice(&start[16..]).map_err(|error| damaged(path, error))?;
        Ok(Self { header, path: path.to_owned(), file: file.into(), rows_start: bytes.len() as u64 })
    }

    /// The state, for the problem that the header's config describes. It stays on disk.
    pub fn into_snapshot(self, problem: &Problem) -> Result<Snapshot> {
        let blocks = (problem.grid.layers() * COMPONENTS) as u64;
        let expected =
            self.rows_start + blocks * (block_bytes(problem, self.header.precision) + CHECKSUM_BYTES) as u64;
        let found = self.path.metadata().map_err(|error| Error::unreadable(&self.path, error))?.len();
        if found != expected {
            return Err(damaged(&self.path, format!("it has {found} bytes, and should have {expected}")));
        }
        Ok(Snapshot::new(problem, self.header.progress.time, self))
    }
}

impl Layers for Checkpoint {
    fn read(&self, row: usize, component: usize, out: &mut [f64]) -> Result<()> {
        let (number, length) = (row * COMPONENTS + component, out.len() * self.header.precision.bytes());
        let mut bytes = vec![0; length + CHECKSUM_BYTES];
        let mut file = self.file.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        (file.seek(SeekFrom::Start(self.rows_start + number as u64 * bytes.len() as u64)))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(|error| Error::unreadable(&self.path, error))?;
        drop(file);
        let (block, stored) = bytes.split_at(length);
        if stored != checksum(number, block) {
            return Err(damaged(&self.path, format!("row {row} does not match its checksum")));
        }
        Encoding { precision: self.header.precision, units: self.header.survey.units() }
            .decode(block, component, out);
        Ok(())
    }
}
