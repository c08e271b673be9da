import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def box():
    """A periodic 2D config whose sides and cell counts all differ."""
    return {
        "domain": {"x": [0, 2], "y": [-1, 0]},
        "cells": [6, 4],
        "end_time": 0.1,
        "initial": {
            "rho": "2 + sin(pi*x)",
            "vx": 1,
            "by": "0.3*cos(pi*x)",
            "p": "2 + y*(1 + y)",
        },
        "boundary": {"x": "periodic", "y": "periodic"},
    }


@pytest.fixture
def cube():
    """A 3D config with a scalar, whose variables tell the axes apart."""
    return {
        "domain": {"x": [0, 1], "y": [0, 2], "z": [1, 4]},
        "cells": [2, 3, 4],
        "end_time": 0.02,
        "scalars": ["dye"],
        "initial": {
            "rho": "1 + x + 2*y + 3*z",
            "vy": "0.1*x",
            "bz": 0.5,
            "p": 1,
            "dye": "z/4",
        },
        "boundary": {"x": "far_field", "y": "far_field", "z": "far_field"},
    }
