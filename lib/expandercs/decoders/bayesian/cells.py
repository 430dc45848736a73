"""Each reading's likelihood, tabulated on a grid of its own for z = (A x)ᵢ, and the learning of noise levels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.likelihood import AMOUNTS, COUNTS, YES_NO, doubt, log_likelihood, tune
from expandercs.decoders.bayesian.sampler.posing import Posed
from expandercs.decoders.bayesian.sampler.state import PARAMETERS
from expandercs.decoders.fitting.replicates import Replicates

_CELLS_PER_SD, _MOST_CELLS = 2.5, 128
_MOST_MESSAGE_CELLS = 1.5e8
# A grid ends this many standard deviations above the reading.
_REACH = 4.5
_FAR = 1e30
# Where terms cancel, grids are longer, and so have fewer cells to a standard deviation.
_SIGNED_CELLS_PER_SD = 2.0
# There a grid holds the entries that are this likely, and if cells are left, others of this many times the usual size.
_PLAUSIBLE, _ROOM = 0.05, 2.5
# No likelihood is narrower than this many cells, or it could fall between them.
_NARROWEST = 0.6
# In nats a reading.
_MOST_BLUR = 0.5
# No z makes a reading less likely than this share of the most, so that a wrong reading cannot rule out every x.
_LEAST_LIKELIHOOD = 1e-10
# An amount that is this share of the smallest reading goes undetected with chance 1 / e.
_LIMIT = 0.2
# Levels are learned on about this many cells, in steps of at most this much in their logs.
_LEARNING_CELLS, _PROBE, _LONGEST_STEP = 1_000_000, 0.15, 0.4
# Above this background, the steps shrink with the relative error of a count.
_COARSE_BACKGROUND = 2.0


def first_factors(posed: Posed) -> dict[str, float]:
    """The fields of the rows on which a factor is learned, and where each factor starts.

    Failed reactions and contamination have rates of their own, so "lost" and "spurious" each have a factor.
    """
    prior, rows = posed.prior[0], posed.rows
    names = [name for name in ("sd", "relative") if posed.kind == AMOUNTS and prior[f"{name}_width"]]
    names += [name for name in ("background", "false_positive", "false_negative") if rows[name].any()]
    if prior["has_outliers"]:
        names += ["spurious", "lost"] if prior["lost_share"] else ["spurious"]
    factors = dict.fromkeys(names, 1.0)
    if "background" in factors:
        factors["background"] = float(prior["hot_sd"])
    return factors


def with_factors(rows: np.ndarray, factors: dict[str, float]) -> np.ndarray:
    """A copy of the rows with their noise levels multiplied."""
    rows = rows.copy()
    for name, factor in factors.items():
        if name in ("spurious", "lost"):
            rows[name] += math.log(factor)
        elif name.startswith("false"):
            rows[name] = np.minimum(rows[name] * factor, np.maximum(rows[name], 0.49))
        else:
            rows[name] *= factor
    return rows


def plain_levels(posed: Posed) -> np.ndarray:
    """The levels, in an array, for rows that hold their factors already.

    They have the type of a chain's parameters, since numba warns if a kernel gets a record and then a longer one.
    """
    levels = np.zeros(1, dtype=PARAMETERS)
    levels[["kind", "sd", "relative", "limit"]] = posed.kind, 1.0, 1.0, _LIMIT * posed.prior[0]["faintest"]
    return levels


def factor_on_outliers(posed: Posed, factors: dict[str, float]) -> float:
    """The learned odds of a wrong reading of either kind, as a multiple of the stated ones."""
    lost = float(posed.prior[0]["lost_share"])
    return (1 - lost) * factors.get("spurious", 1.0) + lost * factors.get("lost", 1.0)


def extent(posed: Posed, factors: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the largest z that its reading allows, and the spacing that resolves its likelihood."""
    rows = with_factors(posed.rows, factors)
    if posed.kind == YES_NO:
        return np.zeros(len(rows)), np.full(len(rows), 0.25)
    if posed.kind == COUNTS:
        level = np.maximum(rows["y"], rows["background"])
        return (np.sqrt(level + 1) + _REACH / 2) ** 2 - rows["background"], np.sqrt(level + 0.5) / _CELLS_PER_SD
    level = np.maximum(np.where(rows["undetected"], rows["floor"], rows["y"]), 0.0)
    limit = _LIMIT * posed.prior[0]["faintest"] * (rows["undetected"] & rows["missable"])
    top = (level + _REACH * rows["sd"]) * np.exp(_REACH * np.minimum(rows["relative"], 0.6))
    return np.maximum(top, 12 * limit), np.hypot(np.hypot(rows["sd"], limit), rows["relative"] * level) / _CELLS_PER_SD


