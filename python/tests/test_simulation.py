import json
import re
from pathlib import Path

import fluxrope
import numpy as np
import pytest
import xarray as xr
from fluxrope import Simulation

VARIABLES = ["rho", "vx", "vy", "vz", "bx", "by", "bz", "p"]


def assert_close(a, b, tolerance=1e-12):
    xr.testing.assert_allclose(a, b, rtol=0, atol=tolerance)


def test_a_shipped_problem_steps_and_keeps_its_mass():
    sim = Simulation("orszag_tang", cells=(8, 6), backend="cpu")
    mass = sim.diagnostics["mass"]
    sim.advance_to(0.1)
    assert sim.time == 0.1
    steps = sim.steps
    sim.step()
    assert sim.steps == steps + 1 and sim.time > 0.1
    assert "8x6" in repr(sim)

    state = sim.snapshot()
    assert list(state.data_vars) == VARIABLES and state.time == sim.time
    assert state.rho.dims == ("y", "x") and state.rho.shape == (18, 24)
    np.testing.assert_allclose(state.x, (np.arange(24) + 0.5) / 24)
    assert state.rho.mean().item() == pytest.approx(mass, rel=1e-13)


def test_steps_land_on_the_end_time_and_then_go_on(box):
    sim = Simulation(box)
    while sim.time < sim.end_time:
        sim.step()
    assert sim.time == 0.1
    sim.step()
    assert sim.time > 0.1
    for time in [0.05, float("nan"), float("inf")]:
        with pytest.raises(ValueError, match="cannot advance"):
            sim.advance_to(time)


def test_the_gpu_agrees_with_the_cpu(box):
    states = []
    for backend in ["gpu", "cpu"]:
        sim = Simulation(box, backend=backend)
        sim.advance_to(0.05)
        assert f"back end   {backend}" in repr(sim)
        states.append(sim.snapshot())
    assert_close(*states, tolerance=1e-4)


def test_a_path_a_dict_and_keywords_give_one_problem(box):
    Path("größe.json").write_text(json.dumps(box))
    changed = {
        **box,
        "cells": np.array([5, 3]),
        "degree": np.int64(3),
        "gamma": np.float32(1.5),
    }
    by_keywords = Simulation(
        Path("größe.json"), cells=[5, 3], degree=3, set={"gamma": 1.5}
    )
    xr.testing.assert_identical(Simulation(changed).snapshot(), by_keywords.snapshot())


def test_a_snapshot_holds_the_means_over_sub_cells_in_3d(cube):
    state = Simulation(cube).snapshot()
    assert state.rho.dims == ("z", "y", "x") and state.rho.shape == (12, 9, 6)
    assert abs(state.rho - (1 + state.x + 2 * state.y + 3 * state.z)).max() < 1e-10
    assert abs(state.dye - state.z / 4).max() < 1e-3


def test_functions_and_nodal_arrays_equal_formulas(box):
    expected = Simulation(box).get_state()
    given = box["initial"]

    def whole(x, y):
        assert x.shape == y.shape == (12, 18)
        return {**given, "rho": 2 + np.sin(np.pi * x), "p": 2 + y * (1 + y)}

    for initial in [
        whole,
        {**given, "rho": lambda x, y: 2 + np.sin(np.pi * x), "vx": lambda x, y: 1},
        {**given, "p": np.asfortranarray(expected.p.values).astype(">f8")},
        {**given, "rho": expected.rho.T},
        {**given, "rho": 2 + np.sin(np.pi * expected.x), "p": expected.p.isel(x=3)},
        expected,
    ]:
        assert_close(Simulation({**box, "initial": initial}).get_state(), expected)


def test_a_function_gets_each_axis_in_3d_and_in_1d(cube):
    initial = {**cube["initial"], "rho": lambda x, y, z: 1 + x + 2 * y + 3 * z}
    assert_close(
        Simulation({**cube, "initial": initial}).get_state(),
        Simulation(cube).get_state(),
    )

    tube = {
        "domain": {"x": [0, 1]},
        "cells": [4],
        "end_time": 1,
        "boundary": {"x": "outflow"},
    }
    step = {"rho": lambda x: np.where(x < 0.5, 3, 1), "p": 1}
    density = Simulation({**tube, "initial": step}, cells=8, degree=1).snapshot().rho
    np.testing.assert_allclose(density, [3] * 8 + [1] * 8)


def test_an_array_of_cell_values_fills_its_cells(box):
    density = np.arange(1, 25).reshape(4, 6)
    state = Simulation({**box, "initial": {"rho": density, "p": 1.0}}).snapshot()
    np.testing.assert_allclose(state.rho, np.kron(density, np.ones((3, 3))))


def spoiled(value):
    array = np.ones((4, 6))
    array[2, 5] = value
    return array


BAD_ARRAYS = [
    ("rho", spoiled(-1), r"`rho` is -1.0 at index \[2, 5\]"),
    ("p", spoiled(0), r"`p` is 0.0 at index \[2, 5\]"),
    ("vx", spoiled(np.nan), r"`vx` is NaN at index \[2, 5\]"),
    ("bz", lambda x, y: np.where(x > 1, np.inf, 0), r"`bz` is inf at index \[0, 9\]"),
    ("rho", np.ones((6, 4)), r"`rho` has shape \(6, 4\).*transpose"),
    ("rho", np.ones(0), r"`rho` has shape \(0,\)"),
    ("vx", np.ones((4, 6), complex), "`vx` must hold real numbers"),
    ("vx", [[1, 2], [3]], "`vx` is not an array"),
    ("vx", np.ma.masked_invalid(spoiled(np.nan)), "`vx` has masked values"),
    ("rhoo", np.ones((4, 6)), "rhoo"),
]


