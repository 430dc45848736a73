"""Each photograph above its recoveries, and PSNR and SSIM against m/n."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expandercs.figures.compressible import METHOD_STYLES
from expandercs.figures.pictures import picture_grid
from expandercs.figures.theme import shared_legend

_GROUPS = {True: "tuned on", False: "not tuned on"}


def draw(table: pd.DataFrame, pictures: Mapping[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(10, 10.2), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(7.6, 2.4))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])

    shown = table[table.pictured].sort_values("tuned_on", ascending=False, kind="stable")
    images, scores = shown.drop_duplicates("image"), shown.set_index(["variant", "image"])
    notes = scores.first_psnr.map("{:.1f} dB".format) + scores.first_ssim.map(", SSIM {:.2f}".format)
    picture_grid(
        above,
        [[pictures.get(f"{image}_{method}") for image in images.image] for method in ("original", *METHOD_STYLES)],
        column_titles=[f"{row.image} ({_GROUPS[row.tuned_on]})" for row in images.itertuples()],
        row_labels=["original", *(f"{look['label']}\nm = {shown.rate.max():g} n" for look in METHOD_STYLES.values())],
        notes=[[""] * len(images), *([notes[method, image] for image in images.image] for method in METHOD_STYLES)],
    )

    means = table.groupby(["tuned_on", "variant", "rate"])[["mean_psnr", "mean_ssim"]].mean()
    groups = list(images.tuned_on.unique())
    halves: Any = below.subfigures(1, 2)
    for half, (column, name) in zip(halves, (("mean_psnr", "Mean PSNR (dB)"), ("mean_ssim", "Mean SSIM")), strict=True):
        panels = np.atleast_1d(half.subplots(1, len(groups), sharey=True))
        for axes, group in zip(panels, groups, strict=True):
            for method, look in METHOD_STYLES.items():
                axes.plot(means.loc[group].loc[method][column], **look)
            axes.set(title=_GROUPS[group].capitalize(), xlabel="m / n")
        panels[0].set_ylabel(name)
    shared_legend(figure)
    return figure
