"""Each method's errors, beside the probability that the default decoder gives each sample."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expandercs.figures.pooling import METHODS
from expandercs.figures.theme import PALETTE, panels


def draw(table: pd.DataFrame, pictures: dict[str, np.ndarray]) -> Figure:
    figure, (errors, samples) = panels(1, 2, width=4.4, height=3.1)
    places = np.arange(len(table))
    for shift, column, name, shade in ((-0.2, "missed", "missed", 5), (0.2, "false_positives", "false positives", 4)):
        errors.bar_label(errors.barh(places + shift, table[column], 0.4, color=PALETTE[shade], label=name), padding=2)
    names = [f"{METHODS[row.method]['label']}\n{row.exact_runs} of {row.runs} runs exact" for row in table.itertuples()]
    errors.set_yticks(places, names)
    errors.invert_yaxis()
    errors.grid(axis="y")
    errors.margins(x=0.1)
    errors.set(xlabel=f"Errors ({table.positives.iloc[0]} positives)")
    errors.legend(loc="lower right")

    samples.axhspan(0.05, 0.95, color="#F2F2F2", zorder=0, label="retest")
    samples.plot(*pictures["of_negatives"].T, "x", color=PALETTE[4], label="negative")
    samples.plot(*pictures["of_positives"].T, "o", color=PALETTE[5], markersize=3, label="positive")
    samples.set(xlabel="Run", ylabel="Probability (default decoder)")
    samples.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    if "gtmap" in table.source.iloc[0]:
        figure.supxlabel(
            "The truth is inferred from the amounts dispensed, and the runs repeat four distinct x.", fontsize=8
        )
    return figure
