"""Check that NumPy and VTK read what a run writes.

Usage: check_output.py PATH_TO_FLUXROPE_BINARY
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "plot_snapshot.py"
GAMMA = 1.4
TIMES = [0.0, 0.001, 0.002]
# The share of a cell that each node of degree 2 stands for, and the node's place.
WEIGHTS = np.array([1, 4, 1]) / 6
PLACES = np.array([0, 0.5, 1])

# Each quantity is a + b x + c y, and no two are alike, so a swap or a flip shows.
# The field has no divergence, so the solver has no cause to alter the initial state.
PLANES = {
    "rho": (2.0, 0.3, 0.1),
    "vx": (0.1, 0.02, -0.03),
    "vy": (-0.2, 0.04, 0.01),
    "vz": (0.3, -0.01, 0.05),
    "bx": (0.5, 0.0, 0.07),
    "by": (-0.4, 0.06, 0.0),
    "bz": (0.2, 0.03, -0.02),
    "p": (3.0, -0.2, 0.4),
}


def make_config(name, domain, cells):
    def formula(a, b, c):
        return f"{a} + ({b})*x" + (f" + ({c})*y" if "y" in domain else "")

    return {
        "name": name,
        "gamma": GAMMA,
        "domain": domain,
        "cells": cells,
        "degree": 2,
        "end_time": TIMES[-1],
        "initial": {key: formula(*plane) for key, plane in PLANES.items()},
        "boundary": dict.fromkeys(domain, "outflow"),
        "output": {"every": TIMES[1], "formats": ["npz", "vtk", "png"]},
    }


CONFIGS = [
    make_config('a <b> & "c" -- Alfvén β', {"x": [-1, 2], "y": [0.5, 1.5]}, [7, 4]),
    make_config("line", {"x": [-1, 2]}, [9]),
]


def along_axes(config, places):
    """For x and then y, the coordinates of the same places in every cell."""
    return [
        low + (np.arange(cells)[:, None] + places).ravel() * (high - low) / cells
        for (low, high), cells in zip(config["domain"].values(), config["cells"])
    ]


def initial_state(config):
    """The primitive quantities at the nodes, indexed [quantity, y, x]."""
    x, *rest = along_axes(config, PLACES)
    y = rest[0][:, None] if rest else 0.0
    return np.array([a + b * x + c * y for a, b, c in PLANES.values()])


def primitive(conserved):
    rho, momentum, field = conserved[0], conserved[1:4], conserved[4:7]
    internal = conserved[7] - ((momentum**2).sum(0) / rho + (field**2).sum(0)) / 2
    return np.array([rho, *(momentum / rho), *field, (GAMMA - 1) * internal])


def check_npz(snapshot, config, time):
    cells = config["cells"][::-1]
    assert_equal(snapshot["mean"].shape, (8, *cells))
    assert_equal(snapshot["nodes"].shape, (8, *(3 * count for count in cells)))
    assert_equal("y" in snapshot, len(cells) == 2)
    assert_equal(
        [snapshot[key] for key in ("time", "gamma", "degree")], [time, GAMMA, 2]
    )
    for name, nodes in zip("xy", along_axes(config, PLACES)):
        assert_allclose(snapshot[name], nodes, atol=1e-14)

    means = snapshot["nodes"].reshape(8, -1, cells[-1], 3) @ WEIGHTS
    if len(cells) == 2:
        means = WEIGHTS @ means.reshape(8, cells[0], 3, cells[1])
    assert_allclose(snapshot["mean"], means.reshape(8, *cells), atol=1e-13)
    if time == 0:
        assert_allclose(primitive(snapshot["nodes"]), initial_state(config), atol=1e-9)


def check_vtr(path, snapshot, config):
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    time = grid.GetFieldData().GetArray("TimeValue").GetValue(0)
    assert_equal(time, float(snapshot["time"]))

    ends = [end for axis in config["domain"].values() for end in axis]
    assert_array_equal(grid.GetBounds(), ends + [0] * (6 - len(ends)))
    coordinates = [grid.GetXCoordinates(), grid.GetYCoordinates()]
    sizes = 1.0
    for found, edges in zip(coordinates, along_axes(config, WEIGHTS.cumsum())):
        assert_allclose(vtk_to_numpy(found)[1:], edges, atol=1e-14)
        sizes = np.multiply.outer(np.diff(vtk_to_numpy(found)), sizes)

    state = primitive(snapshot["nodes"]).reshape(8, -1)
    expected = {
        "density": state[0],
        "velocity": state[1:4].T,
        "magnetic_field": state[4:7].T,
        "pressure": state[7],
    }
    for name, values in expected.items():
        found = vtk_to_numpy(grid.GetCellData().GetArray(name))
        assert_allclose(found, values, atol=1e-13, strict=True, err_msg=name)

    density = grid.GetCellData().GetArray("density")
    assert_equal(density.GetRange(), (state[0].min(), state[0].max()))
    mean = np.average(vtk_to_numpy(density), weights=sizes.ravel())
    assert_allclose(mean, snapshot["mean"][0].mean(), rtol=1e-13)

    # VTK's own idea of where a cell lies must agree with the node whose value it holds.
    nodes = np.meshgrid(*along_axes(config, PLACES))
    for cell in range(grid.GetNumberOfCells()):
        bounds = np.reshape(grid.GetCell(cell).GetBounds(), (3, 2))
        for (low, high), node in zip(bounds, nodes):
            assert_allclose(
                node.flat[cell].clip(low, high), node.flat[cell], atol=1e-14
            )


def check_series(path, config):
    root = ElementTree.parse(path).getroot()
    assert_equal(root.get("type"), "Collection")
    found = [
        (float(entry.get("timestep")), entry.get("file"), entry.get("name"))
        for entry in root.findall("Collection/DataSet")
    ]
    expected = [
        (time, f"snapshot_{index:04}.vtr", config["name"])
        for index, time in enumerate(TIMES)
    ]
    assert_equal(found, expected)


def check_picture(path):
    colourful = np.ptp(imread(path)[..., :3], axis=-1) > 0.2
    assert colourful.sum() > 500, f"{path} shows no data"


def check_folder(folder, config):
    check_series(folder / "series.pvd", config)
    for index, time in enumerate(TIMES):
        stem = folder / f"snapshot_{index:04}"
        with np.load(stem.with_suffix(".npz")) as snapshot:
            check_npz(snapshot, config, time)
            check_vtr(stem.with_suffix(".vtr"), snapshot, config)
        check_picture(stem.with_suffix(".png"))
    picture = folder / "example.png"
    command = [sys.executable, EXAMPLE, folder / "snapshot_0000.npz", picture]
    subprocess.run(command, check=True)
    check_picture(picture)


def main(binary):
    for config in CONFIGS:
        with tempfile.TemporaryDirectory() as temporary:
            path, folder = Path(temporary, "config.json"), Path(temporary, "out")
            path.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
            flags = ["--backend", "cpu", "--out", folder, "--quiet"]
            subprocess.run([binary, "run", path, *flags], check=True)
            check_folder(folder, config)
        print(f"{len(config['cells'])}D output is right")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
