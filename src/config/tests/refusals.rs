use super::*;

#[test]
fn mistakes_are_refused_with_their_path() {
    for (assignment, wanted) in [
        ("gama=1.4", "gama: unknown key; did you mean `gamma`?"),
        ("scheme.damping.strenght=1", "scheme.damping.strenght: unknown key; did you mean `strength`?"),
        ("domain.w=[0,1]", "domain.w: unknown key; expected one of: x, y, z"),
        ("initial.fiel=a.npz", "initial.fiel: unknown key; did you mean `file`?"),
        (r#"boundary.top={"fixed":{"Rho":1}}"#, "boundary.top.fixed.Rho: unknown key; did you mean `rho`?"),
        ("scheme.flux=hlld", "scheme.flux: unknown value \"hlld\"; did you mean `hll`?"),
        ("boundary.y=fixed", "{\"fixed\": STATE}"),
        ("end_time=null", "end_time: is missing"),
        ("initial.rho=null", "initial: `rho` is missing"),
        ("initial.p=null", "initial: `p` or `energy` is missing"),
        ("initial.energy=1", "initial: give `p` or `energy`, not both"),
        (r#"exact={"rho":1,"p":1,"vx":1,"my":1}"#, "exact: give the velocity"),
        (r#"initial={"file":""}"#, "initial.file: is empty"),
        ("gamma=true", "gamma: expected a number or a formula, not true"),
        ("gamma=1", "gamma: must be greater than 1"),
        ("gamma=1 + x", "gamma: column 5: `x` has no meaning in a constant"),
        ("gamma=2*gamma", "gamma: is defined in a cycle: gamma -> gamma"),
        ("define.gamma=2", "define.gamma: set `gamma` outside `define`"),
        ("define=[]", "define: expected an object in { }, not a list"),
        ("description=1", "description: expected text in quotes, not 1"),
        ("scheme=3", "scheme: expected an object"),
        ("scheme.cfl=0", "scheme.cfl: must be positive"),
        ("degree=0", "degree: must be from 1 to 4"),
        ("degree=2.5", "degree: must be a positive whole number, not 2.5"),
        ("cells=64", "cells: expected a list in [ ], not 64"),
        ("cells=[64]", "cells: the domain is 2D, so give [nx, ny]"),
        ("cells.1=-4", "cells.1: must be a positive whole number"),
        ("cells.1=0", "at least one cell along y"),
        ("cells=[1e30,1e30]", "of memory"),
        ("domain.x=[1,0]", "domain.x: [1.0, 0.0] is reversed"),
        ("domain.x=[1]", "domain.x: expected two numbers"),
        ("domain.y.1=1/0", "domain.y.1: `1/0` is inf"),
        ("boundary.y=null", "boundary.bottom: is missing; give it, or boundary.y"),
        ("boundary.left=outflow", "boundary.right: is periodic, so boundary.left must be"),
        (r#"boundary.top={"where":1}"#, "boundary.top.fixed: is missing"),
        (r#"output={"every":1,"times":[]}"#, "output: give `every` or `times`, not both"),
        ("output.every=0", "output.every: must be positive"),
        ("output.every=1e-9", "limit of 100000 snapshots"),
        ("output.times=[-1]", "output.times.0: must not be negative"),
        ("output.times=[0.5,0.5]", "output.times.1: times must ascend"),
        (r#"output.formats=["fits"]"#, "output.formats.0: unknown value"),
        ("output.checkpoint_seconds=-1", "output.checkpoint_seconds: must be from 0"),
    ] {
        assert_refused(minimal(&[assignment]), wanted);
    }
}

#[test]
fn a_newer_version_is_refused_before_its_new_keys() {
    assert_refused(minimal(&["resistivity=1", "version=4"]), "reads configs up to version 3, not 4");
}

#[test]
fn a_1d_problem_has_no_y() {
    let in_1d = |more: &[&str]| minimal(&[&TO_1D, more].concat());
    assert_eq!(in_1d(&[]).unwrap().problem.grid.axes(), [Axis::new(0.0, 3.0, 3)]);
    assert_refused(
        in_1d(&["define.r=hypot(x, y)", "initial.p=r"]),
        "initial.p: column 1: `r` depends on `y`",
    );
    assert_refused(in_1d(&["boundary.top=outflow"]), "boundary.top: the domain has no y axis");
    assert_refused(in_1d(&["boundary.y=outflow"]), "boundary.y: the domain has no y axis");
    assert_refused(in_1d(&["cells=[3,3]"]), "cells: the domain is 1D");
}

#[test]
fn a_name_stays_inside_the_output_folder() {
    let named = |name: &str| minimal(&[&format!("name={}", json!(name))]);
    for name in ["", " ", ".", "..", "../up", "/root", "a/b", "a\\b", "a\nb", "a\0"] {
        assert_refused(named(name), "cannot name a folder");
    }
    assert_refused(named(&"n".repeat(256)), "limit of 255 bytes");
    for name in ["Alfvén 波", "a <b> & \"c\", d", "v1..2"] {
        assert_eq!(named(name).unwrap().problem.name, name);
    }
}

#[test]
fn a_file_that_is_not_a_config_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("odd.json");
    let load = |path: &Path| load(path, &Overrides::default());
    assert_refused(load(&path), "odd.json: there is no such file");
    assert_refused(load(folder.path()), "it is a folder");
    for (text, wanted) in [
        ("[]", "odd.json: the config: expected an object"),
        ("{", "odd.json: line 1"),
        (r#"{"cells": [1], "cells": [2]}"#, "odd.json: cells: duplicate key"),
        (r#"{"gamma": null}"#, "odd.json: gamma: expected a number or a formula, not null"),
    ] {
        fs::write(&path, text).unwrap();
        assert_refused(load(&path), wanted);
    }
}
