//! The checkpoint file. Version 2, little-endian:
//!
//! | Bytes | Content |
//! |---|---|
//! | 8 | `FLUXROPE` |
//! | 4, 4 | The format version, and the length of the header |
//! | length | The [`Header`] as JSON |
//! | 8, that many | The length of the solver's memento, and its bytes. Version 1 has neither. |
//! | 4 | The CRC-32 of everything before it |
//! | each block + 4 | For each layer of cells and each plane, its nodes in the run's precision and internal units, then their CRC-32, started from the block's number |
//!
//! Any rank can read and check just its own layers, whatever the number of ranks that wrote them.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::files::read_at;
use crate::physics::Precision;
use crate::problem::Problem;
use crate::snapshot::{Layers, Snapshot};
use crate::solver::{Backend, Encoding, Progress, Survey};
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"FLUXROPE";
const FORMAT_VERSION: u32 = 2;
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

/// What precedes the state.
pub struct Preamble {
    pub header: Header,
    pub memento: Vec<u8>,
}

fn block_bytes(problem: &Problem, precision: Precision) -> usize {
    problem.grid.nodes_per_layer(problem.degree) * precision.bytes()
}

fn checksum(block_number: usize, bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut hasher = crc32fast::Hasher::new_with_initial(block_number as u32);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// Writes a checkpoint as its layers arrive.
pub struct CheckpointWriter<W> {
    file: W,
    block_bytes: usize,
    blocks: usize,
}

impl<W: Write> CheckpointWriter<W> {
    pub fn new(mut file: W, preamble: &Preamble, problem: &Problem) -> std::io::Result<Self> {
        let Preamble { header, memento } = preamble;
        let json = serde_json::to_vec(header)?;
        let (json_length, memento_length) =
            ((json.len() as u32).to_le_bytes(), (memento.len() as u64).to_le_bytes());
        let start =
            [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &json_length, &json, &memento_length, memento]
                .concat();
        file.write_all(&start)?;
        file.write_all(&checksum(0, &start))?;
        Ok(Self { file, block_bytes: block_bytes(problem, header.precision), blocks: 0 })
    }

    /// Takes the next whole layers, as the solver streams them.
    pub fn append(&mut self, layers: &[u8]) -> std::io::Result<()> {
        for block in layers.chunks(self.block_bytes) {
            self.file.write_all(block)?;
            self.file.write_all(&checksum(self.blocks, block))?;
            self.blocks += 1;
        }
        self.file.flush()
    }
}

/// An open checkpoint whose header is sound. Its layers are checked as they are read.
pub struct Checkpoint {
    pub header: Header,
    /// What [`Solver::memento`](crate::Solver::memento) gave. It is empty in version 1.
    pub memento: Vec<u8>,
    /// The blocks in a layer, once the problem is known.
    planes: usize,
    path: PathBuf,
    file: File,
    state_start: u64,
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("the checkpoint {} is damaged: {cause}", path.display()))
}

