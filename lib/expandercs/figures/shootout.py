"""Measurements for 90% success, and the time taken there, for each decoder and each class of signal."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expandercs.figures.heat_table import heat_table, short
from expandercs.figures.signal_classes import TITLES
from expandercs.figures.theme import label, panels


def draw(table: pd.DataFrame) -> Figure:
    signals = [signal for signal in TITLES if signal in set(table.signal)]
    table = table.assign(
        needed=table.m90.where(np.isfinite(table.m90), 1.3 * table.largest_m),
        needed_text=[_needed_text(row) for row in table.itertuples()],
        milliseconds=1e3 * table.seconds_at_m90,
    )
    table["time_text"] = table.milliseconds.map(short, na_action="ignore")
    best_first = (table.needed / table.groupby("signal").needed.transform("min")).groupby(table.decoder).mean()

    def grid(column: str) -> pd.DataFrame:
        cells = table.pivot(index="decoder", columns="signal", values=column)
        cells = cells.loc[best_first.sort_values().index, signals]
        return cells.rename(index=label, columns=lambda signal: textwrap.fill(TITLES[signal], 11))

    size = max(3.0, 0.8 + 0.72 * len(signals)), 1.2 + 0.32 * len(best_first)
    figure, (needed, times) = panels(1, 2, *size, sharey=True)
    heat_table(needed, grid("needed"), grid("needed_text"), (table.needed.min(), table.needed.max()), "Blues")
    slowest = np.nanmax([1.0, *table.milliseconds])
    fastest = np.nanmin([slowest, *table.milliseconds[table.milliseconds > 0]])
    heat_table(times, grid("milliseconds"), grid("time_text"), (fastest, slowest), "Oranges")
    needed.set_title("Measurements for 90% success")
    times.set_title("Median time there (ms)")
    if len(shares := table.auto_share_overall.dropna()):
        figure.supxlabel(f"auto recovers {shares.iloc[0]:.1%} of what any single decoder recovers", fontsize=9)
    return figure


def _needed_text(row: Any) -> str:
    if not np.isfinite(row.m90):
        return f"> {row.largest_m:.0f}"
    bounded = np.isfinite(row.m90_high - row.m90_low)
    return f"{row.m90:.0f}\n({row.m90_low:.0f}–{row.m90_high:.0f})" if bounded else f"{row.m90:.0f}"
