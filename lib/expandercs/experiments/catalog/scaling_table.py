"""Table 1 of Kyrillidis et al. 2016: error and time of ℓ2,1 as n grows, for expanders and Gaussian matrices."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.experiments.claims import Claim
from expandercs.experiments.common.block_problems import (
    SECONDS_AN_ENTRY,
    batch_of,
    block_instance,
    check_shape,
    paper_degree,
)
from expandercs.experiments.common.selection import Selectable, selected
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.settings import Count, Fraction, Length, Positive, Strict
from expandercs.experiments.summary import NOTHING, Interval, bootstrap, exactly, summarise

PAPER = "Kyrillidis et al. 2016"
ORDER = 14
TITLE = "Time and error of ℓ2,1 as n grows"
CAPTION = (
    "Medians beside the paper's. Compare the two matrices within one source: the paper's times come from another "
    "solver on another machine. A Gaussian matrix too large to store is drawn again for each product, and its time "
    "includes that."
)

# (n, nonzeros): the Gaussian matrix's error, the expander's error, and their times in seconds.
_REPORTED = {
    (10_000, 300): (8.6e-7, 3.3e-6, 24.3, 5.8),
    (10_000, 400): (8.2e-6, 3.4e-6, 27.5, 6.2),
    (10_000, 500): (8.6e-6, 3.2e-6, 27.8, 6.0),
    (10_000, 600): (8.6e-6, 3.4e-6, 31.2, 7.6),
    (20_000, 300): (8.1e-7, 3.4e-6, 95.5, 18.5),
    (20_000, 400): (8.1e-6, 3.3e-6, 79.4, 16.4),
    (20_000, 500): (8.5e-6, 3.4e-6, 83.9, 15.8),
    (20_000, 600): (8.5e-6, 3.5e-6, 91.3, 18.9),
    (50_000, 300): (8.2e-6, 3.3e-6, 419.3, 49.6),
    (50_000, 400): (8.1e-6, 3.4e-6, 432.8, 45.8),
    (50_000, 500): (8.5e-6, 3.6e-6, 436.0, 52.9),
    (50_000, 600): (8.4e-6, 3.5e-6, 435.4, 51.1),
    (100_000, 600): (8.1e-6, 9.4e-6, 1585.5, 55.1),
    (100_000, 800): (8.1e-6, 9.5e-6, 1598.2, 54.5),
    (100_000, 1000): (8.4e-6, 9.4e-6, 1600.6, 56.2),
    (100_000, 1200): (8.1e-6, 9.3e-6, 1648.0, 55.6),
}
_MATRICES = ("gaussian", "expander")
_FEWEST_TIMES = 5


class Size(Strict):
    n: Length
    g: Count


class Settings(Selectable):
    sizes: list[Size] = Field(min_length=1)
    blocks: list[Count] = Field(min_length=1)
    rate: Fraction
    draws: Count
    # A larger Gaussian matrix is not stored.
    dense_memory_mb: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        for point in self.points():
            check_shape(point["m"], point["n"], point["g"], point["k"], point["d"] or 1)
        return self

    def points(self) -> Iterator[Point]:
        for size, k, matrix in product(self.sizes, self.blocks, _MATRICES):
            m, sparse = math.ceil(round(self.rate * size.n, 6)), matrix == "expander"
            yield {
                "n": size.n,
                "nonzeros": k * size.g,
                "matrix": matrix,
                "m": m,
                "g": size.g,
                "k": k,
                "d": paper_degree(size.n, size.g) if sparse else None,
                "stored": sparse or 4e-6 * m * size.n <= self.dense_memory_mb,
                "signal": "gaussian",
            }


def cells(settings: Settings) -> Iterator[Cell]:
    return selected((_cell(point, settings.draws) for point in settings.points()), settings.run)


def _cell(point: Point, draws: int) -> Cell:
    m, n = point["m"], point["n"]
    if point["matrix"] == "expander":
        return Cell("l21", point, draws, seconds=0.005 + 2e-7 * n, memory_mb=50 + 2e-3 * n, timed=True)
    times_drawn, memory_mb = (1.2, 4e-6 * m * n) if point["stored"] else (2.2, 0)
    seconds = times_drawn * SECONDS_AN_ENTRY * m * n
    working_set_mb = 100 + 5e-5 * m * point["nonzeros"]
    return Cell(
        "l21",
        point,
        draws,
        seconds=seconds,
        memory_mb=memory_mb + working_set_mb,
        timed=True,
        batch=batch_of("gaussian", m, n),
    )


def draw(point: Point, trial: Trial) -> Instance:
    return block_instance(point, trial)


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """A row for every cell of the grid, with no trials in those that were not run."""
    keys = ["n", "nonzeros", "g", "matrix"]
    grid = pd.DataFrame(settings.points())[[*keys, "m", "d", "stored"]].drop_duplicates()
    rows = grid.merge(summarise(trials, keys).drop(columns="mean_psnr"), how="left")
    rows = rows.fillna({"trials": 0, "source": trials.source.iloc[0]})
    reported = np.array([_REPORTED.get(key, [np.nan] * 4) for key in zip(rows.n, rows.nonzeros, strict=True)])
    dense = rows.matrix == "gaussian"
    rows["paper_error"] = np.where(dense, reported[:, 0], reported[:, 1])
    rows["paper_seconds"] = np.where(dense, reported[:, 2], reported[:, 3])
    first = [*keys, "trials", "median_error", "paper_error", "median_seconds", "paper_seconds"]
    return rows[first + [name for name in rows if name not in first]]


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    sparse = trials[trials.matrix == "expander"]
    worst = sparse.error.fillna(np.inf).groupby([sparse.n, sparse.nonzeros]).median().max()
    yield Claim(
        "With an expander, ℓ2,1 recovers every row of Table 1 accurately",
        reported="3.2e-06 to 9.5e-06",
        quantity="the largest of the rows' median errors",
        measured=exactly(worst),
        rows=sparse,
        at_most=9.5e-6,
    )
    largest = sparse[(sparse.n == 100_000) & (sparse.g == 20)]
    yield Claim(
        "At n = 10⁵ the degree formula gives d = 7 (Section 7)",
        reported="7",
        quantity="the degree ⌈22 ln M / g⌉ of those trials",
        measured=exactly(largest.d.max()),
        rows=largest,
        at_least=7,
        at_most=7,
        fewest_rows=1,
    )
    half = sparse[sparse.n == 50_000]
    yield Claim(
        "With an expander, the time at n = 10⁵ stays at the level of n = 5·10⁴ (Section 7)",
        reported="54.5 to 56.2 s against 45.8 to 52.9 s",
        quantity="the ratio of the median times",
        measured=_ratio_of_medians(largest.wall_seconds, half.wall_seconds),
        rows=pd.concat([largest, half]),
        at_most=1.5,
    )
    yield from _speed_up_claims(trials[trials.stored])


def _speed_up_claims(stored: pd.DataFrame) -> Iterator[Claim]:
    """Stored matrices only, since drawing a matrix again would flatter the expander."""
    seconds = stored.pivot_table("wall_seconds", ["n", "g", "k", "trial"], "matrix").reindex(columns=_MATRICES).dropna()
    speed_up = seconds.gaussian / seconds.expander
    sizes = speed_up.index.get_level_values("n")
    yield Claim(
        "ℓ2,1 converges faster with an expander than with a Gaussian matrix (Table 1)",
        reported="4.1 to 29.6 times",
        quantity="the median ratio of the times for one signal, stored Gaussian over expander,",
        measured=bootstrap(np.median, speed_up) if len(speed_up) >= _FEWEST_TIMES else NOTHING,
        rows=stored,
        at_least=4.1,
    )
    yield Claim(
        "The expander's advantage in time grows with n (Table 1)",
        reported="4.1 to 4.6 times at n = 10⁴, 8.2 to 9.4 times at n = 5·10⁴",
        quantity="the median speed-up at the largest n with a stored Gaussian matrix, over that at the smallest,",
        measured=_ratio_of_medians(
            speed_up[(sizes == sizes.max()) & (sizes > sizes.min())], speed_up[sizes == sizes.min()]
        ),
        rows=stored,
        at_least=1,
    )


def _ratio_of_medians(above: pd.Series, below: pd.Series) -> Interval:
    if min(len(above), len(below)) < _FEWEST_TIMES:
        return NOTHING
    return bootstrap(lambda first, second: np.median(first) / np.median(second), above, below)
