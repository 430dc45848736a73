"""Supports that form clusters on a grid."""

import math
from collections.abc import Sequence

import numpy as np

from expandercs.checks import whole_number
from expandercs.models.base import Model, Offers


class Clusters(Model):
    """Nonzeros that tend to lie side by side in an image or a volume of the given shape, flattened in C order.

    This is a preference and not a family of allowed supports: it has no budget and no projection, exact or
    approximate. `belief` reads it as an Ising prior and learns how strong the clustering is.

    >>> Clusters((48, 64)).n
    3072
    """

    k = None

    def __init__(self, shape: Sequence[int]) -> None:
        if np.ndim(shape) != 1 or len(shape) not in (2, 3):
            raise ValueError(f"shape must give two or three lengths, such as (256, 256), not {shape!r}")
        self.shape = tuple(whole_number("each length in shape", length, 1) for length in shape)
        self.n = math.prod(self.shape)

    @property
    def offers(self) -> Offers:
        return Offers(grid=self.shape)

    def project(self, x: np.ndarray, p: int = 1) -> np.ndarray:
        raise ValueError("Clusters is a prior and has no projection; use it with the decoder belief or auto")

    def __repr__(self) -> str:
        return f"Clusters({self.shape})"
