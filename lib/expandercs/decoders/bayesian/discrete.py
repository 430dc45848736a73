"""Belief propagation on discretised amounts (Baron, Sarvotham and Baraniuk 2010).

A row of a sparse matrix holds few nonzeros, so their sum is far from Gaussian. Here messages are whole distributions,
and a row convolves them. That is exact on a graph without short cycles, for any likelihood.
"""

import math
from collections.abc import Iterator

import numpy as np

from expandercs.decoders.bayesian.cells import Cells, Grids, rising_grids, signed_grids
from expandercs.decoders.bayesian.convolution import POOL_PARTS, Edges, Entries, convolve_rows, leave_out, summarise
from expandercs.decoders.bayesian.histogram import Histogram, Ones, SignedHistogram
from expandercs.decoders.bayesian.likelihood import COUNTS, YES_NO
from expandercs.decoders.bayesian.noisy_supports import damped_prior_for
from expandercs.decoders.bayesian.noisy_verdict import Posterior
from expandercs.decoders.bayesian.outliers import most_wrong
from expandercs.decoders.bayesian.sampler.posing import Posed, usual_prevalence
from expandercs.decoders.problem import Problem

_DAMPING = 0.2
_EM_STEPS = 3
# An amount is faint below this many standard errors of a lone entry.
_FAINT = 2.0
# The messages are at rest when the probabilities change by less than this. After _PATIENCE sweeps they never will be.
_AT_REST, _RESTLESS, _PATIENCE = 0.003, 0.05, 50


class DiscretePropagation:
    """One run, on grids that suit the given factors on the noise levels. All is in the units of `posed`."""

    def __init__(self, problem: Problem, posed: Posed, factors: dict[str, float], guide: Posterior | None) -> None:
        """Where terms can cancel, `guide` is the posterior of Gaussian messages, from which this one starts."""
        assert problem.noise_model is not None
        self._problem, n = problem, problem.A.shape[1]
        signed = guide is not None and not problem.nonnegative
        grids = rising_grids(posed, factors) if guide is None else signed_grids(posed, factors, guide.moments)
        density = 2 * usual_prevalence(len(grids.top), n) if guide is None else min(guide.moments[0].mean(), 0.5)
        self.cells = Cells(posed, grids, factors, problem.noise_model.outliers)
        if posed.kind == YES_NO:
            self.slab: Histogram | SignedHistogram | Ones = Ones()
            self._firsts, counts = np.zeros(n, dtype=np.int64), np.ones(n, dtype=np.int64)
        else:
            below, above = (_largest_amounts(posed, grids, sign, problem.noise_model.outliers) for sign in (-1, 1))
            bounds = np.append(below, above) if signed else above
            largest = bounds[np.isfinite(bounds)].max(initial=0.0) or grids.top.max()
            sizes = _histogram(posed, factors, largest)
            if guide is not None and guide.slab is not None:
                sizes.start_from(guide.slab, density * n)
            self.slab = SignedHistogram(sizes, posed.distinct_matrix().nnz / n) if signed else sizes
            self._firsts = np.searchsorted(self.slab.amounts, -below)
            counts = np.searchsorted(self.slab.amounts, above) - self._firsts
        self._starts = np.append(0, np.cumsum(1 + counts))
        self._beliefs = np.ones(self._starts[-1])
        self._edges = _edges(posed, self.cells, self.slab.amounts, self._firsts, counts)
        terms, width = np.diff(self._edges.row_pointers).max() + POOL_PARTS + 1, np.diff(self.cells.pointers).max()
        self._scratch = np.zeros(terms, dtype=np.int64), *(np.zeros((count, width)) for count in (terms, terms, 4))

        self._rng, self._prior = np.random.default_rng(0), damped_prior_for(problem.model, density, n)
        self.ratio, self.moments, self._discount = np.ones(n), np.zeros((3, n)), np.ones(n)
        self.odds = self._prior.update(self.ratio)
        self.count, self.status = 0, "max_iterations"

    def step(self) -> float:
        """One iteration. Returns the root-mean-square change of the probabilities, per nonzero."""
        cells, before = self.cells, self.moments[0].copy()
        # Pass messages between the rows and the entries.
        tables = cells.pointers, cells.origins, cells.likelihood, cells.predicted
        order, damping = self._rng.permutation(len(cells.spacing)), _DAMPING if self.count else 0.0
        convolve_rows(order, self._edges, self._entries(), *tables, damping, *self._scratch)
        self.count += 1
        # Learn the distribution of the amounts.
        for _ in range(_EM_STEPS):
            counts = np.zeros(len(self.slab.amounts))
            summarise(self._entries(), self.ratio, self.moments, counts)
            leave_out(self._entries(), self.slab.votes(counts), self._discount)
            self.slab.learn(counts)
        # Pass messages through the prior on the support, and learn its parameters once the messages have settled in.
        self.odds = self._prior.update(self._discount * self.ratio, self.count > 1)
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

    def _entries(self) -> Entries:
        slab, odds = self.slab, self._discount * self.odds
        return Entries(self._starts, self._firsts, self._beliefs, slab.amounts, slab.weights, odds, self.moments[0])


