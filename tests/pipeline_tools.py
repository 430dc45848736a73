"""Run Snakemake as a user would, in a scratch folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

CHECKOUT = Path(__file__).parents[1]
AWKWARD_NAME = 'Zoë\'s "best" run $HOME'

# A small grid with a decoder from outside the package. That decoder waits while a file named "hold" exists.
PLUGIN = """
import time
from pathlib import Path

import expandercs as xcs


@xcs.decoder("mine")
def mine(problem):
    while Path("hold").exists():
        Path("holding").touch()
        time.sleep(0.05)
    found = xcs.recover(problem.A, problem.y, "eiht", model=problem.model)
    return xcs.Estimate(found.x, found.status, found.iterations)
""".lstrip()
GRID = """
scale: smoke
experiments: [mine]
plugins: ["my décodeur's file.py"]
custom:
  mine:
    n: 300
    measurements: [40, 160]
    signals: [{kind: sparse, k: 5}]
    decoders: [eiht, mine]
    trials: 4
    tolerance: 1e-5
"""


def with_grid(folder, grid=GRID):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "my décodeur's file.py").write_text(PLUGIN)
    (folder / "grid.yaml").write_text(grid, encoding="utf-8")
    return folder


def command(*arguments, home=CHECKOUT):
    return [sys.executable, "-m", "snakemake", *map(str, arguments), "--snakefile", str(home / "Snakefile")]


def environment(mirror=None):
    variables = {name: value for name, value in os.environ.items() if name != "EXPANDERCS_DATA_MIRROR"}
    return variables | {"EXPANDERCS_OFFLINE": "1"} | ({"EXPANDERCS_DATA_MIRROR": str(mirror)} if mirror else {})


def snakemake(folder, *arguments, home=CHECKOUT, mirror=None, succeeds=True, **variables):
    """Everything that Snakemake printed."""
    done = subprocess.run(
        command(*arguments, home=home),
        cwd=folder,
        env=environment(mirror) | variables,
        capture_output=True,
        text=True,
        timeout=1500,
    )
    printed = done.stdout + done.stderr
    assert (done.returncode == 0) == succeeds, printed[-6000:]
    return printed


def rules_run(printed):
    """The rules in the table of jobs."""
    table = re.search(r"^Job stats:\n.*\n-[- ]*\n((?:.+\n)+?)total", printed, re.MULTILINE)
    return {line.split()[0] for line in table[1].splitlines()} if table else set()


def files_in(folder):
    """Each file with its date and its size, except Python's bytecode and Snakemake's own cache of dates."""
    files = (
        path for path in folder.rglob("*") if path.is_file() and path.parent.name not in ("iocache", "__pycache__")
    )
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in files}


def mock(folder, **commands):
    """Write shell scripts into the folder, and return a PATH on which they come first."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, body in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def copy_of_checkout(folder):
    folder.mkdir(parents=True)
    for name in ("lib", "workflow", "profiles", "envs"):
        shutil.copytree(CHECKOUT / name, folder / name)
    for name in ("Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy2(CHECKOUT / name, folder / name)
    return folder


def without_times(folder, name, kind="tables"):
    path = folder / "results" / "smoke" / kind / name
    table = pd.read_csv(path, sep="\t") if kind == "tables" else pd.read_parquet(path)
    return table.loc[:, ~table.columns.str.contains("seconds|speed")]


def assert_same_results(one, other, experiment):
    for name, kind in ((f"{experiment}.tsv", "tables"), (f"{experiment}.parquet", "trials")):
        pd.testing.assert_frame_equal(
            without_times(one, name, kind), without_times(other, name, kind), check_exact=True
        )
