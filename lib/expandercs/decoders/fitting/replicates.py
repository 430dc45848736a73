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
# The ratios of two sparse rows' weights may scatter by this share, as measured volumes do. In simulations, rows that
# differ more did about as well apart.
_NEAR = 0.2


@dataclass(frozen=True)
class Replicates:
    """Row i of A is about `gains[i]` times the distinct row `places[i]`, which first shows in `firsts[places[i]]`."""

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
        """The mean of each distinct row's replicates, at a gain of 1."""
        return self._combined(A, self.total(self.gains**2))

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
        return self._combined(A, self._lengths())

    def scatter(self, y: np.ndarray) -> float:
        """The norm of what `merged` leaves out."""
        return float(np.linalg.norm(y - self.gains * (self.merged(y) / self._lengths())[self.places]))

    def _combined(self, A: SparseMatrix, divisors: np.ndarray) -> SparseMatrix:
        if not self.exist:
            return A
        sums = scipy.sparse.csr_array((self.gains, (self.places, np.arange(len(self.places))))) @ A.tocsr()
        sums.data /= np.repeat(divisors, np.diff(sums.indptr))
        return SparseMatrix.from_scipy(sums)

    def _lengths(self) -> np.ndarray:
        return np.sqrt(self.total(self.gains**2))


def replicates_of(A: Matrix) -> Replicates:
    """Empty rows count as distinct, since they close no cycle. So do an expander's, which may be too large to probe."""
    return A.shared("replicates", lambda: _found(A))


def _found(A: Matrix) -> Replicates:
    if isinstance(A, Expander):
        leaders, gains = np.arange(A.shape[0]), np.ones(A.shape[0])
    else:
        leaders, gains = _multiples(A)
        if isinstance(A, SparseMatrix) and A.weights is not None:
            near, factors = _near_multiples(A, leaders == np.arange(len(leaders)))
            leaders, gains = near[leaders], gains * factors[leaders]
    leads = leaders == np.arange(len(leaders))
    return Replicates(np.flatnonzero(leads), (np.cumsum(leads) - 1)[leaders], gains)


def _multiples(A: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the first of which it is a positive multiple, and that multiple."""
    m, n = A.shape
    products = np.array([A.forward(probe) for probe in np.random.default_rng(0).standard_normal((_PROBES, n))])
    sizes, leaders, gains = np.abs(products).max(axis=0), np.arange(m), np.ones(m)
    rows = np.flatnonzero(sizes)
    directions = products[:, rows] / sizes[rows]
    order = np.argsort(directions.sum(axis=0))
    starts, rows = np.append(True, np.abs(np.diff(directions[:, order])).max(axis=0) > _ROUNDING), rows[order]
    if not starts.all():
        leaders[rows] = np.minimum.reduceat(rows, np.flatnonzero(starts))[np.cumsum(starts) - 1]
        gains[rows] = sizes[rows] / sizes[leaders[rows]]
    return leaders, gains


# Ratios that overflow are not near.
@np.errstate(over="ignore", invalid="ignore")
def _near_multiples(A: SparseMatrix, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for candidates with the columns of an earlier sparse row, and nearly its weights."""
    firsts = _multiples(SparseMatrix(A.shape, A.pointers, A.rows))[0]
    leaders, gains = np.arange(len(firsts)), np.ones(len(firsts))
    if len(rows := np.flatnonzero(candidates & (firsts != leaders))):
        by_rows = A.tocsr()
        own = by_rows[rows]
        ratios, lengths = own.data / by_rows[firsts[rows]].data, np.diff(own.indptr)
        mean, square = (np.add.reduceat(ratios**power, own.indptr[:-1]) / lengths for power in (1, 2))
        near = (mean > 0) & (square < (1 + _NEAR**2) * mean**2) & (2 * lengths <= A.shape[1])
        leaders[rows[near]], gains[rows[near]] = firsts[rows[near]], mean[near]
    return leaders, gains
