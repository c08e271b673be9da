"""Under `multiprocessing`, nothing is read wrongly and nothing hangs."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")

START = """
import multiprocessing

import fluxrope
import numpy as np

def in_children(function, count):
    with multiprocessing.get_context("fork").Pool(4) as pool:
        return pool.map_async(function, range(count), chunksize=1).get(timeout=120)
"""


def run_script(text):
    """In a process of its own, since a fork copies whatever other tests have opened."""
    subprocess.run([sys.executable, "-c", START + text], check=True, timeout=300)


def test_children_read_the_files_that_their_parent_opened():
    run_script("""
fluxrope.run("orszag_tang", cells=96, max_steps=1, backend="cpu", out="run", quiet=True)
names = ["rho", "vx", "vy", "bx", "by", "p"]
expected = fluxrope.open("run/final.npz").load()
shared = fluxrope.open("run/final.npz")

def read(index):
    name = names[index % len(names)]
    return np.array_equal(shared[name][:, index:].values, expected[name][:, index:].values)

assert all(in_children(read, 60))
""")


def test_a_child_steps_the_solver_that_it_inherits():
    run_script("""
sim = fluxrope.Simulation("orszag_tang", cells=32, backend="cpu", threads=2)
sim.advance_to(0.01)

def step(_):
    sim.advance_to(0.03)
    return sim.snapshot()["rho"].values

found = in_children(step, 4)
assert all(np.array_equal(rho, step(0)) for rho in found)
""")


def test_a_child_that_cannot_have_the_gpu_is_told_to_spawn():
    run_script("""
import os

sim = fluxrope.Simulation("brio_wu", cells=8, backend="gpu")
sim.advance_to(0.01)
uses = [
    lambda: sim.advance_to(0.02),
    lambda: sim.snapshot().load(),
    lambda: fluxrope.Simulation("brio_wu", cells=8, backend="gpu"),
]

def error_of(index):
    try:
        uses[index]()
    except RuntimeError as error:
        fluxrope.Simulation("brio_wu", cells=8, backend="cpu").advance_to(0.01)
        return str(error)

assert all("spawn" in error for error in in_children(error_of, len(uses)))
if (child := os.fork()) == 0:
    del sim
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
sim.advance_to(0.02)
""")
