"""Each reading's likelihood, tabulated on a grid of its own for z = (A x)ᵢ ≥ 0, and the learning of noise levels."""

import math

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.likelihood import AMOUNTS, COUNTS, LEVELS, YES_NO, doubt, log_likelihood, tune
from expandercs.decoders.bayesian.sampler.posing import Posed

_CELLS_PER_SD, _MOST_CELLS = 2.5, 128
_MOST_MESSAGE_CELLS = 1.5e8
# A grid ends this many standard deviations above the reading.
_REACH = 4.5
_FAR = 1e30
# No z makes a reading less likely than this share of the most, so that a wrong reading cannot rule out every x.
_LEAST_LIKELIHOOD = 1e-10
# An amount that is this share of the smallest reading goes undetected with chance 1 / e.
_LIMIT = 0.2
# Levels are learned on about this many cells, in steps of at most this much in their logs.
_LEARNING_CELLS, _PROBE, _LONGEST_STEP = 60_000, 0.15, 0.4


def first_factors(posed: Posed) -> dict[str, float]:
    """The fields of the rows on which a factor is learned, and where each factor starts."""
    prior, rows = posed.prior[0], posed.rows
    names = [name for name in ("sd", "relative") if posed.kind == AMOUNTS and prior[f"{name}_width"]]
    names += [name for name in ("background", "false_positive", "false_negative") if rows[name].any()]
    factors = dict.fromkeys(names + ["wrong"] * bool(np.isfinite(rows["wrong"]).any()), 1.0)
    if "background" in factors:
        # Too low a start would be made up for by small entries, which EM is slow to give back.
        factors["background"] = float(np.clip(np.median(rows["y"]) / rows["background"].mean(), 1.0, 2.5))
    return factors


def with_factors(rows: np.ndarray, factors: dict[str, float]) -> np.ndarray:
    """A copy of the rows with their noise levels multiplied."""
    rows = rows.copy()
    for name, factor in factors.items():
        if name == "wrong":
            rows[name] += math.log(factor)
        elif name.startswith("false"):
            rows[name] = np.minimum(rows[name] * factor, np.maximum(rows[name], 0.49))
        else:
            rows[name] *= factor
    return rows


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
    cells = np.minimum(top / spacing, _MOST_CELLS)
    coarse = np.mean(top / spacing > _CELLS_PER_SD * _MOST_CELLS) < 0.02
    return bool(coarse and cells @ np.diff(graph.row_pointers) < _MOST_MESSAGE_CELLS)


class Cells:
    """Row a has the cells from `pointers[a]` up to `pointers[a + 1]`: z = 0, `spacing[a]`, …, and last all z beyond.

    `predicted` is each row's distribution of z according to its entries, which `convolve_rows` fills in.
    """

    def __init__(self, posed: Posed, factors: dict[str, float], outliers: float) -> None:
        self._stated, self._odds_of_wrong = posed.rows, outliers / (1 - outliers)
        self.factors = dict(factors)
        self.top, spacing = extent(posed, factors)
        self.spacing = np.maximum(spacing, self.top / _MOST_CELLS)
        self.pointers = np.append(0, np.cumsum(np.ceil(self.top / self.spacing).astype(np.int64) + 2))
        self._levels = np.zeros(1, dtype=LEVELS)
        self._levels[0] = posed.kind, 1.0, 1.0, _LIMIT * posed.prior[0]["faintest"], False
        self.predicted = np.zeros(self.pointers[-1])
        self.predicted[self.pointers[:-1]] = 1.0
        self._sample = np.arange(0, len(self.top), 1 + self.pointers[-1] // _LEARNING_CELLS)
        self._tabulate()

    def learn(self) -> None:
        """A Newton step on the log of each factor, towards the likeliest readings."""
        for name in self.factors:
            factor = self.factors[name]
            below, here, above = (self._log_posterior(name, factor * math.exp(shift)) for shift in (-_PROBE, 0, _PROBE))
            step = _PROBE * (above - below) / 2 / max(2 * here - below - above, 1e-9)
            self.factors[name] *= math.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
        if self.factors:
            self._tabulate()

    @property
    def log_evidence(self) -> float:
        """The log probability of the readings under `predicted`."""
        return float(np.log(np.add.reduceat(self.predicted * self.likelihood, self.pointers[:-1])).sum())

    def verdicts(self) -> np.ndarray:
        """For each row, the chance that x does not explain it, and the precision of its reading if x does."""
        posterior = self.predicted * self.likelihood
        wrong, total = (np.add.reduceat(part, self.pointers[:-1]) for part in (posterior * self._doubt, posterior))
        return np.array([wrong / total, (1 - wrong / total) * self._rows["precision"]])

    def _tabulate(self) -> None:
        self._rows = with_factors(self._stated, self.factors)
        self.likelihood, self._doubt = np.empty((2, self.pointers[-1]))
        cells = self.pointers[:-1], self.pointers[1:], self.spacing
        _tabulate(self._rows, self._levels, *cells, self.predicted, self.likelihood, self._doubt)

    def _log_posterior(self, name: str, factor: float) -> float:
        """Of the sampled rows, with a standard normal prior on the log of the factor."""
        sample, factors = self._sample, self.factors | {name: factor}
        cells = self.pointers[sample], self.pointers[sample + 1], self.spacing[sample]
        rows = with_factors(self._stated[sample], factors)
        evidence = _tabulate(rows, self._levels, *cells, self.predicted, self.likelihood, self._doubt)
        normal = len(sample) * math.log1p(factors.get("wrong", 0.0) * self._odds_of_wrong)
        return float(evidence - normal - math.log(factor) ** 2 / 2)


@kernel(error_model="numpy")
def _tabulate(
    rows: np.ndarray,
    levels: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    spacing: np.ndarray,
    predicted: np.ndarray,
    likelihood: np.ndarray,
    doubts: np.ndarray,
) -> float:
    """Fill `likelihood` and `doubts` for these rows. Returns their log probability under `predicted`."""
    total = 0.0
    for index in range(len(rows)):
        row, evidence = rows[index], 1e-300
        tune(row, levels[0])
        least = _LEAST_LIKELIHOOD * math.exp(row["peak"])
        for cell in range(starts[index], stops[index]):
            z = (cell - starts[index]) * spacing[index] if cell + 1 < stops[index] else _FAR
            fit = log_likelihood(row, z, levels[0])
            likelihood[cell], doubts[cell] = math.exp(fit) + least, doubt(row, z, fit, levels[0])
            evidence += predicted[cell] * likelihood[cell]
        total += math.log(evidence)
    return total
