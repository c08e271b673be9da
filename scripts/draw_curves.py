"""Draws the manual's curves into docs/images. Usage: draw_curves.py FOLDER.

It makes whichever runs the folder lacks, with the `fluxrope` on the path. All of them take about an hour.
"""

import csv
import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

ROOT = Path(__file__).parent.parent
RIGHT_ANSWER: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


def run(name: str, cells: str, flags: str = "") -> Path:
    folder = Path(sys.argv[1]) / f"{name}_{cells}"
    if not (folder / "final.npz").exists():
        command = (
            f"fluxrope run {name} --cells {cells} --backend cpu {flags} --out".split()
        )
        subprocess.run([*command, str(folder)], check=True)
    return folder


def history(folder: Path, column: str) -> tuple[Any, Any]:
    table = np.genfromtxt(folder / "history.csv", delimiter=",", names=True)
    return table["time"], table[column]


def rayleigh_taylor(axes: Axes) -> None:
    for cells in (32, 64, 128):
        flags = "--end-time 8 --set domain.y=[-0.3,0.3] --precision f32"
        time, mode = history(
            run("rayleigh_taylor", f"{cells}x{cells * 3 // 2}", flags), "mode"
        )
        ends = np.linspace(2, 8, 61)
        earlier, later = (np.log(np.interp(ends - span, time, mode)) for span in (2, 0))
        axes.plot(ends, (later - earlier) / 2, label=f"{cells} cells across")
    axes.axhline(0.510, label="a sharp interface", **RIGHT_ANSWER)
    axes.set(title="rayleigh_taylor", xlabel="t", ylabel="growth rate since t − 2")


def taylor_green(axes: Axes) -> None:
    axes.plot(
        *history(run("taylor_green", "32", "--precision f32"), "mean_kinetic_energy"),
        label="32³, degree 3",
    )
    axes.plot([5, 8, 10], [0.11844, 0.09829, 0.07448], "ko", label="spectral")
    axes.set(title="taylor_green", xlabel="t", ylabel="mean kinetic energy")


def hartmann(axes: Axes) -> None:
    final, y = np.load(run("hartmann", "2x32") / "final.npz"), np.linspace(-1, 1, 401)
    density, momentum = final["nodes"][:2, :, 0]
    axes.plot(final["y"], 1e4 * momentum / density, ".", label="the nodes of 32 cells")
    axes.plot(y, 1 - np.cosh(10 * y) / np.cosh(10), label="exact", **RIGHT_ANSWER)
    axes.set(title="hartmann", xlabel="y", ylabel="vx / 1e-4")


def thermal_instability(axes: Axes) -> None:
    time, amplitude = history(
        run("thermal_instability", "32", "--precision f32"), "amplitude"
    )
    cooling_times = 2 * time / time[-1]
    axes.plot(cooling_times, 1e3 * amplitude, linewidth=3, label="32 cells, f32")
    axes.plot(
        cooling_times,
        np.exp(0.8 * cooling_times),
        label="linear theory",
        **RIGHT_ANSWER,
    )
    axes.set(
        title="thermal_instability",
        xlabel="cooling times",
        ylabel="amplitude of ρ / 1e-3",
    )


def vortex(axes: Axes, name: str, cells: int) -> None:
    ours = np.load(run(name, str(cells)) / "final.npz")["mean"][0]
    ours = ours.reshape(64, cells // 64, 64, cells // 64).mean(axis=(1, 3))
    x, row = (np.arange(64) + 0.5) / 64, 19
    axes.plot(x, ours[row], "o", markersize=3, label=f"{cells}²")
    axes.plot(
        x,
        np.load(ROOT / f"tests/data/athena/{name}.npy")[0, row],
        label="Athena++, 256²",
        **RIGHT_ANSWER,
    )
    axes.margins(y=0.25)
    axes.set(title=name, xlabel="x", ylabel=f"ρ at y = {x[row]:.3f}, in means over 64²")


def time_to_accuracy(axes: Axes, problem: str) -> None:
    with (ROOT / "docs/time_to_accuracy.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] == problem]
    for code in dict.fromkeys(row["code"] for row in rows):
        runs = [
            (float(row["seconds"]), float(row["l1"]), row["cells"])
            for row in rows
            if row["code"] == code
        ]
        axes.loglog(
            [seconds for seconds, _, _ in runs],
            [error for _, error, _ in runs],
            "o-",
            label=code,
        )
        offset = (-22, -9) if code.startswith("fluxrope") else (5, 3)
        for seconds, error, cells in runs:
            axes.annotate(
                cells,
                (seconds, error),
                xytext=offset,
                textcoords="offset points",
                fontsize=8,
            )
    axes.set(title=problem, xlabel="CPU seconds on one thread", ylabel="L1")
    axes.margins(0.12)
    axes.grid(which="both", alpha=0.3)


def shearing_wave(axes: Axes) -> None:
    for cells in ("32", "64"):
        axes.plot(*history(run("shearing_wave", cells), "amplitude"), label=f"{cells}²")
    time = np.linspace(0, 6, 301)
    exact = 17e-4 / (1 + (1.5 * time - 4) ** 2)
    axes.plot(time, exact, label="incompressible", **RIGHT_ANSWER)
    axes.set(title="shearing_wave", xlabel="t", ylabel="amplitude of vx")


def mri(axes: Axes) -> None:
    folder, volume = run("mri", "32x64x8", "--precision f32"), 32
    for column, peer in (
        ("magnetic_energy", 0.199),
        ("maxwell_stress", 0.118),
        ("reynolds_stress", 0.052),
    ):
        time, total = history(folder, column)
        (line,) = axes.plot(time, total / volume, label=column)
        axes.plot([25, 50], [peer, peer], "--", color=line.get_color())
    axes.set(title="mri (dashed: Athena++'s means)", xlabel="t", ylabel="mean")


def mri_stratified(axes: Axes) -> None:
    folder = run("mri_stratified", "8x8x24", "--precision f32")
    for column in ("maxwell_stress", "reynolds_stress"):
        time, total = history(folder, column)
        axes.plot(time / (2 * np.pi), total / history(folder, "mass")[1], label=column)
    axes.set(title="mri_stratified", xlabel="orbits", ylabel="stress over pressure")


def shearing_boxes() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    for draw, axes in zip((shearing_wave, mri, mri_stratified), panels, strict=True):
        draw(axes)
    save(figure, "shearing_box.png")


def save(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axes.legend()
    figure.savefig(ROOT / "docs/images" / name, dpi=80, metadata={"Software": None})


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    figure, panels = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
    for draw, axes in zip(
        (rayleigh_taylor, taylor_green, hartmann, thermal_instability),
        panels.flat,
        strict=False,
    ):
        draw(axes)
    vortex(panels[1, 1], "orszag_tang_resistive", 64)
    vortex(panels[1, 2], "orszag_tang_isothermal", 128)
    save(figure, "physics.png")
    shearing_boxes()

    figure, panels = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    for axes, problem in zip(panels, ("orszag_tang", "orszag_tang_3d"), strict=True):
        time_to_accuracy(axes, problem)
    save(figure, "time_to_accuracy.png")


if __name__ == "__main__":
    main()
