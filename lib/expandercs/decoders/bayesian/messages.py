"""Relaxed belief propagation on the graph of a sparse matrix (Rangan 2010; Krzakala et al. 2012).

Entry j tells row a its mean and variance given all its other rows. Row a treats the sum of its other entries as
Gaussian, and so tells entry j a Gaussian likelihood. Entries are updated in turn, a batch at a time.
"""

from collections.abc import Sequence

import numpy as np

from expandercs.decoders.bayesian.slab import Slab
from expandercs.decoders.bayesian.sweep import CERTAIN, LANES, add_to_rows, update_entries
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import split

# Variances of rows stay above this share of the mean square of y.
LEAST_NOISE = 1e-22
_MOST_BATCH_EDGES = 256
# An entry with less than this share of the mean probability is updated in one sweep out of _RARELY.
_UNLIKELY = 1e-2
_RARELY = 4
# Entries are shuffled in runs, so that memory is read in long stretches.
_LONGEST_RUN = 64
# A round of parallel updates is cut into pieces of at least this many edges, the same on any number of threads.
_PIECE_EDGES = 20_000
_MOST_PIECES = 16
_WORK_PER_EDGE = 15
_NOT_DEFERRED = np.empty(0, dtype=np.int32), np.empty((0, 2))


class Messages:
    """The state of the propagation for y = A x + e, scaled so that y has mean square 1 and A has largest entry 1.

    After a sweep, entry j's rows give it a Gaussian likelihood with `cavity_mean[j]` and `cavity_variance[j]`, by which
    it is `ratio[j]` times likelier to be nonzero than zero. Its posterior mean is `x[j]`. Only `possible` entries
    take part.
    """

    def __init__(self, A: SparseMatrix, y: np.ndarray, possible: np.ndarray) -> None:
        m, n = A.shape
        largest = 1.0 if A.weights is None else np.abs(A.weights).max()
        self.A = SparseMatrix(A.shape, A.pointers, A.rows, None if A.weights is None else A.weights / largest)
        self.y_unit = float(np.linalg.norm(y) / np.sqrt(m))
        self.x_unit = self.y_unit / abs(A.scale * largest)
        self.y = y / np.copysign(self.y_unit, A.scale)
        self.possible = possible
        # The mean and variance that each entry has told each of its rows, times the matrix's entry.
        self.edges = np.zeros((len(A.rows), 2))
        # For each row: y less the means that it was told, and the sum of the variances.
        self.sums = np.column_stack([self.y, np.zeros(m)])
        # Each row's own noise variance, if rows differ. It is part of the sum above.
        self._row_noise: np.ndarray | float = 0.0
        self.x, self.cavity_mean = np.zeros(n), np.zeros(n)
        self.cavity_variance = np.full(n, CERTAIN)
        self.ratio = np.full(n, 1 / CERTAIN)
        self.ratio[possible] = 1.0
        self.sweeps = 0
        self._degrees = np.diff(A.pointers)
        # Entries of one batch do not see each other's news, so few of them may share a row.
        self._batch = min(_MOST_BATCH_EDGES, max(m // 2, 1))
        self._scratch = tuple(np.ones((3, self._batch + int(self._degrees.max()) + 1 + LANES)))
        self._mean_degree = len(A.rows) / np.count_nonzero(self._degrees)
        # If a share f of the entries move at once, a row's error is corrected about f d times over.
        self._rounds = 2 * int(np.ceil(self._degrees @ self._degrees / len(A.rows)))
        run = int(np.clip(len(possible) // 1000, 1, _LONGEST_RUN))
        self._runs = np.append(possible, np.full(-len(possible) % run, possible[-1])).reshape(-1, run)

    def start(self, odds: np.ndarray, slab: Slab) -> None:
        """Let every entry tell its rows the prior."""
        A, probability = self.A, np.zeros(len(odds))
        probability[self.possible] = self.probability(odds)[self.possible]
        self.x = probability * slab.mean
        variance = probability * slab.second_moment - self.x**2
        self.edges = np.repeat(np.column_stack([self.x, variance]), self._degrees, axis=0)
        if A.weights is not None:
            self.edges[:, 0] *= A.weights
            self.edges[:, 1] *= A.weights**2
            A = SparseMatrix(A.shape, A.pointers, A.rows, A.weights**2)
        self.sums[:, 0], self.sums[:, 1] = self.y - self.A.forward(self.x), A.forward(variance)

    def sweep(self, odds: np.ndarray, slab: Slab, noise: float, damping: float, rng: np.random.Generator) -> None:
        """Update the entries in a random order, under the prior odds of being nonzero and the noise variance."""
        order, settings = self._schedule(odds, rng), (odds, slab.mixture, noise, damping)
        pieces = min(int(len(order) * self._mean_degree / self._rounds / _PIECE_EDGES), _MOST_PIECES)
        if pieces < 2:
            self._update(order, settings, self._scratch, _NOT_DEFERRED)
        else:
            for entries in np.array_split(order, self._rounds):
                self._update_at_once(entries, settings, 1 << (pieces.bit_length() - 1))
        self.sweeps += 1
        if self.sweeps % 16 == 0:
            # Running sums keep the rounding errors of early, large variances, which would hide late, small ones.
            self.sums[:, 0], self.sums[:, 1] = self.y, self._row_noise
            add_to_rows(self.A.rows, self.edges, self.sums)

    def _schedule(self, odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The entries to update in this sweep, run by run."""
        posterior, count = (odds * self.ratio).take(self._runs), len(self.possible)
        due = posterior > _UNLIKELY * np.minimum(posterior, 1.0).ravel()[:count].sum() / count
        due[-self.sweeps % _RARELY :: _RARELY] = True
        due.ravel()[count:] = False
        shuffled = rng.permutation(len(self._runs))
        return self._runs.take(shuffled, axis=0).ravel().compress(due.take(shuffled, axis=0).ravel())

    def _update(self, entries: np.ndarray, settings: tuple, scratch: Sequence, deferred: Sequence) -> None:
        A, state = self.A, (self.edges, self.sums, self.x, self.cavity_mean, self.cavity_variance, self.ratio)
        update_entries(entries, A.pointers, A.rows, A.weights, *settings, self._batch, *state, *scratch, *deferred)

    def _update_at_once(self, entries: np.ndarray, settings: tuple, pieces: int) -> None:
        """Threads read the same sums, and their changes are added afterwards in a fixed order."""
        cuts = np.arange(pieces + 1) * len(entries) // pieces
        if degree := self.A.degree:
            ends = (cuts * degree).tolist()
        else:
            ends = [0, *np.add.reduceat(self._degrees.take(entries), cuts[:-1]).cumsum().tolist()]
        rows, steps = np.empty(ends[-1], dtype=np.int32), np.empty((ends[-1], 2))

        def update(start: int, stop: int) -> None:
            scratch = [np.ones(len(part)) for part in self._scratch]
            for piece in range(start, stop):
                edges = slice(ends[piece], ends[piece + 1])
                self._update(entries[cuts[piece] : cuts[piece + 1]], settings, scratch, (rows[edges], steps[edges]))

        split(update, pieces, _WORK_PER_EDGE * len(rows))
        add_to_rows(rows, steps, self.sums)

    def set_readings(self, y: np.ndarray, noise: np.ndarray) -> None:
        """Replace y, and give each row a noise variance on top of the one that `sweep` takes."""
        self.sums[:, 0] += y - self.y
        self.sums[:, 1] += noise - self._row_noise
        self.y, self._row_noise = y, noise

    @property
    def row_means(self) -> np.ndarray:
        return self.y - self.sums[:, 0]

    @property
    def row_variances(self) -> np.ndarray:
        return np.maximum(self.sums[:, 1] - self._row_noise, 0.0)

    def probability(self, odds: np.ndarray) -> np.ndarray:
        """Each entry's posterior probability of being nonzero."""
        posterior = odds * self.ratio
        posterior /= 1 + posterior
        return posterior

    @property
    def estimate(self) -> np.ndarray:
        """The posterior mean, in the caller's units."""
        return self.x * self.x_unit

    @property
    def uncertainty(self) -> float:
        """The mean variance of a row, with any noise of its own."""
        return max(float(self.sums[:, 1].sum()) / len(self.y), 0.0)

    @property
    def misfit(self) -> float:
        """The mean square of the rows' residuals."""
        return float(np.square(self.sums[:, 0]).sum()) / len(self.y)
