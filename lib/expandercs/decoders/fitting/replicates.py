"""Rows of A that are positive multiples of each other, as when a pool is read several times or diluted.

Their readings lessen the noise, but they are one equation. Taken as several, they would echo each other's messages,
and make a fit look far less lucky than it is.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from expandercs.sensing.expander import Expander
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# Rows are compared by the direction of their products with so many random vectors, to within rounding.
_PROBES, _ROUNDING = 3, 1e-12


@dataclass(frozen=True)
class Replicates:
    """Row i of A is `gains[i]` times the distinct row `places[i]`, which is row `firsts[places[i]]` of A."""

    firsts: np.ndarray
    places: np.ndarray
    gains: np.ndarray

    @property
    def exist(self) -> bool:
        return len(self.firsts) < len(self.places)

    @property
    def sharpening(self) -> np.ndarray:
        """For each row of A, how many times less white noise it has with its replicates than their strongest has."""
        strongest = np.zeros(len(self.firsts))
        np.maximum.at(strongest, self.places, self.gains)
        return np.asarray((self._lengths() / strongest)[self.places])

    def distinct(self, A: SparseMatrix) -> SparseMatrix:
        return A.with_rows(self.firsts) if self.exist else A

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each distinct row's readings."""
        return np.bincount(self.places, values)

    def median(self, values: np.ndarray) -> np.ndarray:
        """The upper median over each distinct row's readings, in which a diluted one counts for less."""
        order, shares = np.lexsort((values, self.places)), (self.gains / self._lengths()[self.places]) ** 2
        # Each distinct row's shares add up to 1.
        middles = np.searchsorted(np.cumsum(shares[order]), np.arange(len(self.firsts)) + 0.501)
        return np.asarray(values[order[middles]])

    def pooled(self, y: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One Gaussian reading of each distinct row that says as much as all of its own, and its variance."""
        if not self.exist:
            return y, variances
        weights = self.gains / variances
        precision = self.total(weights * self.gains)
        return self.total(weights * y) / precision, 1 / precision

    def merged(self, y: np.ndarray) -> np.ndarray:
        """The readings of `merged_matrix`. White noise stays white, and keeps its level."""
        return self.total(self.gains * y) / self._lengths() if self.exist else y

    def merged_matrix(self, A: SparseMatrix) -> SparseMatrix:
        if not self.exist:
            return A
        return SparseMatrix.from_scipy(scipy.sparse.diags_array(self._lengths()) @ A.tocsc()[self.firsts])

    def scatter(self, y: np.ndarray) -> float:
        """The norm of what `merged` leaves out, which no x can fit."""
        return float(np.linalg.norm(y - self.gains * (self.merged(y) / self._lengths())[self.places]))

    def _lengths(self) -> np.ndarray:
        return np.sqrt(self.total(self.gains**2))


def replicates_of(A: Matrix) -> Replicates:
    """Empty rows count as distinct, since they close no cycle. So do an expander's, which may be too large to probe."""
    return A.shared("replicates", lambda: _unrepeated(A.shape[0]) if isinstance(A, Expander) else _probed(A))


def _unrepeated(m: int) -> Replicates:
    rows = np.arange(m)
    return Replicates(rows, rows, np.ones(m))


def _probed(A: Matrix) -> Replicates:
    m, n = A.shape
    products = np.array([A.forward(probe) for probe in np.random.default_rng(0).standard_normal((_PROBES, n))])
    sizes = np.abs(products).max(axis=0)
    rows = np.flatnonzero(sizes)
    directions = products[:, rows] / sizes[rows]
    order = np.argsort(directions.sum(axis=0))
    starts = np.append(True, np.abs(np.diff(directions[:, order])).max(axis=0) > _ROUNDING)
    if starts.all():
        return _unrepeated(m)
    leaders, gains, rows = np.arange(m), np.ones(m), rows[order]
    leaders[rows] = np.minimum.reduceat(rows, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    gains[rows] = sizes[rows] / sizes[leaders[rows]]
    firsts, places = np.unique(leaders, return_inverse=True)
    return Replicates(firsts, places, gains)
