//! A config, changed in code and stepped on two back ends.
//!
//! `cargo run --release --example choose_hardware`

use fluxrope::{Backend, Flux, Options, Precision, Problem, Solver};

fn main() -> fluxrope::Result<()> {
    let mut problem = Problem::load("brio_wu")?;
    problem.scheme.flux = Flux::LaxFriedrichs;

    for (backend, precision) in [(Backend::Cpu, Precision::F64), (Backend::Gpu, Precision::F32)] {
        let mut options = Options::default();
        options.backend = Some(backend);
        options.precision = Some(precision);
        let mut solver = Solver::new(&problem, &options)?;
        while solver.time() < problem.end_time {
            solver.step()?;
        }
        let density = solver.snapshot()?.means(0)?;
        println!(
            "{backend} {precision}: {} steps, density {:.6} at the middle",
            solver.steps(),
            density[density.len() / 2]
        );
    }
    Ok(())
}
