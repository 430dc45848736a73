"""Set the chains up, and run them for as long as the problem needs."""

import math
from collections.abc import Callable

import numpy as np

from expandercs.decoders.bayesian.sampler.burn_in import GIVEN
from expandercs.decoders.bayesian.sampler.moves import MOST_CHANGED
from expandercs.decoders.bayesian.sampler.posing import Posed
from expandercs.decoders.bayesian.sampler.state import PARAMETERS, ROW, Ensemble, Focus, Scratch, Tally
from expandercs.decoders.bayesian.sampler.tempering import advance

# Work is counted, not timed, so that the answer is the same everywhere. A unit takes about a nanosecond.
_WORK_BETWEEN_CHECKS, _MOST_WORK = 2e7, 1e9
_MOST_BATCHES = 24


class Chains:
    """Tempered chains on one problem. A step takes each through a sweep, some exchanges and its parameters."""

    def __init__(self, posed: Posed, count: int, burn_in: int, seed: int = 0) -> None:
        graph, m, n = posed.graph, len(posed.rows), len(posed.graph.allowed)
        self.posed, self.burn_in, self.steps = posed, burn_in, 0
        self.exchanges, self.step_work = _exchanges(posed), count * _work(posed)
        self._rng = np.random.default_rng(seed)
        parameters, order = np.zeros(count, dtype=PARAMETERS), np.arange(count)
        parameters["kind"], parameters["start"] = posed.kind, order % GIVEN
        # The log likelihood varies like √m, and neighbours must overlap to swap.
        parameters["power"] = math.exp(-min(2.5 / math.sqrt(m), 0.55)) ** order
        self.ensemble = Ensemble(
            parameters,
            rows=np.frombuffer(bytearray(posed.rows.tobytes() * count), dtype=ROW).reshape(count, m),
            x=np.zeros((count, n)),
            support=np.zeros((count, n), dtype=np.int64),
            on=np.zeros((count, len(graph.group_pointers) - 1), dtype=np.int64),
            covers=np.zeros((count, n), dtype=np.int64),
            order=order,
        )
        self._focus = Focus(np.zeros(n), np.zeros(n), np.zeros(len(graph.rows)))
        self._scratch = Scratch(
            entries=np.zeros(MOST_CHANGED, dtype=np.int64),
            amounts=np.zeros(MOST_CHANGED),
            whitened=np.zeros(MOST_CHANGED),
            factor=np.zeros((MOST_CHANGED, MOST_CHANGED + 1)),
            touched=np.zeros(m, dtype=np.int64),
            rows=np.zeros(m, dtype=ROW),
        )

    def start_at(self, x: np.ndarray, sd_factor: float, relative_factor: float) -> None:
        """Begin at this x, in the caller's units, and at these multiples of the noise levels that are expected."""
        prior, parameters = self.posed.prior[0], self.ensemble.parameters
        self.ensemble.x[:] = np.maximum(x, 0.0) / self.posed.x_units if prior["nonnegative"] else x / self.posed.x_units
        parameters["start"] = GIVEN
        parameters["sd"] = np.clip(sd_factor, prior["least_sd"], 50 * prior["hot_sd"]) if prior["sd_width"] else 1.0
        relative_factor = np.clip(relative_factor, 1e-5, 4 * prior["hot_relative"])
        parameters["relative"] = relative_factor if prior["relative_width"] else 1.0

    def run(self, steps: int, out_of_time: Callable[[], bool] = lambda: False) -> Tally:
        """The sums over this many more steps after the burn-in, or over fewer if time runs out."""
        posed, stop = self.posed, max(self.steps, self.burn_in) + steps
        tally = Tally(np.zeros((3, len(posed.graph.allowed))), np.zeros((2, len(posed.rows))), np.zeros(5))
        arrays = self.ensemble, posed.graph, posed.prior, self._focus, self._scratch, tally
        while self.steps < stop and not out_of_time():
            start, self.steps = self.steps, min(stop, self.steps + 1 + int(_WORK_BETWEEN_CHECKS / self.step_work))
            advance(start, self.steps, self.burn_in, self.exchanges, *arrays, self._rng)
        return tally

    def coldest_x(self) -> np.ndarray:
        """The current sample, in the caller's units."""
        return np.asarray(self.ensemble.x[self.ensemble.order[0]] * self.posed.x_units)


def _exchanges(posed: Posed) -> int:
    return min(6 + len(posed.rows) // 6, 60)


def _work(posed: Posed) -> float:
    """Of one step of one chain."""
    m, n, edges = len(posed.rows), len(posed.graph.allowed), len(posed.graph.rows)
    return 4 * edges + 50 * n + 150 * m + _exchanges(posed) * (400 + 80 * edges / n)


def chains_for(posed: Posed, effort: float, seed: int) -> Chains:
    size = math.sqrt(len(posed.rows) * len(posed.graph.allowed))
    count = 2 if size * effort < 100 else 3
    affordable = 0.1 * _MOST_WORK / (count * _work(posed))
    burn_in = max(min(0.6 * size, 150, max(affordable, 30)), 12)
    return Chains(posed, count, math.ceil(burn_in * math.sqrt(effort)), seed)


def sample(chains: Chains, effort: float, out_of_time: Callable[[], bool]) -> tuple[Tally, bool]:
    """The sums over enough samples, and whether the chains had settled by then."""
    batch = math.ceil(2 * chains.burn_in * math.sqrt(effort))
    most_steps = chains.burn_in + max(
        2 * batch, min(_MOST_BATCHES * batch, int(effort * _MOST_WORK / chains.step_work))
    )
    tally, m = chains.run(batch, out_of_time), len(chains.posed.rows)
    while not out_of_time():
        count = tally.totals[0]
        probability = tally.moments[0] / count
        nonzeros, uncertainty = probability.sum(), probability @ (1 - probability)
        mean, sd = _fit(tally)
        # At rest, the log likelihood varies like half a χ² variable with a degree of freedom for each parameter.
        settled = sd < 2 + 2 * math.sqrt(nonzeros + 2)
        # Crowded readings have more rival explanations, and probabilities far from 0 and 1 need more samples.
        wanted = batch * (0.75 + 20 * max(nonzeros / m - 0.2, 0.0) + 4 * min(uncertainty, 3.0))
        if (settled and count >= wanted) or chains.steps >= most_steps:
            return tally, settled
        more = chains.run(batch, out_of_time)
        if more.totals[0] == 0:
            break
        later_mean, later_sd = _fit(more)
        if not settled or later_mean - mean > 2 * later_sd + 1:
            tally = more
        else:
            for sums, added in zip(tally, more, strict=True):
                sums += added
    return tally, False


def _fit(tally: Tally) -> tuple[float, float]:
    """The mean and standard deviation of the log likelihood."""
    count, total, squares = tally.totals[:3].tolist()
    return total / count, math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
