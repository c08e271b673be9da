//! The subcommands, their files, and their answers to bad input.

use crate::support::{PROGRAM, Sandbox, expect};

const SMALL: &str = "orszag_tang --backend cpu --cells 8x6 --end-time 0.1";

#[test]
fn a_run_says_what_it_chose_and_leaves_its_files() {
    let sandbox = Sandbox::new();
    let (result, said) = sandbox.expect(0, &format!("run {SMALL} --set output.every=0.03"));
    assert!(
        said.contains("back end   cpu") && said.contains("precision  f64: the default on the CPU"),
        "{said}"
    );
    assert!(result.contains("t = 0.1 after"), "{result}");

    let summary = sandbox.json("out/orszag_tang/summary.json");
    for key in "backend adapter precision time steps halvings min_density min_pressure step_seconds node_stages_per_second".split(' ') {
        assert!(!summary[key].is_null(), "{key}");
    }
    let steps = sandbox.history("out/orszag_tang", "step");
    assert!(steps.iter().copied().eq((0..=summary["steps"].as_u64().unwrap()).map(|step| step as f64)));
    assert!(sandbox.text("out/orszag_tang/history.csv").starts_with("step,time,dt,mass,energy,entropy,"));
    assert!(sandbox.bytes("out/orszag_tang/density.png").starts_with(b"\x89PNG"));
    for index in 0..4 {
        assert_eq!(
            sandbox.snapshot(&format!("out/orszag_tang/snapshot_{index:04}.npz")).time(),
            f64::from(index) * 0.03
        );
    }

    sandbox.succeed("run out/orszag_tang/config.json --backend cpu --out again");
    sandbox.assert_same_files("out/orszag_tang", "again", &["final.npz", "history.csv", "config.json"]);
    assert_eq!(sandbox.expect(0, &format!("run {SMALL} --out quiet --quiet")).1, "");
}

#[test]
fn the_history_holds_the_integrals_of_the_state() {
    let state = r#"{"rho":3,"vx":2,"vz":-1,"bx":0.5,"by":"if(x<1,1,2)","p":"5+0*y"}"#;
    for backend in ["cpu", "gpu"] {
        let sandbox = Sandbox::new();
        sandbox.succeed(&format!("run orszag_tang --backend {backend} --cells 8x6 --end-time 0 --out run --set domain.x=[0,2] --set initial={state} --set initial.bx=if(x<1,0.5,1.5)"));
        let expected = [
            ("mass", 6.0),
            ("momentum_x", 12.0),
            ("momentum_z", -6.0),
            ("field_x", 2.0),
            ("field_y", 3.0),
            ("kinetic_energy", 15.0),
            ("magnetic_energy", 3.75),
            ("energy", 15.0 + 15.0 + 3.75),
            ("entropy", -6.0 * (5_f64.ln() - 5.0 / 3.0 * 3_f64.ln()) * 1.5),
            ("min_density", 3.0),
            ("min_pressure", 5.0),
            // B_x jumps by 1 on two of the sixteen faces that each row of cells counts.
            ("normal_field_jump", 0.125 / 3.75_f64.sqrt()),
            ("divergence", 0.0),
        ];
        for (column, expected) in expected {
            let found = sandbox.history("run", column)[0];
            assert!((found - expected).abs() < 2e-5, "{backend} {column}: {found}, not {expected}");
        }
    }
}

#[test]
fn results_are_replaced_only_on_request_and_other_files_never() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&format!("run {SMALL} --out run --set output.every=0.05"));
    sandbox.write("run/notes.txt", "mine");
    let before = sandbox.bytes("run/final.npz");
    sandbox.fail(2, &format!("run {SMALL} --out run"), "--overwrite");
    sandbox.fail(2, &format!("run {SMALL} --out run --overwrite --set initial.rho=-1"), "density");
    sandbox.fail(
        2,
        &format!("run {SMALL} --out run --overwrite --set initial={{\"file\":\"run/final.npz\"}}"),
        "initial file",
    );
    assert_eq!(sandbox.bytes("run/final.npz"), before);

    sandbox.succeed(&format!("run {SMALL} --out run --overwrite --degree 1"));
    assert_eq!(
        (sandbox.snapshot("run/final.npz").degree(), sandbox.text("run/notes.txt").as_str()),
        (1, "mine")
    );
    assert!(!sandbox.path("run/snapshot_0001.npz").exists());

    sandbox.write("mine/config.json", "mine");
    sandbox.fail(2, &format!("run {SMALL} --out mine --overwrite"), "config.json");
    assert_eq!(sandbox.text("mine/config.json"), "mine");
}

