"""The look of the methods that decode pools."""

from typing import Any

from expandercs.figures.theme import PALETTE, colour

METHODS: dict[str, dict[str, Any]] = {
    "ours": {"label": "default decoder", "color": colour("sampler"), "marker": "o"},
    "comp": {"label": "COMP", "color": PALETTE[1], "marker": "s"},
    "nnls": {"label": "NNLS", "color": PALETTE[2], "marker": "^"},
    "sbl": {"label": "sparse Bayesian learning", "color": PALETTE[3], "marker": "D"},
    "authors": {"label": "authors' square-root LASSO", "color": PALETTE[5], "marker": "v"},
    "square_root": {"label": "the same, default penalty", "color": PALETTE[4], "marker": "<"},
}
