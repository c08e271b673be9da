//! Decides which files a run writes at each moment. Every rank makes the same calls; the root writes.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use super::checkpoint::{CheckpointWriter, Header};
use super::folder::{self, Folder, snapshot_name};
use super::history::History;
use super::summary::{Status, summary};
use super::writer::{Job, Source, Writer};
use crate::cluster::Cluster;
use crate::config::Config;
use crate::files::write_json;
use crate::problem::{Format, OutputPlan};
use crate::solver::Solver;
use crate::{Error, Result};

/// Small states may queue for the writer up to this total. A larger one has a single copy on the host.
const QUEUED_BYTES: f64 = (1 << 27) as f64;

/// What only the root has.
struct Files {
    folder: Folder,
    history: History,
    writer: Writer,
}

pub struct Recorder {
    cluster: Cluster,
    output: OutputPlan,
    config: serde_json::Value,
    end_time: f64,
    snapshot_times: Vec<f64>,
    files: Option<Files>,
    /// Whether a resumed run found rows of its history gone.
    pub history_has_gap: bool,
}

/// What to write from the current state.
#[derive(Default)]
struct Order {
    files: Vec<(Format, String)>,
    checkpoint: bool,
    status: Option<Status>,
}

impl Recorder {
    /// Takes over the folder that the root has opened. `snapshot_times` are those already written.
    pub fn start(
        folder: Option<Folder>,
        config: &Config,
        solver: &Solver,
        snapshot_times: Vec<f64>,
    ) -> Result<Self> {
        let (cluster, mut history_has_gap) = (solver.plan().options.cluster, false);
        let open = |mut folder: Folder| {
            // They describe an ending that this run replaces.
            folder.discard(folder::SUMMARY)?;
            folder.discard(folder::LAST_GOOD)?;
            write_json(&folder.claim(folder::CONFIG)?, &config.resolved)?;
            let history;
            (history, history_has_gap) = History::open(&folder.claim(folder::HISTORY)?, solver)?;
            Ok(Files { folder, history, writer: Writer::start(config.problem.clone())? })
        };
        let files = cluster.agree(folder.map(open).transpose())?;
        let (output, end_time) = (config.output.clone(), config.problem.end_time);
        Ok(Self {
            cluster,
            output,
            config: config.resolved.clone(),
            end_time,
            snapshot_times,
            files,
            history_has_gap,
        })
    }

    /// The next time that a step must land on.
    pub fn next_stop(&self) -> f64 {
        self.next_snapshot().unwrap_or(self.end_time)
    }

    fn next_snapshot(&self) -> Option<f64> {
        self.output.schedule.time(self.snapshot_times.len(), self.end_time)
    }

    /// Runs `task` on the root, and lets every rank know if it failed.
    fn with_files(&mut self, task: impl FnOnce(&mut Files) -> Result<()>) -> Result<()> {
        self.cluster.agree(self.files.as_mut().map_or(Ok(()), task))
    }

    /// Adds the step just taken to the history, and reports any write that has failed meanwhile.
    pub fn log_step(&mut self, solver: &Solver) -> Result<()> {
        self.with_files(|files| files.history.append(solver).and_then(|()| files.writer.wait(usize::MAX)))
    }

    /// Starts writing the snapshots that are due, and a checkpoint if one is wanted.
    pub fn write_due(&mut self, solver: &mut Solver, checkpoint: bool) -> Result<()> {
        let mut order = Order { checkpoint, ..Order::default() };
        while self.next_snapshot().is_some_and(|time| time <= solver.time()) {
            let index = self.snapshot_times.len();
            order
                .files
                .extend(self.output.formats.iter().map(|&format| (format, snapshot_name(index, format))));
            self.snapshot_times.push(solver.time());
        }
        if checkpoint || !order.files.is_empty() { self.write(solver, order) } else { Ok(()) }
    }

    /// Waits until everything ordered so far is on disk.
    pub fn wait(&mut self) -> Result<()> {
        self.with_files(|files| files.writer.wait(0).and_then(|()| files.history.flush()))
    }