#[test]
fn bad_input_exits_with_2_names_the_cause_and_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("broken.json", "{\"cells\": [4,");
    sandbox.write("file", "");
    let cases = [
        ("run broken.json", "broken.json"),
        ("run orszag_tan", "orszag_tang"),
        ("run blast --set gama=2", "gamma"),
        ("run blast --cells 8 --set initial.rho=x-0.5", "at x = 0.0, y = 0.0, the density is -0.4"),
        ("run blast --cells 8 --set initial.p=if(y>0.5,0,1)", "at x = 0.0, y = 0.5, the pressure is 0.0"),
        ("run blast --cells 8 --set initial.by=sqrt(-1)", "magnetic field"),
        ("run blast --cells 8 --set initial.vx=1e200", "1e±150"),
        ("run jet --cells 20 --set boundary.bottom.fixed.p=1-1000*t", "boundary.bottom: at x = "),
        ("run brio_wu --set initial.bx=x", "constant in 1D"),
        ("run brio_wu --set boundary.left=conducting", "conducting wall"),
        ("run leblanc --precision f32", "needs f64"),
        ("run blast --cells 0", "at least one cell"),
        ("run blast --cells 4x", "NXxNY"),
        ("run blast --cells 9999999999999", "of memory"),
        ("run blast --cells 46000 --degree 4 --backend cpu", "of memory"),
        ("run blast --degree 5", "degree"),
        ("run blast --end-time -1", "end_time"),
        ("run blast --threads 0", "threads"),
        ("run blast --cells 8 --adapter no-such-gpu", "no adapter matches"),
        ("run blast --cells 8 --adapter 0 --backend cpu", "--adapter"),
        ("run brio_wu --cells 1 --adapter 0,0", "cannot share 1 cells"),
        ("run blast --set name=../up", "name"),
        ("run blast --out file", "output folder"),
        ("resume nowhere", "checkpoint.bin"),
        ("converge blast", "exact"),
        ("converge alfven --field b", "b_perp"),
        ("run alfven --set error_combinations.b_perp.bw=1", "error_combinations.b_perp.bw"),
        ("bench --seconds NaN", "--seconds"),
        ("init mine --from nothing", "nothing"),
    ];
    for (arguments, message) in cases {
        sandbox.fail(2, arguments, message);
    }
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 2);
}

#[test]
fn a_run_that_cannot_go_on_exits_with_1_and_saves_its_last_good_state() {
    let sandbox = Sandbox::new();
    sandbox.fail(
        1,
        "run blast --backend cpu --cells 16 --end-time 1e30 --set scheme.cfl=1e30 --out run",
        "at t = 0.0: after 40 halvings",
    );
    assert!(sandbox.json("run/summary.json")["failure"].as_str().unwrap().contains("in cell ["));

    // Between the times that are checked in advance, this inflow has no pressure.
    let inflow = "--set boundary.bottom.fixed.p=if(abs(t-0.00053)<0.00002,-1,1)";
    sandbox.fail(1, &format!("run jet --backend cpu --cells 20x30 {inflow} --out jet"), "last_good.npz");
    let last = sandbox.snapshot("jet/last_good.npz");
    assert!(last.time() > 0.0004 && last.nodes().unwrap().iter().all(|(_, state)| state.pressure > 0.0));
    assert!(!sandbox.path("jet/final.npz").exists());
}

#[test]
fn warnings_come_for_monopoles_and_long_steps_and_for_no_shipped_problem() {
    let sandbox = Sandbox::new();
    let warnings = |arguments: &str| sandbox.expect(0, &format!("check {arguments} --backend cpu")).1;
    let listed = sandbox.succeed("list");
    assert_eq!(listed.lines().count(), 38);
    for name in listed.lines().map(|line| line.split(' ').next().unwrap()) {
        assert_eq!(warnings(&format!("{name} --cells 12")), "", "{name}");
    }
    assert_eq!(warnings("blast --cells 8 --set initial.bx=0"), "");
    for field in ["x", "1e-20*x", "if(x<0.4,1,2)", "if(hypot(x-0.5,y-0.5)<0.2,1,0)"] {
        assert!(
            warnings(&format!("blast --cells 24 --set initial.bx={field}")).contains("not divergence-free"),
            "{field}"
        );
    }
    assert!(warnings("blast --cells 8 --set scheme.cfl=0.63").contains("past the stable range"));
}

