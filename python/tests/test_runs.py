import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fluxrope
import numpy as np
import pytest
import xarray as xr

COMMAND = Path(sys.executable).with_name("fluxrope")


def command(arguments, status=0):
    result = subprocess.run(
        [COMMAND, *arguments.split()], capture_output=True, text=True, check=False
    )
    assert result.returncode == status, result.stderr
    return result.stdout + result.stderr


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def same_bytes(a, b):
    return Path(a).read_bytes() == Path(b).read_bytes()


def test_run_and_the_command_and_a_simulation_agree(capfd):
    folder = fluxrope.run("orszag_tang", cells=8, end_time=0.1, backend="cpu")
    assert (
        folder == Path("out/orszag_tang") and "t = 0.1 after" in capfd.readouterr().err
    )
    command("run orszag_tang --cells 8 --end-time 0.1 --backend cpu --out other")
    for name in ["final.npz", "history.csv", "config.json"]:
        assert same_bytes(folder / name, f"other/{name}")

    sim = fluxrope.Simulation("orszag_tang", cells=8, backend="cpu")
    sim.advance_to(0.1)
    xr.testing.assert_identical(fluxrope.open("other/final.npz"), sim.snapshot())
    *_, last = csv.DictReader(Path("other/history.csv").read_text().splitlines())
    assert sim.diagnostics == {name: float(value) for name, value in last.items()}


def test_the_command_has_its_statuses_and_does_not_load_numpy():
    assert command("--version").split() == ["fluxrope", fluxrope.__version__]
    assert "orszag_tang" in command("run orszag_tan", status=2)
    check = "import sys, fluxrope.__main__; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_a_run_from_arrays_can_be_resumed_moved_and_repeated(box, capfd):
    density = np.random.default_rng(1).uniform(1, 2, (4, 6))
    box["initial"] |= {"rho": density, "vx": lambda x, y: np.sin(2 * np.pi * y)}
    fluxrope.run(box, out="whole", quiet=True)
    assert capfd.readouterr() == ("", "")

    fluxrope.run(box, out="parts", max_steps=2)
    shutil.move("parts", "moved")
    assert same_bytes(fluxrope.resume("moved") / "final.npz", "whole/final.npz")
    command("run moved/config.json --out again")
    assert same_bytes("again/final.npz", "whole/final.npz")
    assert "initial file" in command(
        "run moved/config.json --out moved --overwrite", status=2
    )


def test_results_are_replaced_only_on_request_and_by_a_run_that_starts(box):
    box["initial"]["rho"] = np.ones((4, 6))
    fluxrope.run(box, out="run")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    with pytest.raises(ValueError, match="already holds results"):
        fluxrope.run(box, out="run")
    with pytest.raises(ValueError, match="pressure"):
        fluxrope.run(box, out="run", overwrite=True, set={"initial.p": "-x"})
    # The tests make warnings errors.
    with pytest.raises(fluxrope.FluxropeWarning):
        fluxrope.run(box, out="run", overwrite=True, set={"scheme.cfl": 5})
    assert before == {path: path.read_bytes() for path in Path("run").iterdir()}

    fluxrope.run(box, out="run", overwrite=True, set={"initial.rho": 3})
    assert "file" not in json.loads(Path("run/config.json").read_text())["initial"]
    assert not Path("run/initial_arrays.npz").exists()
    assert fluxrope.open("run").rho.mean().item() == pytest.approx(3)


def test_a_failed_run_is_a_runtime_error(box):
    with pytest.raises(RuntimeError, match="last_good.npz"):
        fluxrope.run({**box, "physics": {"heating": "sqrt(0.05 - t)"}}, out="run")
    assert fluxrope.open("run/last_good.npz").p.min() > 0
    with pytest.raises(ValueError, match="checkpoint.bin"):
        fluxrope.resume("nowhere")


def press_ctrl_c_once(condition):
    """From another thread, which can only run if stepping has released the GIL."""

    def press():
        wait_until(condition)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()


def test_ctrl_c_stops_a_simulation_that_can_then_go_on(box):
    sim, unbroken = fluxrope.Simulation(box), fluxrope.Simulation(box)

    began = time.monotonic()

    def is_stepping():
        # A look just as the stepping starts would itself hold the simulation.
        if time.monotonic() < began + 0.5:
            return False
        try:
            return sim.time < 0
        except RuntimeError as error:
            return "in use by another thread" in str(error)

    press_ctrl_c_once(is_stepping)
    with pytest.raises(KeyboardInterrupt):
        sim.advance_to(1e9)
    assert sim.time > 0
    mass = unbroken.diagnostics["mass"]
    sim.advance_to(sim.time + 0.1)
    assert sim.diagnostics["mass"] == pytest.approx(mass, rel=1e-11)


def test_ctrl_c_stops_a_run_with_a_checkpoint(box):
    press_ctrl_c_once(Path("run/checkpoint.bin").exists)
    with pytest.raises(KeyboardInterrupt):
        fluxrope.run(box, out="run", end_time=1e9)
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["status"] == "interrupted"
    assert fluxrope.open("run").time.values == [summary["time"]]
    fluxrope.resume("run", max_steps=summary["steps"] + 1)


def test_simulations_step_side_by_side_in_threads(box):
    def advance(_):
        sim = fluxrope.Simulation(box, threads=1)
        sim.advance_to(0.2)
        return sim.snapshot()

    with ThreadPoolExecutor(2) as pool:
        xr.testing.assert_identical(*pool.map(advance, range(2)))


def test_a_terminal_shows_a_bar():
    screen, terminal = os.openpty()
    script = (
        "import fluxrope; fluxrope.Simulation('orszag_tang', cells=8).advance_to(1e4)"
    )
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        [sys.executable, "-c", script], stderr=terminal, env=environment
    ) as child:
        os.close(terminal)
        shown = b""
        while b"node-stages/s" not in shown:
            shown += os.read(screen, 1000)
        child.kill()
    assert b"%" in shown


@pytest.mark.parametrize("format", ["npz", "hdf5", "vtk", "png"])
def test_a_run_that_is_still_going_opens(box, format):
    output = {"times": [0, 0.01, 0.02], "formats": [format]}
    Path("box.json").write_text(json.dumps({**box, "end_time": 1e9, "output": output}))
    with subprocess.Popen([COMMAND, "run", "box.json", "--out", "run"]) as child:
        try:
            wait_until(lambda: list(Path("run").glob("snapshot_0002.*[zfrg]")))
            series = fluxrope.open("run")
            assert list(series.time) == ([0] if format == "png" else output["times"])
            np.testing.assert_allclose(series.rho.mean(["x", "y"]), 2, rtol=1e-6)
        finally:
            child.send_signal(signal.SIGINT)
    assert child.returncode == 130
