//! Against figures from outside this code: the paper's table, a separate prototype of the scheme, and Athena++.

use fluxrope::Snapshot;

use crate::support::{Sandbox, data, gpu_precisions};

/// The form of the damping that the prototype has.
const UNIFORM: &str = "--set scheme.damping.kind=uniform";

/// Athena++'s mean density, averaged down to a snapshot's grid.
fn athena_density(name: &str, snapshot: &Snapshot) -> Vec<f64> {
    let bytes = std::fs::read(data(&format!("athena/{name}.npy"))).unwrap();
    let values = &bytes[10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]))..];
    let density: Vec<f64> = values[..values.len() / 8]
        .chunks(4)
        .map(|bytes| f32::from_le_bytes(bytes.try_into().unwrap()).into())
        .collect();
    // The 2D tests run on the file's own grid, so only the tube has cells to merge.
    let merged = density.len() / snapshot.grid().axes().iter().map(|axis| axis.cells).product::<usize>();
    density.chunks(merged).map(|cells| cells.iter().sum::<f64>() / merged as f64).collect()
}

fn distance_from_athena(name: &str, snapshot: &Snapshot) -> f64 {
    let reference = athena_density(name, snapshot);
    snapshot.means(0).unwrap().iter().zip(&reference).map(|(ours, theirs)| (ours - theirs).abs()).sum::<f64>()
        / reference.iter().sum::<f64>()
}

fn assert_within_two_percent(found: f64, expected: f64, what: &str) {
    assert!((found / expected - 1.0).abs() <= 0.02, "{what}: {found:e}, not {expected:e}");
}

#[test]
fn the_alfven_wave_has_the_prototypes_errors_and_beats_the_papers() {
    let prototype = [(1211, 2.080e-2, 1.976e-2), (2020, 1.959e-5, 4.934e-5), (2827, 3.047e-7, 8.215e-7)];
    let paper = [(2.6765e-2, 2.3963e-2), (3.2991e-4, 3.5541e-4), (1.6173e-5, 1.7444e-5)];
    for (degree, ((steps, l2, linf), paper)) in (1..).zip(prototype.into_iter().zip(paper)) {
        let sandbox = Sandbox::new();
        let errors = |folder: &str, flags: &str| {
            sandbox.succeed(&format!(
                "run alfven --backend cpu --threads 1 --degree {degree} --out {folder} {flags}"
            ));
            let summary = sandbox.json(&format!("{folder}/summary.json"));
            assert_eq!(summary["steps"], steps);
            ["l2", "linf"].map(|norm| summary["errors"]["b_perp"][norm].as_f64().unwrap())
        };
        let (uniform, default) = (errors("uniform", UNIFORM), errors("default", ""));
        assert_within_two_percent(uniform[0], l2, "L2");
        assert_within_two_percent(uniform[1], linf, "L∞");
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
fn shocks_have_the_prototypes_steps_entropy_and_distance_from_athena() {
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
            assert_within_two_percent(entropy.len() as f64 - 1.0, steps, name);
            assert_within_two_percent(entropy[entropy.len() - 1] - entropy[0], entropy_change, name);
            assert_within_two_percent(
                distance_from_athena(name, &sandbox.snapshot("run/final.npz")),
                distance,
                name,
            );
        }
    }
}

#[test]
fn the_default_damping_rings_less_than_the_uniform_one_and_is_closer_to_athena() {
    let sandbox = Sandbox::new();
    let run = |name: &str, flags: &str| {
        sandbox.succeed(&format!("run {name} --backend cpu --threads 1 --out run --overwrite {flags}"));
        sandbox.snapshot("run/final.npz")
    };
    let variation = |values: Vec<f64>| values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>();
    let ringing =
        |tube: &Snapshot| variation(tube.means(0).unwrap()) / variation(athena_density("brio_wu", tube));
    let (uniform, modal) = (run("brio_wu", UNIFORM), run("brio_wu", ""));
    assert_within_two_percent(ringing(&uniform), 1.47, "ringing");
    assert_within_two_percent(distance_from_athena("brio_wu", &uniform), 0.0051, "distance");
    assert!(ringing(&modal) <= 1.2 && distance_from_athena("brio_wu", &modal) <= 0.0051);

    for (name, distance) in [("orszag_tang", 0.0186), ("blast", 0.0274)] {
        assert!(distance_from_athena(name, &run(name, "--cells 64")) <= distance, "{name}");
        assert!(
            sandbox.history("run", "entropy").is_sorted_by(|before, after| after <= before),
            "{name}: the entropy rises"
        );
    }
}

#[test]
fn orszag_tang_on_the_gpu_is_near_athena_and_its_entropy_never_rises() {
    let sandbox = Sandbox::new();
    sandbox.succeed("run orszag_tang --backend gpu --cells 64 --out run");
    assert_eq!(sandbox.json("run/summary.json")["precision"], "f32");
    assert!(distance_from_athena("orszag_tang", &sandbox.snapshot("run/final.npz")) <= 0.021);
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
            assert_ends_positive(&format!("jet --backend {backend} --cells 20x30 --set scheme.cfl=1.6"));
        assert!(summary["halvings"].as_u64().unwrap() > 0, "{backend}");
    }
}