def resolves(posed: Posed, factors: dict[str, float]) -> bool:
    """Whether grids serve: they must resolve the noise, and fit in memory. Otherwise Gaussian messages do better."""
    if posed.kind == YES_NO:
        return True
    (top, spacing), graph = extent(posed, factors), posed.graph
    needed = top / spacing * posed.replicates.sharpening
    coarse = np.mean(needed > _CELLS_PER_SD * _MOST_CELLS) < 0.02
    cells = np.minimum(needed, _MOST_CELLS) * np.diff(graph.row_pointers)
    return bool(coarse and cells[posed.replicates.firsts].sum() < _MOST_MESSAGE_CELLS)


class Grids(NamedTuple):
    """Each distinct row's range of z, which holds 0, and the distance between its cells."""

    bottom: np.ndarray
    top: np.ndarray
    spacing: np.ndarray


def rising_grids(posed: Posed, factors: dict[str, float]) -> Grids:
    """For A ≥ 0 and x ≥ 0, where no partial sum exceeds the whole."""
    top, spacing = extent(posed, factors)
    return _common_grids(posed.replicates, np.zeros(len(top)), top, spacing)


def signed_grids(posed: Posed, factors: dict[str, float], moments: np.ndarray) -> Grids:
    """Where terms can cancel, a reading does not bound them. Their range comes from an earlier posterior's moments."""
    A, rows = posed.matrix(), posed.rows
    probability = np.maximum(moments[0], 1e-300)
    mean, square = moments[1:] / probability
    plausible = probability > _PLAUSIBLE
    net, gross = A @ (plausible * mean), abs(A) @ (plausible * np.abs(mean))
    doubt = 3 * np.sqrt(A.power(2) @ (plausible * np.maximum(square - mean**2, 0.0)))

    level = np.where(rows["undetected"], np.where(np.isfinite(rows["floor"]), rows["floor"], 0.0), rows["y"])
    sizes = rows.copy()
    sizes["y"], sizes["floor"] = np.abs(level), np.abs(level)
    far, spacing = extent(replace(posed, rows=sizes), factors)
    near, spacing = _REACH * rows["sd"] * factors.get("sd", 1.0), spacing * _CELLS_PER_SD / _SIGNED_CELLS_PER_SD
    top = np.maximum(np.where(level >= 0, far, near), (gross + net) / 2 + doubt)
    bottom = -np.maximum(np.where(level <= 0, far, near), (gross - net) / 2 + doubt)

    usual, width = math.sqrt(moments[2].sum() / probability.sum()), top - bottom
    room = np.clip((_MOST_CELLS * spacing - width) / 2, 0.1 * width, np.maximum(_ROOM * usual - near, 0.1 * width))
    # An exact 0 is not put down to terms that cancel.
    room[rows["undetected"] & (rows["floor"] == -np.inf)] = 0.0
    return _common_grids(posed.replicates, bottom - room, top + room, spacing)


def _common_grids(replicates: Replicates, bottom: np.ndarray, top: np.ndarray, spacing: np.ndarray) -> Grids:
    """From each reading's needs. Replicates get the range of the middle one, and cells that resolve them together."""
    if replicates.exist:
        bottom, top = -replicates.median(-bottom / replicates.gains), replicates.median(top / replicates.gains)
        spacing = replicates.total((replicates.gains / spacing) ** 2) ** -0.5
    return Grids(bottom, top, np.maximum(spacing, (top - bottom) / _MOST_CELLS))


def _narrowest(replicates: Replicates, grids: Grids) -> np.ndarray:
    """The least error of each reading at which it cannot fall between the cells, even with its replicates."""
    return np.asarray(_NARROWEST * replicates.sharpening * replicates.gains * grids.spacing[replicates.places])


def signed_grids_serve(posed: Posed, factors: dict[str, float], moments: np.ndarray) -> bool:
    """Whether they fit in memory, and blur the readings so little that they may predict better than a Gaussian."""
    grids, rows = signed_grids(posed, factors, moments), with_factors(posed.rows, factors)
    blur = np.maximum(_narrowest(posed.replicates, grids) / np.hypot(rows["sd"], rows["relative"] * rows["y"]), 1.0)
    cells = (grids.top - grids.bottom) / grids.spacing @ np.diff(posed.graph.row_pointers)[posed.replicates.firsts]
    return bool(np.mean(np.log(blur) * ~rows["undetected"]) < _MOST_BLUR and cells < _MOST_MESSAGE_CELLS)


