//! Several ranks on this machine, under Open MPI.

use std::process::Command;

use crate::support::{PROGRAM, Sandbox, expect, send_signal};

/// Shared memory and loopback only. The time limit turns a hang into a failure.
const LAUNCH: &str = "--allow-run-as-root --oversubscribe --timeout 200 --bind-to none \
                      --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo";
const RESULTS: [&str; 4] = ["final.npz", "final.vtr", "history.csv", "density.png"];
const FORMATS: &str = "--set output.formats=[\"npz\",\"vtk\"]";

/// One rank for each entry of `arguments`.
fn mpirun(sandbox: &Sandbox, arguments: &[&str]) -> Command {
    let mut command = sandbox.command("mpirun", LAUNCH);
    for (rank, arguments) in arguments.iter().enumerate() {
        command
            .args((rank > 0).then_some(":"))
            .args(["-np", "1", PROGRAM])
            .args(arguments.split_whitespace());
    }
    command
}

fn on_ranks(sandbox: &Sandbox, ranks: usize, status: i32, arguments: &str) -> (String, String) {
    expect(status, mpirun(sandbox, &vec![arguments; ranks]).output().unwrap(), arguments)
}

#[test]
fn any_number_of_ranks_gives_the_same_bits() {
    let problems = [
        "orszag_tang --cells 9x13 --max-steps 10",
        "jet --cells 20x31 --max-steps 6 --set scheme.cfl=3.2 --set boundary.bottom.fixed.vy=800+50*sin(90*x-1e4*t)",
        "blast --cells 5x3 --max-steps 4 --set scheme.damping.kind=modal",
        "brio_wu --cells 31 --max-steps 4",
        "mri --cells 5x11x2 --degree 1 --max-steps 8 --set initial.vx=0.3*noise(1)",
        "turbulence --cells 5x4x3 --degree 1 --max-steps 3 --set boundary.y=far_field --set initial.rho=1+x*y \
         --set physics.viscosity=0.01 --set physics.potential=z",
    ];
    for (problem, hardware) in problems
        .into_iter()
        .flat_map(|problem| ["--backend cpu --threads 2", "--backend gpu"].map(|flags| (problem, flags)))
    {
        let sandbox = Sandbox::new();
        sandbox.succeed(&format!("run {problem} {hardware} {FORMATS} --out 1"));
        assert_eq!(sandbox.json("1/summary.json")["halvings"] != 0, problem.starts_with("jet"));
        // Eight cut the 3D box along every axis.
        for ranks in if problem.starts_with("turbulence") { [2, 8] } else { [2, 3] } {
            let (result, _) =
                on_ranks(&sandbox, ranks, 0, &format!("run {problem} {hardware} {FORMATS} --out {ranks}"));
            assert_eq!(result.matches("results are in").count(), 1);
            assert_eq!(sandbox.json(&format!("{ranks}/summary.json"))["ranks"], ranks);
            sandbox.assert_same_files("1", &ranks.to_string(), &RESULTS);
        }
    }
}

#[test]
fn a_checkpoint_resumes_on_another_number_of_ranks() {
    let (sandbox, problem) =
        (Sandbox::new(), format!("jet --cells 20x31 --backend cpu --set output.every=0.0001 {FORMATS}"));
    sandbox.succeed(&format!("run {problem} --max-steps 24 --out whole"));
    on_ranks(&sandbox, 3, 0, &format!("run {problem} --max-steps 8 --out parts"));
    on_ranks(&sandbox, 2, 0, "resume parts --max-steps 16");
    sandbox.succeed("resume parts --max-steps 24");
    sandbox.assert_same_files(
        "whole",
        "parts",
        &[&RESULTS[..], &["series.pvd", "snapshot_0002.npz"]].concat(),
    );

    let mut damaged = sandbox.bytes("parts/checkpoint.bin");
    *damaged.last_mut().unwrap() ^= 1;
    sandbox.write("parts/checkpoint.bin", damaged);
    assert!(
        on_ranks(&sandbox, 2, 2, "resume parts")
            .1
            .contains("rank 1: the checkpoint parts/checkpoint.bin is damaged")
    );
}

