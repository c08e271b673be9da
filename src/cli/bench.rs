//! `fluxrope bench`.

use std::path::PathBuf;
use std::time::Instant;

use fluxrope_kernels::backend::Cost;
use serde::Serialize;
use serde_json::json;

use super::console::print;
use super::devices::{adapter_lines, processor};
use super::flags::{Changes, HardwareFlags};
use crate::config::{self, BENCHMARK, Overrides};
use crate::element::MAX_DEGREE;
use crate::error::require;
use crate::gpu;
use crate::{Backend, Error, Options, Precision, Problem, Result, Solver};

const EXAMPLES: &str = "\
Without flags it times every back end, precision and degree, in 2D and in 3D. A cell update is one cell
advanced through a whole time step, like a zone-cycle. A node-stage is one of a cell's (degree + 1)^dimensions
nodes advanced through one Runge-Kutta stage. Bytes are counted from the buffers that each GPU kernel uses.

Examples:
  fluxrope bench --json > report.json
  fluxrope bench orszag_tang_3d --backend cpu --cells 48
  fluxrope bench blast --backend gpu --precision f32 --degree 2 --cells 2048";

/// What is timed when the user names no problem: each with its cells along an axis, and with those that keep a
/// hardware GPU busy. A user who gives the cells gets only the first.
const BENCHMARKS: [(&str, usize, usize); 2] = [(BENCHMARK, 256, 768), ("orszag_tang_3d", 16, 48)];

/// Measure the speed of each back end, precision and degree, and the time in each kernel
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A config file, or the name of a shipped problem [default: the Orszag-Tang vortex]
    #[arg(value_name = "CONFIG")]
    source: Option<PathBuf>,
    /// The least time spent on each measurement
    #[arg(long, default_value_t = 1.0)]
    seconds: f64,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    hardware: HardwareFlags,
}

#[derive(Serialize)]
struct Measurement {
    backend: Backend,
    adapter: String,
    precision: Precision,
    degree: usize,
    cells: Vec<usize>,
    /// At the end of the measurement.
    cells_by_level: Vec<usize>,
    threads: usize,
    startup_seconds: f64,
    node_stages_per_second: f64,
    cell_updates_per_second: f64,
    /// The solver's memory over the size of one state.
    state_copies: f64,
    kernels: Vec<KernelTime>,
    /// These four are for GPUs only.
    dispatches_per_step: Option<f64>,
    bytes_per_node_stage: Option<f64>,
    bytes_per_second: Option<f64>,
    copy_bytes_per_second: Option<f64>,
}

#[derive(Serialize)]
struct KernelTime {
    name: &'static str,
    seconds_per_node_stage: f64,
    bytes_per_node_stage: Option<f64>,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    require!((0.0..=3600.0).contains(&arguments.seconds), "--seconds: must be from 0 to 3600");
    let asked = arguments.hardware.options();
    let asked_backend = asked.backend.or((!asked.adapters.is_empty()).then_some(Backend::Gpu));
    let backends =
        asked_backend.map_or(vec![Backend::Gpu, Backend::Cpu, Backend::Reference], |backend| vec![backend]);
    let precisions =
        asked.precision.map_or(vec![Precision::F32, Precision::F64], |precision| vec![precision]);
    let degrees = arguments.changes.degree.map_or((1..=MAX_DEGREE).collect(), |degree| vec![degree]);
    // Bad input is an error, not a reason to skip a measurement.
    arguments.load(0, degrees[0], Backend::Cpu)?;
    let benchmarks =
        if arguments.source.is_none() && arguments.changes.cells.is_none() { BENCHMARKS.len() } else { 1 };
    let show = |text: String| if arguments.json { Ok(()) } else { print(text) };
    show(format!(
        "fluxrope {} on {}\n{}\n",
        env!("CARGO_PKG_VERSION"),
        processor(),
        adapter_lines().join("\n")
    ))?;
    show("back end  precision  degree  cells      start-up  node-stages/s  ns each  cell updates/s".into())?;

    let (mut results, mut skipped) = (Vec::new(), Vec::new());
    for (backend, precision) in
        backends.iter().flat_map(|&backend| precisions.iter().map(move |&precision| (backend, precision)))
    {
        let options = Options { backend: Some(backend), precision: Some(precision), ..asked.clone() };
        for (benchmark, &degree) in
            (0..benchmarks).flat_map(|benchmark| degrees.iter().map(move |degree| (benchmark, degree)))
        {
            match arguments
                .load(benchmark, degree, backend)
                .and_then(|problem| measure(&problem, &options, arguments.seconds))
            {
                Ok(measurement) => results.push(show(rows(&measurement)).map(|()| measurement)?),
                Err(error) => {
                    show(format!("{backend:<9} {precision:<10} {degree:<7} skipped: {error}"))?;
                    skipped.push((json!({ "backend": backend, "precision": precision, "degree": degree, "reason": error.to_string() }), error));
                }
            }
        }
    }
    let (skipped, errors): (Vec<_>, Vec<Error>) = skipped.into_iter().unzip();
    if let Some(error) = errors.into_iter().next().filter(|_| results.is_empty()) {
        return Err(error);
    }
    let report = json!({
        "fluxrope_version": env!("CARGO_PKG_VERSION"),
        "system": format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
        "processor": processor(),
        "adapters": adapter_lines(),
        "results": results,
        "skipped": skipped,
    });
    if arguments.json { print(format_args!("{report:#}")) } else { Ok(()) }
}

