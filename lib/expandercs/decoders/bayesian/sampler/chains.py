"""Set the chains up, with an effort that suits the problem, and run them."""

import math
from collections.abc import Callable

import numpy as np

from expandercs.decoders.bayesian.sampler.posing import Posed
from expandercs.decoders.bayesian.sampler.schedule import PLAN, advance
from expandercs.decoders.bayesian.sampler.state import PARAMETERS, ROW, Ensemble, Focus, Tally

# Work is counted, not timed, so that the answer is the same everywhere. A unit takes about a nanosecond.
_WORK_BETWEEN_CHECKS, _MOST_WORK = 2e7, 1e9
# The burn-in gets at least this much. Tiny problems mix no faster, and short chains are too sure of themselves.
_LEAST_WORK = 1.2e6
_MOST_BATCHES = 24
_NATS_A_BURN_IN = 5.0


class Chains:
    """Tempered chains on one problem."""

    def __init__(self, posed: Posed, effort: float, seed: int) -> None:
        m, n, groups = len(posed.rows), len(posed.graph.allowed), len(posed.graph.group_pointers) - 1
        self.posed, self._rng = posed, np.random.default_rng(seed)
        count, self._plans = _plan(posed, effort)
        parameters, order = np.zeros(count, dtype=PARAMETERS), np.arange(count)
        parameters["kind"], parameters["start"] = posed.kind, order
        # The log likelihood varies like √m, and neighbours must overlap to swap.
        parameters["power"] = math.exp(-min(2.5 / math.sqrt(m), 0.55)) ** order
        self._ensemble = Ensemble(
            parameters,
            rows=np.frombuffer(bytearray(posed.rows.tobytes() * count), dtype=ROW).reshape(count, m),
            x=np.zeros((count, n)),
            support=np.zeros((count, n), dtype=np.int64),
            on=np.zeros((count, groups), dtype=np.int64),
            covers=np.zeros((count, n), dtype=np.int64),
            order=order,
        )
        self._focus = Focus(np.zeros(n), np.zeros(n), np.zeros(len(posed.graph.rows)))
        self._kept, self._batch = (Tally(np.zeros((3, n)), np.zeros((2, m)), np.zeros(5)) for _ in range(2))

    @property
    def steps(self) -> int:
        return int(self._plans[0]["steps"])

    @property
    def settled(self) -> bool:
        """Whether the fit had stopped improving."""
        return bool(self._plans[0]["settled"])

    def run(self, out_of_time: Callable[[], bool]) -> Tally:
        """The sums over the samples, which are few or none if time runs out."""
        plan, steps = self._plans[0], 1 + int(_WORK_BETWEEN_CHECKS / (len(self._ensemble.order) * _work(self.posed)))
        while not plan["finished"] and not out_of_time():
            self._advance(steps)
        return self._kept if self._kept.totals[0] else self._batch

    def sample(self, steps: int) -> tuple[np.ndarray, np.void]:
        """x in the chains' units and its PARAMETERS, up to `steps` later. The first call also burns in."""
        self._advance(steps + max(int(self._plans[0]["burn_in"]) + 1 - self.steps, 0))
        coldest = self._ensemble.order[0]
        return self._ensemble.x[coldest], self._ensemble.parameters[coldest]

    def coldest_x(self) -> np.ndarray:
        """The current sample, in the caller's units."""
        return np.asarray(self._ensemble.x[self._ensemble.order[0]] * self.posed.x_units)

    def _advance(self, steps: int) -> None:
        graph, prior = self.posed.graph, self.posed.prior
        advance(steps, self._plans, self._ensemble, graph, prior, self._focus, self._kept, self._batch, self._rng)


def _plan(posed: Posed, effort: float) -> tuple[int, np.ndarray]:
    """The number of chains, two for a tiny problem and else one of each start, and their PLAN."""
    size = math.sqrt(len(posed.rows) * len(posed.graph.allowed))
    count, patience = 2 if size * effort < 100 else 3, min(max(size / 12, 1.0), 5.0)
    affordable = _MOST_WORK / (count * _work(posed))
    length = max(min(0.6 * size, 150, max(affordable / 10, 30)), _LEAST_WORK / (count * _work(posed)), 12)
    most_batches = int(min(max(affordable / (2 * length), 2), _MOST_BATCHES * patience))
    # A chain that lowers the noise too quickly fills up with false entries.
    cooling = 1 - math.log(posed.prior[0]["cold_sd"]) / _NATS_A_BURN_IN
    burn_in, batch = math.ceil(length * cooling * math.sqrt(effort)), math.ceil(2 * length * effort)
    # Tiny problems visit every entry often enough without smoothing.
    plan = burn_in, batch, burn_in + most_batches * batch, patience, _exchanges(posed), (patience - 1) / 4
    return count, np.array([(*plan, 0, -np.inf, False, False)], dtype=PLAN)


def _exchanges(posed: Posed) -> int:
    return min(6 + len(posed.rows) // 6, 60)


def _work(posed: Posed) -> float:
    """Of one step of one chain."""
    m, n, edges = len(posed.rows), len(posed.graph.allowed), len(posed.graph.rows)
    return 4 * edges + 50 * n + 150 * m + _exchanges(posed) * (400 + 80 * edges / n)
