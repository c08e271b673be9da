"""A flow whose every variable is known at every point, and a way to run it."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = Mapping[str, Array]
Config = dict[str, Any]

GAMMA = 1.4
TIMES = [0.0, 0.001, 0.002]
NAME = 'a <b> & "c" -- Alfvén β'
DOMAIN = {"x": [-1, 2], "y": [0.5, 1.5], "z": [1, 3]}
# The share of a cell that each node of degree 2 stands for, and the node's place.
WEIGHTS = np.array([1, 4, 1]) / 6
PLACES = np.array([0, 0.5, 1])

# Each variable is a + b x + c y + d z, and no two are alike, so a swap or a flip shows.
# The field has no divergence, so the solver has no cause to alter the initial state.
SLOPES = {
    "rho": (2.0, 0.3, 0.1, 0.2),
    "vx": (0.1, 0.02, -0.03, 0.06),
    "vy": (-0.2, 0.04, 0.01, -0.02),
    "vz": (0.3, -0.01, 0.05, 0.03),
    "bx": (0.5, 0.0, 0.07, -0.04),
    "by": (-0.4, 0.06, 0.0, 0.05),
    "bz": (0.2, 0.03, -0.02, 0.0),
    "p": (3.0, -0.2, 0.4, 0.3),
    "dye": (0.4, 0.1, -0.05, 0.08),
}


def make_config(cells: list[int], **output: object) -> Config:
    domain = dict(list(DOMAIN.items())[: len(cells)])

    def formula(constant: float, *slopes: float) -> str:
        return " + ".join([str(constant), *map("({})*{}".format, slopes, domain)])

    return {
        "name": NAME,
        "gamma": GAMMA,
        "domain": domain,
        "cells": cells,
        "degree": 2,
        "end_time": TIMES[-1],
        "scalars": ["dye"],
        "initial": {key: formula(*slopes) for key, slopes in SLOPES.items()},
        "boundary": dict.fromkeys(domain, "outflow"),
        "output": {"every": TIMES[1], **output},
    }


def exact(name: str, x: Any = 0.0, y: Any = 0.0, z: Any = 0.0) -> Any:
    a, b, c, d = SLOPES[name]
    return a + b * x + c * y + d * z


def along_axes(config: Config, places: Array) -> Arrays:
    """For each axis by name, the coordinates of the same places in every cell."""
    return {
        name: low + (np.arange(cells)[:, None] + places).ravel() * (high - low) / cells
        for (name, (low, high)), cells in zip(config["domain"].items(), config["cells"])
    }


def mesh(axes: Arrays) -> Arrays:
    """The coordinates of every point, indexed [z, y, x]."""
    names = list(axes)[::-1]
    return dict(zip(names, np.meshgrid(*map(axes.get, names), indexing="ij")))


def primitive(snapshot: Arrays) -> Arrays:
    """The variables at the nodes of a .npz file, by name."""
    nodes = snapshot["nodes"]
    rho, momentum, field = nodes[0], nodes[1:4], nodes[4:7]
    internal = nodes[7] - ((momentum**2).sum(0) / rho + (field**2).sum(0)) / 2
    dye = snapshot["nodes_dye"] / rho
    values = [rho, *(momentum / rho), *field, (GAMMA - 1) * internal, dye]
    return dict(zip(SLOPES, values))


@contextmanager
def results(binary: str, config: Config) -> Iterator[Path]:
    """The folder of a finished run."""
    with tempfile.TemporaryDirectory() as temporary:
        path, folder = Path(temporary, "config.json"), Path(temporary, "out")
        path.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
        flags = ["--backend", "cpu", "--precision", "f64", "--out", folder, "--quiet"]
        subprocess.run([binary, "run", path, *flags], check=True)
        yield folder
