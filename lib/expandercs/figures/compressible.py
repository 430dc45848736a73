"""The look of the three methods for signals that are only compressible."""

from typing import Any

from expandercs.figures.theme import PALETTE, style

METHOD_STYLES: dict[str, dict[str, Any]] = {
    "pnp": style("pnp"),
    "tv": {"color": PALETTE[0], "marker": "^", "label": "total variation"},
    "wavelets": style("l1") | {"label": "ℓ1 on db4 wavelets"},
}
