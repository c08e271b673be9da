use std::fs;

use tempfile::{TempDir, tempdir};

use super::*;
use crate::config::tests::{TO_1D, assert_refused, at, load_in};
use crate::config::{Config, Overrides, from_resolved};
use crate::snapshot::npz::tests::{fixture, write_arrays};
use crate::{Primitive, Snapshot};

const FROM_FILE: &str = r#"initial={"file": "état.npz"}"#;

fn load_file(folder: &TempDir, set: &[&str]) -> Result<Config> {
    load_in(folder.path(), &[set, &[FROM_FILE]].concat())
}

/// The problem has 3×2 cells of width 1 and degree 1.
fn from_arrays(arrays: &[(&str, &[usize], &[f64])]) -> Result<Config> {
    let folder = tempdir().unwrap();
    write_arrays(&folder.path().join("état.npz"), arrays);
    load_file(&folder, &["degree=1", "gamma=2"])
}

/// Saves the initial state of a config as a snapshot.
fn saved(set: &[&str]) -> (TempDir, Snapshot) {
    let folder = tempdir().unwrap();
    let snapshot = Snapshot::sampled(&load_in(folder.path(), set).unwrap().problem);
    snapshot.save(folder.path().join("état.npz")).unwrap();
    (folder, snapshot)
}

fn densities(snapshot: &Snapshot) -> Vec<f64> {
    snapshot.nodes().unwrap().iter().map(|(_, state)| state.density).collect()
}

fn count_to(last: u32) -> Vec<f64> {
    (1..=last).map(f64::from).collect()
}

#[test]
fn numpy_cell_values_fill_their_cells() {
    let folder = tempdir().unwrap();
    fs::copy(fixture("cells.npz"), folder.path().join("état.npz")).unwrap();
    let initial = load_file(&folder, &[]).unwrap().problem.initial_state().unwrap();
    assert_eq!(initial(at(2.9, 0.1)), Primitive::new(3.0, [0.0, -3.0, 0.0], [0.0; 3], 0.5));
    assert_eq!(initial(at(0.5, 1.5)).density, 4.0);
    let outside = [at(-9.0, -9.0), at(1e300, f64::INFINITY), at(f64::NAN, 9.0)];
    assert_eq!(outside.map(|point| initial(point).density), [1.0, 6.0, 4.0]);
}

#[test]
fn nodal_values_land_on_their_nodes() {
    let values = count_to(24);
    let config = from_arrays(&[("rho", &[4, 6], &values), ("energy", &[2, 3], &[9.0; 6])]).unwrap();
    assert_eq!(densities(&Snapshot::sampled(&config.problem)), values);
}

#[test]
fn a_stack_holds_conserved_components() {
    let state = [2.0, 2.0, 0.0, 0.0, 0.0, 0.0, 2.0, 7.0];
    let mut mean: Vec<f64> = state.iter().flat_map(|&value| [value; 6]).collect();
    mean[5] = 1.0;
    let initial = from_arrays(&[("mean", &[8, 2, 3], &mean)]).unwrap().problem.initial_state().unwrap();
    assert_eq!(initial(at(0.5, 0.5)), Primitive::new(2.0, [1.0, 0.0, 0.0], [0.0, 0.0, 2.0], 4.0));
    assert_eq!(initial(at(2.5, 1.5)), Primitive::new(1.0, [2.0, 0.0, 0.0], [0.0, 0.0, 2.0], 3.0));
    let both = from_arrays(&[("mean", &[8, 2, 3], &mean), ("nodes", &[8, 4, 6], &count_to(192))]).unwrap();
    assert_eq!(densities(&Snapshot::sampled(&both.problem)), count_to(24));
}

#[test]
fn unusable_arrays_are_explained() {
    let (ones, p) = (&[1.0; 6][..], ("p", &[][..], &[1.0][..]));
    let rho = ("rho", &[2, 3][..], ones);
    assert_refused(from_arrays(&[("rho", &[3, 2], ones), p]), "(4, 6) for nodal values; transpose it");
    assert_refused(from_arrays(&[("rho", &[6], ones), p]), "`rho` has shape (6,), but 3x2 cells of degree 1");
    assert_refused(from_arrays(&[("mean", &[2, 3, 8], &[1.0; 48])]), "transpose it");
    assert_refused(from_arrays(&[rho, p, ("Bx", &[2, 3], ones)]), "unknown array `Bx`; did you mean `bx`?");
    assert_refused(from_arrays(&[rho]), "état.npz: `p` or `energy` is missing");
    assert_refused(from_arrays(&[rho, ("mean", &[8], &[1.0; 8])]), "give `mean` or named arrays, not both");
    assert_refused(load_file(&tempdir().unwrap(), &[]), "initial.file: cannot read");
    assert_refused(load_file(&tempdir().unwrap(), &["cells=[1e7, 1e7]"]), "past the limit");
}