def _edges(posed: Posed, cells: Cells, amounts: np.ndarray, firsts: np.ndarray, counts: np.ndarray) -> Edges:
    """Entry j can have `counts[j]` amounts from `amounts[firsts[j]]` on. One that can only be zero takes no part."""
    by_rows = posed.distinct_matrix().tocsr()
    by_rows.data *= counts[by_rows.indices] > 0
    by_rows.eliminate_zeros()
    rows, entries = np.repeat(np.arange(by_rows.shape[0]), np.diff(by_rows.indptr)), by_rows.indices.astype(np.int64)
    scales, origins = by_rows.data / cells.spacing[rows], cells.origins[rows]
    ends = scales * amounts[[firsts[entries], (firsts + counts - 1)[entries]]]
    lowest = np.clip(origins + np.floor(ends.min(axis=0)), 0, origins).astype(np.int64)
    stops = np.clip(origins + ends.max(axis=0) + 2, origins + 2, np.diff(cells.pointers)[rows]).astype(np.int64)
    pointers = np.append(0, np.cumsum(stops - lowest))
    return Edges(by_rows.indptr.astype(np.int64), entries, scales, lowest, pointers, np.ones(pointers[-1], np.float32))


def _largest_amounts(posed: Posed, grids: Grids, sign: int, outliers: float) -> np.ndarray:
    """The largest size that each entry can have with this sign, if some readings may be wrong. It can be infinite."""
    A = posed.distinct_matrix()
    degrees, floored = np.diff(A.indptr), posed.rows["undetected"] & (posed.rows["floor"] > -np.inf)
    # What is below a floor may be far below.
    depth = np.where(posed.replicates.median(floored), np.inf, -grids.bottom)
    reach = np.where(sign * A.data > 0, grids.top[A.indices], depth[A.indices])
    bounds, largest = reach / np.abs(A.data), np.full(len(degrees), np.inf)
    if outliers:
        bounds = bounds[np.lexsort((bounds, np.repeat(np.arange(len(degrees)), degrees)))]
        lowest_right = A.indptr[:-1] + most_wrong(degrees, outliers, A.shape[0])
        largest[degrees > 0] = bounds[lowest_right[degrees > 0]]
    else:
        largest[degrees > 0] = np.minimum.reduceat(bounds, A.indptr[:-1][degrees > 0])
    return largest


def _histogram(posed: Posed, factors: dict[str, float], largest: float) -> Histogram:
    rows, degree = posed.rows, len(posed.graph.rows) / len(posed.graph.allowed)
    sharpening = float(np.median(posed.replicates.sharpening))
    if posed.kind == COUNTS:
        background = float(np.median(rows["background"])) * factors.get("background", 1.0)
        faint = _FAINT * math.sqrt((background + 1) / degree)
        return Histogram(faint, largest, lambda amount: math.sqrt(amount + background) / sharpening)
    sd, relative = (float(np.quantile(rows[name], 0.25)) * factors.get(name, 1.0) for name in ("sd", "relative"))
    faint = max(_FAINT * sd / math.sqrt(degree), float(np.median(rows["floor"])), posed.prior[0]["faintest"])
    return Histogram(faint, largest, lambda amount: math.hypot(sd, relative * amount) / sharpening)
