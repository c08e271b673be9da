import doctest
import re
from pathlib import Path

import nbclient
import nbformat
import pytest
from fluxrope import _simulation

ROOT = Path(__file__).parents[2]


def execute(notebook):
    nbclient.NotebookClient(notebook, timeout=600).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebook_draws_a_slice_and_a_spectrum():
    notebook = nbformat.read(ROOT / "examples/turbulent_box.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), (
        "commit it without outputs"
    )
    outputs = execute(notebook)
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert not [output for output in outputs if output.get("name") == "stderr"]


def test_a_notebook_shows_progress():
    source = """
import os, signal, threading, fluxrope
sim = fluxrope.Simulation("orszag_tang", cells=8)
threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    sim.advance_to(1e6)
except KeyboardInterrupt:
    pass
"""
    outputs = execute(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    )
    assert re.search(
        r"\r░+ +0% .* left .* step \d+", "".join(output.text for output in outputs)
    )


@pytest.mark.parametrize(("page", "fewest"), [("README.md", 1), ("docs/python.md", 4)])
def test_the_examples_in_the_manual_run(
    page: str, fewest: int, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("MPLBACKEND", "agg")
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(blocks) >= fewest
    exec("\n".join(blocks), {})  # noqa: S102


def test_the_examples_in_the_docstrings_run():
    failed, attempted = doctest.testmod(_simulation)
    assert attempted and not failed
