"""Each decoder's error at each noise level, as a multiple of that of least squares on the true support."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expandercs.figures.heat_table import heat_table, short
from expandercs.figures.signal_classes import TITLES
from expandercs.figures.theme import label, panels

# The ratio that gets the darkest shade.
_DARKEST = 8.0


def draw(table: pd.DataFrame) -> Figure:
    signals = [signal for signal in TITLES if signal in set(table.signal)]
    names = [
        f"{label(decoder)}, {variant}" if variant else label(decoder)
        for decoder, variant in zip(table.decoder, table.variant, strict=True)
    ]
    table = table.assign(run=names)
    # A level at which a decoder gives no answer counts against it.
    levels = table.pivot(index=["run", "signal"], columns="snr_db", values="median_over_oracle").fillna(_DARKEST)
    best_first = np.log(levels).mean(axis=1).groupby("run").mean().sort_values().index
    size = max(3.5, 1.3 + 0.6 * table.snr_db.nunique()), 1.3 + 0.26 * len(best_first)
    figure, axes = panels(1, len(signals), *size, sharey=True)
    for panel, signal in zip(axes, signals, strict=True):
        rows = table[table.signal == signal]
        oracle = rows.groupby("snr_db").oracle_error.median()
        ratios = rows.pivot(index="run", columns="snr_db", values="median_over_oracle").reindex(best_first)
        ratios.columns = [f"{level:g} dB\n{oracle[level]:.2g}" for level in ratios.columns]
        heat_table(panel, ratios, ratios.map(short, na_action="ignore").astype(object), (1.0, _DARKEST), "Oranges")
        panel.set(title=TITLES[signal], xlabel="Signal-to-noise ratio,\nand the relative error with the true support")
    figure.suptitle("Error ÷ error with the true support")
    return figure
