"""One frame's masks, above F1 against the number of measurements."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expandercs.figures.pictures import picture_grid
from expandercs.figures.theme import PALETTE, THEORY

_LINES: dict[str, dict[str, Any]] = {
    "true": {"label": "Given, from the full frames", "color": THEORY, "linestyle": "--"},
    "estimated": {"label": "Estimated from the sketches", "color": PALETTE[0], "marker": "o"},
    "median": {"label": "Median of the sketches", "color": PALETTE[1], "marker": "s", "linestyle": ":"},
}
_MOST_MASKS = 3


def draw(table: pd.DataFrame, pictures: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(8.4, 5.0), layout="constrained")
    layout = figure.add_gridspec(2, 1, height_ratios=(1, 1.6))
    top, bottom = figure.add_subfigure(layout[0]), figure.add_subfigure(layout[1])
    ours = table[table.background == "estimated"]
    shown = ours.iloc[np.unique(np.linspace(0, len(ours) - 1, _MOST_MASKS).round().astype(int))]
    picture_grid(
        top,
        [[pictures.get(name) for name in ("frame", "truth", *(f"{rate:g}" for rate in shown.rate))]],
        column_titles=["Frame", "Mask from full frames", *(f"From m = {rate:g} n" for rate in shown.rate)],
        row_labels=[""],
        notes=[[str(table.source.iloc[0]), "", *(f"F1 = {f1:.2f}" for f1 in shown.pictured_f1)]],
    )

    axes = bottom.subplots()
    for background, line in _LINES.items():
        rows = table[table.background == background]
        axes.plot(rows.rate, rows.f1, **line)
        axes.fill_between(rows.rate, rows.f1_low, rows.f1_high, color=line["color"], alpha=0.15, linewidth=0)
    axes.set(xlabel="Measurements m / n", ylabel="Mean F1 of the mask", ylim=(None, 1.0), xticks=ours.rate)
    axes.legend(title="Background", loc="lower right")
    return figure
