"""Figure 2 of Bah et al. 2014: the fewest measurements for trees of a fixed size, with a fixed degree."""

from collections.abc import Iterator

import pandas as pd

from expandercs.experiments.claims import Claim
from expandercs.experiments.common import threshold_search
from expandercs.experiments.common.threshold_search import fewest_rows, growth, published, thresholds
from expandercs.experiments.grid import Cell
from expandercs.experiments.settings import Count
from expandercs.experiments.summary import NOTHING

PAPER = "Bah et al. 2014"
ORDER = 22
TITLE = "With a tree model the sketch need not grow with the signal"
CAPTION = (
    "The fewest measurements m* at which the median relative ℓ1 error is below 1e-5, with 95% intervals, for subtrees "
    "of a fixed size and a fixed degree d. A flat curve means that a longer signal costs no more measurements. "
    "Step 1 is the published algorithm."
)


class Settings(threshold_search.SearchSettings):
    k: Count
    d: Count


draw = threshold_search.draw
search = threshold_search.search


def cells(settings: Settings) -> Iterator[Cell]:
    for power in settings.powers:
        point = {"model": "tree", "n": 2**power, "k": settings.k, "d": settings.d}
        yield from threshold_search.search_cells(point, settings)


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return thresholds(trials)


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    rows = published(trials[trials.decoder == "meiht"], "tree")
    yield Claim(
        "With k = 16 and d = 6, MEIHT's m* on trees does not depend on N (Section 6, Figure 2)",
        reported="a constant sample complexity",
        quantity="the fitted factor by which m* grows from the smallest N to the largest",
        measured=growth(thresholds(rows)) if len(rows) else NOTHING,
        rows=rows,
        at_least=0.8,
        at_most=1.25,
        fewest_rows=fewest_rows(rows),
    )