#[test]
fn a_snapshot_on_the_same_grid_comes_back_exactly() {
    let rough = "initial.rho=2 + sin(1000*x*x) + floor(x)^2";
    let far_out = [&TO_1D[..], &["domain.x=[1e6, 1000000.7]", "cells=[700]"]].concat();
    let long = [&TO_1D[..], &["domain.x=[-0.7, 0.7]", "cells=[9001]"]].concat();
    for grid in [&["domain.y=[-0.1, 0.6]", "degree=4"][..], &["degree=3"], &far_out, &long] {
        let set = [grid, &[rough]].concat();
        let (folder, snapshot) = saved(&set);
        let again = Snapshot::sampled(&load_file(&folder, &set).unwrap().problem);
        assert!(densities(&again) == densities(&snapshot), "{grid:?}");
    }
}

#[test]
fn a_snapshot_gives_its_polynomial_on_another_grid() {
    let (folder, _) = saved(&["initial.rho=1 + x^2*y + y^2", "initial.bx=0.3"]);
    let config = load_file(&folder, &["cells=[7, 5]", "degree=3", "domain.x=[0.5, 3]", "gamma=1.4"]).unwrap();
    for (Point { x, y, .. }, state) in Snapshot::sampled(&config.problem).nodes().unwrap() {
        assert!((state.density - (1.0 + x * x * y + y * y)).abs() < 1e-10);
        assert!((state.pressure - 1.0).abs() < 1e-14);
        assert_eq!(state.field[0], 0.3);
    }
    assert!(config.warnings[0].contains("its pressure is kept"));
    assert_refused(
        load_file(&folder, &["domain.y=[0, 2.1]"]),
        "spans [0.0, 2.0] along y, which does not cover",
    );
    assert_refused(load_file(&folder, &TO_1D), "the snapshot is 2D, but the problem is 1D");
}

#[test]
fn an_undershoot_falls_back_to_linear_interpolation() {
    // The parabola through 1, 1, 101 is −11.5 halfway between its first two nodes.
    let (folder, _) = saved(&["initial.rho=if(x < 0.9, 1, 101) + y"]);
    let initial = load_file(&folder, &[]).unwrap().problem.initial_state().unwrap();
    assert!((initial(at(0.25, 0.2)).density - 1.2).abs() < 1e-9);
    assert!((initial(at(0.75, 0.2)).density - 38.7).abs() < 1e-9);
}

#[test]
fn a_rank_keeps_its_own_rows_and_no_others() {
    let (folder, _) = saved(&["cells=[3, 9]", "initial.rho=2 + sin(9*x*y)"]);
    let problem = load_file(&folder, &["cells=[2, 7]", "degree=1"]).unwrap().problem;
    let (named, stacked) = (folder.path().join("named.npz"), folder.path().join("stacked.npz"));
    write_arrays(
        &named,
        &[("rho", &[14, 4], &count_to(56)), ("p", &[7, 2], &count_to(14)), ("vx", &[], &[1.0])],
    );
    let mut mean = count_to(112);
    mean[98..].fill(1e6);
    write_arrays(&stacked, &[("mean", &[8, 7, 2], &mean)]);

    let ys = problem.grid.axes()[1].sample_points(&Element::new(1));
    for path in [folder.path().join("état.npz"), named, stacked] {
        let [whole, part] = [0..7, 2..5].map(|rows| load(&path, &problem, rows, &mut Vec::new()).unwrap());
        for point in ys[4..10].iter().flat_map(|&y| [at(0.2, y), at(2.9, y)]) {
            assert_eq!(part(point), whole(point), "{path:?}");
        }
        for point in [at(1.0, ys[1]), at(1.0, ys[12])] {
            assert!(part(point).defect().is_some() && whole(point).defect().is_none(), "{path:?}");
        }
    }
}

#[test]
fn resuming_does_not_need_the_file() {
    let (folder, _) = saved(&[]);
    let resolved = load_file(&folder, &[]).unwrap().resolved;
    assert_eq!(resolved["initial"]["file"].as_str(), folder.path().join("état.npz").to_str());
    drop(folder);
    let resumed = from_resolved(&resolved, &Overrides::default()).unwrap();
    assert_eq!(resumed.resolved, resolved);
    assert!(resumed.problem.initial_state().unwrap()(at(1.0, 1.0)).defect().is_some());
}
