"""What became of each group of problems, and the share of its well-posed ones that converged."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from expandercs.figures.theme import PALETTE, THEORY, shared_legend

_OUTCOMES = {
    "converged_right": ("Converged and right", PALETTE[0]),
    "unconfirmed_right": ("Right, not confirmed", PALETTE[4]),
    "unconfirmed_wrong": ("Wrong, not converged", "#CCCCCC"),
    "converged_wrong": ("Converged and wrong", PALETTE[5]),
}


def draw(table: pd.DataFrame) -> Figure:
    places = np.arange(len(table)) + 0.7 * (table.by != table.by.shift()).cumsum().to_numpy()
    figure = Figure(figsize=(8.4, 1.5 + 0.19 * places[-1]), layout="constrained")
    outcomes, wrong, posed = figure.subplots(1, 3, sharey=True, width_ratios=(2.8, 1.6, 1.7))
    left = np.zeros(len(table))
    for column, (label, colour) in _OUTCOMES.items():
        shares = (table[column] / table.problems).to_numpy()
        outcomes.barh(places, shares, left=left, color=colour, label=label, linewidth=0)
        left += shares
    names = [
        {"m": f"m {name}", "values": f"values: {name}"}.get(by, name.replace("_", " ")) + " *" * bool(held_out)
        for by, name, held_out in zip(table.by, table.group, table.held_out, strict=True)
    ]
    outcomes.set(yticks=places, yticklabels=names, xlim=(0, 1), xlabel="Share of the problems")
    outcomes.set_ylim(places[-1] + 1, places[0] - 1)

    wrong.barh(places, table.share_converged_wrong, color=PALETTE[5], linewidth=0)
    for place, count, size in zip(places, table.converged_wrong, table.problems, strict=True):
        at_right = wrong.get_yaxis_transform()
        wrong.text(0.98, place, f"{count} of {size}", transform=at_right, ha="right", va="center", fontsize=7)
    wrong.axvline(0.001, color=THEORY, linestyle=":", label="Aim for all problems")
    wrong.set(xlim=(0, 1.7 * max(table.share_converged_wrong.max(), 0.002)), xlabel="Converged and wrong")

    posed.plot(table.share_of_well_posed_converged, places, "o", color=PALETTE[0], clip_on=False)
    posed.axvline(0.95, color=THEORY, linestyle=":")
    lowest = table.share_of_well_posed_converged.fillna(1).min()
    posed.set(xlim=(min(lowest - 0.02, 0.9), 1), xlabel="Well-posed that converge")
    for axes, decimals in ((outcomes, 0), (wrong, 1), (posed, 0)):
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals))
        axes.grid(axis="y", visible=False)
    shared_legend(figure, 3)
    return figure
