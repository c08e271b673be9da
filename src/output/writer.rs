//! The thread that turns copies of the state into files while the solver goes on.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};

use serde_json::Value;

use super::checkpoint::{Checkpoint, CheckpointWriter, Header};
use super::{folder, vtk};
use crate::files::{write_atomically, write_json};
use crate::problem::{Format, Problem};
use crate::snapshot::Snapshot;
use crate::solver::{HostRows, error_norms};
use crate::{Error, Result, plot};

/// Where a job finds the state.
pub enum Source {
    Memory(Arc<HostRows>, Box<Header>),
    /// A checkpoint under another name, for a grid that no one rank may hold.
    Spool(PathBuf),
}

type Task = Box<dyn FnOnce() -> Result<()> + Send>;

/// Files to write from one state.
pub struct Job {
    pub source: Source,
    pub files: Vec<(Format, PathBuf)>,
    /// `series.pvd`, with the time and file of each entry.
    pub series: Option<(PathBuf, Vec<(f64, String)>)>,
    /// The checkpoint's path, and what must be done before it exists.
    pub checkpoint: Option<(PathBuf, Task)>,
    pub summary: Option<(PathBuf, Value)>,
}

impl Job {
    /// The checkpoint follows the snapshots, so that it never counts one that is not whole.
    fn run(self, problem: &Problem) -> Result<()> {
        let snapshot = match &self.source {
            Source::Memory(rows, header) => Snapshot::new(problem, header.progress.time, rows.clone()),
            Source::Spool(path) => Checkpoint::open(path)?.into_snapshot(problem)?,
        };
        for (format, path) in &self.files {
            match format {
                Format::Npz => snapshot.save(path)?,
                Format::Vtk | Format::Hdf5 => vtk::write(&snapshot, path)?,
                Format::Png => plot::density_picture(&snapshot, &problem.name, path)?,
            }
        }
        if let Some((path, entries)) = &self.series {
            vtk::write_series(path, &problem.name, entries)?;
        }
        if let Some((path, mut summary)) = self.summary {
            let errors = error_norms(problem, &snapshot)?;
            if !errors.is_empty() {
                summary["errors"] =
                    errors.into_iter().map(|(name, norms)| (name, serde_json::json!(norms))).collect();
            }
            write_json(&path, &summary)?;
        }
        drop(snapshot);

        let Some((path, prepare)) = self.checkpoint else {
            return if let Source::Spool(spool) = &self.source { folder::remove(spool) } else { Ok(()) };
        };
        prepare()?;
        match &self.source {
            Source::Memory(rows, header) => write_atomically(&path, |file| {
                CheckpointWriter::new(file, header, problem)
                    .and_then(|mut file| file.append(&rows.bytes))
                    .map_err(Error::writing(&path))
            }),
            Source::Spool(spool) => crate::files::publish(spool, &path).map_err(Error::writing(&path)),
        }
    }
}

pub struct Writer {
    jobs: Sender<Job>,
    results: Receiver<Result<()>>,
    pending: usize,
}

impl Writer {
    pub fn start(problem: Problem) -> Result<Self> {
        let ((jobs, queue), (report, results)) = (channel::<Job>(), channel());
        // It stops at the first failure: a later checkpoint would count the file that is missing.
        let work = move || {
            queue.into_iter().all(|job| {
                let result = job.run(&problem);
                let succeeded = result.is_ok();
                report.send(result).is_ok() && succeeded
            })
        };
        std::thread::Builder::new()
            .spawn(work)
            .map_err(|error| Error::Run(format!("cannot start the output thread: {error}")))?;
        Ok(Self { jobs, results, pending: 0 })
    }

    pub fn submit(&mut self, job: Job) {
        // If the thread has stopped, `wait` says why.
        let _ = self.jobs.send(job);
        self.pending += 1;
    }

    /// Waits until at most `most` jobs are unfinished, and reports any failure so far.
    pub fn wait(&mut self, most: usize) -> Result<()> {
        while self.pending > 0 {
            let received = if self.pending > most {
                self.results.recv().map_err(TryRecvError::from)
            } else {
                self.results.try_recv()
            };
            match received {
                Ok(result) => result?,
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => {
                    return Err(Error::Run("the output thread has stopped".into()));
                }
            }
            self.pending -= 1;
        }
        Ok(())
    }
}
