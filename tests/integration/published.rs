//! Against the paper's table and Athena++'s solutions. Figures of our own are regression values: those of the
//! published scheme must not change, and the default scheme's errors and costs must not rise.

use fluxrope::Snapshot;

use crate::support::{Sandbox, assert_at_most, assert_within, data, distance_from_athena, gpu_precisions};

/// The published scheme.
const UNIFORM: &str = "--set scheme.damping.kind=uniform";

/// Athena++'s mean density, averaged down to a tube's grid.
fn athena_density(name: &str, snapshot: &Snapshot) -> Vec<f64> {
    let bytes = std::fs::read(data(&format!("athena/{name}.npy"))).unwrap();
    let values = &bytes[10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]))..];
    let density: Vec<f64> = values[..values.len() / 8]
        .chunks(4)
        .map(|bytes| f32::from_le_bytes(bytes.try_into().unwrap()).into())
        .collect();
    let merged = density.len() / snapshot.grid().axes().iter().map(|axis| axis.cells).product::<usize>();
    density.chunks(merged).map(|cells| cells.iter().sum::<f64>() / merged as f64).collect()
}

#[test]
fn the_alfven_wave_keeps_its_errors_and_beats_the_papers() {
    let regression = [(1211, 2.080e-2, 1.976e-2), (2020, 1.959e-5, 4.934e-5), (2827, 3.047e-7, 8.215e-7)];
    let paper = [(2.6765e-2, 2.3963e-2), (3.2991e-4, 3.5541e-4), (1.6173e-5, 1.7444e-5)];
    for (degree, ((steps, l2, linf), paper)) in (1..).zip(regression.into_iter().zip(paper)) {
        let sandbox = Sandbox::new();
        let errors = |folder: &str, flags: &str| {
            sandbox.succeed(&format!(
                "run alfven --backend cpu --threads 1 --degree {degree} --out {folder} {flags}"
            ));
            let summary = sandbox.json(&format!("{folder}/summary.json"));
            assert!(summary["steps"].as_u64().unwrap() <= steps);
            ["l2", "linf"].map(|norm| summary["errors"]["b_perp"][norm].as_f64().unwrap())
        };
        let (uniform, default) = (errors("uniform", UNIFORM), errors("default", ""));
        assert_at_most(uniform[0], l2, 0.02, "L2");
        assert_at_most(uniform[1], linf, 0.02, "L∞");
        assert!(default[0] <= paper.0 && default[1] <= paper.1, "degree {degree}: {default:?}");
    }
}

#[test]
fn converge_finds_order_k_plus_one() {
    for degree in 1..=4 {
        let table = Sandbox::new().succeed(&format!("converge alfven --backend cpu --cells 12 --levels 2 --end-time 0.25 --degree {degree} --set scheme.cfl=0.02"));
        let finest: Vec<&str> = table.lines().last().unwrap().split_whitespace().collect();
        assert_eq!((finest[0], finest[2]), ("24x24", "b_perp"));
        assert!(finest[6].parse::<f64>().unwrap() > f64::from(degree) + 0.7, "{table}");
    }
}

#[test]
fn the_published_scheme_keeps_its_steps_entropy_and_distance_from_athena() {
    for (name, steps, entropy_change, distance) in [
        ("orszag_tang", 481.0, -0.04893, 0.0186),
        ("blast", 257.0, -4.010, 0.0274),
        ("riemann_2d", 149.0, -0.1080, 0.0019),
    ] {
        for backend in ["cpu", "reference"] {
            let sandbox = Sandbox::new();
            sandbox.succeed(&format!(
                "run {name} --backend {backend} --threads 1 --cells 64 --out run {UNIFORM}"
            ));
            let entropy = sandbox.history("run", "entropy");
            assert_within(entropy.len() as f64 - 1.0, steps, 0.02, name);
            assert_within(entropy[entropy.len() - 1] - entropy[0], entropy_change, 0.02, name);
            assert_within(distance_from_athena(&sandbox, "run/final.npz", name), distance, 0.02, name);
        }
    }
}

