"""Checks that h5py and yt read the HDF5 snapshots."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yt
from numpy.testing import assert_allclose, assert_equal
from sloping import GAMMA, NAME, SLOPES, Arrays, Config, along_axes, exact, mesh

NAMES = dict(
    zip(SLOPES, ["rho", "vel1", "vel2", "vel3", "Bcc1", "Bcc2", "Bcc3", "press", "dye"])
)
YT_FIELDS = {
    "rho": ("gas", "density"),
    "vy": ("gas", "velocity_y"),
    "p": ("gas", "pressure"),
    "bz": ("athena_pp", "Bcc3"),
    "dye": ("athena_pp", "dye"),
}
CENTRES = np.array([1, 3, 5]) / 6
# A mass-weighted mean over a sub-cell is this near to the value at its centre.
NEARNESS = 2e-4

yt.set_log_level("error")


def read(path: Path) -> tuple[Arrays, dict[str, Any]]:
    """The variables as whole arrays, indexed [z, y, x], and the attributes."""
    with h5py.File(path) as file:
        attributes = dict(file.attrs)
        shape = attributes["RootGridSize"][::-1]
        arrays = [
            array.reshape(shape)
            for dataset in attributes["DatasetNames"]
            for array in file[dataset.decode()]
        ]
    names = [name.decode() for name in attributes["VariableNames"]]
    return dict(zip(names, arrays, strict=True)), attributes


def check_initial(path: Path, config: Config) -> None:
    arrays, attributes = read(path)
    assert_equal((attributes["ProblemName"], attributes["Gamma"]), (NAME, GAMMA))
    assert_equal(list(arrays)[:6], ["rho", "press", "vel1", "vel2", "vel3", "dye"])
    centres = along_axes(config, CENTRES)
    for name, stored in NAMES.items():
        assert_equal(arrays[stored].dtype, np.float32)
        wanted = exact(name, **mesh(centres))
        assert_allclose(arrays[stored].squeeze(), wanted, atol=NEARNESS, err_msg=name)

    dataset = yt.load(path)
    assert_equal(dataset.dimensionality, len(centres))
    for index in (1, -2):
        point = {name: places[index] for name, places in centres.items()}
        found = dataset.point([*point.values(), 0, 0][:3])
        for name, field in YT_FIELDS.items():
            assert_allclose(found[field].d, [exact(name, **point)], atol=NEARNESS)


def check_totals(path: Path, snapshot: Arrays) -> None:
    """The sub-cells hold the mass, energy and dye of the .npz file at that time."""
    dataset = yt.load(path)
    assert_equal(float(dataset.current_time), float(snapshot["time"]))
    cells = dataset.all_data()
    state = {name: cells["athena_pp", stored].d for name, stored in NAMES.items()}
    kinetic = state["rho"] * sum(state[f"v{axis}"] ** 2 for axis in "xyz") / 2
    magnetic = sum(state[f"b{axis}"] ** 2 for axis in "xyz") / 2
    energy = state["p"] / (GAMMA - 1) + kinetic + magnetic
    found = [state["rho"].mean(), energy.mean(), (state["rho"] * state["dye"]).mean()]
    wanted = [snapshot["mean"][0], snapshot["mean"][7], snapshot["mean_dye"]]
    assert_allclose(found, [means.mean() for means in wanted], rtol=2e-7)