#[test]
fn ranks_start_from_their_parts_of_a_snapshot_and_find_the_same_monopoles() {
    let sandbox = Sandbox::new();
    sandbox.succeed("run orszag_tang --cells 8x11 --max-steps 0 --set initial.by=y --out seed");
    let run = "run orszag_tang --cells 9x16 --degree 3 --max-steps 2 --backend cpu --quiet \
               --set initial={\"file\":\"seed/final.npz\"}";
    let (_, warning) = sandbox.expect(0, &format!("{run} {FORMATS} --out 1"));
    assert!(warning.contains("not divergence-free"), "{warning}");
    let (_, said) = on_ranks(&sandbox, 3, 0, &format!("{run} {FORMATS} --out 3"));
    assert_eq!(said.matches(&warning).count(), 1, "{said}");
    sandbox.assert_same_files("1", "3", &RESULTS);
}

#[test]
fn an_error_on_one_rank_ends_them_all() {
    let sandbox = Sandbox::new();
    let (_, said) = on_ranks(&sandbox, 3, 2, "run blast --cells 9 --set initial.rho=if(y>0.9,-1,1)");
    assert_eq!(said.matches("error: rank 2: initial: at x = 0.0").count(), 1, "{said}");
    assert!(on_ranks(&sandbox, 2, 2, "run brio_wu --cells 1").1.contains("2 ranks cannot share 1 cells"));
    let unlike =
        mpirun(&sandbox, &["run blast --cells 9 --precision f32", "run blast --cells 9 --precision f64"])
            .output()
            .unwrap();
    assert!(expect(2, unlike, "unlike ranks").1.contains("make them agree"));

    // The root cannot write its second snapshot.
    std::fs::create_dir_all(sandbox.path("run/snapshot_0001.npz.partial")).unwrap();
    assert!(
        on_ranks(&sandbox, 2, 1, "run blast --cells 9 --set output.every=0.002 --out run")
            .1
            .contains("cannot write")
    );
}

#[test]
fn a_signal_to_one_rank_saves_a_checkpoint_and_ends_them_all() {
    let sandbox = Sandbox::new();
    let arguments = "run orszag_tang --cells 12 --backend cpu --end-time 1e9 --out run";
    let mut command = sandbox.command("mpirun", LAUNCH);
    command.args([
        "-np",
        "2",
        "sh",
        "-c",
        &format!("echo $$ > rank$OMPI_COMM_WORLD_RANK; exec \"$0\" {arguments}"),
        PROGRAM,
    ]);
    let running = command.spawn().unwrap();
    sandbox.wait_for("run/checkpoint.bin");
    send_signal(sandbox.text("rank1").trim().parse().unwrap(), "TERM");
    expect(130, running.wait_with_output().unwrap(), arguments);
    let steps = sandbox.json("run/summary.json")["steps"].as_u64().unwrap();
    assert!(
        sandbox
            .expect(0, &format!("resume run --max-steps {}", steps + 1))
            .1
            .contains(&format!("resuming at step {steps}"))
    );
}

#[test]
fn a_refined_run_has_the_same_mesh_and_bits_on_any_number_of_ranks() {
    let results = ["final.npz", "final.vtu", "history.csv"];
    for (problem, hardware) in [
        (
            "jet --cells 20x30 --refine 2 --set refinement.block=[4,6] --set boundary.top=far_field",
            "--backend cpu",
        ),
        (
            "brio_wu --cells 8 --refine 3 --set refinement.block=4 --set refinement.most_cells=24",
            "--backend cpu",
        ),
        (
            "blast_3d --cells 8x12x12 --degree 1 --refine 1 --set refinement.block=[2,4,6] --set refinement.tolerance=0.2 \
             --set physics.viscosity=0.01*(1+x) --set physics.potential=z --set output.slices=[{\"z\":0.4,\"every\":0.001}]",
            "--backend cpu",
        ),
        (
            "mri --cells 6x8x8 --degree 1 --refine 1 --set refinement.block=2 --set refinement.tolerance=0.9 \
             --set refinement.at_least=z<t",
            "--backend cpu",
        ),
        ("blast --cells 12 --refine 2 --set refinement.block=2 --degree 1", "--backend gpu"),
    ] {
        let (sandbox, run) = (Sandbox::new(), format!("run {problem} {hardware} {FORMATS}"));
        sandbox.succeed(&format!("{run} --max-steps 24 --out whole"));
        on_ranks(&sandbox, 3, 0, &format!("{run} --max-steps 10 --out parts"));
        on_ranks(&sandbox, 4, 0, "resume parts --max-steps 24");
        sandbox.assert_same_files("whole", "parts", &results);
        assert!(sandbox.history("whole", "cells").windows(2).any(|pair| pair[0] != pair[1]), "{problem}");
    }
}
