use super::*;

fn resumed(set: &[&str], overrides: Overrides) -> Result<Config> {
    from_resolved(&minimal(set).unwrap().resolved, &overrides)
}

fn cells(cells: &[usize]) -> Overrides {
    Overrides { cells: Some(cells.to_vec()), ..Overrides::default() }
}

#[test]
fn flags_replace_keys_and_win_over_set() {
    let grid = |set, counts| resumed(set, cells(counts)).unwrap().problem.grid.to_string();
    assert_eq!([grid(&[], &[8]), grid(&[], &[8, 4]), grid(&TO_1D, &[8])], ["8x8", "8x4", "8"]);
    let flags = Overrides { degree: Some(4), end_time: Some(0.5), ..assignments(&["degree=1"]) };
    let Config { problem, resolved, .. } = resumed(&["scheme.cfl=1/degree"], flags).unwrap();
    assert_eq!((problem.degree, problem.end_time, problem.scheme.cfl), (4, 0.5, Some(0.25)));
    assert_eq!((&resolved["degree"], &resolved["end_time"]), (&json!(4), &json!(0.5)));
}

#[test]
fn set_reaches_into_objects_and_lists() {
    let set = [
        "cells.0=5",
        "domain.y[1]=2*pi",
        "scheme.damping.strength=0",
        "initial.rho=if(x == 1, 7, 1)",
        "output.times=[0.1, 0.2, 0.3]",
        "output.times.1=null",
    ];
    let Config { problem, output, .. } = minimal(&set).unwrap();
    assert_eq!(problem.grid.axes(), [Axis::new(0.0, 3.0, 5), Axis::new(0.0, std::f64::consts::TAU, 2)]);
    assert_eq!(problem.scheme.damping.strength, Some(0.0));
    assert_eq!(problem.initial_state().unwrap()(at(1.0, 0.0)).density, 7.0);
    assert_eq!(output.schedule, Schedule::Times(vec![0.1, 0.3]));
}

#[test]
fn errors_name_the_flag_at_fault() {
    for (assignment, wanted) in [
        ("gamma", "expected key.path=value"),
        ("scheme..cfl=1", "the path has an empty key"),
        ("cells.2=1", "`2` is not an index into a list of 2"),
        ("end_time.x=1", "1 has no key `x`"),
        ("exatc=null", "there is no `exatc` to remove"),
        (r#"define={"a":1,"a":2}"#, "a: duplicate key"),
        ("end_time=1//2", "end_time: column 3"),
        ("schem.cfl=1", "schem: unknown key"),
        (&format!("{}a=1", "a.".repeat(50_000)), "the config is nested past the limit"),
    ] {
        assert_refused(minimal(&[assignment]), &format!("--set {assignment}: {wanted}"));
    }
    assert_refused(minimal(&["degree=3", "gamma=0"]), "minimal.json --set gamma=0: gamma: must be");
    assert_refused(resumed(&TO_1D, cells(&[4, 4])), "--cells 4x4: cells: the domain is 1D");
    assert_refused(resumed(&[], Overrides { degree: Some(7), ..Overrides::default() }), "--degree 7: degree");
    for (time, wanted) in [(f64::NAN, "--end-time: must be finite"), (-1.0, "--end-time -1.0: end_time")] {
        assert_refused(resumed(&[], Overrides { end_time: Some(time), ..Overrides::default() }), wanted);
    }
}
