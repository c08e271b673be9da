"""Checks that the manual's examples run, and that its links lead somewhere.

Usage: manual.py PATH_TO_FLUXROPE_BINARY
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)

# Stands in for the program where the runs are long. Every printed argument still reaches it.
SHORTENED = """
fluxrope() {
    case $1 in
    run) command fluxrope "$@" --max-steps 3 ;;
    resume) command fluxrope "$@" --max-steps 6 ;;
    converge) command fluxrope "$@" --end-time 0.02 ;;
    *) command fluxrope "$@" ;;
    esac
}
"""

# What a fragment of a config is put into.
BASE = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "cells": [8, 8],
    "end_time": 1,
    "initial": {"rho": 1, "p": 1},
}


class Block(NamedTuple):
    language: str
    text: str
    # The paragraph above it.
    lead: str


def read(page: str) -> str:
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page: str) -> list[Block]:
    text = read(page)
    return [
        Block(found[1], found[2], text[: found.start()].rstrip().split("\n\n")[-1])
        for found in FENCE.finditer(text)
    ]


def examples(page: str, language: str, fewest: int) -> list[str]:
    found = [block.text for block in blocks(page) if block.language == language]
    assert len(found) >= fewest, f"{page} has lost its examples"
    return found


class Reader:
    """Someone who follows the manual in one folder, with the program on the path."""

    def __init__(self, binary: str, folder: Path) -> None:
        self.folder = folder
        path = os.pathsep.join([str(Path(binary).resolve().parent), os.environ["PATH"]])
        self.environment = {**os.environ, "PATH": path}
        (folder / "tests").symlink_to(ROOT / "tests")

    def run(self, page: str, *command: str) -> None:
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{page}:\n{command[-1]}\n{done.stderr}"

    def shell(self, page: str, script: str) -> None:
        self.run(page, "bash", "-ec", script)

    def python(self, page: str, script: str) -> None:
        self.run(page, sys.executable, "-c", script)


def check_output_and_plots(reader: Reader) -> None:
    """These pages' runs are small, so they run exactly as printed."""
    output, plotting = "docs/output.md", "docs/plotting.md"
    reader.shell(output, "\n".join(examples(output, "sh", 3)))
    reader.python(output, "\n".join(examples(output, "python", 3)))
    reader.shell(plotting, "\n".join(examples(plotting, "sh", 3)))


def check_tutorial(reader: Reader) -> None:
    page = "docs/tutorial.md"
    examples(page, "sh", 8)
    for block in blocks(page):
        if block.language == "sh":
            reader.shell(page, SHORTENED + block.text)
        else:
            name = re.search(r"[Ss]ave\s[\w\s]+\sas\s+`([\w.]+)`", block.lead)
            assert name, f"{page} does not say where to save:\n{block.text}"
            (reader.folder / name[1]).write_text(block.text, encoding="utf-8")
    flags = re.findall(r"`(--set [^`]+)`", read(page))
    assert len(flags) >= 5, f"{page} has lost its flags"
    for flag in flags:
        reader.shell(page, f"fluxrope check bubble.json --refine 2 {flag}")


def check_long_runs(reader: Reader) -> None:
    """The lines that build or test the program are left out."""
    for page in ("README.md", "docs/validation.md"):
        lines = "".join(examples(page, "sh", 2)).splitlines()
        lines = [line for line in lines if line.startswith("fluxrope ")]
        assert lines, f"{page} has lost its commands"
        reader.shell(page, SHORTENED + "\n".join(lines))


def check_configs(reader: Reader) -> None:
    """The tutorial has left the cooling curve that one of them reads."""
    page = "docs/config.md"
    whole, *fragments = examples(page, "json", 8)
    reader.python(page, "\n".join(examples(page, "python", 1)))
    np.savez(reader.folder / "density.npz", rho=np.ones((8, 8)))
    fragments += examples("docs/method.md", "json", 1)
    fragments.append('"initial": { "file": "state.npz" }, "cells": [200, 100]')

    configs = [json.loads(whole)]
    for fragment in fragments:
        keys = json.loads(f"{{{fragment}}}")
        sides = {side: keys.pop(side) for side in ("left", "bottom") if side in keys}
        config = {**BASE, "boundary": {"x": "outflow", "y": "outflow", **sides}, **keys}
        if "z" in config["domain"]:
            config["cells"] = [8, 8, 8]
        configs.append(config)
    for config in configs:
        path = reader.folder / "example.json"
        path.write_text(json.dumps(config), encoding="utf-8")
        reader.shell(f"{page}: {config}", f"fluxrope check {path.name}")


def anchors(page: Path) -> set[str]:
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)$", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def check_links() -> None:
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        for link in re.findall(r"\]\(([^\s:()]+)\)", FENCE.sub("", text)):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {link}"
            assert not anchor or anchor in anchors(target), f"{page.name}: no {link}"


def check(binary: str) -> None:
    check_links()
    with tempfile.TemporaryDirectory() as folder:
        reader = Reader(binary, Path(folder))
        check_output_and_plots(reader)
        check_tutorial(reader)
        check_long_runs(reader)
        check_configs(reader)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    check(sys.argv[1])
