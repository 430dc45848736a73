"""From a matrix, readings and a `Noise` to the records that the chains work on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from expandercs.decoders.bayesian.background import first_background
from expandercs.decoders.bayesian.likelihood import KINDS
from expandercs.decoders.bayesian.outliers import chance_of_wrong_counts, density_of_wrong_amounts, wild_readings
from expandercs.decoders.bayesian.rounding import allow_for_rounding, steps_of
from expandercs.decoders.bayesian.sampler.state import PRIOR, ROW, Graph
from expandercs.decoders.fitting.replicates import Replicates, replicates_of
from expandercs.models.offers import offers_of
from expandercs.models.sparse import Sparse
from expandercs.noise import Noise
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# The log of a level has Student's t as its prior. These are its scales: a stated level may well be off by half.
_STATED_WIDTH, _LEARNED_SD_WIDTH, _LEARNED_RELATIVE_WIDTH = 0.85, 1.2, 0.7
_RATE_WIDTH = 0.5
# A stated level may leave out the rounding, and is raised by up to this factor to hold it.
_MOST_RAISED = 2.0
# The centres for "learn": `sd` as a share of the typical reading, and `relative`.
_USUAL_SD, _USUAL_RELATIVE = 0.05, 0.15
# A few large entries say nothing of the noise. For its sake, the typical reading is at most this multiple of a low one.
_MOST_RANGE = 60.0
_SMALLEST_READINGS = 6
# Noise far above a floor hides only half of the empty rows, which is seldom more than this share of all.
_MOSTLY_UNDETECTED = 0.42
# Readings without noise get this much, as a share of the typical one, so that the chains can move.
_LEAST_SD = 1e-7
# Wild readings are cut off at this multiple of the tame ones, beyond which rounding would swamp their likelihood.
_WILDEST = 1e10

# Under relative noise, an amount is faint below this share of the smallest reading.
_FAINT_SHARE = 0.6
# Under additive noise: the standard errors below which a nonnegative amount is faint, and the prior on the spread.
_FAINT, _SPREAD, _SPREAD_WIDTH = 1.6, 0.4, 1.0
# The same for counts. These standard errors are the background's alone, and other entries add to the noise.
_FAINT_COUNT = 2.0
# The share of wrong amounts that are lost, where those read "not detected" and where they read noise alone.
_LOST_UNDETECTED, _LOST_AS_NOISE = 0.5, 0.2


@dataclass(frozen=True)
class Posed:
    """A problem in the chains' units, in which the largest tame reading and each column's typical entry are 1."""

    graph: Graph
    rows: np.ndarray
    # One record, in an array.
    prior: np.ndarray
    kind: int
    y_unit: float
    x_units: np.ndarray
    # What the factors on `sd` and `relative` multiply, in the caller's units.
    sd: Any
    relative: Any
    # Each reading's standard deviation from being rounded.
    rounding: np.ndarray
    # A mask of the `wild_readings`. The others are tame.
    wild: np.ndarray
    replicates: Replicates

    @property
    def may_cancel(self) -> bool:
        """Whether the terms of a row may differ in sign."""
        return bool(self.prior[0]["most_amount"] == np.inf)

    def matrix(self) -> scipy.sparse.csc_array:
        graph = self.graph
        return scipy.sparse.csc_array((graph.values, graph.rows, graph.pointers), (len(self.rows), len(graph.allowed)))

    def distinct_matrix(self) -> scipy.sparse.csc_array:
        A = self.matrix()
        return self.replicates.distinct(SparseMatrix.from_scipy(A)).tocsc() if self.replicates.exist else A


def pose(A: Matrix, y: np.ndarray, noise: Noise, nonnegative: bool, model: Any = None, exact: bool = False) -> Posed:
    """The problem for the chains. Some reading must be detected and nonzero, unless the readings are yes/no.

    exact: whether readings that look rounded may be exact.
    """
    graph, column_units = graph_of(A, noise.kind == "yes_no")
    replicates = _replicates(A, graph, noise.kind == "yes_no")
    if (groups := offers_of(model).groups) is not None:
        allowed = np.bincount(groups.members, minlength=A.shape[1]) > 0
        pointers, members = np.array(groups.pointers, dtype=np.int64), np.array(groups.members, dtype=np.int64)
        graph = graph._replace(group_pointers=pointers, members=members, allowed=allowed)
    undetected = noise.undetected(y)
    bounds = np.abs(y) if noise.floor is None else np.where(undetected, np.maximum(noise.floor, 0.0), np.abs(y))
    wild = _wild(graph, bounds, undetected, noise)
    tame = ~(undetected | wild)
    sizes = np.abs(y[tame])
    unit = float(sizes.max()) if noise.kind == "amounts" else 1.0
    sizes = sizes[sizes > 0] / unit

    rows, priors = np.zeros(len(y), dtype=ROW), np.zeros(1, dtype=PRIOR)
    wildest = _WILDEST * float(bounds[~wild].max())
    rows["y"], rows["undetected"] = np.where(wild, y.clip(-wildest, wildest), y) / unit, undetected
    rows["spurious"], rows["lost"], rows["trust"] = -np.inf, -np.inf, ~wild
    prior = priors[0]
    prior["nonnegative"] = nonnegative or noise.kind != "amounts"
    prior["has_outliers"] = noise.outliers > 0
    # Where nothing cancels, a far larger amount would mean that all its readings are wrong.
    cancels = not prior["nonnegative"] or graph.values.min(initial=0.0) < 0
    prior["most_amount"] = np.inf if cancels else 10 * np.abs(rows["y"][~undetected]).max(initial=1.0)
    _assume_sparsity(prior, graph, len(replicates.firsts), model)
    prior["location_width"], prior["spread"], prior["spread_width"] = 1.5, 0.6, 0.8
    prior["bell_share"] = 0.3 if prior["nonnegative"] else 0.6
    prior["hot_sd"] = prior["hot_relative"] = prior["cold_sd"] = 1.0
    prior["level_step"] = 2 / math.sqrt(len(y))
    sd = relative = 0.0
    rounding = np.zeros(len(y))
    if noise.kind == "amounts":
        if not exact:
            rounding[tame] = steps_of(y[tame]) / (unit * math.sqrt(12))
        low = max(_low_size(bounds, undetected) / unit, rounding.max())
        sd, relative = _describe_amounts(rows, prior, noise, sizes, low, unit, math.sqrt(mean_degree(graph)))
        if rounding.any():
            rounding, raised = allow_for_rounding(rows, prior, rounding, 1.0 if noise.learns("sd") else _MOST_RAISED)
            sd = sd * raised
        if prior["sd_width"]:
            quiet = _quietest_sd(bounds / unit, undetected, float(sizes.min()))
            prior["cold_sd"] = np.clip(quiet / rows["sd"].max(), min(prior["least_sd"], 1.0), 1.0)
        if noise.learns("sd") and noise.floor is not None and np.min(noise.floor) > 0:
            # A limit of detection is often set at a few times the noise.
            quiet = _sd_below(rows["floor"], float(sizes.min()))
            prior["quiet_centre"] = min(math.log(quiet / rows["sd"].max()), 0.0)
    elif noise.kind == "counts":
        _describe_counts(rows, prior, noise, wild, mean_degree(graph))
    else:
        rows["false_positive"], rows["false_negative"] = noise.false_positive, noise.false_negative
        prior["sd_width"] = _RATE_WIDTH
    kind, x_units = KINDS[noise.kind], unit / column_units
    return Posed(graph, rows, priors, kind, unit, x_units, sd, relative, rounding, wild, replicates)


def usual_prevalence(m: int, n: int) -> float:
    """The share of nonzeros that is expected beforehand: about as many as m readings resolve with ease."""
    return min(m / n / 10, 0.25)


def prior_counts(prevalence: float) -> tuple[float, float]:
    """The parameters of the Beta prior that has this mean."""
    return 2.0, 2.0 * (1 - prevalence) / prevalence


def mean_degree(graph: Graph) -> float:
    """The readings that an entry has on average, and at least 1."""
    return max(len(graph.rows) / len(graph.allowed), 1)


def unread_entries(graph: Graph) -> np.ndarray:
    """The columns that are empty, as when all their rows are masked."""
    return np.flatnonzero(graph.pointers[1:] == graph.pointers[:-1])


def _replicates(A: Matrix, graph: Graph, pattern_only: bool) -> Replicates:
    """Those of the graph, whose columns no longer differ in size."""
    weights = None if pattern_only else graph.values
    return A.shared(
        ("sampler's replicates", pattern_only),
        lambda: replicates_of(SparseMatrix(A.shape, graph.pointers, graph.rows, weights)),
    )


def _wild(graph: Graph, sizes: np.ndarray, undetected: np.ndarray, noise: Noise) -> np.ndarray:
    if noise.outliers:
        own = noise.background + 1 if noise.kind == "counts" else 0.0 if noise.learns("sd") else noise.sd
        wild = wild_readings(graph, sizes, own) & ~undetected
        if sizes[~(wild | undetected)].any():
            return np.asarray(wild)
    return np.zeros(len(sizes), dtype=bool)


def _low_size(bounds: np.ndarray, undetected: np.ndarray) -> float:
    """The lower quartile of the readings' sizes, with those that are not detected at a quarter of their floor.

    A floor may lie far below the noise. The gaps between the smallest readings then say more.
    """
    sizes = bounds[bounds > 0]
    if (floored := undetected[bounds > 0]).any():
        gaps = np.diff(np.sort(sizes[~floored])[:_SMALLEST_READINGS])
        sizes[floored] = np.maximum(sizes[floored] / 4, np.median(gaps) if len(gaps) > 1 else 0.0)
    return _lower_quartile(sizes)


def _quietest_sd(bounds: np.ndarray, undetected: np.ndarray, faintest: float) -> float:
    """About the least additive noise that the readings allow. A floor or exact zeros may hide how small it is."""
    if undetected.mean() > _MOSTLY_UNDETECTED:
        return _sd_below(bounds[undetected], faintest)
    # A quarter of a normal variable's sizes lie below a third of its standard deviation.
    return 3 * _lower_quartile(bounds[~undetected])


def _sd_below(floors: np.ndarray, faintest: float) -> float:
    """Additive noise that these floors would mostly hide, though none so small that no reading could tell."""
    return max(float(np.median(floors)) / 2, faintest / 30)


def _lower_quartile(sizes: np.ndarray) -> float:
    return float(np.sort(sizes)[len(sizes) // 4])


def _assume_sparsity(prior: np.void, graph: Graph, m: int, model: Any) -> None:
    n, groups = len(graph.allowed), len(graph.group_pointers) - 1
    prevalence = usual_prevalence(m, n)
    if groups:
        prevalence = min(2 * prevalence, 0.5)
    prior["ones"], prior["zeros"] = prior_counts(prevalence)
    prior["most_nonzeros"] = model.k if isinstance(model, Sparse) else n


def _describe_amounts(
    rows: np.ndarray, prior: np.void, noise: Noise, sizes: np.ndarray, low: float, unit: float, root_degree: float
) -> tuple[Any, Any]:
    """Returns the levels at the centre of the prior, in the caller's units.

    low: the readings' `_low_size`, and no less than their rounding.
    """
    squares = sizes * sizes
    typical, faintest = math.sqrt(squares @ squares / squares.sum()), float(sizes.min())
    modest = min(typical, max(_MOST_RANGE * low, _LEAST_SD / _USUAL_SD * typical))
    sd = _USUAL_SD * modest if noise.learns("sd") else noise.sd / unit
    relative = _USUAL_RELATIVE if noise.learns("relative") else noise.relative
    most_sd, most_relative = _largest(sd), _largest(relative)
    # Without additive noise, readings are good down to the smallest, however many decades that is.
    least_sd = _LEAST_SD * (faintest if most_relative and not most_sd else typical)
    rows["sd"], rows["relative"] = np.maximum(sd, least_sd), relative
    rows["floor"] = -np.inf if noise.floor is None else noise.floor / unit
    rows["missable"] = (sd == 0) & (relative > 0)
    if most_relative and rows["missable"].any():
        prior["faintest"] = faintest

    prior["heavy_share"] = 0.3
    if most_sd or not most_relative:
        centre = max(most_sd, least_sd)
        prior["sd_width"] = _LEARNED_SD_WIDTH if noise.learns("sd") else _STATED_WIDTH
        prior["hot_sd"] = max(0.5 * math.sqrt(squares.sum() / len(rows)) / centre, 1.0)
        prior["least_sd"] = min(least_sd / centre, 0.5)
    if most_relative:
        prior["relative_width"] = _LEARNED_RELATIVE_WIDTH if noise.learns("relative") else _STATED_WIDTH
        prior["hot_relative"] = max(0.7 / most_relative, 1.0)
    if most_relative and not most_sd:
        # Where errors are relative, amounts tend to span decades.
        prior["location"], prior["spread"], prior["bell_share"] = np.log(sizes).mean(), 1.2, 0.1
        prior["least_amount"], prior["faint_amount"] = 0.05 * faintest, _FAINT_SHARE * faintest
    else:
        prior["location"] = math.log(0.5 * typical)
        prior["least_amount"] = 0.0 if noise.learns("sd") else min(0.2 * rows["sd"].min(), 0.02 * typical)
        prior["faint_amount"] = _FAINT * rows["sd"].min() / root_degree if prior["nonnegative"] else 0.0
        prior["spread"], prior["spread_width"] = _SPREAD, _SPREAD_WIDTH

    if noise.outliers:
        # A spurious reading has any size from the smallest that is not noise to thrice the largest.
        knee = faintest if most_relative and not most_sd else 0.3 * modest
        signs = 1 if prior["nonnegative"] and not most_sd else 2
        odds, detected = noise.outliers / (1 - noise.outliers), ~rows["undetected"]
        density = density_of_wrong_amounts(rows["y"][detected], knee, signs)
        lost = _LOST_UNDETECTED if noise.floor is not None or prior["faintest"] else _LOST_AS_NOISE
        prior["lost_share"] = lost
        rows["lost"], rows["spurious"][detected] = np.log(odds * lost), np.log(odds * (1 - lost) * density)
    return sd * unit, relative


def _describe_counts(rows: np.ndarray, prior: np.void, noise: Noise, wild: np.ndarray, degree: float) -> None:
    rows["background"] = noise.background
    if rows["background"].any():
        first = first_background(rows["y"], rows["background"], noise.outliers)
        prior["sd_width"], prior["hot_sd"] = _STATED_WIDTH, first
        prior["level_step"] /= math.sqrt(max(first * rows["background"].mean(), 1.0))
    excess = np.maximum(rows["y"] - prior["hot_sd"] * noise.background, 0.5)[~wild]
    prior["location"], prior["spread"] = math.log(0.5 * (excess @ excess) / excess.sum()), 0.8
    prior["least_amount"], prior["faint_amount"] = 0.2, _FAINT_COUNT * math.sqrt(rows["background"].min() / degree)
    if noise.outliers:
        counts, chance = rows["y"], chance_of_wrong_counts(rows["y"])
        # The likelihood of a count is taken relative to its largest value, about 1 / √(2π y + 1).
        rows["spurious"] = np.log(noise.outliers / (1 - noise.outliers) * chance * np.sqrt(2 * np.pi * counts + 1))


def _largest(level: Any) -> float:
    return float(level.max() if isinstance(level, np.ndarray) else level)


def graph_of(A: Matrix, pattern_only: bool = False) -> tuple[Graph, np.ndarray]:
    return A.shared(("sampler", pattern_only), lambda: _normalised_graph(A, pattern_only))


def _normalised_graph(A: Matrix, pattern_only: bool) -> tuple[Graph, np.ndarray]:
    """A with each column divided by the root mean square of its entries, and those divisors."""
    n = A.shape[1]
    matrix = scipy.sparse.csc_array(A.columns(np.arange(n)), dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    degrees = np.diff(matrix.indptr)
    owners = np.repeat(np.arange(n), degrees)
    entries = np.ones(matrix.nnz) if pattern_only else matrix.data
    units = np.ones(n)
    if matrix.nnz:
        # Dividing by the largest entry first keeps the squares in range.
        units[degrees > 0] = np.maximum.reduceat(np.abs(entries), matrix.indptr[:-1][degrees > 0])
        squares = np.bincount(owners, (entries / units[owners]) ** 2, minlength=n)
        units[degrees > 0] *= np.sqrt(squares[degrees > 0] / degrees[degrees > 0])
    values = entries / units[owners]
    by_rows = np.argsort(matrix.indices, kind="stable")
    graph = Graph(
        pointers=matrix.indptr.astype(np.int64),
        rows=matrix.indices.astype(np.uint32),
        values=values,
        row_pointers=np.searchsorted(matrix.indices[by_rows], np.arange(A.shape[0] + 1)),
        row_columns=owners[by_rows],
        row_shares=(values**2 / degrees[owners])[by_rows],
        group_pointers=np.zeros(1, dtype=np.int64),
        members=np.zeros(0, dtype=np.int64),
        allowed=np.ones(n, dtype=bool),
    )
    return graph, units
