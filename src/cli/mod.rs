//! The command line: one file per subcommand.

mod bench;
mod catalogue;
mod check;
mod compare;
mod console;
mod converge;
mod devices;
mod diff;
pub(crate) mod flags;
mod plot;
mod progress;
mod resume;
mod run;
mod shaders;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::cluster::{self, Cluster};
use crate::output::Status;
use crate::{Error, Result};
use console::{note, print};
pub(crate) use progress::Meter;

const EXAMPLES: &str = "\
Examples:
  fluxrope list                          the shipped problems
  fluxrope run orszag_tang --cells 128   run one; results go to out/orszag_tang
  fluxrope init shear                    start your own, as shear.json
  fluxrope run shear.json                run that
  fluxrope plot out/shear/final.npz      draw its result

Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted with a checkpoint saved.";

/// MHD on CPUs and GPUs, with a scheme that keeps density and pressure positive
#[derive(Parser)]
#[command(name = "fluxrope", version, after_help = EXAMPLES)]
enum Command {
    Run(run::Arguments),
    Resume(resume::Arguments),
    Check(check::Arguments),
    Compare(compare::Arguments),
    Converge(converge::Arguments),
    Bench(bench::Arguments),
    Plot(plot::Arguments),
    Diff(diff::Arguments),
    /// List the GPUs and the CPU
    Devices,
    /// List the shipped problems
    List,
    Init(catalogue::InitArguments),
    /// Print the JSON Schema of a config, for completion in editors
    #[command(after_help = "Example:\n  fluxrope schema > fluxrope.schema.json")]
    Schema,
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(fluxrope completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
    #[command(hide = true)]
    Shaders(shaders::Arguments),
}

/// The whole program.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect()).into()
}

/// The exit status for these arguments, of which the first is the program's name.
pub fn main_with(arguments: Vec<OsString>) -> u8 {
    // That panic is caught, and reported as the error that it is.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.payload_as_str().is_some_and(crate::gpu::is_lost_device_panic) {
            report_panic(panic);
        }
    }));

    let result = match Command::parse_from(arguments) {
        Command::Run(arguments) => return on_all_ranks(|cluster| run::execute(arguments, cluster)),
        Command::Resume(arguments) => return on_all_ranks(|cluster| resume::execute(arguments, cluster)),
        Command::Check(arguments) => check::execute(arguments),
        Command::Compare(arguments) => compare::execute(arguments),
        Command::Converge(arguments) => converge::execute(arguments),
        Command::Bench(arguments) => bench::execute(arguments),
        Command::Plot(arguments) => plot::execute(arguments),
        Command::Diff(arguments) => diff::execute(arguments),
        Command::Devices => devices::execute(),
        Command::List => catalogue::list(),
        Command::Init(arguments) => catalogue::init(arguments),
        Command::Schema => print(format_args!("{:#}", crate::config::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "fluxrope", &mut script);
            print(String::from_utf8_lossy(&script))
        }
        Command::Shaders(arguments) => shaders::execute(arguments),
    };
    result.map_or_else(|error| fail(&error, true), |()| 0)
}

/// Runs a command that may span MPI ranks. They all end alike, and the root says how.
fn on_all_ranks(execute: impl FnOnce(Cluster) -> Result<Status>) -> u8 {
    let (cluster, _session) = match cluster::start() {
        Ok(started) => started,
        Err(error) => return fail(&error, true),
    };
    match execute(cluster) {
        Ok(Status::Finished | Status::Stopped) => 0,
        Ok(Status::Interrupted) => 130,
        Ok(Status::Failed(cause)) => fail(&Error::Run(cause), cluster.is_root()),
        Err(error) => fail(&error, cluster.is_root()),
    }
}

fn fail(error: &Error, aloud: bool) -> u8 {
    if aloud {
        note(format_args!("error: {error}"));
    }
    if matches!(error, Error::Input(_)) { 2 } else { 1 }
}
