"""One look for every figure."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

# Colours from Okabe and Ito's and Tol's colour-blind-safe palettes. Markers differ too, for print in grey.
_DECODERS = {
    "l1": ("ℓ1", "#E69F00", "o"),
    "l21": ("ℓ2,1", "#0072B2", "s"),
    "belief": ("belief", "#D55E00", "D"),
    "auto": ("auto", "#000000", "*"),
    "smp": ("SMP", "#999933", "v"),
    "ssmp": ("SSMP", "#CC79A7", "^"),
    "eiht": ("EIHT", "#56B4E9", "<"),
    "meiht": ("MEIHT", "#009E73", ">"),
    "minmax": ("min/max", "#882255", "P"),
    "l0": ("ℓ0", "#332288", "X"),
    "bittest": ("bit tests", "#117733", "h"),
    "iht": ("IHT", "#888888", "p"),
    "cosamp": ("CoSaMP", "#CC6677", "d"),
    "am-iht": ("AM-IHT", "#44AA99", "H"),
    "am-cosamp": ("AM-CoSaMP", "#AA4499", "8"),
    "am-iht-rip1": ("AM-IHT (RIP-1)", "#663300", "x"),
    "sampler": ("sampler", "#004488", "o"),
    "pnp": ("plug-and-play", "#BB5566", "s"),
}
_PLUG_IN_COLOURS = ("#222255", "#225522", "#666633", "#663333", "#225555")
_PLUG_IN_MARKERS = ("1", "2", "3", "4", "+", "|")

# For series that are not decoders, and for theory.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
THEORY = "#333333"
LINE_STYLES = ("-", "--", ":", "-.")
_WHISKER_OFFSETS = (-0.6, 0.6, -1.8, 1.8, -3.0, 3.0)


def apply_theme() -> None:
    sns.set_theme(
        context="paper",
        style="whitegrid",
        palette=list(PALETTE),
        font="DejaVu Sans",
        rc={
            "grid.color": "#E6E6E6",
            "axes.edgecolor": "#999999",
            "lines.markersize": 4,
            "legend.framealpha": 0.9,
            "pdf.fonttype": 42,
            "savefig.dpi": 160,
        },
    )


def plain(text: Any) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def label(decoder: str) -> str:
    return _DECODERS[decoder][0] if decoder in _DECODERS else plain(decoder)


def colour(decoder: str) -> str:
    return _look(decoder)[0]


def style(decoder: str) -> dict[str, Any]:
    """Keyword arguments for `Axes.plot`: the decoder's colour, marker and label."""
    shade, marker = _look(decoder)
    return {"color": shade, "marker": marker, "label": label(decoder)}


def _look(decoder: str) -> tuple[str, str]:
    if decoder in _DECODERS:
        return _DECODERS[decoder][1:]
    code = zlib.crc32(decoder.encode())
    return _PLUG_IN_COLOURS[code % len(_PLUG_IN_COLOURS)], _PLUG_IN_MARKERS[code % len(_PLUG_IN_MARKERS)]


def panels(
    rows: int = 1, columns: int = 1, width: float = 3.7, height: float = 2.9, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its flat array of axes. `width` and `height` are inches for one panel."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    return figure, np.ravel(figure.subplots(rows, columns, **sharing))


def success_curve(axes: Axes, rows: pd.DataFrame, along: str, decoder: str, **line: Any) -> None:
    """The success rate with its 95% interval, from rows of `summarise`."""
    rows = rows.sort_values(along)
    line = style(decoder) | line
    # With few trials, bands would cover the curves. Each curve's whiskers stand a little aside from the others'.
    points = _WHISKER_OFFSETS[len(axes.collections) % len(_WHISKER_OFFSETS)]
    axes.plot(rows[along], rows.success_rate, **line)
    whiskers = axes.vlines(
        rows[along], rows.success_low, rows.success_high, line["color"], alpha=0.4, lw=0.7, zorder=1.8
    )
    whiskers.set_transform(axes.transData + ScaledTranslation(points / 72, 0, axes.figure.dpi_scale_trans))
    axes.set(ylim=(-0.03, 1.03), ylabel="Success rate")


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend below all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    below: Any = "outside lower center"
    figure.legend(entries.values(), entries.keys(), loc=below, ncols=columns, frameon=False)