#[test]
fn check_predicts_the_first_step_and_the_precision() {
    let sandbox = Sandbox::new();
    let report = sandbox.succeed("check jet --cells 20x30 --backend cpu");
    let predicted: f64 =
        report.split("time step").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
    sandbox.succeed("run jet --cells 20x30 --backend cpu --max-steps 1 --out run");
    assert!(
        (sandbox.history("run", "dt")[1] / predicted - 1.0).abs() < 1e-5 && predicted < 0.6 * 0.05 / 800.0
    );
    assert!(
        sandbox
            .succeed("check leblanc --set precision=null")
            .contains("precision  f64: the internal energy falls to")
    );
    assert!(sandbox.succeed("check jet --cells 20 --backend gpu").contains("precision  f32"));
}

#[test]
fn large_times_are_printed_with_an_exponent() {
    let sandbox = Sandbox::new();
    for (time, printed) in [("4734000000000000", "4.734e15"), ("999999.9", "1e6"), ("250", "250")] {
        let report = sandbox.succeed(&format!("check brio_wu --cells 8 --backend cpu --end-time {time}"));
        assert!(report.contains(&format!("to t = {printed}\n")), "{report}");
    }
}

#[test]
fn the_template_runs_with_every_optional_line_uncommented() {
    let sandbox = Sandbox::new();
    sandbox.succeed("init all");
    let mut text = String::from_utf8(sandbox.bytes("all.json")).unwrap();
    let keys = ["potential", "viscosity", "acceleration", "heating", "refinement"];
    for key in keys {
        text = text.replace(&format!("// \"{key}\":"), &format!("\"{key}\":"));
    }
    sandbox.write("all.json", text);
    sandbox.succeed("run all.json --cells 8 --backend cpu --max-steps 2");
    let resolved = sandbox.json("out/all/config.json");
    for key in keys {
        assert!(!resolved[key].is_null() || !resolved["physics"][key].is_null(), "{key}");
    }
}

#[test]
fn a_new_user_can_start_run_and_draw_a_problem() {
    let sandbox = Sandbox::new();
    sandbox.succeed("init größe");
    sandbox.fail(2, "init größe", "already exists");
    assert_eq!(sandbox.expect(0, "run größe.json --cells 12 --backend cpu --quiet").1, "");
    for (arguments, magic) in [
        ("out/größe/final.npz --field beta --log", &b"\x89PNG"[..]),
        ("out/größe/history.csv", b"\x89PNG"),
        ("out/größe", b"GIF8"),
    ] {
        assert!(sandbox.bytes(sandbox.succeed(&format!("plot {arguments}")).trim()).starts_with(magic));
    }
    sandbox.succeed("init rotor");
    assert!(sandbox.json("rotor.json")["gamma"] == 1.4);
    assert!(
        sandbox.succeed("schema").contains("\"end_time\"")
            && sandbox.succeed("completions bash").contains("--overwrite")
    );
    assert!(sandbox.succeed("run --help").contains("Examples:"));
}

#[test]
fn a_run_starts_from_a_snapshot_on_another_grid_and_degree() {
    let sandbox = Sandbox::new();
    sandbox.succeed("run orszag_tang --backend cpu --cells 16 --end-time 0.15 --out coarse");
    sandbox.succeed("run orszag_tang --backend cpu --cells 20x12 --degree 3 --end-time 0.05 --set initial={\"file\":\"coarse/final.npz\"} --out fine");
    let [before, after] = [
        *sandbox.history("coarse", "kinetic_energy").last().unwrap(),
        sandbox.history("fine", "kinetic_energy")[0],
    ];
    assert!(
        (after / before - 1.0).abs() < 1e-3
            && (before / sandbox.history("coarse", "kinetic_energy")[0] - 1.0).abs() > 1e-2
    );
    std::fs::remove_dir_all(sandbox.path("coarse")).unwrap();
    sandbox.succeed("resume fine --end-time 0.06");
}