@pytest.mark.parametrize(("name", "array", "message"), BAD_ARRAYS)
def test_a_bad_array_is_named_and_changes_nothing(box, name, array, message):
    with pytest.raises(ValueError, match=message):
        Simulation({**box, "initial": {**box["initial"], name: array}})

    sim, untouched = Simulation(box), Simulation(box)
    sim.step()
    with pytest.raises(ValueError, match=message):
        sim.set_state({"vz": 1.0, name: array})
    sim.step()
    untouched.step()
    untouched.step()
    xr.testing.assert_identical(sim.get_state(), untouched.get_state())


def test_a_state_that_only_the_solver_can_refuse_changes_nothing():
    sim = Simulation("brio_wu", cells=16, precision="f32")
    sim.step()
    before, diagnostics = sim.get_state(), sim.diagnostics
    for change in [{"bx": lambda x: x}, {"vx": 1e30}, {"vx": 1e5}]:
        with pytest.raises(ValueError):
            sim.set_state(change)
        xr.testing.assert_identical(sim.get_state(), before)
        assert sim.diagnostics == diagnostics


def test_sub_cells_are_not_taken_for_nodes(box):
    sim = Simulation(box)
    with pytest.raises(ValueError, match="get_state"):
        sim.set_state(sim.snapshot())


@pytest.mark.parametrize("physics", [{}, {"sound_speed": 2}])
def test_writing_back_the_state_changes_nothing(cube, physics):
    if physics:
        del cube["initial"]["p"]
    sim = Simulation({**cube, "physics": physics})
    sim.advance_to(0.02)
    before = sim.get_state()
    assert ("p" in before) != bool(physics)
    sim.set_state(before)
    assert_close(sim.get_state(), before)


def test_a_replaced_state_runs_on_as_a_new_problem_would(box):
    sim = Simulation(box)
    sim.advance_to(0.0625)
    before = sim.get_state()
    sim.set_state(p=400 * before.p, vz=lambda x, y: np.sin(np.pi * x))
    after = sim.get_state()
    assert_close(after[["rho", "vx", "by"]], before[["rho", "vx", "by"]])
    assert_close(after.p, 400 * before.p, 1e-9)
    assert sim.time == 0.0625 and sim.diagnostics["min_pressure"] > 400

    fresh = Simulation({**box, "initial": after})
    sim.advance_to(0.0625 + 0.01)
    fresh.advance_to(0.01)
    assert_close(
        sim.get_state().drop_vars("time"), fresh.get_state().drop_vars("time"), 1e-8
    )


@pytest.mark.parametrize(
    ("config", "keywords", "message"),
    [
        ("orszag_tan", {}, "orszag_tang"),
        (3, {}, "a name, a path or a dict"),
        ({}, {}, "missing"),
        ("blast", {"degree": 5}, "degree"),
        ("blast", {"cells": 2.5}, "cells"),
        ("blast", {"cells": 46000, "degree": 4, "backend": "cpu"}, "of memory"),
        ("blast", {"backend": "cuda"}, "possible values: auto, gpu, cpu"),
        ("blast", {"threads": -1}, "threads"),
        ("blast", {"cells": 4, "adapter": "no such"}, "no adapter matches"),
        ("blast", {"set": {"gama": 2}}, "did you mean `gamma`"),
        ("blast", {"set": {"gamma": float("nan")}}, "gamma: must be finite"),
        (
            "blast",
            {"set": {"physics.heating": lambda x: x}},
            "physics.heating: expected",
        ),
        (
            "blast",
            {"cells": 4, "set": {"initial.rho": "x - 0.5"}},
            "the density is -0.4",
        ),
    ],
)
def test_bad_input_is_a_value_error(config, keywords, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Simulation(config, **keywords)


def test_a_failed_step_is_a_runtime_error_and_keeps_the_last_good_state(box):
    sim = Simulation({**box, "physics": {"heating": "sqrt(0.05 - t)"}})
    with pytest.raises(RuntimeError, match="physics.heating"):
        sim.advance_to(0.1)
    assert 0 < sim.time < 0.1 and sim.snapshot().p.min() > 0


def test_warnings_come_at_the_start_and_during_a_run(box):
    with pytest.warns(fluxrope.FluxropeWarning, match="scheme.cfl") as caught:
        Simulation(box, set={"scheme.cfl": 5})
    assert caught[0].filename == __file__

    nozzle = {"fixed": {"rho": 1, "vx": 10, "p": 1}, "where": "t < 0.01"}
    tube = {
        "domain": {"x": [0, 1]},
        "cells": [64],
        "end_time": 0.1,
        "initial": {"rho": 1, "p": 1},
    }
    sim = Simulation({**tube, "boundary": {"left": nozzle, "right": "outflow"}})
    with pytest.warns(fluxrope.FluxropeWarning, match="diode"):
        sim.advance_to(0.1)
