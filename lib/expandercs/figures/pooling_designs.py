"""Errors, sensitivity, specificity and retests against prevalence for each design, above the calibration curves."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from expandercs.figures.pooling import METHODS
from expandercs.figures.theme import THEORY

_COLUMNS = {
    "errors_a_run": "Errors a run",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "retests_a_run": "Retests a run",
}
_MATRICES: dict[str, Any] = {"designed": "-", "random": ":"}


def draw(table: pd.DataFrame) -> Figure:
    designs = list(table[table.part == "calls"].groupby(["n", "m"]))
    curves = list(table[table.part == "calibration"].groupby("factor"))
    figure = Figure(figsize=(10.4, 2.4 * len(designs) + 3), layout="constrained")
    layout = figure.add_gridspec(2, 1, height_ratios=(2.4 * len(designs) + 0.4, 2.6))
    top, bottom = figure.add_subfigure(layout[0]), figure.add_subfigure(layout[1])
    for row, ((n, m), rows) in zip(top.subplots(len(designs), 4, squeeze=False), designs, strict=True):
        for axes, (column, name) in zip(row, _COLUMNS.items(), strict=True):
            _against_prevalence(axes, rows, column)
            axes.set(xlabel="Prevalence (%)", ylabel=name, title=f"{n:.0f} samples in {m:.0f} pools")
    handles = [Line2D([], [], **METHODS[method]) for method in table.method.dropna().unique()]
    handles += [Line2D([], [], color=THEORY, linestyle=line, label=f"{name} pools") for name, line in _MATRICES.items()]
    above: dict[str, Any] = {"loc": "outside upper center", "ncols": len(handles), "frameon": False}
    top.legend(handles=handles, **above)

    for axes, (factor, bins) in zip(bottom.subplots(1, len(curves), squeeze=False)[0], curves, strict=True):
        axes.fill_between([0, 1], [-0.05, 0.95], [0.05, 1.05], color="#E6E6E6", linewidth=0)
        spans = (bins.share - bins.share_low).clip(lower=0), (bins.share_high - bins.share).clip(lower=0)
        axes.errorbar(bins.probability, bins.share, spans, fmt="o", color=METHODS["ours"]["color"])
        title = f"True noise = {factor:g} × stated" if factor else "Noise learned (all runs above)"
        axes.set(xlabel="Probability (band: ± 0.05)", ylabel="Share positive", title=title, ylim=(-0.05, 1.05))
    return figure


def _against_prevalence(axes: Axes, rows: pd.DataFrame, column: str) -> None:
    for (method, matrix), line in rows.groupby(["method", "matrix"]):
        look: dict[str, Any] = METHODS[method] | {
            "linestyle": _MATRICES[matrix],
            "zorder": 3 if method == "ours" else 2,
        }
        axes.plot(100 * line.prevalence, line[column], **look, markersize=3)
    if column.endswith("_a_run"):
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.4)
        axes.set_ylim(bottom=0)
