"""The ROC curves of each field."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expandercs.figures.pooling import METHODS
from expandercs.figures.theme import panels


def draw(table: pd.DataFrame, pictures: dict[str, np.ndarray]) -> Figure:
    fields = list(table.groupby("n"))
    figure, grid = panels(1, len(fields), width=4.1, height=3.6)
    for axes, (n, rows) in zip(grid, fields, strict=True):
        for row in rows.itertuples():
            look, ours = METHODS[row.method], row.method == "ours"
            line = {"color": look["color"], "linewidth": 3 if ours else 1.2, "linestyle": "-" if ours else "--"}
            axes.plot(*pictures[f"{row.field}_{row.method}"], **line, label=f"{look['label']}: {row.area:.3f}")
        title = f"{rows.connections.iloc[0]} of {n} cells connected, {rows.m.iloc[0]} groups"
        axes.set(xlabel="False positive rate", ylabel="True positive rate", title=title)
        axes.legend(loc="lower right", title="Area under the curve")
    return figure
