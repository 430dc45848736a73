"""4000 pooled tests of 15 samples in 9 pools (d = 3) as one 2-D y, with `auto` and `nonnegative=True`. Each has one or
two positives of 1 to 10, and Gaussian noise of 0.05 in each pool with a bound of 1.5 times its usual norm. Both sides
run once on the same problems, after a few for compiling. The remark gives the share of exactly right supports."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import expandercs as xcs
from benchmarks import released
from benchmarks.harness import Comparison, race

TITLE = "Many small problems"
COUNT, SD = 4000, 0.05
SETUP = """
import numpy as np, expandercs as xcs
A, y = np.load({problems!r}).values()
def solve(y):
    return xcs.recover(A, y, nonnegative=True, noise={bound}).x
batches = iter([y[:, :50], y])
"""


def run() -> Iterator[Comparison]:
    A, rng = xcs.design(9, 15, 3).toarray(), np.random.default_rng(0)
    x = 10 ** rng.random((15, COUNT)) * (rng.random((15, COUNT)).argsort(axis=0) < rng.integers(1, 3, COUNT))
    with TemporaryDirectory() as folder:
        problems, *answers = (str(Path(folder, name)) for name in ("problems.npz", "ours.npy", "peer.npy"))
        np.savez(problems, A, A @ x + SD * rng.standard_normal((9, COUNT)))
        setup = SETUP.format(problems=problems, bound=1.5 * SD * 3)
        statements = [f"np.save({answer!r}, solve(next(batches)))" for answer in answers]
        with (
            released.interpreter(setup, statements[0]) as ours,
            released.interpreter(setup, statements[1], True) as peer,
        ):
            ours_seconds, peer_seconds = race(ours, peer, repeats=1)
        right = [((np.load(answer) > 0.5) == (x > 0)).all(axis=0).mean() for answer in answers]
    remark = f"{right[0]:.1%} right against {right[1]:.1%}"
    yield Comparison(f"{COUNT} noisy problems of 9 × 15", ours_seconds, released.NAME, peer_seconds, remark=remark)
