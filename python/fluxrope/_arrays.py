"""Between the native module's bytes and NumPy's and xarray's arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from . import _native

AXES = ("x", "y", "z")

Floats: TypeAlias = NDArray[np.float64]
Field: TypeAlias = ArrayLike | Callable[..., ArrayLike]
"""A number, an array, or a vectorised function of the coordinates."""


def dimensions(count: int) -> tuple[str, ...]:
    """The names of an array's axes, of which x is the last."""
    return AXES[:count][::-1]


def coordinates(layout: _native.Layout, places: _native.Places) -> dict[str, Floats]:
    return {
        axis: np.array(along) for axis, along in zip(AXES, layout.coordinates(places))
    }


def dataset(
    state: _native.State, places: _native.Places, names: Sequence[str]
) -> xr.Dataset:
    along = coordinates(state.layout, places)
    dims = dimensions(len(along))
    shape = [len(along[axis]) for axis in dims]
    indices = [state.variables.index(name) for name in names]
    arrays = state.read(places == "nodes", indices, 0, state.layers)
    variables = {
        name: (dims, np.frombuffer(array).reshape(shape))
        for name, array in zip(names, arrays)
    }
    return xr.Dataset(variables, {**along, "time": state.time}, {"gamma": state.gamma})


def evaluate(function: Callable[..., Any], layout: _native.Layout) -> Any:
    """Calls a function with the nodes' x, y and z, each in the shape of a nodal array."""
    along = list(coordinates(layout, "nodes").values())[::-1]
    sparse = np.meshgrid(*along, indexing="ij", sparse=True)
    shape = [len(axis) for axis in along]
    return function(*(np.broadcast_to(axis, shape) for axis in reversed(sparse)))


def pack(name: str, field: Field, layout: _native.Layout) -> _native.Array:
    if callable(field):
        field = evaluate(field, layout)
    if isinstance(field, xr.DataArray):
        field = _by_labels(name, field, layout)
    if np.ma.is_masked(field):
        raise ValueError(f"`{name}` has masked values; fill them")
    try:
        array = np.asarray(field)
    except ValueError as error:
        raise ValueError(f"`{name}` is not an array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"`{name}` must hold real numbers, not {array.dtype}")
    return name, array.shape, array.astype(np.float64, copy=False).tobytes()


def _by_labels(name: str, array: xr.DataArray, layout: _native.Layout) -> ArrayLike:
    """Labels show what a shape cannot: the order of the axes, and where the values lie."""
    nodes = coordinates(layout, "nodes")
    if not array.dims or not set(array.dims) <= set(nodes):
        return array.values
    labels = {axis: array[axis].values for axis in nodes if axis in array.indexes}
    # It is uniform along the axes that it lacks.
    per_cell = any(
        array.sizes[axis] != len(nodes[axis]) for axis in nodes if axis in array.dims
    )
    lengths = coordinates(layout, "cells") if per_cell else nodes
    lacking = {axis: len(lengths[axis]) for axis in nodes if axis not in array.dims}
    array = (
        array.reset_coords(drop=True)
        .expand_dims(lacking)
        .transpose(*dimensions(len(nodes)))
    )

    def lies_on(along: Mapping[str, Floats]) -> bool:
        return all(
            given.shape == along[axis].shape
            and np.all(
                np.abs(given - along[axis])
                <= 1e-3 * np.ptp(nodes[axis]) / len(nodes[axis])
            )
            for axis, given in labels.items()
        )

    if lies_on(nodes) or lies_on(coordinates(layout, "cells")):
        return array.values
    if lies_on(coordinates(layout, "sub_cells")):
        raise ValueError(
            f"`{name}` lies on sub-cells, as a snapshot does, and not on the nodes; "
            "start from Simulation.get_state(), or give a snapshot's .npz as `file`"
        )
    raise ValueError(
        f"`{name}` has coordinates that are neither the nodes nor the cells' centres"
    )
