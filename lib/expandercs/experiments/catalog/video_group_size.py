"""Figure 6 of Kyrillidis et al. 2016: one dense frame, recovered with groups of several sizes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from expandercs.experiments.claims import Claim
from expandercs.experiments.common import frame_problems as shared
from expandercs.experiments.common.selection import selected
from expandercs.experiments.grid import Cell
from expandercs.experiments.settings import Count, Fraction

PAPER = "Kyrillidis et al. 2016"
ORDER = 16
TITLE = "The size of the groups"
CAPTION = (
    "The clip's densest frame, with groups of g consecutive pixels of a column. Long groups straddle the edges of "
    f"the foreground. ℓ1 uses no groups, and changes only with the matrix. {shared.CAP_NOTE}"
)

draw, arguments, measure, picture = shared.densest_frame, shared.arguments, shared.measure, shared.picture


class Settings(shared.FrameSettings):
    group_sizes: list[Count]
    rate: Fraction


def cells(settings: Settings) -> Iterator[Cell]:
    grid = (cell for g in settings.group_sizes for cell in shared.frame_cells(settings, g, settings.rate))
    return selected(grid, settings.run)


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return shared.frame_table(trials, ["g"])


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    return shared.first_pictures(trials, "g", "trial")


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    rows = trials[(trials.matrix == "expander") & (trials.decoder == "l21")]
    yield Claim(
        "Recovery of a dense frame gets worse as the groups grow (Figure 6)",
        reported="worse from g = 4 to 8 to 16",
        quantity="the smallest gain in mean PSNR of ℓ2,1 on an expander from one g to the next smaller, in dB,",
        measured=shared.smallest_gain(rows, "g", sorted(set(settings.group_sizes), reverse=True)),
        rows=rows,
        at_least=0.1,
        fewest_rows=2 * shared.FEWEST_DRAWS,
    )
