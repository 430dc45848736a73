"""A table of numbers on a colour scale, for more decoders than a legend can tell apart."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm


def heat_table(axes: Axes, values: pd.DataFrame, texts: pd.DataFrame, span: tuple[float, float], colours: str) -> None:
    """Shade `values` on a log scale over `span`, darker for more, and write `texts` on them. NaN stays white."""
    scale = LogNorm(span[0], max(span[1], 1.5 * span[0]), clip=True)
    shares = scale(np.nan_to_num(values.to_numpy(float), nan=span[0], posinf=span[1]).clip(span[0]))
    shades = colormaps[colours](0.08 + 0.8 * shares)
    shades[values.isna().to_numpy()] = 1.0
    axes.pcolormesh(shades, edgecolors="white", linewidth=1)
    for (row, column), text in np.ndenumerate(texts.fillna("–").to_numpy()):
        ink = "white" if shares[row, column] > 0.62 else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink, fontsize=7.5, linespacing=1.0)
    axes.set_xticks(np.arange(values.shape[1]) + 0.5, values.columns, fontsize=7.5)
    axes.set_yticks(np.arange(values.shape[0]) + 0.5, values.index)
    axes.set_ylim(values.shape[0], 0)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.set_frame_on(False)


def short(number: float) -> str:
    """Two significant digits, or all of a whole number's."""
    return f"{number:.0f}" if number >= 10 else f"{number:#.2g}"
