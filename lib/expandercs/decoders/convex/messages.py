"""Approximate message passing (Donoho, Maleki and Montanari 2009), for a batch of problems on one dense matrix.

In a batch, a product in float32 with the whole of A costs about as much as one with a problem's own few columns. So
the search for the support uses little else. Where the iterates settle, they minimise a LASSO whose penalty is in
proportion to 1 − memory. The memory rises towards 1, which leads to basis pursuit whether or not x is sparse. A bolder
search comes first, and is enough if x is very sparse.

The method is fast only if A's entries look independent. It proves nothing, and hands over if it diverges.
"""

from dataclasses import replace

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.convex.norm import GroupNorm
from expandercs.decoders.convex.program import Candidate, Program
from expandercs.decoders.convex.relaxation import Relaxation
from expandercs.decoders.convex.working_set import working_set
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.lockstep import in_group, regroup

_MOST_ITERATIONS = 120
# After t iterations the memory is t / (t + _DELAY).
_DELAY = 3.0
# The relative error of a product in float32 is well below this, if the columns' mean energy is within these limits.
_ROUGH, _ENERGIES = 1e-5, (1e-20, 1e20)
_SAMPLED_COLUMNS = 64
_BLOW_UP = 1.5
# In standard deviations beyond a zero group's usual length: from where a group counts as in use, and the band that
# must be empty, since groups in it suggest others that still hide in the noise.
_IN_USE, _BAND = 2.5, (3.7, 5.5)
# The working set is tried once the noise is below this share of y, and again only after it has fallen by this factor.
_FIRST_TRY, _RETRY = 0.2, 30.0
# The bold search cuts this many deviations beyond the usual length, while the noise falls by this factor each time.
_BOLD_CUT, _BRISK = 2.0, 0.8


def can_pass_messages(program: Program) -> bool:
    m, n = program.A.shape
    return in_group(program.A) and program.exact and m < n and not program.norm.nonnegative


def message_passing(program: Program) -> Candidate | None:
    """As `working_set`: a sparse x that fits, or None. At a limit, the latest iterate is the answer."""
    A, norm, size = program.A, program.norm, program.size
    assert isinstance(A, DenseMatrix)
    m, n = A.shape
    energy = A.shared("sampled energy", lambda: np.sum(A.columns(_sample(n)) ** 2) / _SAMPLED_COLUMNS)
    if not _ENERGIES[0] < energy < _ENERGIES[1]:
        return working_set(program)
    if (start := _bold_search(program, A, energy)) and (sparse := _hand_over(program, start, Relaxation(program, A))):
        return sparse
    y, x = program.y / size, np.zeros(n)
    z, residual, lowest, try_below, usual = y, y, 1.0, _FIRST_TRY, np.sqrt(norm.sizes)
    for count in range(1, _MOST_ITERATIONS + 1):
        program.begin_iteration()
        noise = float(np.linalg.norm(z))
        if not noise < _BLOW_UP * lowest:
            return _hand_over(program)
        lowest, correlation = min(lowest, noise), A.rough_product(z, adjoint=True)
        load = (1 + _ROUGH) * norm.loads(correlation).max()
        program.best = program.score(size * x, size * norm(x), size * residual, z, load)
        # This is the signal plus white noise of known level.
        estimate = x + correlation / energy
        lengths = norm.lengths(estimate)
        excess = lengths * (np.sqrt(m * energy) / noise) - usual
        at_floor = np.linalg.norm(residual) < 10 * _ROUGH
        if at_floor or (noise < try_below and not np.any((excess > _BAND[0]) & (excess < _BAND[1]))):
            start = Candidate(size * estimate * norm.spread(excess > _IN_USE), np.zeros(m), 1.0, 1.0)
            if (sparse := _hand_over(program, start, Relaxation(program, A))) or at_floor:
                return sparse
            try_below = noise / _RETRY
        memory = count / (count + _DELAY)
        threshold = _threshold(norm, lengths / norm.weights, memory * m)
        norm.descend(estimate, np.zeros(n), np.full(len(lengths), threshold), out=x)
        residual = y - A.rough_product(x, adjoint=False)
        z = residual + memory * z
    return None


def _bold_search(program: Program, A: DenseMatrix, energy: float) -> Candidate | None:
    """A start for the working set, unless the noise falls slowly. Strong groups are hardly shrunk here, which for a
    very sparse x takes fewer iterations, and keeps so few columns that A x needs no joint product.
    """
    (m, n), norm, size = A.shape, program.norm, program.size
    z = y = program.y / size
    x, before = np.zeros(n), np.inf
    while _ROUGH < (noise := float(np.linalg.norm(z))) < _BRISK * before:
        program.begin_iteration()
        correlation, deviation = A.rough_product(z, adjoint=True), noise / np.sqrt(m * energy)
        freedom, hiding = _keep_strong(norm.pointers, norm.members, correlation, 1 / energy, deviation, x)
        if noise < _FIRST_TRY and not hiding:
            break
        residual = y - A.rough_product(x, adjoint=False)
        program.offer(Candidate(size * x, program.best.dual, size * program.misfit(residual), 1.0))
        z, before = residual + freedom / m * z, noise
    return Candidate(size * x, np.zeros(m), 1.0, 1.0) if noise < min(_FIRST_TRY, _BRISK * before) else None


@kernel(error_model="numpy")
def _keep_strong(
    pointers: np.ndarray, members: np.ndarray, correlation: np.ndarray, step: float, deviation: float, x: np.ndarray
) -> tuple[float, bool]:
    """Step x, and shrink each group by the share (cut ÷ length)⁴. Returns the degrees of freedom that are left, and
    whether a group is in the band.
    """
    freedom, hiding = 0.0, False
    for group in range(len(pointers) - 1):
        first, end, total = np.uint64(pointers[group]), np.uint64(pointers[group + 1]), 0.0
        for place in range(first, end):
            entry = np.uint64(members[place])
            x[entry] += step * correlation[entry]
            total += x[entry] ** 2
        length, usual, kept = np.sqrt(total) / deviation, np.sqrt(end - first), 0.0
        if length > usual + _BOLD_CUT:
            kept = 1 - ((usual + _BOLD_CUT) / length) ** 4
            freedom += kept * (end - first) + 4 * (1 - kept)
            hiding |= _BAND[0] < length - usual < _BAND[1]
        for place in range(first, end):
            x[np.uint64(members[place])] *= kept
    return freedom, hiding


def _hand_over(program: Program, start: Candidate | None = None, algebra: Relaxation | None = None) -> Candidate | None:
    # The working set's fits have no bound yet, and at a time limit must not lose to a rougher x that has one.
    program.best = replace(program.best, gap=1.0)
    regroup()
    return working_set(program, start, algebra)


def _sample(n: int) -> np.ndarray:
    return np.random.default_rng(0).integers(n, size=_SAMPLED_COLUMNS)


def _threshold(norm: GroupNorm, loads: np.ndarray, freedom: float) -> float:
    """The threshold that leaves so many degrees of freedom. A group of g, shrunk by a share s, has g − (g − 1) s."""
    order = np.argsort(-loads)
    loads, sizes = np.maximum(loads[order], 1e-100), norm.sizes[order]
    counts, slopes = np.cumsum(sizes), np.cumsum((sizes - 1) / loads)
    return float(loads[min(np.searchsorted(counts - loads * slopes, freedom), len(loads) - 1)])
