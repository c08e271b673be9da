//! The flags that several subcommands share.

use std::path::PathBuf;

use crate::config::{self, Config, Overrides};
use crate::{Backend, Options, Precision, Result};

/// A value of `--cells`.
#[derive(Clone)]
pub struct Cells(pub Vec<usize>);

fn parse_cells(text: &str) -> Result<Cells, String> {
    let counts = text.split(['x', 'X', '×']).map(|count| count.trim().parse()).collect::<Result<_, _>>();
    counts.map(Cells).map_err(|_| "expected N, NXxNY or NXxNYxNZ, such as 256, 400x600 or 32x32x64".into())
}

#[derive(clap::Args)]
#[command(next_help_heading = "Changes to the config")]
pub struct Changes {
    /// The number of cells: N along every axis, or one number for each, such as 400x600
    #[arg(long, value_name = "N|NXxNY|NXxNYxNZ", value_parser = parse_cells)]
    pub cells: Option<Cells>,
    /// Refine the mesh adaptively, by up to N levels above the grid of --cells; 0 turns refinement off
    #[arg(long, value_name = "N")]
    refine: Option<usize>,
    /// The polynomial degree in each cell, 1 to 4; the order in space is K + 1
    #[arg(long, value_name = "K")]
    pub degree: Option<usize>,
    /// The time at which the run ends
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    end_time: Option<f64>,
    /// Set any key of the config, such as scheme.cfl=0.1, or remove it with KEY=null; may be repeated
    #[arg(long, value_name = "KEY.PATH=VALUE")]
    set: Vec<String>,
}

impl Changes {
    pub fn overrides(&self) -> Overrides {
        let cells = self.cells.clone().map(|cells| cells.0);
        Overrides {
            cells,
            refine: self.refine,
            degree: self.degree,
            end_time: self.end_time,
            set: self.set.clone(),
        }
    }
}

#[derive(clap::Args)]
pub struct ProblemFlags {
    /// A config file, or the name of a shipped problem
    #[arg(value_name = "CONFIG")]
    pub source: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
}

impl ProblemFlags {
    pub fn load(&self) -> Result<Config> {
        config::load(&self.source, &self.changes.overrides())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum BackendFlag {
    /// A hardware GPU if there is one, f32 is enough and the grid is not tiny; otherwise cpu
    Auto,
    /// A GPU, or a software driver that stands in for one
    Gpu,
    /// All CPU cores, with vector instructions
    Cpu,
    /// Slow CPU code without vector instructions, to check the others against
    Reference,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum PrecisionFlag {
    /// The config's `precision` if it has one; otherwise f32 on a GPU if that is enough, and f64 on the CPU
    Auto,
    /// Single precision
    F32,
    /// Double precision
    F64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Hardware")]
pub struct HardwareFlags {
    /// The hardware to run on
    #[arg(long, ignore_case = true)]
    pub backend: Option<BackendFlag>,
    /// The floating-point precision of the solver
    #[arg(long, ignore_case = true)]
    pub precision: Option<PrecisionFlag>,
    /// The number of CPU threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The GPU to use, as `fluxrope devices` lists it; give several, such as 0,1, to split the grid among them
    #[arg(long, value_name = "NAME|INDEX")]
    adapter: Vec<String>,
}

impl HardwareFlags {
    pub fn options(&self) -> Options {
        // A whole name may hold a comma, as in "llvmpipe (LLVM 15.0.6, 256 bits)".
        let split = |list: &String| {
            let is_name = list.contains(',') && crate::gpu::select(list).is_ok();
            if is_name {
                vec![list.clone()]
            } else {
                list.split(',').map(|name| name.trim().to_owned()).collect()
            }
        };
        Options {
            backend: match self.backend {
                None | Some(BackendFlag::Auto) => None,
                Some(BackendFlag::Gpu) => Some(Backend::Gpu),
                Some(BackendFlag::Cpu) => Some(Backend::Cpu),
                Some(BackendFlag::Reference) => Some(Backend::Reference),
            },
            precision: match self.precision {
                None | Some(PrecisionFlag::Auto) => None,
                Some(PrecisionFlag::F32) => Some(Precision::F32),
                Some(PrecisionFlag::F64) => Some(Precision::F64),
            },
            threads: self.threads,
            adapters: self.adapter.iter().flat_map(split).collect(),
            ..Options::default()
        }
    }
}

#[derive(clap::Args)]
pub struct RunFlags {
    /// Stop after step N, counted from the start of the run even after a resume
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Print only warnings, errors and the result
    #[arg(long, short)]
    pub quiet: bool,
}