impl Arguments {
    fn load(&self, benchmark: usize, degree: usize, backend: Backend) -> Result<Problem> {
        let (name, cells, hardware_cells) = BENCHMARKS[benchmark];
        let mut overrides = Overrides { degree: Some(degree), ..self.changes.overrides() };
        if self.source.is_none() {
            let is_hardware =
                backend == Backend::Gpu && gpu::adapters().iter().any(gpu::Adapter::is_hardware);
            overrides.cells.get_or_insert(vec![if is_hardware { hardware_cells } else { cells }]);
        }
        Ok(config::load(self.source.as_deref().unwrap_or(name.as_ref()), &overrides)?.problem)
    }
}

/// What some steps have cost.
struct Timing {
    steps: f64,
    cell_updates: f64,
    seconds: f64,
    kernels: Vec<Cost>,
}

/// After one step to warm up, steps for `seconds`.
fn time_steps(solver: &mut Solver, seconds: f64) -> Result<Timing> {
    solver.step_toward(f64::MAX)?;
    let (began, first_step, before) = (Instant::now(), solver.steps(), solver.costs());
    let earlier_updates = solver.cell_updates();
    while solver.steps() == first_step || began.elapsed().as_secs_f64() < seconds {
        solver.step_toward(f64::MAX)?;
    }
    let since = |(now, before): (Cost, Cost)| Cost {
        seconds: now.seconds - before.seconds,
        bytes: now.bytes - before.bytes,
        dispatches: now.dispatches - before.dispatches,
        ..now
    };
    Ok(Timing {
        steps: (solver.steps() - first_step) as f64,
        cell_updates: (solver.cell_updates() - earlier_updates) as f64,
        seconds: began.elapsed().as_secs_f64(),
        kernels: solver.costs().into_iter().zip(before).map(since).collect(),
    })
}

fn measure(problem: &Problem, options: &Options, seconds: f64) -> Result<Measurement> {
    let began = Instant::now();
    let mut solver = Solver::new(problem, options)?;
    let startup_seconds = began.elapsed().as_secs_f64();
    let mut timing = time_steps(&mut solver, seconds)?;

    let (plan, is_gpu) = (solver.plan(), solver.backend() == Backend::Gpu);
    let (per_cell, cells) = (plan.node_stages_per_cell(), timing.cell_updates / timing.steps);
    let node_stages = per_cell * cells;
    let on_gpu = |count: fn(&Cost) -> f64| {
        is_gpu.then(|| timing.kernels.iter().map(count).sum::<f64>() / timing.steps)
    };
    let (step_bytes, steps_per_second) = (on_gpu(|cost| cost.bytes), timing.steps / timing.seconds);
    let mut measurement = Measurement {
        backend: solver.backend(),
        adapter: plan.choice.hardware(),
        precision: solver.precision(),
        degree: problem.degree,
        cells: problem.grid.axes().iter().map(|axis| axis.cells).collect(),
        cells_by_level: solver.cells_by_level(),
        threads: plan.pool.threads(),
        startup_seconds,
        node_stages_per_second: node_stages * steps_per_second,
        cell_updates_per_second: cells * steps_per_second,
        state_copies: plan.working_bytes() / plan.state_bytes(),
        kernels: Vec::new(),
        dispatches_per_step: on_gpu(|cost| cost.dispatches as f64),
        bytes_per_node_stage: step_bytes.map(|bytes| bytes / node_stages),
        bytes_per_second: step_bytes.map(|bytes| bytes * steps_per_second),
        copy_bytes_per_second: solver
            .devices()
            .first()
            .map(|device| gpu::copy_bytes_per_second(device, &plan.setup))
            .transpose()?,
    };
    drop(solver);
    if is_gpu {
        // Timestamps put each kernel in a pass of its own, so they get a run of their own.
        timing = time_steps(
            &mut Solver::new(problem, &Options { timed: true, ..options.clone() })?,
            seconds / 2.0,
        )?;
    }
    for cost in timing.kernels.iter().filter(|cost| is_gpu || cost.seconds > 0.0) {
        measurement.kernels.push(KernelTime {
            name: cost.name,
            seconds_per_node_stage: cost.seconds / (timing.cell_updates * per_cell),
            bytes_per_node_stage: is_gpu.then_some(cost.bytes / (timing.cell_updates * per_cell)),
        });
    }
    Ok(measurement)
}

fn rows(measurement: &Measurement) -> String {
    let Measurement { backend, precision, degree, startup_seconds, node_stages_per_second: rate, .. } =
        measurement;
    let cells = measurement.cells.iter().map(usize::to_string).collect::<Vec<_>>().join("x");
    let mut text = format!(
        "{backend:<9} {precision:<10} {degree:<7} {cells:<10} {startup_seconds:>6.2} s  {rate:>13.3e}  {:>7.2}  {:>14.3e}",
        1e9 / rate,
        measurement.cell_updates_per_second
    );
    let kernels: Vec<_> = measurement
        .kernels
        .iter()
        .map(|kernel| format!("{} {:.2}", kernel.name, 1e9 * kernel.seconds_per_node_stage))
        .collect();
    if !kernels.is_empty() {
        text += &format!("\n    ns by kernel: {}", kernels.join(", "));
    }
    if let (Some(bytes), Some(copy)) = (measurement.bytes_per_node_stage, measurement.copy_bytes_per_second) {
        text += &format!(
            "\n    {bytes:.0} bytes per node-stage, {:.2} GB/s; a copy kernel moves {:.2} GB/s; {:.0} dispatches a step",
            bytes * rate / 1e9,
            copy / 1e9,
            measurement.dispatches_per_step.unwrap_or_default()
        );
    }
    text
}
