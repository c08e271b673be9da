//! What a run leaves, as other commands and a later run find it.

use crate::support::{Sandbox, data};

/// A dyed 3D flow, with snapshots and three views that each have their own times.
const VIEWED: &str = r#"{
    "domain": {"x": [0, 1], "y": [0, 1], "z": [0, 2]}, "cells": [3, 2, 4], "degree": 1, "end_time": 0.6,
    "scalars": ["dye"],
    "initial": {"rho": "2 + sin(pi*z)", "p": 1, "vz": 1, "vx": "sin(2*pi*y)", "bx": 0.5, "dye": "x < 0.5"},
    "boundary": {"x": "periodic", "y": "periodic", "z": "periodic"},
    "output": {
        "every": 0.3, "formats": ["npz", "hdf5"], "history": {"stress": "rho*vx*vz"},
        "slices": [{"x": 0.4, "every": 0.1, "formats": ["npz", "vtk"]}, {"x": 1, "times": [0.25]}],
        "projections": [{"along": "z", "every": 0.2}]
    }
}"#;

#[test]
fn views_resume_at_their_own_times_and_make_a_film() {
    let sandbox = Sandbox::new();
    sandbox.write("viewed.json", VIEWED);
    sandbox.succeed("run viewed.json --backend cpu --out whole");
    // 3 × 0.1 is not 0.3, but no step is spent on the difference.
    assert!(sandbox.history("whole", "dt")[1..].iter().all(|&dt| dt > 1e-9));

    sandbox.succeed("run viewed.json --backend cpu --out parts --max-steps 7");
    let written = || sandbox.path("parts/slice_x/snapshot_0000.npz").metadata().unwrap().modified().unwrap();
    let first_written = written();
    sandbox.succeed("resume parts");
    assert_eq!(written(), first_written);
    let names = [
        "history.csv",
        "final.athdf",
        "snapshot_0001.athdf",
        "slice_x/snapshot_0006.npz",
        "slice_x/series.pvd",
        "slice_x2/snapshot_0000.npz",
        "projection_z/snapshot_0003.athdf",
    ];
    sandbox.assert_same_files("whole", "parts", &names);
    assert_eq!(sandbox.snapshot("parts/slice_x2/snapshot_0000.npz").time(), 0.25);
    assert!(!sandbox.path("parts/slice_x/snapshot_0007.npz").exists());

    let film = sandbox.succeed("plot parts/slice_x --field dye --size 240");
    assert!(film.trim().ends_with("slice_x_dye.gif") && sandbox.bytes(film.trim()).starts_with(b"GIF"));
}

#[test]
fn overwriting_removes_views_but_no_file_of_the_users() {
    let sandbox = Sandbox::new();
    sandbox.write("viewed.json", VIEWED);
    let run = "run viewed.json --backend cpu --out run --overwrite --max-steps 1";
    sandbox.succeed(run);
    sandbox.write("run/slice_x/snapshot_0099.npz", "mine");
    sandbox.fail(2, run, "slice_x/snapshot_0099.npz, which fluxrope has no record of writing");
    std::fs::rename(sandbox.path("run/slice_x/snapshot_0099.npz"), sandbox.path("run/slice_x/notes"))
        .unwrap();
    sandbox.succeed("run brio_wu --cells 8 --backend cpu --out run --overwrite --max-steps 1");
    assert!(!sandbox.path("run/projection_z").exists());
    assert_eq!(std::fs::read_dir(sandbox.path("run/slice_x")).unwrap().count(), 1);
}

#[test]
#[cfg(unix)]
fn a_full_disk_gives_one_error_in_every_format_and_leaves_no_part() {
    use crate::support::{PROGRAM, expect};
    for (format, extension) in [("npz", "npz"), ("vtk", "vtr"), ("hdf5", "athdf")] {
        // In blocks of 512 bytes: early in the file, and near its end.
        for limit in [8, 70] {
            let sandbox = Sandbox::new();
            let run = format!(
                "ulimit -f {limit} && exec \"$0\" run orszag_tang --cells 8 --backend cpu --out run -q \
                 --set output.every=1 --set output.precision=f64 --set 'output.formats=[\"{format}\"]'"
            );
            let output = sandbox.command("sh", "-c").args([&run, PROGRAM]).output().unwrap();
            let (said, name) = (expect(1, output, format).1, format!("run/snapshot_0000.{extension}"));
            assert!(
                said.starts_with(&format!("error: cannot write {name}")) && said.lines().count() == 1,
                "{said}"
            );
            assert!(!sandbox.path(&name).exists() && !sandbox.path(&format!("{name}.partial")).exists());
        }
    }
}

#[test]
fn diff_takes_snapshots_and_cell_means_and_refuses_what_it_cannot_compare() {
    let sandbox = Sandbox::new();
    let start = "--backend cpu --end-time 0 --out";
    sandbox.succeed(&format!("run orszag_tang --cells 7x5 --set initial.rho=3 {start} a"));
    sandbox.succeed(&format!("run orszag_tang --cells 4x6 --degree 3 --set initial.rho=2 {start} b"));
    sandbox.succeed(&format!("run jet --cells 4 {start} elsewhere"));
    sandbox.write("means.npy", std::fs::read(data("athena/orszag_tang.npy")).unwrap());
    let l1 = |files: &str| {
        let found: serde_json::Value =
            serde_json::from_str(&sandbox.succeed(&format!("diff {files} --json"))).unwrap();
        (found["cells"].to_string(), found["variables"]["rho"]["l1"].as_f64().unwrap())
    };
    let (cells, found) = l1("a/final.npz b/final.npz");
    assert!(cells == "[4,5]" && (found - 0.5).abs() < 1e-12, "{found}");
    assert!(sandbox.succeed("diff a/final.npz b/final.npz").contains("5.0000e-1"));
    assert_eq!(l1("a/final.npz means.npy"), l1("means.npy a/final.npz"));

    sandbox.write("line.npy", std::fs::read(data("athena/brio_wu.npy")).unwrap());
    sandbox.write("cut.npy", &sandbox.bytes("means.npy")[..1000]);
    for (files, message) in [
        ("a/final.npz elsewhere/final.npz", "they span"),
        ("a/final.npz line.npy", "one is 2D and the other 1D"),
        ("means.npy means.npy", "one must be a snapshot"),
        ("a/final.npz cut.npy", "cannot read cut.npy"),
        ("a/history.csv a/final.npz", "cannot read a/history.csv"),
    ] {
        sandbox.fail(2, &format!("diff {files}"), message);
    }
}
