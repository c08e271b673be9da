"""A run's snapshots as one lazy dataset."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ._arrays import Floats
from ._files import CHECKPOINT, FORMATS, File, open_file
from ._request import PathLike


def open(path: PathLike) -> xr.Dataset:
    """Open a run's folder, or one snapshot. Values are read only when they are used.

    A folder gives the snapshots that are whole now, and the final state, along `time`. The
    run may still be going: open it again to see more. If it has written neither, it gives
    the state in its checkpoint. The folder of a slice or a projection opens in the same way.

    One `.npz`, `.athdf` or `.vtr` file, or `checkpoint.bin`, gives a dataset like that of
    `Simulation.snapshot`, with no `time` dimension.

    Examples
    --------
    >>> series = open("out/orszag_tang")  # doctest: +SKIP
    >>> series["rho"].isel(time=-1).plot()  # doctest: +SKIP
    """
    path = Path(path).expanduser().absolute()
    if not path.exists():
        raise ValueError(f"there is no {path}")
    series = xr.open_dataset(path, engine=_Backend)
    return series if path.is_dir() else series.isel(time=0)


def _series(folder: Path) -> list[File]:
    """The snapshots in the best format that the run has written."""
    names = [path.name for path in folder.iterdir()]
    numbered = [
        match
        for name in names
        if (match := re.fullmatch(r"snapshot_(\d+)(\.\w+)", name))
    ]
    suffix = next(
        (s for s in FORMATS if any(match[2] == s for match in numbered)), ".npz"
    )
    numbered.sort(key=lambda match: int(match[1]))
    files = [open_file(folder / match[0]) for match in numbered if match[2] == suffix]
    if f"final{suffix}" in names:
        final = open_file(folder / f"final{suffix}")
        if not files or final.time > files[-1].time:
            files.append(final)
    if not files and CHECKPOINT not in names:
        raise ValueError(f"{folder} holds no snapshots; is it the folder of a run?")
    return files or [open_file(folder / CHECKPOINT)]


class _Variable(BackendArray):
    def __init__(self, files: list[File], name: str) -> None:
        self._files, self._name = files, name
        self.shape, self.dtype = (len(files), *files[0].shape), np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        chosen = [np.arange(length)[part] for length, part in zip(self.shape, key)]
        times, rows, *rest = map(np.atleast_1d, chosen)
        values = np.empty([len(indices) for indices in (times, rows, *rest)])
        for place, time in enumerate(times if values.size else []):
            part = self._files[time].read(
                self._name, int(rows.min()), int(rows.max()) + 1
            )
            is_whole = part.shape == values.shape[1:] and all(
                isinstance(k, slice) for k in key[1:]
            )
            values[place] = part if is_whole else part[np.ix_(rows - rows.min(), *rest)]
        return values.reshape([len(indices) for indices in chosen if np.ndim(indices)])


class _Backend(BackendEntrypoint):
    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None
    ) -> xr.Dataset:
        path = Path(filename_or_obj)
        files = _series(path) if path.is_dir() else [open_file(path)]
        first = files[0]
        for file in files:
            if (file.shape, file.names) != (first.shape, first.names):
                raise ValueError(f"{file.path} and {first.path} are not of one run")
        dims = ("time", *first.coordinates)
        return xr.Dataset(
            {
                name: xr.Variable(
                    dims, indexing.LazilyIndexedArray(_Variable(files, name))
                )
                for name in first.names
            },
            {"time": [file.time for file in files], **first.coordinates},
            {} if first.gamma is None else {"gamma": first.gamma},
        )