class Cells:
    """Row a has the cells from `pointers[a]`: all z below its grid, the grid with 0 at `origins[a]`, and all z above.

    These are the distinct rows, and `likelihood` is that of all their readings. `predicted` is each one's distribution
    of z according to its entries, which `convolve_rows` fills in.
    """

    def __init__(self, posed: Posed, grids: Grids, factors: dict[str, float], outliers: float) -> None:
        self._posed, self._stated, self._odds_of_wrong = posed, posed.rows, outliers / (1 - outliers)
        self.factors, self.spacing = dict(factors), grids.spacing
        self.origins = 1 + np.ceil(-grids.bottom / self.spacing).astype(np.int64)
        self.pointers = np.append(0, np.cumsum(self.origins + np.ceil(grids.top / self.spacing).astype(np.int64) + 2))
        self._levels = plain_levels(posed)
        self.predicted = np.zeros(self.pointers[-1])
        self.predicted[self.pointers[:-1] + self.origins] = 1.0
        # Each reading has a copy of its row's cells, from `_starts` on.
        replicates, places = posed.replicates, posed.replicates.places
        sizes = np.diff(self.pointers)[places]
        self._starts, shared_starts = np.cumsum(sizes) - sizes, self.pointers[places]
        spacing, narrowest = replicates.gains * self.spacing[places], _narrowest(replicates, grids)
        self._layout = self._starts, shared_starts, sizes, self.origins[places], spacing, narrowest
        self._own, self._doubt = np.empty((2, sizes.sum()))
        # Which cell each copy is of.
        self._originals: np.ndarray | slice = slice(None)
        if replicates.exist:
            self._originals = np.arange(sizes.sum()) + np.repeat(shared_starts - self._starts, sizes)
        self._sample = np.arange(0, len(places), 1 + sizes.sum() // _LEARNING_CELLS)
        self._tabulate()

    def learn(self) -> None:
        """A Newton step on the log of each factor, towards the likeliest readings."""
        for name in self.factors:
            factor, shrink = self.factors[name], 1.0
            if name == "background":
                shrink = min(math.sqrt(_COARSE_BACKGROUND / (factor * self._stated[name].mean())), 1.0)
            probe, longest = shrink * _PROBE, shrink * _LONGEST_STEP
            below, here, above = (self._log_posterior(name, factor * math.exp(shift)) for shift in (-probe, 0, probe))
            step = probe * (above - below) / 2 / max(2 * here - below - above, 1e-9)
            least = float(self._posed.prior[0]["least_sd"]) if name == "sd" else 0.0
            self.factors[name] = max(factor * math.exp(np.clip(step, -longest, longest)), least)
        if self.factors:
            self._tabulate()

    @property
    def log_evidence(self) -> float:
        """The summed log probability of each reading under `predicted`."""
        return float(np.log(np.add.reduceat(self.predicted[self._originals] * self._own, self._starts)).sum())

    def verdicts(self) -> np.ndarray:
        """For each reading, the chance that x does not explain it, and its precision if x does."""
        posterior = (self.predicted * self.likelihood)[self._originals]
        wrong, total = (np.add.reduceat(part, self._starts) for part in (posterior * self._doubt, posterior))
        return np.array([wrong / total, (1 - wrong / total) * self._rows["precision"]])

    def _tabulate(self) -> None:
        self._rows = with_factors(self._stated, self.factors)
        _tabulate(self._rows, self._levels, *self._layout, self.predicted, self._own, self._doubt)
        self.likelihood = self._own
        if isinstance(self._originals, np.ndarray):
            logs = np.bincount(self._originals, np.log(self._own))
            logs -= np.repeat(np.maximum.reduceat(logs, self.pointers[:-1]), np.diff(self.pointers))
            self.likelihood = np.exp(logs) + _LEAST_LIKELIHOOD

    def _log_posterior(self, name: str, factor: float) -> float:
        """Of the sampled rows, with a standard normal prior on the log of the factor."""
        sample, factors = self._sample, self.factors | {name: factor}
        rows, layout = with_factors(self._stated[sample], factors), (part[sample] for part in self._layout)
        evidence = _tabulate(rows, self._levels, *layout, self.predicted, self._own, self._doubt)
        normal = len(sample) * math.log1p(factor_on_outliers(self._posed, factors) * self._odds_of_wrong)
        return float(evidence - normal - math.log(factor) ** 2 / 2)


@kernel(error_model="numpy")
def _tabulate(
    rows: np.ndarray,
    levels: np.ndarray,
    starts: np.ndarray,
    shared_starts: np.ndarray,
    sizes: np.ndarray,
    origins: np.ndarray,
    spacing: np.ndarray,
    narrowest: np.ndarray,
    predicted: np.ndarray,
    likelihood: np.ndarray,
    doubts: np.ndarray,
) -> float:
    """Fill `likelihood` and `doubts` for these readings. Returns their log probability under `predicted`."""
    total = 0.0
    for index in range(len(rows)):
        row, evidence = rows[index], 1e-300
        if origins[index] > 1 and not row["undetected"]:
            missing = narrowest[index] ** 2 - (row["relative"] * row["y"]) ** 2
            row["sd"] = math.sqrt(max(row["sd"] ** 2, missing))
        tune(row, levels[0])
        least = _LEAST_LIKELIHOOD * math.exp(row["peak"])
        for place in range(sizes[index]):
            z = (
                -_FAR
                if place == 0
                else _FAR
                if place + 1 == sizes[index]
                else (place - origins[index]) * spacing[index]
            )
            cell, fit = starts[index] + place, log_likelihood(row, z, levels[0])
            likelihood[cell], doubts[cell] = math.exp(fit) + least, doubt(row, z, fit, levels[0])
            evidence += predicted[shared_starts[index] + place] * likelihood[cell]
        total += math.log(evidence)
    return total
