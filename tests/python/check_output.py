"""Check that NumPy, pyvista, h5py and yt read what a run writes.

Usage: check_output.py PATH_TO_FLUXROPE_BINARY
"""

import csv
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import athena_layout
import manual
import numpy as np
import pyvista
import refined
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sloping import (
    GAMMA,
    NAME,
    PLACES,
    SLOPES,
    TIMES,
    WEIGHTS,
    Array,
    Arrays,
    Config,
    along_axes,
    exact,
    make_config,
    mesh,
    primitive,
    results,
)

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "plot_snapshot.py"
FORMATS = ["npz", "vtk", "png", "hdf5"]


def cell_means(nodes: Array) -> Array:
    for axis in range(nodes.ndim):
        lines = np.moveaxis(nodes, axis, -1)
        nodes = np.moveaxis(lines.reshape(*lines.shape[:-1], -1, 3) @ WEIGHTS, -1, axis)
    return nodes


def check_npz(snapshot: Arrays, config: Config, time: float) -> None:
    cells, nodes = config["cells"][::-1], along_axes(config, PLACES)
    assert_equal(snapshot["mean"].shape, (8, *cells))
    assert_equal(snapshot["nodes"].shape, (8, *(3 * count for count in cells)))
    assert_equal([name for name in "xyz" if name in snapshot], list(nodes))
    assert_equal(
        [snapshot[key] for key in ("time", "gamma", "degree")], [time, GAMMA, 2]
    )
    for name, places in nodes.items():
        assert_allclose(snapshot[name], places, atol=1e-14)
    means = [cell_means(plane) for plane in snapshot["nodes"]]
    assert_allclose(snapshot["mean"], means, atol=1e-13)
    assert_allclose(snapshot["mean_dye"], cell_means(snapshot["nodes_dye"]), atol=1e-13)
    if time == 0:
        for name, values in primitive(snapshot).items():
            assert_allclose(values, exact(name, **mesh(nodes)), atol=1e-9, err_msg=name)


def check_vtk(grid: pyvista.DataSet, snapshot: Arrays, config: Config) -> None:
    assert_equal(grid.field_data["TimeValue"][0], float(snapshot["time"]))
    ends = [end for axis in config["domain"].values() for end in axis]
    assert_array_equal(grid.bounds, ends + [0] * (6 - len(ends)))
    sizes = 1.0
    for name, edges in along_axes(config, WEIGHTS.cumsum()).items():
        assert_allclose(getattr(grid, name)[1:], edges, atol=1e-14)
        sizes = np.multiply.outer(np.diff(getattr(grid, name)), sizes)

    state = np.reshape(list(primitive(snapshot).values()), (len(SLOPES), -1))
    expected = {
        "density": state[0],
        "velocity": state[1:4].T,
        "magnetic_field": state[4:7].T,
        "pressure": state[7],
        "dye": state[8],
    }
    for name, values in expected.items():
        assert_allclose(grid[name], values, atol=1e-13, strict=True, err_msg=name)
    mean = np.average(grid["density"], weights=sizes.ravel())
    assert_allclose(mean, snapshot["mean"][0].mean(), rtol=1e-13)

    # VTK's own idea of where a cell lies must agree with the node whose value it holds.
    nodes = mesh(along_axes(config, PLACES))
    for cell in range(grid.n_cells):
        bounds = np.reshape(grid.GetCell(cell).GetBounds(), (3, 2))
        for (low, high), name in zip(bounds, config["domain"]):
            node = nodes[name].flat[cell]
            assert_allclose(node.clip(low, high), node, atol=1e-14)


def read_series(folder: Path) -> Iterator[tuple[float, pyvista.DataSet]]:
    """Each time in series.pvd, with its grid."""
    path = folder / "series.pvd"
    names = {entry.get("name") for entry in ElementTree.parse(path).iter("DataSet")}
    assert_equal(names, {NAME})
    reader = pyvista.get_reader(path)
    for time in reader.time_values:
        reader.set_active_time_value(time)
        yield time, reader.read()[0]


def check_picture(path: Path) -> None:
    colourful = np.ptp(imread(path)[..., :3], axis=-1) > 0.2
    assert colourful.sum() > 500, f"{path} shows no data"


