"""Where a run's numbers came from."""

import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

import pandas as pd

import expandercs
from expandercs.experiments.receipts import read_receipt
from expandercs.signals import datasets

_CHECKOUT = Path(__file__).parents[3]
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "scikit-image", "PyWavelets", "seaborn", "snakemake")


def commit() -> str:
    """The checkout's commit, or the one that pip installed from."""
    try:
        if (_CHECKOUT / "Snakefile").is_file() and (_CHECKOUT / ".git").exists():
            describe = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty= with local changes"]
            return subprocess.run(describe, cwd=_CHECKOUT, capture_output=True, text=True, check=True).stdout.strip()
        origin = json.loads(metadata.distribution("expandercs").read_text("direct_url.json") or "{}")
        return origin["vcs_info"]["commit_id"]
    except (OSError, subprocess.CalledProcessError, KeyError, metadata.PackageNotFoundError):
        return "unknown: not installed from git"


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"expandercs": expandercs.__version__, "Python": platform.python_version(), **libraries}


def data_sets(receipts: list[str]) -> pd.DataFrame:
    """Each data file with its checksum, its credit and its terms."""
    rows = []
    for receipt in map(read_receipt, receipts):
        about = datasets.find(receipt.name)
        for file in receipt.files:
            checksum = file.sha256 if receipt.found else "missing: synthetic data stood in"
            rows.append((file.filename, about.CREDIT, about.TERMS, checksum))
    return pd.DataFrame(rows, columns=["file", "credit", "terms", "sha256"])
