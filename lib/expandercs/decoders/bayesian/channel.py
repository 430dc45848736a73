"""Output channels: what the propagation assumes about the errors of y."""

from typing import Protocol

import numpy as np

from expandercs.decoders.bayesian.messages import LEAST_NOISE, Messages


class Channel(Protocol):
    # The noise variance that all rows share, in the units of the messages.
    variance: float

    def start(self, messages: Messages) -> None: ...

    def update(self, messages: Messages) -> float:
        """Learn from the rows' residuals. Returns the squared error that is expected on a fresh measurement."""


class GaussianChannel:
    """White Gaussian noise of a learned `variance`, or next to none."""

    def __init__(self, learns: bool) -> None:
        self.learns, self.variance = learns, LEAST_NOISE

    def start(self, messages: Messages) -> None:
        if self.learns:
            self.variance += 0.01 * messages.misfit

    def update(self, messages: Messages) -> float:
        """A fixed-point step towards the σ² that makes the residuals likeliest under N(0, row variance + σ²)."""
        if self.learns:
            precision = 1 / (np.maximum(messages.sums[:, 1], 0.0) + self.variance)
            likelier = self.variance * float(np.square(messages.sums[:, 0] * precision).sum() / precision.sum())
            # Noise far below the rows' variance cannot be seen yet, and would take many steps to grow back.
            self.variance = max(likelier, 0.01 * messages.uncertainty, LEAST_NOISE)
        return messages.misfit + messages.uncertainty

    def norm(self, messages: Messages) -> float:
        """‖e‖₂ in the caller's units."""
        return float(np.sqrt(self.variance * len(messages.y)) * messages.y_unit)