#[test]
fn no_scheme_takes_more_stages_strays_further_from_athena_or_rings_more_than_it_did() {
    let sandbox = Sandbox::new();
    let run = |name: &str, flags: &str| {
        sandbox.succeed(&format!("run {name} --backend cpu --threads 1 --out run --overwrite {flags}"));
        let stages = if flags.contains("damping.kind") { 3.0 } else { 4.0 };
        stages * sandbox.json("run/summary.json")["steps"].as_f64().unwrap()
    };
    let modal = "--cells 64 --set scheme.damping.kind=modal";
    for (name, flags, stages, distance) in [
        ("orszag_tang", "--cells 64", 860.0, 0.0131),
        ("orszag_tang", "--cells 64 --degree 3", 1620.0, 0.0077),
        ("orszag_tang", "--cells 64 --set version=2", 1000.0, 0.0155),
        ("orszag_tang", modal, 1476.0, 0.0177),
        ("blast", "--cells 64", 452.0, 0.0212),
        ("blast", modal, 732.0, 0.0242),
        ("orszag_tang_3d", "--cells 16", 304.0, 0.0471),
    ] {
        assert_at_most(run(name, flags), stages, 0.03, name);
        let reference = if name == "orszag_tang" && flags != modal { "orszag_tang_fine" } else { name };
        assert_at_most(distance_from_athena(&sandbox, "run/final.npz", reference), distance, 0.02, name);
        assert!(
            sandbox.history("run", "entropy").is_sorted_by(|before, after| after <= before),
            "{name} {flags}: the entropy rises"
        );
    }
    // Nodes that are nearly empty would shorten the step.
    assert_at_most(run("vacuum_tube", "--cells 512"), 4492.0, 0.03, "the vacuum tube's stages");

    let variation = |values: Vec<f64>| values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>();
    for (flags, distance, ringing) in [
        ("", 0.0035, 1.28),
        ("--set version=2", 0.0037, 1.199),
        ("--set scheme.damping.kind=modal", 0.0045, 1.195),
        (UNIFORM, 0.0051, 1.47),
    ] {
        run("brio_wu", flags);
        let tube = sandbox.snapshot("run/final.npz");
        assert_at_most(
            variation(tube.means(0).unwrap()) / variation(athena_density("brio_wu", &tube)),
            ringing,
            0.02,
            flags,
        );
        assert_at_most(distance_from_athena(&sandbox, "run/final.npz", "brio_wu"), distance, 0.02, flags);
    }
}

#[test]
fn orszag_tang_on_the_gpu_is_near_athena_and_its_entropy_never_rises() {
    let sandbox = Sandbox::new();
    sandbox.succeed("run orszag_tang --backend gpu --cells 64 --out run");
    assert_eq!(sandbox.json("run/summary.json")["precision"], "f32");
    assert_at_most(distance_from_athena(&sandbox, "run/final.npz", "orszag_tang_fine"), 0.0131, 0.02, "L1");
    assert!(sandbox.history("run", "entropy").is_sorted_by(|before, after| after <= before));
}

fn assert_ends_positive(arguments: &str) -> serde_json::Value {
    let sandbox = Sandbox::new();
    sandbox.succeed(&format!("run {arguments} --out run"));
    let summary = sandbox.json("run/summary.json");
    assert_eq!(summary["status"], "finished");
    assert_eq!(summary["time"].as_f64(), sandbox.json("run/config.json")["end_time"].as_f64());
    assert!(
        summary["min_density"].as_f64().unwrap() > 0.0 && summary["min_pressure"].as_f64().unwrap() > 0.0,
        "{arguments}"
    );
    assert!(
        sandbox
            .snapshot("run/final.npz")
            .nodes()
            .unwrap()
            .iter()
            .all(|(_, state)| state.density > 0.0 && state.pressure > 0.0)
    );
    summary
}

#[test]
fn the_papers_seven_problems_end_positive_on_the_gpu() {
    for problem in ["riemann_2d", "orszag_tang", "rotor", "blast", "cloud_shock"] {
        assert_eq!(assert_ends_positive(&format!("{problem} --backend gpu --cells 24"))["precision"], "f32");
    }
    assert_eq!(assert_ends_positive("jet --backend gpu --cells 20x30")["precision"], "f32");
    assert_ends_positive(&format!(
        "alfven --backend gpu --cells 8 --precision {}",
        gpu_precisions().last().unwrap()
    ));
}

#[test]
fn the_extreme_problems_end_positive_at_degrees_one_to_three() {
    for problem in [
        "jet_strong --cells 20x30",
        "jet_extreme --cells 20x30",
        "blast_extreme --cells 32",
        "vacuum_tube",
        "leblanc",
    ] {
        (1..=3).for_each(|degree| {
            drop(assert_ends_positive(&format!("{problem} --backend cpu --threads 1 --degree {degree}")))
        });
    }
    assert_ends_positive("vacuum_tube --backend gpu --cells 64");
}

#[test]
fn a_step_that_is_too_long_is_halved_and_the_run_ends_positive() {
    for backend in ["gpu", "cpu", "reference"] {
        let summary =
            assert_ends_positive(&format!("jet --backend {backend} --cells 20x30 --set scheme.cfl=3.2"));
        assert!(summary["halvings"].as_u64().unwrap() > 0, "{backend}");
    }
}
