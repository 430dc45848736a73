"""`sampler` on `design(36, 81, 4)` under the kinds of noise that `pooling_designs` lacks, with 1000 runs a row. The
factor, the bins and the gap are those of `belief_noise`. One run shows few amounts and few errors, so the prior still
counts here. Beside the default stands the `prior` that `learn_prior` makes from the readings of the same runs. A call
is wrong if its probability is on the wrong side of one half. Where doubt is rare, the middle bins have too few entries
to count, and the gap is near 0.
"""

from collections.abc import Callable, Iterator

import numpy as np

import expandercs as xcs
from benchmarks.bench_belief_noise import FACTORS, worst_bin

TITLE = "Calibration of `sampler`"
FIRST_SEED, RUNS = 30_000, 1000
# The noise as a function of the factor, the prevalence, and the nonzero values with their name.
CASES: list[tuple[Callable[[float], xcs.Noise], float, str, Callable[..., np.ndarray]]] = [
    (lambda f: xcs.Noise(sd=0.25 * f), 0.05, "1 to 2", lambda rng, shape: rng.uniform(1, 2, shape)),
    (lambda f: xcs.Noise(sd=0.15 * f), 0.05, "log-normal", lambda rng, shape: rng.lognormal(0, 0.7, shape)),
    (lambda f: xcs.Noise.poisson(2 * f), 0.05, "gamma, mean 12", lambda rng, shape: rng.gamma(3, 4, shape)),
    (lambda f: xcs.Noise.poisson(200 * f), 0.05, "gamma, mean 90", lambda rng, shape: rng.gamma(3, 30, shape)),
    (lambda f: xcs.Noise.yes_no(0.02 * f, 0.04 * f), 0.04, "1", lambda rng, shape: np.ones(shape)),
]


def run() -> Iterator[dict[str, str]]:
    A, shape = xcs.design(36, 81, 4), (81, RUNS)
    for noise, prevalence, name, values in CASES:
        for seed, factor in enumerate(FACTORS, FIRST_SEED):
            rng = np.random.default_rng(seed)
            x = (rng.random(shape) < prevalence) * values(rng, shape)
            y = noise(factor).draw(A @ x, rng)
            gaps, wrong = [], []
            for prior in (None, xcs.learn_prior(A, y, noise=noise(1.0), nonnegative=True)):
                probability = xcs.recover(A, y, "sampler", noise=noise(1.0), nonnegative=True, prior=prior).probability
                gaps.append("{:.3f} ± {:.3f}".format(*worst_bin(probability.ravel(), x.ravel() != 0)))
                wrong.append(str(np.sum((probability > 0.5) != (x != 0))))
            yield {
                "Stated noise": f"`{noise(1.0)}`",
                "Prevalence": f"{prevalence:.0%}",
                "Amounts": name,
                "Factor": f"{factor:g}",
                "Gap": gaps[0],
                "Gap with `prior`": gaps[1],
                "Wrong calls": wrong[0],
                "Wrong with `prior`": wrong[1],
            }