    /// Writes the checkpoint first, since a cluster may kill the job soon, and then the rest.
    pub fn finish(&mut self, solver: &mut Solver, status: &Status) -> Result<()> {
        let mut files = match status {
            Status::Finished | Status::Stopped => {
                vec![(Format::Npz, "final.npz"), (Format::Png, folder::DENSITY_PICTURE)]
            }
            Status::Interrupted => Vec::new(),
            Status::Failed(_) => vec![(Format::Npz, folder::LAST_GOOD)],
        };
        if matches!(status, Status::Finished | Status::Stopped) && self.output.formats.contains(&Format::Vtk)
        {
            files.push((Format::Vtk, "final.vtr"));
        }
        let files = files.into_iter().map(|(format, name)| (format, name.to_owned())).collect();
        self.write(solver, Order { checkpoint: true, ..Order::default() })?;
        self.write(solver, Order { files, checkpoint: false, status: Some(status.clone()) })?;
        self.wait()
    }

    /// Leaves a summary when the state itself can no longer be had.
    pub fn finish_without_state(&mut self, solver: &Solver, status: &Status) -> Result<()> {
        self.wait()?;
        self.with_files(|files| write_json(&files.folder.claim(folder::SUMMARY)?, &summary(solver, status)))
    }

    /// The entries of `series.pvd`, if there is one.
    fn series(&self, order: &Order, time: f64) -> Option<Vec<(f64, String)>> {
        let mut entries: Vec<_> = self
            .snapshot_times
            .iter()
            .enumerate()
            .map(|(index, &time)| (time, snapshot_name(index, Format::Vtk)))
            .collect();
        if order.files.iter().any(|(_, name)| name == "final.vtr")
            && self.snapshot_times.last() != Some(&time)
        {
            entries.push((time, "final.vtr".into()));
        }
        (self.output.formats.contains(&Format::Vtk) && !entries.is_empty()).then_some(entries)
    }

    fn write(&mut self, solver: &mut Solver, order: Order) -> Result<()> {
        let header = Header {
            config: self.config.clone(),
            backend: solver.backend(),
            precision: solver.precision(),
            survey: solver.plan().survey,
            progress: *solver.progress(),
            snapshot_times: self.snapshot_times.clone(),
        };
        let source = if self.cluster.size == 1 {
            let queued = (QUEUED_BYTES / solver.plan().output_bytes()).min(16.0) as usize;
            self.with_files(|files| files.writer.wait(queued.saturating_sub(1)))?;
            Some(Source::Memory(solver.host_rows()?, header.into()))
        } else {
            self.spool(solver, &header)?
        };
        let (series, summary) =
            (self.series(&order, solver.time()), order.status.map(|status| summary(solver, &status)));
        self.with_files(|Files { folder, history, writer }| {
            writer.submit(Job {
                source: source.expect("the root has the state"),
                files: order
                    .files
                    .iter()
                    .map(|(format, name)| Ok((*format, folder.claim(name)?)))
                    .collect::<Result<_>>()?,
                series: series
                    .map(|entries| folder.claim(folder::SERIES).map(|path| (path, entries)))
                    .transpose()?,
                checkpoint: if order.checkpoint {
                    Some((folder.claim(folder::CHECKPOINT)?, Box::new(history.syncer()?)))
                } else {
                    None
                },
                summary: summary
                    .map(|summary| folder.claim(folder::SUMMARY).map(|path| (path, summary)))
                    .transpose()?,
            });
            Ok(())
        })
    }

    /// Streams every rank's rows through the root into a file.
    fn spool(&mut self, solver: &mut Solver, header: &Header) -> Result<Option<Source>> {
        let open = |path: &Path| {
            CheckpointWriter::new(BufWriter::new(File::create(path)?), header, &solver.plan().problem)
        };
        let mut spool = None;
        self.with_files(|files| {
            files.writer.wait(0)?;
            let path = files.folder.claim(folder::SPOOL)?;
            spool = Some((open(&path), path));
            Ok(())
        })?;
        // After a failed write the root still takes every row, as the other ranks are waiting to send.
        solver.stream_rows(|rows| {
            if let Some((file, _)) = &mut spool
                && let Ok(Err(error)) = file.as_mut().map(|file| file.append(rows))
            {
                *file = Err(error);
            }
        })?;
        let source = spool.map(|(file, path)| match file {
            Ok(_) => Ok(Source::Spool(path)),
            Err(error) => folder::remove(&path).and(Err(Error::writing(&path)(error))),
        });
        self.cluster.agree(source.transpose())
    }
}
