import pickle
from pathlib import Path

import fluxrope
import numpy as np
import pytest
import xarray as xr

FORMATS = {"npz": "npz", "hdf5": "athdf", "vtk": "vtr"}
TUBE = {
    "domain": {"x": [0, 1]},
    "cells": [9],
    "degree": 4,
    "end_time": 0.05,
    "physics": {"sound_speed": 2},
    "initial": {"rho": "if(x < 0.5, 4, 1)", "by": 1},
    "boundary": {"x": "conducting"},
}


def run(config, formats, out="run", **output):
    output = {
        "every": 0.4 * config["end_time"],
        "formats": formats,
        "precision": "f64",
        **output,
    }
    return fluxrope.run({**config, "output": output}, out=out, quiet=True)


def assert_close(a, b):
    xr.testing.assert_allclose(a, b, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_every_format_gives_a_simulations_snapshots(box, cube, format, dimensions):
    config = [TUBE, {**box, "degree": 1, "gamma": 1.4}, cube][dimensions - 1]
    series = fluxrope.open(run(config, [format]))
    np.testing.assert_allclose(
        series.time, np.array([0, 0.4, 0.8, 1]) * config["end_time"]
    )
    assert series.rho.dims == ("time", *"zyx"[3 - dimensions :])

    sim = fluxrope.Simulation(config)
    for index, time in enumerate(series.time.values):
        sim.advance_to(time)
        expected = sim.snapshot()
        if config is TUBE and format == "hdf5":
            expected = expected.drop_vars("p")
        assert_close(series.isel(time=index), expected)
    assert_close(fluxrope.open(f"run/final.{FORMATS[format]}"), expected)
    assert series.gamma == expected.gamma


@pytest.mark.parametrize("format", FORMATS)
def test_any_selection_equals_that_of_the_loaded_array(cube, format):
    folder = run(cube, [format])
    loaded = fluxrope.open(folder).load()
    for selection in [
        {"time": -1, "z": 4},
        {"z": slice(2, 11, 4), "x": 1},
        {"time": [3, 0], "z": [7, 2, 7], "y": [0, 5]},
        {"z": slice(None, None, -1), "x": slice(None, None, -1)},
        {"z": slice(3, 3)},
        {"time": 1, "z": 11, "y": 0, "x": 5},
    ]:
        lazy = pickle.loads(pickle.dumps(fluxrope.open(folder)))
        assert_close(
            lazy[["rho", "dye"]].isel(selection), loaded[["rho", "dye"]].isel(selection)
        )


@pytest.mark.parametrize("format", FORMATS)
def test_slices_keep_their_own_axes(cube, format):
    run(cube, [format], slices=[{"y": 0.5, "every": 0.01, "formats": [format]}])
    plane = fluxrope.open("run/slice_y")
    assert plane.rho.dims == ("time", "z", "x") and list(plane.time) == [0, 0.01, 0.02]
    assert abs(plane.rho[0] - (2 + plane.x + 3 * plane.z)).max() < 1e-10


@pytest.mark.parametrize("format", ["hdf5", "vtk"])
def test_a_choice_of_variables_in_f32(cube, format):
    series = fluxrope.open(
        run(cube, [format], variables=["dye", "vy", "rho"], precision="f32")
    )
    assert list(series.data_vars) == ["rho", "vy", "dye"]
    expected = fluxrope.Simulation(cube).snapshot()[["rho", "vy", "dye"]]
    xr.testing.assert_allclose(series.isel(time=0), expected, rtol=1e-6)


def test_values_are_read_only_when_used_and_never_from_another_run(box):
    series = fluxrope.open(run(box, ["npz"]))
    Path("run/snapshot_0001.npz").write_bytes(Path("run/final.npz").read_bytes())
    assert series.rho.isel(time=0).mean().item() == pytest.approx(2)
    with pytest.raises(RuntimeError, match="snapshot_0001.npz has been replaced"):
        series.rho.isel(time=1).load()


def test_a_snapshot_of_the_first_format_version_opens():
    path = Path(__file__).parents[2] / "tests/data/version_1/final.npz"
    means = np.load(path)["mean"][0]
    density = fluxrope.open(path).rho
    parts = density.shape[0] // means.shape[0]
    np.testing.assert_allclose(
        density.coarsen(x=parts, y=parts).mean(), means, rtol=1e-13
    )


@pytest.mark.parametrize(
    "name", ["a.npz", "a.athdf", "a.vtr", "checkpoint.bin", "a.txt"]
)
def test_what_is_no_snapshot_is_a_value_error(name):
    with pytest.raises(ValueError, match="there is no"):
        fluxrope.open(name)
    with pytest.raises(ValueError, match="holds no snapshots"):
        fluxrope.open(".")
    Path(name).write_text("something else")
    with pytest.raises(ValueError, match=name):
        fluxrope.open(name)
