"""Figure 1 of Bah et al. 2014: the fewest measurements for EIHT and MEIHT, on blocks and on trees."""

from collections.abc import Iterator

import pandas as pd

from expandercs.experiments.claims import Claim
from expandercs.experiments.common import threshold_search
from expandercs.experiments.common.threshold_search import extra_rise, fewest_rows, growth, published, thresholds
from expandercs.experiments.grid import Cell
from expandercs.experiments.settings import Count
from expandercs.experiments.summary import NOTHING, Interval, ratio
from expandercs.models.degrees import group_degree, tree_degree

PAPER = "Bah et al. 2014"
ORDER = 21
TITLE = "A model shortens the sketch"
CAPTION = (
    "The fewest measurements m* at which the median relative ℓ1 error is below 1e-5, with 95% intervals. Lower is "
    "better. The degree d, shown above each panel, follows the paper's formulas, and m* jumps where d changes. "
    "Step 1 is the published algorithm."
)


class Settings(threshold_search.SearchSettings):
    blocks: Count


draw = threshold_search.draw
search = threshold_search.search


def cells(settings: Settings) -> Iterator[Cell]:
    for power in settings.powers:
        n = 2**power
        size = n // (n // power)
        k = min(settings.blocks, n // size)
        blocks = {"model": "blocks", "n": n, "k": k, "block_size": size, "d": group_degree(n, k, size)}
        tree = {"model": "tree", "n": n, "k": 2 * power, "d": tree_degree(n, 2 * power)}
        for point in (blocks, tree):
            yield from threshold_search.search_cells(point, settings)


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return thresholds(trials)


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    found = thresholds(trials)
    for model, signals, section, bound in (
        ("blocks", "block-sparse", "5.1", "m = O(d k g) of Theorem 4.4"),
        ("tree", "tree-sparse", "5.2", "m = O(d k) of Theorem 4.2"),
    ):
        rows, curves = published(trials, model), published(found, model)
        plain, modelled = (curves[curves.decoder == name] for name in ("eiht", "meiht"))
        yield Claim(
            f"On {signals} signals MEIHT needs a shorter sketch than EIHT (Section 6, Figure 1)",
            reported="a reduced sketch length",
            quantity="m* for MEIHT over m* for EIHT, at the largest N,",
            measured=ratio(_last(modelled), _last(plain)),
            rows=rows,
            at_most=1,
            fewest_rows=fewest_rows(rows),
        )
        yield Claim(
            f"On {signals} signals m* grows faster with N for EIHT than for MEIHT (Section {section})",
            reported="grows faster",
            quantity="the rise of EIHT's m* less that of MEIHT's, on lines fitted against log N,",
            measured=extra_rise(plain, modelled),
            rows=rows,
            at_least=0,
            fewest_rows=fewest_rows(rows),
        )
        yield Claim(
            f"On {signals} signals MEIHT's m* agrees with the bound {bound} (Section {section})",
            reported="strong empirical evidence" if model == "blocks" else "strong accordance",
            quantity="the fitted factor by which m* / (d · nonzeros) grows from the smallest N to the largest",
            measured=growth(modelled, modelled.d * modelled.nonzeros),
            rows=rows,
            at_most=1.25,
            fewest_rows=fewest_rows(rows),
        )


def _last(curve: pd.DataFrame) -> Interval:
    return Interval(*curve[["m_star", "m_low", "m_high"]].iloc[-1]) if len(curve) else NOTHING