#[test]
fn bench_reports_each_kernel_and_stays_within_the_budgets_for_traffic_and_memory() {
    let report =
        Sandbox::new().succeed("bench --cells 128 --degree 2 --precision f32 --seconds 0 --threads 2 --json");
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let results = report["results"].as_array().unwrap();
    assert_eq!(
        results.iter().map(|result| result["backend"].as_str().unwrap()).collect::<Vec<_>>(),
        ["gpu", "cpu", "reference"]
    );
    for result in results {
        assert!(
            result["node_stages_per_second"].as_f64().unwrap() > 0.0
                && result["state_copies"].as_f64().unwrap() <= 3.5,
            "{result}"
        );
    }
    assert_eq!(results[1]["kernels"][0]["name"], "update");
    assert!(
        results[0]["bytes_per_node_stage"].as_f64().unwrap() <= 130.0
            && results[0]["copy_bytes_per_second"].as_f64().unwrap() > 0.0
    );
}

#[test]
fn a_tube_of_100000_cells_runs_on_the_gpu() {
    let report = Sandbox::new().succeed("compare brio_wu --cells 100000 --max-steps 3");
    assert!(report.contains("all within"), "{report}");
}

#[test]
#[cfg(target_os = "linux")]
fn without_an_adapter_auto_takes_the_cpu_and_gpu_is_an_error() {
    let sandbox = Sandbox::new();
    let run = |status, arguments: &str| {
        let mut command = sandbox.command(PROGRAM, arguments);
        expect(
            status,
            command.env("VK_ICD_FILENAMES", "none").env("VK_DRIVER_FILES", "none").output().unwrap(),
            arguments,
        )
        .1
    };
    assert!(run(0, "run blast --cells 32 --max-steps 1").contains("there is no hardware GPU"));
    assert!(run(0, "run blast --cells 4 --overwrite").contains("too small to gain from a GPU"));
    assert!(run(2, "run rotor --cells 4 --backend gpu").contains("no Vulkan, Metal or DX12 adapter"));
}

/// What a run says when it fails within 1.5 GB of address space.
#[cfg(target_os = "linux")]
fn failure_in_little_memory(flags: &str) -> String {
    let sandbox = Sandbox::new();
    let mut limited = sandbox.command("sh", "-c");
    let script = format!("ulimit -v 1500000 && exec \"$0\" run blast --threads 1 --max-steps 1 {flags}");
    expect(1, limited.args([&script, PROGRAM]).output().unwrap(), flags).1
}

#[test]
#[cfg(target_os = "linux")]
fn out_of_host_memory_is_an_error() {
    let said = failure_in_little_memory("--backend cpu --cells 1200");
    assert!(said.contains("error: out of memory"), "{said}");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs SwiftShader: lavapipe 25 does not report a failed allocation, and a GPU has its own memory"]
fn out_of_device_memory_is_an_error_with_the_size_needed() {
    let said = failure_in_little_memory("--backend gpu --cells 1500");
    assert!(said.contains("is out of memory: the run needs 1.8 GiB on it"), "{said}");
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_to_be_one_of_several_ranks() {
    let sandbox = Sandbox::new();
    let output =
        sandbox.command(PROGRAM, &format!("run {SMALL}")).env("OMPI_COMM_WORLD_SIZE", "4").output().unwrap();
    assert!(expect(2, output, "as a rank").1.contains("--features mpi") && !sandbox.path("out").exists());
}

#[test]
#[cfg(not(feature = "mpi"))]
fn slurm_tasks_run_side_by_side_in_folders_of_their_own() {
    let sandbox = Sandbox::new();
    let task = |status, folder: &str| {
        let mut command = sandbox.command(PROGRAM, &format!("run {SMALL} --out {folder}"));
        expect(status, command.env("SLURM_STEP_NUM_TASKS", "3").output().unwrap(), folder).1
    };
    for folder in ["first", "second"] {
        assert!(task(0, folder).contains("one of 3 Slurm tasks"));
    }
    assert!(task(2, "second").contains("already holds results"));
}
