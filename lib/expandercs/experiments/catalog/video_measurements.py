"""Figure 7 of Kyrillidis et al. 2016: one dense frame, recovered from more and more measurements."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from expandercs.experiments.claims import Claim
from expandercs.experiments.common import frame_problems as shared
from expandercs.experiments.common.selection import selected
from expandercs.experiments.grid import Cell
from expandercs.experiments.settings import Count, Fraction

PAPER = "Kyrillidis et al. 2016"
ORDER = 17
TITLE = "The number of measurements"
CAPTION = (
    "The clip's densest frame, from m = ⌈rate · n⌉ measurements. Follow a column down to see the noise clear, and "
    f"a row across to see what the groups add. {shared.CAP_NOTE}"
)

draw, arguments, measure, picture = shared.densest_frame, shared.arguments, shared.measure, shared.picture


class Settings(shared.FrameSettings):
    group_size: Count
    rates: list[Fraction]


def cells(settings: Settings) -> Iterator[Cell]:
    grid = (cell for rate in settings.rates for cell in shared.frame_cells(settings, settings.group_size, rate))
    return selected(grid, settings.run)


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return shared.frame_table(trials, ["rate"])


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    return shared.first_pictures(trials, "rate", "trial")


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    rows = trials[(trials.matrix == "expander") & (trials.decoder == "l21")]
    yield Claim(
        "Recovery of a dense frame gets better with more measurements (Figure 7)",
        reported="better from m = 0.25 n to 0.4 n",
        quantity="the smallest gain in mean PSNR of ℓ2,1 on an expander from one m to the next larger, in dB,",
        measured=shared.smallest_gain(rows, "rate", sorted(set(settings.rates))),
        rows=rows,
        at_least=0.1,
        fewest_rows=2 * shared.FEWEST_DRAWS,
    )
