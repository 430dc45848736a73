"""What the residual r = y − A x costs. Each form of the program minimises Σ w_g ‖x_g‖₂ + F(r), with its own F.

Every minimiser under an ℓ2 measure of r is also that of a LASSO, ½ ‖r‖₂² + λ Σ w_g ‖x_g‖₂, at some level λ.
"""

from dataclasses import dataclass

import numpy as np

from expandercs.decoders.problem import norm


class Fidelity:
    """F. The dual program maximises yᵀu − F*(u), with F's conjugate."""

    @property
    def exact(self) -> bool:
        """Whether r must be zero."""
        return False

    @property
    def euclidean(self) -> bool:
        return True

    def length(self, residual: np.ndarray) -> float:
        return norm(residual)

    def excess(self, residual: np.ndarray) -> float:
        """By how much r is longer than it may be."""
        return 0.0

    def cost(self, residual: np.ndarray) -> float:
        return 0.0

    def dual(self, y: np.ndarray, u: np.ndarray, most: float) -> tuple[float, float]:
        """The best factor for u up to `most`, which may be infinite, and the dual objective there."""
        raise NotImplementedError

    def proximal(self, e: np.ndarray, step: float) -> np.ndarray:
        """The r that minimises step · F(r) + ½ ‖r − e‖₂²."""
        raise NotImplementedError

    def level(self, level: float, length: float, slope: float) -> float:
        """The λ to aim for, if the LASSO at `level` leaves ‖r‖₂ = `length` and ‖r‖₂² grows with λ² at this slope."""
        raise NotImplementedError

    def lowest_level(self, gap: float) -> float:
        """A λ that is as good as any lower one, to within this absolute duality gap."""
        return 0.0


@dataclass(frozen=True)
class Bound(Fidelity):
    """F is 0 if ‖r‖_p ≤ noise, and infinite otherwise."""

    noise: float
    p: int

    @property
    def exact(self) -> bool:
        return self.noise == 0

    @property
    def euclidean(self) -> bool:
        return self.p == 2

    def length(self, residual: np.ndarray) -> float:
        return super().length(residual) if self.euclidean else float(np.abs(residual).sum())

    def dual_length(self, u: np.ndarray) -> float:
        return super().length(u) if self.euclidean else float(np.abs(u).max())

    def excess(self, residual: np.ndarray) -> float:
        return max(0.0, self.length(residual) - self.noise)

    def dual(self, y: np.ndarray, u: np.ndarray, most: float) -> tuple[float, float]:
        value = y.dot(u) - (self.noise and self.noise * self.dual_length(u))
        return (most, most * value) if value > 0 and most < np.inf else (0.0, 0.0)

    def proximal(self, e: np.ndarray, step: float) -> np.ndarray:
        length = self.length(e)
        if length <= self.noise:
            return e
        if self.euclidean or self.exact:
            return e * (self.noise / length)
        descending = np.sort(np.abs(e))[::-1]
        threshold = ((np.cumsum(descending) - self.noise) / np.arange(1, len(e) + 1)).max()
        return e - np.clip(e, -threshold, threshold)

    def level(self, level: float, length: float, slope: float) -> float:
        """Newton's step towards ‖r‖₂ = noise."""
        return max(0.0, level**2 + (self.noise**2 - length**2) / slope) ** 0.5 if slope else 0.0


@dataclass(frozen=True)
class Squares(Fidelity):
    """F = ‖r‖₂² / (2 penalty): the LASSO (Tibshirani 1996) and the group LASSO (Yuan and Lin 2006)."""

    penalty: float

    def cost(self, residual: np.ndarray) -> float:
        return norm(residual) ** 2 / (2 * self.penalty)

    def dual(self, y: np.ndarray, u: np.ndarray, most: float) -> tuple[float, float]:
        gain, curvature = y @ u, self.penalty * (u @ u)
        factor = min(most, gain / curvature) if gain > 0 else 0.0
        return factor, factor * (gain - 0.5 * factor * curvature)

    def proximal(self, e: np.ndarray, step: float) -> np.ndarray:
        return e / (1 + step / self.penalty)

    def level(self, level: float, length: float, slope: float) -> float:
        return self.penalty


@dataclass(frozen=True)
class Root(Fidelity):
    """F = ‖r‖₂ / penalty: the square-root LASSO (Belloni, Chernozhukov and Wang 2011)."""

    penalty: float

    def cost(self, residual: np.ndarray) -> float:
        return self.length(residual) / self.penalty

    def dual(self, y: np.ndarray, u: np.ndarray, most: float) -> tuple[float, float]:
        gain = y @ u
        factor = min(most, 1 / (self.penalty * self.length(u))) if gain > 0 else 0.0
        return factor, factor * gain

    def proximal(self, e: np.ndarray, step: float) -> np.ndarray:
        length = self.length(e)
        return e * (max(0.0, length - step / self.penalty) / (length or 1.0))

    def level(self, level: float, length: float, slope: float) -> float:
        return self.penalty * length

    def lowest_level(self, gap: float) -> float:
        """The minimiser may fit exactly. The LASSO at λ then leaves a gap of at most λ / (4 penalty²)."""
        return gap * self.penalty**2
