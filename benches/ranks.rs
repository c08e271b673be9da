//! Two MPI ranks against one on this machine, each with one thread, on the Orszag–Tang vortex at 256².

use std::error::Error;
use std::process::{Command, Stdio};

const LAUNCH: &str =
    "--allow-run-as-root --oversubscribe --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo";
const RUN: &str = "run orszag_tang --cells 256 --backend cpu --threads 1 --max-steps 60 --quiet --out";
const ROUNDS: usize = 5;

fn node_stages_per_second(ranks: usize) -> Result<f64, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let mut command = Command::new("mpirun");
    command.args(LAUNCH.split(' ')).args(["-np", &ranks.to_string(), env!("CARGO_BIN_EXE_fluxrope")]);
    if !command.args(RUN.split(' ')).arg(folder.path()).stdout(Stdio::null()).status()?.success() {
        return Err("the run failed".into());
    }
    let summary: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("summary.json"))?)?;
    Ok(summary["node_stages_per_second"].as_f64().ok_or("the summary has no throughput")?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut ratios = Vec::new();
    for _ in 0..ROUNDS {
        let (one, two) = (node_stages_per_second(1)?, node_stages_per_second(2)?);
        println!("node-stages/s: {one:.3e} on one rank, {two:.3e} on two");
        ratios.push(two / one);
    }
    ratios.sort_by(f64::total_cmp);
    println!("median speed-up: {:.2}", ratios[ROUNDS / 2]);
    Ok(())
}
