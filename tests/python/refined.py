"""Checks that NumPy, yt and pyvista read the files of a refined run."""

import csv
from typing import Any

import numpy as np
import pyvista
import yt
from athena_layout import NEARNESS, YT_FIELDS
from numpy.testing import assert_allclose, assert_equal
from sloping import PLACES, TIMES, Arrays, Config, exact, make_config, results

LEVELS = 2
FOCUS = {"x": 0.32, "y": 0.81, "z": 2.21}
CELLS, BLOCK = [8, 6, 4], [4, 2, 2]


def check(binary: str, dimensions: int) -> None:
    focus = dict(list(FOCUS.items())[:dimensions])
    distance = "hypot(0, " + ", ".join(f"{a} - {at}" for a, at in focus.items()) + ")"
    config = make_config(CELLS[:dimensions], formats=["npz", "hdf5", "vtk"])
    config["refinement"] = {
        "levels": LEVELS,
        "adaptive": False,
        "block": BLOCK[:dimensions],
        "at_least": f"if({distance} < 0.2, {LEVELS}, 0)",
    }
    with results(binary, config) as folder:
        with open(folder / "history.csv", encoding="utf-8") as file:
            rows = {float(row["time"]): row for row in csv.DictReader(file)}
        reader = pyvista.get_reader(folder / "series.pvd")
        assert_equal(reader.time_values, TIMES)
        for index, time in enumerate(TIMES):
            mass, cells = float(rows[time]["mass"]), int(rows[time]["cells"])
            reader.set_active_time_value(time)
            check_vtk(reader.read()[0], mass, 3**dimensions * cells, focus, time)
            dataset = yt.load(folder / f"snapshot_{index:04}.athdf")
            found = dataset.all_data()["gas", "mass"].in_units("code_mass").d
            assert_equal(found.size, 3**dimensions * cells)
            assert_allclose(found.sum(), mass, rtol=2e-7)
        check_point(yt.load(folder / "snapshot_0000.athdf"), focus)
        with np.load(folder / "snapshot_0000.npz") as snapshot:
            check_npz(snapshot, config)


def check_point(dataset: Any, focus: dict[str, float]) -> None:
    """yt finds the sub-cell of the finest level that holds the focus."""
    found, centre = dataset.point([*focus.values(), 0, 0][:3]), {}
    for n, (axis, at) in enumerate(focus.items()):
        low, width = dataset.domain_left_edge.d[n], dataset.domain_width.d[n]
        width /= 3 * CELLS[n] << LEVELS
        centre[axis] = low + ((at - low) // width + 0.5) * width
        assert_allclose(found["index", f"d{axis}"].d, [width])
    for name, field in YT_FIELDS.items():
        wanted = [exact(name, **centre)]
        assert_allclose(found[field].d, wanted, rtol=2e-7, atol=NEARNESS / 4**LEVELS)


def check_vtk(
    grid: pyvista.DataSet, mass: float, nodes: int, focus: dict[str, float], time: float
) -> None:
    assert_equal((grid.field_data["TimeValue"][0], grid.n_cells), (time, nodes))
    sizes = grid.compute_cell_sizes()[["Length", "Area", "Volume"][len(focus) - 1]]
    assert_allclose(grid["density"] @ sizes, mass, rtol=1e-12)
    cell = grid.find_closest_cell([*focus.values(), 0, 0][:3])
    assert_equal(grid["level"][cell], LEVELS)
    if time == 0:
        # The node lies in its VTK cell, and the density rises along every axis.
        ends = np.reshape(grid.GetCell(cell).GetBounds(), (3, 2)).T
        low, high = (exact("rho", *corner) for corner in ends)
        assert low - 1e-9 <= grid["density"][cell] <= high + 1e-9


def check_npz(snapshot: Arrays, config: Config) -> None:
    """The blocks lie where the manual says."""
    axes, levels = config["domain"], snapshot["block_level"]
    assert "nodes" not in snapshot and levels.max() == LEVELS
    assert_equal(snapshot["mean"].shape, (8, *config["cells"][::-1]))
    for block, level, index in zip(snapshot["blocks"], levels, snapshot["block_index"]):
        along = []
        for n, (low, high) in enumerate(axes.values()):
            width = (high - low) * BLOCK[n] / (2**level * CELLS[n])
            within = (np.arange(BLOCK[n])[:, None] + PLACES).ravel() / BLOCK[n]
            along.append(low + width * (index[n] + within))
        places = np.meshgrid(*along[::-1], indexing="ij")[::-1]
        assert_allclose(block[0], exact("rho", *places), atol=1e-9)
