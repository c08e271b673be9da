"""Writes the fixtures in this folder, so that the reader is tested on NumPy's own output."""

from pathlib import Path

import numpy as np

folder = Path(__file__).parent

values = np.arange(-5, 19).reshape(2, 3, 4)
layouts = {
    f"{kind}_{endian}_{order}": values.astype(sign + kind, order=order)
    for kind in ("f4", "f8", "i4", "i8")
    for endian, sign in (("little", "<"), ("big", ">"))
    for order in ("C", "F")
}
np.savez(folder / "stored.npz", **layouts)
np.savez_compressed(folder / "compressed.npz", **layouts)
np.savez(
    folder / "unsupported.npz",
    complex=np.ones(2, complex),
    record=np.ones(2, [("a", "f8")]),
)

nodes = np.zeros((8, 4))
nodes[0], nodes[7] = [1, 2, 3, 4], 10
np.savez(
    folder / "snapshot_v1.npz",
    format_version=1,
    degree=1,
    time=0.5,
    gamma=1.4,
    domain=[[0.0, 2.0]],
    x=[0.0, 1.0, 1.0, 2.0],
    mean=nodes.reshape(8, 2, 2).mean(axis=2),
    nodes=nodes,
)

rho = np.arange(1, 7, dtype="f4").reshape(2, 3)
np.savez_compressed(
    folder / "cells.npz", rho=np.asfortranarray(rho), vy=-rho, p=0.5, x=[0.5, 1.5, 2.5]
)
