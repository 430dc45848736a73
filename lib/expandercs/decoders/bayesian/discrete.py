"""Belief propagation on discretised, nonnegative amounts (Baron, Sarvotham and Baraniuk 2010).

A row of a sparse matrix holds few nonzeros, so their sum is far from Gaussian. Here messages are whole distributions,
and a row convolves them. That is exact on a graph without short cycles, for any likelihood.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from expandercs.decoders.bayesian.cells import Cells
from expandercs.decoders.bayesian.convolution import convolve_rows, summarise
from expandercs.decoders.bayesian.histogram import Histogram, Ones
from expandercs.decoders.bayesian.likelihood import COUNTS, YES_NO
from expandercs.decoders.bayesian.sampler.posing import Posed
from expandercs.decoders.bayesian.supports import prior_for
from expandercs.decoders.problem import Problem

_DAMPING = 0.2
_EM_STEPS = 3
# An amount is faint below this many standard errors of a lone entry.
_FAINT = 2.0
# The messages are at rest when the probabilities change by less than this. After _PATIENCE sweeps they never will be.
_AT_REST, _RESTLESS, _PATIENCE = 0.005, 0.05, 50


class DiscretePropagation:
    """One run, on grids that suit the given factors on the noise levels. All is in the units of `posed`."""

    def __init__(self, problem: Problem, posed: Posed, factors: dict[str, float], density: float) -> None:
        assert problem.noise_model is not None
        self._problem, graph, (m, n) = problem, posed.graph, problem.A.shape
        self.cells = cells = Cells(posed, factors, problem.noise_model.outliers)
        if posed.kind == YES_NO:
            self.slab: Histogram | Ones = Ones()
            sizes = np.full(n, 2)
        else:
            largest = _largest_amounts(posed, cells.top, 1 if problem.noise_model.outliers else 0)
            self.slab = _histogram(posed, factors, largest[np.isfinite(largest)].max())
            sizes = 1 + np.searchsorted(self.slab.amounts, largest)
        self._amounts = np.append(0.0, self.slab.amounts)
        self._starts = np.append(0, np.cumsum(sizes))

        # An entry that can only be zero takes no part.
        by_rows = scipy.sparse.csc_array((graph.values, graph.rows, graph.pointers), shape=(m, n)).tocsr()
        by_rows.data *= sizes[by_rows.indices] > 1
        by_rows.eliminate_zeros()
        degrees, widths = np.diff(by_rows.indptr), np.diff(cells.pointers)
        entries, scales = by_rows.indices.astype(np.int64), by_rows.data / np.repeat(cells.spacing, degrees)
        lengths = np.minimum(scales * self._amounts[sizes[entries] - 1] + 2, np.repeat(widths, degrees))
        self._edges = by_rows.indptr.astype(np.int64), entries, scales, np.append(0, np.cumsum(lengths.astype(int)))
        self._messages = np.ones(self._edges[-1][-1], dtype=np.float32)
        self._beliefs = np.ones(self._starts[-1])
        self._scratch = tuple(np.zeros((count, widths.max())) for count in (degrees.max() + 1,) * 2 + (2,))

        self._rng, self._prior = np.random.default_rng(0), prior_for(problem.model, density, n)
        self.ratio, self.moments = np.ones(n), np.zeros((3, n))
        self.odds = self._prior.update(self.ratio)
        self.count, self.status = 0, "max_iterations"

    def step(self) -> float:
        """One iteration. Returns the root-mean-square change of the probabilities, per nonzero."""
        cells, before = self.cells, self.moments[0].copy()
        # Pass messages between the rows and the entries.
        tables = cells.pointers, cells.likelihood, cells.predicted
        order, damping = self._rng.permutation(len(cells.top)), _DAMPING if self.count else 0.0
        convolve_rows(order, *self._edges, self._messages, *tables, *self._entries(), damping, *self._scratch)
        self.count += 1
        # Learn the distribution of the amounts.
        for _ in range(_EM_STEPS):
            counts = np.zeros(len(self._amounts))
            summarise(*self._entries(), self.ratio, self.moments, counts)
            self.slab.learn(counts[1:])
        # Pass messages through the prior on the support, and learn its parameters once the messages have settled in.
        self.odds = self._prior.update(self.ratio, self.count > 1)
        # Learn the noise, once the entries predict the rows well enough to show it.
        if self.count > 2:
            cells.learn()
        return math.sqrt(np.square(self.moments[0] - before).sum() / (1 + before.sum()))

    def sweeps(self, most: int) -> Iterator[None]:
        """Step until the probabilities are at rest. When it ends by itself, `status` says why."""
        while self.count < most:
            if self._problem.out_of_time():
                self.status = "time_limit"
                return
            change = self.step()
            yield
            if (change < _AT_REST and self.count > 5) or self.count == _PATIENCE:
                self.status = "stalled" if change < _RESTLESS else "cycling"
                return

    def posterior(self) -> np.ndarray:
        """The moments of 1, x and x² where an entry is nonzero. An amount stands for all in its bin."""
        probability, mean, square = self.moments
        widths = np.interp(mean / np.maximum(probability, 1e-300), self.slab.amounts, self.slab.widths)
        return np.array([probability, mean, square + probability * widths**2 / 12])

    def _entries(self) -> tuple[np.ndarray, ...]:
        return self._starts, self._beliefs, self._amounts, np.append(0.0, self.slab.weights), self.odds


def _largest_amounts(posed: Posed, top: np.ndarray, wrong: int) -> np.ndarray:
    """The most that each entry can be, if `wrong` of its readings may be too low. It is infinite if no row holds it."""
    graph, degrees = posed.graph, np.diff(posed.graph.pointers)
    bounds, largest = top[graph.rows] / graph.values, np.full(len(degrees), np.inf)
    if wrong:
        bounds = bounds[np.lexsort((bounds, np.repeat(np.arange(len(degrees)), degrees)))]
        largest[degrees > 0] = bounds[(graph.pointers[:-1] + np.minimum(degrees - 1, wrong))[degrees > 0]]
    else:
        largest[degrees > 0] = np.minimum.reduceat(bounds, graph.pointers[:-1][degrees > 0])
    return largest


def _histogram(posed: Posed, factors: dict[str, float], largest: float) -> Histogram:
    rows, degree = posed.rows, len(posed.graph.rows) / len(posed.graph.allowed)
    if posed.kind == COUNTS:
        background = float(np.median(rows["background"])) * factors.get("background", 1.0)
        faint = _FAINT * math.sqrt((background + 1) / degree)
        return Histogram(faint, largest, lambda amount: math.sqrt(amount + background))
    sd, relative = (float(np.quantile(rows[name], 0.25)) * factors.get(name, 1.0) for name in ("sd", "relative"))
    faint = max(_FAINT * sd / math.sqrt(degree), float(np.median(rows["floor"])), posed.prior[0]["faintest"])
    return Histogram(faint, largest, lambda amount: math.hypot(sd, relative * amount))
