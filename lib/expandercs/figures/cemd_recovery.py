"""A column for each algorithm: success with and without the model, then the error against iteration and noise."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expandercs.experiments.catalog.cemd_recovery import BASELINES
from expandercs.figures.matrix_kinds import MATRIX_NAMES
from expandercs.figures.theme import PALETTE, label, panels, success_curve

_STEPS = {"adaptive": "default step", "unit": "unit step"}
_WITH_MODEL, _WITHOUT = PALETTE[:2]
_STEP_COLOURS = {"adaptive": PALETTE[2], "unit": PALETTE[3]}
_FLOOR = 1e-9


def draw(table: pd.DataFrame) -> Figure:
    figure, axes = panels(4, len(BASELINES), width=3.1, height=2.2, sharex="row", sharey="row")
    grid = axes.reshape(4, -1)
    for column, (decoder, baseline) in zip(grid.T, BASELINES.items(), strict=True):
        for panel, step in zip(column, _STEPS, strict=False):
            _success(panel, table[(table.study == "success") & (table.variant == step)], decoder, baseline)
            panel.set(title=f"{label(decoder)} against {label(baseline)}, {_STEPS[step]}", xlabel="Measurements m")
        _errors(column[2], column[3], table[(table.study != "success") & (table.decoder == decoder)], decoder)
    for panel in grid[:, 1:].flat:
        panel.set_ylabel("")
    for panel, place in ((grid[0, 0], "lower right"), (grid[2, 0], "upper right"), (grid[3, 0], "upper right")):
        if panel.lines:
            panel.legend(loc=place, fontsize=6.5, handletextpad=0.4)
    return figure


def _success(panel: Axes, rows: pd.DataFrame, decoder: str, baseline: str) -> None:
    for name, shade, model in ((decoder, _WITH_MODEL, "CEMD model"), (baseline, _WITHOUT, "sparsity only")):
        for matrix, curve in rows[rows.decoder == name].groupby("matrix"):
            hollow = {"linestyle": "--", "markerfacecolor": "white"} if matrix == "gaussian" else {}
            legend = f"{model}, {MATRIX_NAMES[matrix]}"
            success_curve(panel, curve, "m", name, color=shade, marker="o", label=legend, **hollow)


def _errors(progress: Axes, noise: Axes, rows: pd.DataFrame, decoder: str) -> None:
    for (study, step), curve in rows.groupby(["study", "variant"]):
        line: dict[str, Any] = {"color": _STEP_COLOURS[step], "marker": "o", "markersize": 3, "label": _STEPS[step]}
        if study == "noise":
            noise.plot(curve.snr_db, curve.median_error, **line)
        else:
            shown = curve[curve.median_error.shift(fill_value=1) > _FLOOR]
            progress.plot(shown.iteration, shown.median_error.clip(lower=_FLOOR), **line)
    progress.set(xlabel="Iteration", ylabel="Median error (floor 10⁻⁹)")
    progress.locator_params(axis="x", integer=True)
    noise.set(xlabel="Signal-to-noise ratio (dB)", ylabel="Median error")
    for panel in (progress, noise):
        panel.set(yscale="log", title=f"{label(decoder)}, m = {rows.m.max():.0f}")
