"""A binary matrix as lists of neighbours in 16 bits, once by rows and once by columns.

Both products then only gather, which takes half the time of adding into scattered places.
"""

import numpy as np
import scipy.sparse

from expandercs.compiled import LEAN, kernel
from expandercs.lanes import prefetch
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import split

MOST_LISTED = 2**16
# Lists are sorted by length within blocks of this many, so that threads get equal work and write far apart.
_BLOCK = 1024
# Words are fetched this far ahead of their use.
_AHEAD = 256


class Listed:
    def __init__(self, A: SparseMatrix) -> None:
        by_rows = scipy.sparse.csc_array((np.ones(len(A.rows), bool), A.rows, A.pointers), shape=A.shape).tocsr()
        self.forward, self.adjoint = _Lists(by_rows.indptr, by_rows.indices).sums, _Lists(A.pointers, A.rows).sums


class _Lists:
    """Teams of four lists of one length, so that four sums run side by side in a predictable loop.

    A word of 64 bits holds one member of each list.
    """

    def __init__(self, pointers: np.ndarray, members: np.ndarray) -> None:
        lengths = np.diff(pointers).astype(np.int64)
        self._count = len(lengths)
        kinds = np.arange(self._count) // _BLOCK * (MOST_LISTED + 1) + lengths
        order = np.argsort(kinds, kind="stable")
        # The last list of each kind is repeated to fill its team.
        lasts, copies = np.flatnonzero(np.diff(kinds[order], append=-1)), np.ones(self._count, np.int64)
        copies[lasts] += -np.diff(lasts, prepend=-1) % 4
        self._owners = np.repeat(order, copies).astype(np.uint16)
        self._ends = np.concatenate(([0], np.cumsum(lengths[self._owners[::4]]))).astype(np.uint64)
        self._words = np.zeros(self._ends[-1], np.uint64)
        _interleave(pointers.astype(np.int64), members.astype(np.uint16), self._owners, self._words)

    def sums(self, entries: np.ndarray, factor: float) -> np.ndarray:
        """For each list, `factor` times the sum of the entries that it names."""
        sums, teams = np.empty(self._count), (self._owners, self._ends, self._words)
        split(_sum_teams, len(self._ends) - 1, 4 * len(self._words), *teams, entries, factor, sums)
        return sums


@kernel(**LEAN)
def _interleave(pointers: np.ndarray, members: np.ndarray, owners: np.ndarray, words: np.ndarray) -> None:
    place = 0
    for first in range(0, len(owners), 4):
        for rank in range(pointers[owners[first] + 1] - pointers[owners[first]]):
            for mate in range(4):
                words[place] |= np.uint64(members[pointers[owners[first + mate]] + rank]) << np.uint64(16 * mate)
            place += 1


# Unsigned indices spare numba the test for negative ones.
@kernel(**LEAN)
def _sum_teams(
    start: int,
    stop: int,
    owners: np.ndarray,
    ends: np.ndarray,
    words: np.ndarray,
    entries: np.ndarray,
    factor: float,
    sums: np.ndarray,
) -> None:
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for team in range(np.uint64(start), np.uint64(stop)):
        a = b = c = d = np.float32(0)
        place, end, first = ends[team], ends[team + one], four * team
        while place < end:
            word = words[place]
            a += entries[np.uint16(word)]
            b += entries[np.uint16(word >> np.uint64(16))]
            c += entries[np.uint16(word >> np.uint64(32))]
            d += entries[word >> np.uint64(48)]
            place += one
            prefetch(words, place + np.uint64(_AHEAD))
        sums[owners[first]], sums[owners[first + one]] = factor * a, factor * b
        sums[owners[first + two]], sums[owners[first + three]] = factor * c, factor * d
