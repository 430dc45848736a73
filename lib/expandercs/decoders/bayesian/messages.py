"""Relaxed belief propagation on the graph of a sparse matrix (Rangan 2010; Krzakala et al. 2012).

Entry j tells row a its mean and variance given all its other rows. Row a treats the sum of its other entries as
Gaussian, and so tells entry j a Gaussian likelihood. Entries are updated in turn, a small batch at a time.
"""

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.slab import Slab
from expandercs.sensing.sparse import SparseMatrix

_FAST = {"nnan", "ninf", "nsz", "arcp", "contract", "reassoc"}
# Likelihood ratios stay within [1 / CERTAIN, CERTAIN].
CERTAIN = 1e12
# Variances of rows stay above this share of the mean square of y.
LEAST_NOISE = 1e-22
_MOST_BATCH_EDGES = 256
# An entry with less than this share of the mean probability is updated in one sweep out of _REST.
_ASLEEP = 1e-2
_REST = 4
# Entries are shuffled in runs, so that memory is read in long stretches.
_LONGEST_RUN = 64


class Messages:
    """The state of the propagation for y = A x + e, scaled so that y has mean square 1 and A has largest entry 1.

    After a sweep, entry j's rows say that it is `observed[j]` give or take a variance of `blur[j]`, and that it is
    `ratio[j]` times likelier to be nonzero than zero. Its posterior mean is `x[j]`. Only `possible` entries take part.
    """

    def __init__(self, A: SparseMatrix, y: np.ndarray, possible: np.ndarray) -> None:
        m, n = A.shape
        largest = 1.0 if A.weights is None else np.abs(A.weights).max()
        self.A = SparseMatrix(A.shape, A.pointers, A.rows, None if A.weights is None else A.weights / largest)
        self._y_unit = float(np.linalg.norm(y) / np.sqrt(m))
        self._x_unit = self._y_unit / abs(A.scale * largest)
        self.y = y / np.copysign(self._y_unit, A.scale)
        self.possible = possible
        # The mean and variance that each entry has told each of its rows, times the matrix's entry.
        self.edges = np.zeros((len(A.rows), 2))
        # For each row: y less the means that it was told, and the sum of the variances.
        self.sums = np.column_stack([self.y, np.zeros(m)])
        self.x, self.observed = np.zeros(n), np.zeros(n)
        self.blur = np.full(n, CERTAIN)
        self.ratio = np.full(n, 1 / CERTAIN)
        self.ratio[possible] = 1.0
        self.sweeps = 0
        self._run = int(np.clip(len(possible) // 1000, 1, _LONGEST_RUN))
        self._widest = int(np.diff(A.pointers).max())

    def start(self, odds: np.ndarray, slab: Slab) -> None:
        """Let every entry tell its rows the prior."""
        probability = np.zeros(len(odds))
        probability[self.possible] = self.probability(odds)[self.possible]
        self.x = probability * slab.mean
        variance = probability * slab.second_moment - self.x**2
        degrees = np.diff(self.A.pointers)
        weights = 1.0 if self.A.weights is None else self.A.weights
        self.edges[:, 0] = np.repeat(self.x, degrees) * weights
        self.edges[:, 1] = np.repeat(variance, degrees) * weights**2
        self._add_up()

    def sweep(self, odds: np.ndarray, slab: Slab, noise: float, damping: float, rng: np.random.Generator) -> None:
        """Update the entries in a random order, under the prior odds of being nonzero and the noise variance."""
        A = self.A
        order = _schedule(
            self.possible,
            rng.permutation(-(-len(self.possible) // self._run)),
            self._run,
            odds,
            self.ratio,
            self.sweeps,
        )
        # Entries of one batch do not see each other's news, so few of them may share a row.
        batch = min(_MOST_BATCH_EDGES, max(A.shape[0] // 2, 1))
        scratch = np.empty((9 + len(slab.weights), batch + 2 * self._widest + 16))
        components = np.array([slab.weights, slab.means, slab.variances])
        _sweep(
            order, A.pointers, A.rows, A.weights, odds, components, noise, damping, batch, scratch,
            self.edges, self.sums, self.x, self.observed, self.blur, self.ratio,
        )  # fmt: skip
        self.sweeps += 1
        if self.sweeps % 16 == 0:
            self._add_up()

    def _add_up(self) -> None:
        """Running sums keep the rounding errors of early, large variances, which would hide late, small ones."""
        self.sums[:, 0], self.sums[:, 1] = self.y, 0.0
        _add_up(self.A.rows, self.edges, self.sums)

    def probability(self, odds: np.ndarray) -> np.ndarray:
        """Each entry's posterior probability of being nonzero."""
        posterior = odds * self.ratio
        return posterior / (1 + posterior)

    @property
    def estimate(self) -> np.ndarray:
        """The posterior mean, in the caller's units."""
        return self.x * self._x_unit

    def norm_of(self, noise: float) -> float:
        """‖e‖₂ in the caller's units, for a noise variance."""
        return float(np.sqrt(noise * len(self.y)) * self._y_unit)

    @property
    def uncertainty(self) -> float:
        """The mean variance of a row."""
        return max(float(self.sums[:, 1].mean()), 0.0)

    @property
    def misfit(self) -> float:
        """The mean square of the rows' residuals."""
        return float(np.square(self.sums[:, 0]).mean())

    def likelier_noise(self, noise: float) -> float:
        """A fixed-point step towards the σ² that makes the residuals likeliest under N(0, row variance + σ²)."""
        precision = 1 / (np.maximum(self.sums[:, 1], 0.0) + noise)
        likelier = noise * float(np.square(self.sums[:, 0] * precision).sum() / precision.sum())
        # Noise far below the rows' variance cannot be seen yet, and would take many steps to grow back.
        return max(likelier, 0.01 * self.uncertainty, LEAST_NOISE)


@kernel(error_model="numpy")
def _schedule(
    possible: np.ndarray, runs: np.ndarray, length: int, odds: np.ndarray, ratio: np.ndarray, sweeps: int
) -> np.ndarray:
    """The entries to update in this sweep, run by run."""
    expected = 0.0
    for entry in possible:
        expected += min(odds[entry] * ratio[entry], 1.0)
    least = _ASLEEP * expected / len(possible)
    order, count = np.empty(len(possible), dtype=np.int64), 0
    for run in runs:
        for place in range(run * length, min((run + 1) * length, len(possible))):
            entry = order[count] = possible[place]
            count += odds[entry] * ratio[entry] > least or (run + sweeps) % _REST == 0
    return order[:count]


@kernel
def _add_up(rows: np.ndarray, edges: np.ndarray, sums: np.ndarray) -> None:
    for edge in range(len(rows)):
        row = np.uint32(rows[edge])
        sums[row, 0] -= edges[edge, 0]
        sums[row, 1] += edges[edge, 1]


@kernel(fastmath=_FAST, error_model="numpy")
def _sweep(
    order: np.ndarray,
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    odds: np.ndarray,
    components: np.ndarray,
    noise: float,
    damping: float,
    batch: int,
    scratch: np.ndarray,
    edges: np.ndarray,
    sums: np.ndarray,
    x: np.ndarray,
    observed: np.ndarray,
    blur: np.ndarray,
    ratio: np.ndarray,
) -> None:
    """An entry takes one slot of `scratch` for each edge, which leaves that edge's row out, and one for all rows."""
    precisions, pulls, prior = scratch[0], scratch[1], scratch[2]
    ratios, means, variances = scratch[3], scratch[4], scratch[5]
    one = np.uint64(1)
    first = 0
    while first < len(order):
        last, slot = first, np.uint64(0)
        while last < len(order) and slot < np.uint64(batch):
            entry = order[last]
            begin = slot
            precision, pull = 0.0, 0.0
            for edge in range(np.uint64(pointers[entry]), np.uint64(pointers[entry + 1])):
                row = np.uint32(rows[edge])
                weight = 1.0 if weights is None else weights[edge]
                trust = weight / (max(sums[row, 1] - edges[edge, 1], 0.0) + noise)
                precisions[slot] = weight * trust
                pulls[slot] = (sums[row, 0] + edges[edge, 0]) * trust
                precision += precisions[slot]
                pull += pulls[slot]
                slot += one
            precisions[slot], pulls[slot] = 0.0, 0.0
            slot += one
            least = 1e-13 * precision
            for place in range(begin, slot):
                precisions[place] = max(precision - precisions[place], least)
                pulls[place] = pull - pulls[place]
                prior[place] = odds[entry]
            last += 1

        _posteriors(np.int64(slot), components, scratch)  # type: ignore[arg-type]

        slot = np.uint64(0)
        for position in range(first, last):
            entry = order[position]
            for edge in range(np.uint64(pointers[entry]), np.uint64(pointers[entry + 1])):
                row = np.uint32(rows[edge])
                weight = 1.0 if weights is None else weights[edge]
                mean_step = (1 - damping) * (weight * means[slot] - edges[edge, 0])
                variance_step = (1 - damping) * (weight * weight * variances[slot] - edges[edge, 1])
                edges[edge, 0] += mean_step
                edges[edge, 1] += variance_step
                sums[row, 0] -= mean_step
                sums[row, 1] += variance_step
                slot += one
            x[entry], observed[entry], blur[entry] = means[slot], pulls[slot], precisions[slot]
            ratio[entry] = min(max(ratios[slot], 1 / CERTAIN), CERTAIN)
            slot += one
        first = last


@kernel(fastmath=_FAST, error_model="numpy")
def _posteriors(count: int, components: np.ndarray, scratch: np.ndarray) -> None:
    """The posterior of a spike and a Gaussian mixture under a Gaussian likelihood, for `count` slots.

    Rows 0 to 2 of `scratch` bring the precision, precision × mean and prior odds. Rows 0 and 1 return the likelihood's
    variance and mean, and rows 3 to 5 the likelihood ratio and the posterior mean and variance. Every loop is
    free of calls and branches, so that it compiles to vector instructions.
    """
    blur, observed, odds = scratch[0], scratch[1], scratch[2]
    slab, first, second = scratch[3], scratch[4], scratch[5]
    spike, best = scratch[6], scratch[7]
    for slot in range(count):
        pull = observed[slot]
        blur[slot] = 1 / blur[slot]
        observed[slot] = pull * blur[slot]
        spike[slot] = best[slot] = pull * observed[slot]
    for slot in range(count):
        slab[slot] = first[slot] = second[slot] = 0.0
    for component in range(components.shape[1]):
        center, width = components[1, component], components[2, component]
        inverse = scratch[9 + component]
        for slot in range(count):
            inverse[slot] = 1 / (width + blur[slot])
            best[slot] = min(best[slot], (observed[slot] - center) ** 2 * inverse[slot])
    for component in range(components.shape[1]):
        share, center, width = components[0, component], components[1, component], components[2, component]
        inverse = scratch[9 + component]
        for slot in range(count):
            offset, shrink = observed[slot] - center, blur[slot] * inverse[slot]
            likelihood = share * np.sqrt(shrink) * _decay(offset * offset * inverse[slot] - best[slot])
            mean = observed[slot] - offset * shrink
            slab[slot] += likelihood
            first[slot] += likelihood * mean
            second[slot] += likelihood * (mean * mean + width * shrink)
    for slot in range(count):
        zero = _decay(spike[slot] - best[slot])
        normal = odds[slot] / (zero + odds[slot] * slab[slot])
        first[slot] *= normal
        second[slot] = max(second[slot] * normal - first[slot] ** 2, 0.0)
        slab[slot] /= zero


@kernel(inline="always", fastmath=_FAST)
def _decay(square: float) -> float:
    """exp(−square / 2), to a fraction of a percent where it matters, and never zero. `np.exp` does not vectorise."""
    small = min(square, 256.0) * (1 / 512)
    value = 1 - small * (1 - small * (1 / 2 - small * (1 / 6 - small * (1 / 24))))
    for _ in range(8):
        value *= value
    return value
