"""`belief` under a `Noise`, with n = 50,000, d = 6 and five problems a row. The true noise is the stated one times the
factor. Entries are put in bins by their probability, with edges at 0.1, 0.5 and 0.9. The gap is the largest difference
between a bin's mean probability and its share of nonzeros, among bins with at least 100 entries, and beside it stands
that bin's standard error. This takes entries as independent, and can be too low, since those of a problem share rows
and a learned prior. The last share is of the entries with a probability above 0.9. The time is for one problem.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

import expandercs as xcs
from benchmarks.table import duration

TITLE = "Calibration of `belief`"
FIRST_SEED = 20_000
N, NONZEROS, LEAST_CASES = 50_000, 1000, 100
FACTORS, PROBLEMS = (0.5, 1.0, 2.0), 5
# The noise as a function of the factor, the measurements, and the nonzero values.
CASES: list[tuple[Callable[[float], xcs.Noise], int, Callable[[np.random.Generator], np.ndarray]]] = [
    (lambda f: xcs.Noise(sd=0.4 * f), 10_000, lambda rng: rng.standard_normal(NONZEROS)),
    (lambda f: xcs.Noise(sd=0.1 * f, floor=0.0), 12_000, lambda rng: rng.standard_normal(NONZEROS)),
    (lambda f: xcs.Noise(sd=0.1 * f, relative=0.15 * f), 6000, lambda rng: rng.standard_normal(NONZEROS)),
    (lambda f: xcs.Noise(relative=0.15 * f, outliers=0.01), 4000, lambda rng: rng.lognormal(0, 1.5, NONZEROS)),
    (lambda f: xcs.Noise(relative=0.15 * f, outliers=0.05), 5000, lambda rng: rng.lognormal(0, 1.5, NONZEROS)),
    (lambda f: xcs.Noise(sd=0.3 * f, floor=0.0), 7500, lambda rng: rng.lognormal(0, 0.7, NONZEROS)),
    (lambda f: xcs.Noise.poisson(2 * f), 7500, lambda rng: rng.gamma(2, 3, NONZEROS)),
    (lambda f: xcs.Noise.poisson(200 * f), 7500, lambda rng: rng.gamma(2, 30, NONZEROS)),
    (lambda f: xcs.Noise.yes_no(0.02 * f, 0.04 * f), 9000, lambda rng: np.ones(NONZEROS)),
]


def run() -> Iterator[dict[str, str]]:
    for noise, m, values in CASES:
        for first, factor in enumerate(FACTORS, FIRST_SEED):
            seeds, started = range(first, first + PROBLEMS * len(FACTORS), len(FACTORS)), time.process_time()
            answers = [decoded(m, values, noise(factor), noise(1.0), seed) for seed in seeds]
            x, found, std, probability = np.concatenate(answers, axis=1)
            covered = (np.abs(found - x) <= 2 * std)[probability > 0.9]
            yield {
                "Stated noise": f"`{noise(1.0)}`",
                "m": f"{m:,}",
                "Factor": f"{factor:g}",
                "Gap": "{:.3f} ± {:.3f}".format(*worst_bin(probability, x != 0)),
                "Within 2 `std`": "" if noise(1.0).kind == "yes_no" else f"{covered.mean():.0%}",
                "CPU time": duration((time.process_time() - started) / PROBLEMS),
            }


def decoded(m: int, values: Callable[..., np.ndarray], true: xcs.Noise, stated: xcs.Noise, seed: int) -> np.ndarray:
    """The signal, the answer, its standard deviations and its probabilities, as rows."""
    rng, A, x = np.random.default_rng(seed), xcs.expander(m, N, 6, seed), np.zeros(N)
    x[rng.permutation(N)[:NONZEROS]] = values(rng)
    result = xcs.recover(A, true.draw(A @ x, rng), "belief", noise=stated, nonnegative=bool(x.min() >= 0))
    return np.array([x, result.x, result.std, result.probability])


def worst_bin(probability: np.ndarray, nonzero: np.ndarray) -> tuple[float, float]:
    bins = np.digitize(probability, [0.1, 0.5, 0.9])
    counts = np.bincount(bins)
    gaps = np.abs(np.bincount(bins, nonzero - probability)) / np.maximum(counts, 1)
    worst = np.argmax(gaps * (counts >= LEAST_CASES))
    return gaps[worst], np.sqrt(np.bincount(bins, probability * (1 - probability))[worst]) / counts[worst]
