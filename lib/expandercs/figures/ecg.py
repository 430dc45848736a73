"""One window with its recoveries, and the relative error against m/n and d."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from expandercs.figures.compressible import METHOD_STYLES
from expandercs.figures.theme import shared_legend
from expandercs.signals.datasets.ecg import HERTZ


def draw(table: pd.DataFrame, pictures: Mapping[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(9.5, 5.6), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(2.4, 2.9))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])

    shown, original = table[table.usual_d & table.pictured_rate].set_index("variant"), pictures["original"]
    seconds, panels = np.arange(len(original)) / HERTZ, above.subplots(1, len(METHOD_STYLES), sharey=True)
    for axes, (method, look) in zip(panels, METHOD_STYLES.items(), strict=True):
        axes.plot(seconds, original, color="0.72", linewidth=2.2, label="recording")
        axes.plot(seconds, pictures[method], color=look["color"], linewidth=0.8)
        title = f"{look['label']}, m = {shown.rate.max():g} n: {shown.first_error[method]:.1%}"
        axes.set(title=title, xlabel="Seconds")
    panels[0].set_ylabel("Millivolts")

    by_rate, by_degree = below.subplots(1, 2, sharey=True)
    for axes, rows, along in ((by_rate, table[table.usual_d], "rate"), (by_degree, table[table.pictured_rate], "d")):
        for method, look in METHOD_STYLES.items():
            curve = rows[rows.variant == method].sort_values(along)
            axes.plot(curve[along], 100 * curve.median_error, **look)
            quartiles = 100 * curve.lower_quartile, 100 * curve.upper_quartile
            axes.fill_between(curve[along], *quartiles, color=look["color"], alpha=0.15, linewidth=0)
    by_rate.set(yscale="log", ylabel="Relative error (%)", xlabel="m / n", title=f"d = {shown.d.max()}")
    by_rate.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    by_rate.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    by_rate.yaxis.set_minor_formatter(NullFormatter())
    by_degree.set(xlabel="Ones in a column, d", xticks=table.d.unique(), title=f"m = {shown.rate.max():g} n")
    shared_legend(figure)
    return figure
