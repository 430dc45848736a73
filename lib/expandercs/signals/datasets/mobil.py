"""A seismic gather, 60 traces of 1000 samples."""

from pathlib import Path

import numpy as np

from expandercs.signals.datasets import Source
from expandercs.signals.seismic import load_gather

CREDIT = "Mobil's AVO data, as it comes with PyLops"
TERMS = "PyLops is under LGPL-3. The terms of the data itself have not been checked"
FILES = (
    Source(
        "mobil.npy",
        "https://raw.githubusercontent.com/PyLops/pylops/v2.5.0/testdata/deblending/mobil.npy",
        "93124c87d7b907e53df05e02fca07a9aeb040aa5e4a0c797b3c002ae5ba9311d",
    ),
)


def load(path: Path) -> np.ndarray:
    return load_gather(path)


def stand_in() -> np.ndarray:
    return load_gather(None)