def check_snapshots(binary: str, cells: list[int]) -> None:
    config = make_config(cells, formats=FORMATS)
    with results(binary, config) as folder:
        series = dict(read_series(folder))
        assert_equal(list(series), TIMES)
        for index, time in enumerate(TIMES):
            stem = folder / f"snapshot_{index:04}"
            with np.load(stem.with_suffix(".npz")) as snapshot:
                check_npz(snapshot, config, time)
                check_vtk(series[time], snapshot, config)
                athena_layout.check_totals(stem.with_suffix(".athdf"), snapshot)
            check_picture(stem.with_suffix(".png"))
        athena_layout.check_initial(folder / "snapshot_0000.athdf", config)
        if len(cells) < 3:
            picture = folder / "example.png"
            command = [sys.executable, EXAMPLE, folder / "snapshot_0000.npz", picture]
            subprocess.run(command, check=True)
            check_picture(picture)


def check_mesh_blocks(binary: str) -> None:
    config = {**make_config([25, 22, 18], formats=["hdf5"]), "end_time": 0}
    with results(binary, config) as folder:
        assert_equal(athena_layout.read(folder / "final.athdf")[1]["NumMeshBlocks"], 2)
        athena_layout.check_initial(folder / "final.athdf", config)


def check_views(binary: str) -> None:
    config = make_config(
        [7, 4, 5],
        formats=FORMATS,
        precision="f32",
        variables=["rho", "vy", "dye"],
        slices=[{"y": 0.8, "every": TIMES[1] / 2}],
        projections=[{"along": "x"}],
    )
    for_view = {"slice_y": {"y": 0.8}, "projection_x": {"x": 0.5}}
    with results(binary, config) as folder:
        for view, depth in for_view.items():
            axes = along_axes(config, PLACES).items()
            axes = {name: places for name, places in axes if name not in depth}
            with np.load(folder / view / "snapshot_0000.npz") as snapshot:
                assert_equal([name for name in "xyz" if name in snapshot], list(axes))
                assert_equal(snapshot["nodes"].dtype, np.float32)
                for name in ("rho", "bz", "p"):
                    wanted = exact(name, **mesh(axes), **depth)
                    assert_allclose(primitive(snapshot)[name], wanted, rtol=1e-6)
            arrays, attributes = athena_layout.read(
                folder / view / "snapshot_0000.athdf"
            )
            assert_equal(list(arrays), ["rho", "vel2", "dye"])
            assert_equal(attributes["Axes"], "".join(axes))
            check_picture(folder / view / "snapshot_0001.png")

        series = dict(read_series(folder / "slice_y"))
        assert_allclose(list(series), np.linspace(0, TIMES[-1], 5))
        assert_array_equal(series[0].bounds, [-1, 2, 0.8, 0.8, 1, 3])
        assert_equal(series[0].cell_data.keys(), ["density", "velocity_y", "dye"])
        assert_equal(series[0]["velocity_y"].dtype, np.float32)


def check_history_and_spectrum(binary: str) -> None:
    columns = {'a, "b"': "2*rho", "=1+1": "rho*dye"}
    with results(binary, make_config([7, 4, 5], history=columns)) as folder:
        with open(folder / "history.csv", encoding="utf-8") as file:
            last = list(csv.DictReader(file))[-1]
        assert_equal(list(last)[-3:], ['a, "b"', "'=1+1", "mass_dye"])
        last = {name: float(value) for name, value in last.items()}
        with np.load(folder / "final.npz") as snapshot:
            dye = 6 * snapshot["mean_dye"].mean()
        found = [last['a, "b"'], last["'=1+1"], last["mass_dye"]]
        assert_allclose(found, [2 * last["mass"], dye, dye], rtol=1e-12)

        subprocess.run([binary, "plot", folder / "final.npz", "--spectrum"], check=True)
        table = np.genfromtxt(folder / "final_spectrum.csv", delimiter=",", names=True)
        for name in ("kinetic_energy", "magnetic_energy"):
            assert_allclose(table[name].sum(), last[name], rtol=1e-12)
            assert_allclose(table[name][:-1].sum(), last[name], rtol=1e-3)


def main(binary: str) -> None:
    for cells in ([9], [7, 4], [7, 4, 5]):
        check_snapshots(binary, cells)
        refined.check(binary, len(cells))
    check_mesh_blocks(binary)
    check_views(binary)
    check_history_and_spectrum(binary)
    manual.check(binary)
    print("The output is right.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