impl Checkpoint {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).map_err(|error| Error::unreadable(path, error))?;
        let mut bytes = Vec::new();
        let size = file.metadata().map_err(|error| Error::unreadable(path, error))?.len();
        let mut read_more = |bytes: &mut Vec<u8>, length: u64| {
            // A damaged length must not draw a whole large state into memory.
            if length > size.saturating_sub(bytes.len() as u64) {
                return Err(damaged(path, "it ends within its header"));
            }
            let start = bytes.len();
            bytes.resize(start + length as usize, 0);
            file.read_exact(&mut bytes[start..]).map_err(|error| Error::unreadable(path, error))
        };
        read_more(&mut bytes, 16)?;
        if !bytes.starts_with(MAGIC) {
            return Err(damaged(path, "it does not start as a checkpoint does"));
        }
        let [version, length] = bytemuck::pod_read_unaligned::<[u32; 2]>(&bytes[8..]).map(u32::from_le);
        if !(1..=FORMAT_VERSION).contains(&version) {
            let cause = format!(
                "its format version is {version}, and this fluxrope reads versions 1 to {FORMAT_VERSION}"
            );
            return Err(Error::unreadable(path, cause));
        }
        read_more(&mut bytes, length.into())?;
        let (json, mut memento) = (16..bytes.len(), 0..0);
        if version > 1 {
            read_more(&mut bytes, 8)?;
            let length = u64::from_le(bytemuck::pod_read_unaligned(&bytes[json.end..]));
            read_more(&mut bytes, length)?;
            memento = json.end + 8..bytes.len();
        }
        read_more(&mut bytes, CHECKSUM_BYTES as u64)?;
        let (start, stored) = bytes.split_at(bytes.len() - CHECKSUM_BYTES);
        if stored != checksum(0, start) {
            return Err(damaged(path, "its header does not match its checksum"));
        }
        let header = serde_json::from_slice(&start[json]).map_err(|error| damaged(path, error))?;
        Ok(Self {
            header,
            memento: start[memento].to_vec(),
            planes: 0,
            path: path.to_owned(),
            file,
            state_start: bytes.len() as u64,
        })
    }

    /// The state, for the problem that the header's config describes. It stays on disk.
    pub fn into_snapshot(self, problem: &Problem) -> Result<Snapshot> {
        let blocks = (problem.grid.layers() * problem.planes()) as u64;
        let expected =
            self.state_start + blocks * (block_bytes(problem, self.header.precision) + CHECKSUM_BYTES) as u64;
        let found = self.path.metadata().map_err(|error| Error::unreadable(&self.path, error))?.len();
        if found != expected {
            return Err(damaged(&self.path, format!("it has {found} bytes, and should have {expected}")));
        }
        Ok(Snapshot::new(problem, self.header.progress.time, Self { planes: problem.planes(), ..self }))
    }
}

impl Layers for Checkpoint {
    fn read(&self, layer: usize, plane: usize, out: &mut [f64]) -> Result<()> {
        let (number, length) = (layer * self.planes + plane, out.len() * self.header.precision.bytes());
        let mut bytes = vec![0; length + CHECKSUM_BYTES];
        read_at(&self.file, self.state_start + number as u64 * bytes.len() as u64, &mut bytes)
            .map_err(|error| Error::unreadable(&self.path, error))?;
        let (block, stored) = bytes.split_at(length);
        if stored != checksum(number, block) {
            return Err(damaged(&self.path, format!("layer {layer} does not match its checksum")));
        }
        Encoding { precision: self.header.precision, units: self.header.survey.units() }
            .decode(block, plane, out);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::snapshot::tests::{BOX, dyed_problem, sloping};

    #[test]
    fn a_memento_and_scalars_come_back_and_damage_to_the_memento_is_refused() {
        let old = Checkpoint::open(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/version_1/checkpoint.bin"),
        );
        let Checkpoint { header, memento, .. } = old.unwrap();
        assert!(memento.is_empty() && header.precision == Precision::F64);
        let (problem, preamble) =
            (dyed_problem(&BOX, 1, sloping), Preamble { header, memento: b"carried".into() });
        let blocks = (0..problem.grid.layers() * problem.planes()).map(|block| vec![block as f64; 12 * 8]);
        let (mut bytes, state) = (Vec::new(), blocks.collect::<Vec<_>>().concat());
        CheckpointWriter::new(&mut bytes, &preamble, &problem)
            .unwrap()
            .append(bytemuck::cast_slice(&state))
            .unwrap();

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("checkpoint.bin");
        std::fs::write(&path, &bytes).unwrap();
        let checkpoint = Checkpoint::open(&path).unwrap();
        assert_eq!(checkpoint.memento, b"carried");
        let snapshot = checkpoint.into_snapshot(&problem).unwrap();
        let density =
            |layer| snapshot.layer_plane(layer, 0).unwrap()[0] / preamble.header.survey.units().density;
        assert_eq!([density(0), density(1)], [0.0, 9.0]);

        let start = bytes.windows(7).position(|window| window == b"carried").unwrap();
        for index in start - 8..start + 7 {
            let mut damaged = bytes.clone();
            damaged[index] ^= 1;
            std::fs::write(&path, damaged).unwrap();
            assert!(Checkpoint::open(&path).is_err_and(|error| error.to_string().contains("is damaged")));
        }
    }
}
