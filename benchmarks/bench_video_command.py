"""The whole command `expandercs recover`, from starting Python to the written `.npy`, on all cores.

The sketch holds the foreground of 100 frames of `vtest.avi` at 288 × 384, at the default m and at a tight one. Both
sides read the same file, have their kernels and bytecode compiled, and must write the same frames.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import released
from benchmarks.harness import Comparison, race
from expandercs.files.sketch_file import read_sketch
from expandercs.signals.downloads import Unavailable, fetch

TITLE = "Recovering a video from the command line"


def run() -> Iterator[Comparison]:
    try:
        clip = fetch("vtest", Path(__file__).parents[1] / "data")
    except Unavailable as error:
        print(f"skipped: {error}", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        sketch, ours, theirs = (Path(folder, name) for name in ("sketch.npz", "ours.npy", "theirs.npy"))
        for flags in ((), ("-m", "12%")):
            measure = ("-m", "expandercs", "sketch", clip, "--shape", "288x384", "--frames", "100", *flags)
            released.command(*measure, "-o", sketch)()
            recover = partial(released.command, "-m", "expandercs", "recover", sketch, "-o", PYTHONDONTWRITEBYTECODE="")
            times = race(recover(ours), recover(theirs, released=True), repeats=2, budget=12)
            assert np.array_equal(np.load(ours), np.load(theirs))
            stored = read_sketch(sketch)
            name = f"100 frames, m = {stored.m / stored.n:.2f} n" + " (the default)" * (not flags)
            yield Comparison(name, times[0], released.NAME, times[1])
