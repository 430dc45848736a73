"""Choose the number of measurements by simulation."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from scipy.special import rel_entr
from scipy.stats import binomtest

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.recovery import recover_each
from expandercs.models.offers import check_model
from expandercs.noise import Noise
from expandercs.sensing.expander import expander
from expandercs.signals.supports import random_support

# Exact measurements must give the values too, to this relative error.
_EXACT = 1e-4
# The search ends when it knows m to this share.
_RESOLUTION = 0.03
# Trials that share one matrix.
_BATCH = 25
_MOST_ROWS_PER_COLUMN = 4
# The log likelihood ratios at which the search leaves an m early. Fresh trials catch an m that passed by luck, but not
# one that failed by it, so failing takes more.
_NATS_TO_PASS, _NATS_TO_FAIL = 2.0, 4.0


@dataclass(frozen=True)
class Plan:
    """`m` measurements gave `success_rate` in `trials` that played no part in the search.

    `interval` is the rate's 95% interval. `reached` is false if even the largest m that was tried fell short. `tried`
    holds the successes and trials at each m of the search.
    """

    m: int
    success_rate: float
    interval: tuple[float, float]
    trials: int
    reached: bool
    tried: dict[int, tuple[int, int]] = field(repr=False)


def measurements_needed(
    n: int,
    k: int | None = None,
    *,
    prevalence: float | None = None,
    model: Any = None,
    noise: Noise | None = None,
    nonnegative: bool = False,
    amounts: tuple[float, float] = (1.0, 10.0),
    success: float = 0.95,
    d: int = 8,
    matrix: Callable[[int, int, int, int], Any] = expander,
    decoder: str = "auto",
    trials: int = 200,
    seed: int = 0,
) -> Plan:
    """Simulate recoveries, and find about the least m at which the share `success` of them is right.

    n: the length of the signal.
    k, prevalence: its number of nonzeros, or each entry's chance of being one. Give one of them.
    model: the structure of the simulated signals, which the decoder is told too.
    noise: how the readings err, with numbers for its levels. A trial is right if it finds exactly the nonzero entries,
        and with no noise also their values.
    nonnegative: whether the nonzeros are all positive, and the decoder is told so.
    amounts: the least and the largest magnitude of a nonzero. They are spread evenly on a logarithmic scale.
    d, matrix: `matrix(m, n, d, seed)` makes the matrices, such as `expander` or `design`.
    decoder, trials, seed: what decodes, the most signals at each m, and what selects them.

    Returns a `Plan`, whose `m` is the answer.

    >>> plan = measurements_needed(n=300, k=5, d=4, decoder="l1", trials=25, success=0.8)
    >>> plan.reached, 20 < plan.m < 60
    (True, True)
    """
    n, d, trials = whole_number("n", n, 1), whole_number("d", d, 1), whole_number("trials", trials, 1)
    if (k is None) == (prevalence is None):
        raise ValueError("give either k, the number of nonzeros, or prevalence, their share")
    if k is not None:
        k = whole_number("k", k, 1, n)
    for name, share in (("success", success), ("prevalence", 0.5 if prevalence is None else prevalence)):
        if not 0 < nonnegative_number(name, share) < 1:
            raise ValueError(f"{name} must be a share between 0 and 1, such as 0.05 for 5%, not {share!r}")
    if np.shape(amounts) != (2,) or not 0 < amounts[0] <= amounts[1] < np.inf:
        raise ValueError(f"amounts must be the least and the largest magnitude, such as (1, 10), not {amounts!r}")
    if noise is not None and (not isinstance(noise, Noise) or noise.learns()):
        raise ValueError(f"noise must be a Noise with numbers for its levels, such as Noise(sd=0.1), not {noise!r}")
    check_model(model, n)
    noise = None if noise is None or noise.exact else noise
    nonnegative = nonnegative or (noise is not None and noise.kind != "amounts")

    def signal(rng: np.random.Generator) -> np.ndarray:
        support = random_support(model, n, k or int(rng.binomial(n, prevalence or 0.0)), rng)
        values = np.exp(rng.uniform(math.log(amounts[0]), math.log(amounts[1]), n))
        return support * (values if nonnegative else values * rng.choice([-1.0, 1.0], n))

    settings = {"model": model, "nonnegative": nonnegative, "noise": noise}
    simulation = _Simulation(
        lambda m, draw: matrix(m, n, d, draw), signal, decoder, settings, whole_number("seed", seed)
    )
    # With fewer rows, two columns would have to be equal.
    least = next(m for m in range(d, n + d + 1) if math.comb(m, d) >= n)
    guess = math.ceil(2 * (k or n * (prevalence or 0.0)))
    return _plan(simulation, least, guess, max(_MOST_ROWS_PER_COLUMN * n, least), _Goal(success, trials))


@dataclass(frozen=True)
class _Simulation:
    matrix: Callable[[int, int], Any]
    signal: Callable[[np.random.Generator], np.ndarray]
    decoder: str
    settings: dict[str, Any]
    seed: int

    def run(self, m: int, trials: int, stream: int, decided: Callable[[int, int], bool]) -> tuple[int, int]:
        """Successes and trials, until they have `decided`. Each m sees the same signals in one `stream`."""
        successes = done = 0
        for first in range(0, trials, _BATCH):
            rng = np.random.default_rng([self.seed, stream, first])
            signals = np.column_stack([self.signal(rng) for _ in range(min(_BATCH, trials - first))])
            A, noise = self.matrix(m, int(rng.integers(2**32))), self.settings["noise"]
            y = A @ signals if noise is None else noise.draw(A @ signals, rng)
            with closing(recover_each(A, y, self.decoder, **self.settings)) as results:
                for x, result in zip(signals.T, results, strict=True):
                    right = np.array_equal(result.x != 0, x != 0) if noise else _close(result.x, x)
                    successes, done = successes + bool(right), done + 1
                    if decided(successes, done):
                        return successes, done
        return successes, done


def _close(answer: np.ndarray, x: np.ndarray) -> bool:
    return bool(np.linalg.norm(answer - x) <= _EXACT * np.linalg.norm(x))


@dataclass(frozen=True)
class _Goal:
    success: float
    trials: int

    def met(self, successes: int, done: int) -> bool:
        return successes >= self.success * done - 1e-9

    def out_of_reach(self, successes: int, done: int) -> bool:
        return not self.met(successes + self.trials - done, self.trials)

    def is_clear(self, successes: int, done: int) -> bool:
        """Whether more trials would hardly change `met`."""
        nats = rel_entr([successes, done - successes], [self.success * done, (1 - self.success) * done]).sum()
        needed = _NATS_TO_PASS if self.met(successes, done) else _NATS_TO_FAIL
        return bool(nats > needed) or self.out_of_reach(successes, done)


def _plan(simulation: _Simulation, least: int, guess: int, most: int, goal: _Goal) -> Plan:
    """The least m that passes the search was lucky, so fresh trials must confirm it."""
    tried: dict[int, tuple[int, int]] = {}
    streams = count()

    def search() -> int | None:
        stream = next(streams)

        def enough(m: int) -> bool:
            tried[m] = simulation.run(m, goal.trials, stream, goal.is_clear)
            return goal.met(*tried[m])

        return _least_that_is(enough, least, guess, most)

    def hopeless(successes: int, done: int) -> bool:
        # At the largest m, the rate is reported whatever it is.
        return m < most and goal.out_of_reach(successes, done)

    # One stream may by chance hold too many signals that no m recovers, such as those with an entry below a floor.
    m = search() or search() or most
    for attempt, stream in enumerate(streams, 1):
        successes, done = simulation.run(m, goal.trials, stream, hopeless)
        if (reached := goal.met(successes, done)) or m == most:
            break
        m = min(math.ceil(m * (1 + _RESOLUTION * attempt)), most)
    low, high = binomtest(successes, done).proportion_ci(method="wilson")
    return Plan(m, successes / done, (float(low), float(high)), done, reached, dict(sorted(tried.items())))


def _least_that_is(enough: Callable[[int], bool], least: int, guess: int, most: int) -> int | None:
    """Double m until it is enough, and bisect."""
    too_few, m = least - 1, min(max(least, guess), most)
    while not enough(m):
        if m == most:
            return None
        too_few, m = m, min(2 * m, most)
    while m - too_few > max(1, _RESOLUTION * m):
        middle = (too_few + m) // 2
        too_few, m = (too_few, middle) if enough(middle) else (middle, m)
    return m
