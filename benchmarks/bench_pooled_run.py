"""Pooled qPCR the size of gtMAP's, 81 samples in 36 pools, with `auto` and a learned relative error. Each row
is 50 simulated runs with amounts over three decades and 20% error, each timed as the shortest of three. Sparse Bayesian
learning, after COMP, is told the error. It gives no probabilities, so the two are not at equal accuracy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import expandercs as xcs
from benchmarks.harness import race
from benchmarks.table import duration
from expandercs.experiments.common.pooling import LEARNED, peer_shares, score_calls, simulate

TITLE = "A pooled test"
RUNS, RELATIVE = 50, 0.2


def run() -> Iterator[dict[str, str]]:
    design, rng = xcs.design(36, 81, 4), np.random.default_rng(0)
    A = design.toarray()
    for positives in (2, 5, 8):
        times, errors = [], {"ours": 0, "sbl": 0}
        for _ in range(RUNS):
            x, y = simulate(A, positives, RELATIVE, rng)
            ours = partial(xcs.recover, design, y, nonnegative=True, noise=LEARNED)
            scores = score_calls(A, x, y, ours(), RELATIVE)
            errors = {name: sum_ + scores[f"{name}_false"] + scores[f"{name}_missed"] for name, sum_ in errors.items()}
            times.append(race(ours, partial(peer_shares, A, y, RELATIVE), repeats=3, warm=False))
        ours_seconds, peer_seconds = np.transpose(times)
        yield {
            "Positives": str(positives),
            "Median": duration(np.median(ours_seconds)),
            "Longest": duration(ours_seconds.max()),
            "Wrong calls": str(errors["ours"]),
            "NNLS and sparse Bayesian learning, median": duration(np.median(peer_seconds)),
            "Wrong calls of the latter": str(errors["sbl"]),
        }
