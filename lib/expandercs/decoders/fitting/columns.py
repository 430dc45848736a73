"""A few columns of A, and conjugate gradients on them."""

from collections.abc import Callable, Iterator

import numpy as np

from expandercs.compiled import kernel
from expandercs.sensing.dense import DenseMatrix, SeededMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

_MOST_STEPS = 400


def conjugate_gradients(
    product: Callable[[np.ndarray], np.ndarray],
    right: np.ndarray,
    check_time: Callable[[], None] = lambda: None,
    most_steps: int = _MOST_STEPS,
) -> Iterator[tuple[np.ndarray, float]]:
    """After each step towards product(z) = right, yield z (one array, updated in place) and the relative residual.

    `check_time` runs before each step, and may raise. SciPy's solvers cannot be stopped on time.
    """
    z, residual, direction = np.zeros(len(right)), right.copy(), right.copy()
    first = energy = right @ right
    for _ in range(most_steps):
        check_time()
        energy = _step(z, residual, direction, product(direction), energy)
        yield z, (energy / first) ** 0.5 if energy else 0.0
        if not energy:
            return


class Columns:
    """A[:, entries]. With `copy`, dense columns are copied once, so that solving needs no pass over the whole of A."""

    def __init__(
        self, A: Matrix, entries: np.ndarray, check_time: Callable[[], None] = lambda: None, copy: bool = True
    ) -> None:
        self.entries, self.check_time = entries, check_time
        self.part = _restricted(A, entries) if copy else _Masked(A, entries)

    def gram(self, z: np.ndarray) -> np.ndarray:
        part = self.part
        if isinstance(part, SparseMatrix):
            return _sparse_gram(part.shape[0], part.pointers, part.rows, part.weights, part.scale**2, z)
        return part.adjoint_product(part.forward(z))

    def fit(
        self, y: np.ndarray, start: np.ndarray, misfit_of: Callable[[np.ndarray], float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and residual: exact if y is in the span of the columns, and otherwise only rough.

        `misfit_of` gives the size of a residual as a share of y.
        """
        z = np.zeros(len(start))
        residual = y - self.part.forward(start)
        before, checkpoint = misfit_of(residual), 0.03
        if before <= 1e-14:
            return start, residual
        goal = 1e-13 / before
        for z, remaining in conjugate_gradients(self.gram, self.part.adjoint_product(residual), self.check_time):
            if remaining <= goal:
                break
            if remaining <= checkpoint:
                misfit = misfit_of(y - self.part.forward(start + z))
                if misfit > 30 * remaining * before:
                    break
                checkpoint = 0.03 * remaining
        return start + z, y - self.part.forward(start + z)

    def lift(self, change: np.ndarray, error: float) -> np.ndarray:
        """The smallest u whose correlations with the columns equal `change`, give or take `error` in the ℓ2 norm."""
        z, size = np.zeros(len(change)), np.linalg.norm(change)
        for z, remaining in conjugate_gradients(self.gram, change, self.check_time):  # noqa: B007
            if remaining * size <= error:
                break
        return self.part.forward(z)


class _Masked(Matrix):
    def __init__(self, whole: Matrix, entries: np.ndarray) -> None:
        super().__init__((whole.shape[0], len(entries)))
        self.whole, self.entries = whole, entries

    def forward(self, x: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.whole.shape[1])
        padded[self.entries] = x
        return self.whole.forward(padded)

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return self.whole.adjoint_product(r)[self.entries]


def _restricted(A: Matrix, entries: np.ndarray) -> Matrix:
    if isinstance(A, SparseMatrix):
        pointers, rows = _copied(A.pointers, A.rows, entries)
        weights = None if A.weights is None else _copied(A.pointers, A.weights, entries)[1]
        part = SparseMatrix((A.shape[0], len(entries)), pointers, rows, weights, A.scale)
        part.degree = A.degree
        return part
    if isinstance(A, DenseMatrix):
        return DenseMatrix(A.array.T[entries].T)
    if isinstance(A, SeededMatrix):
        array, filled = np.empty((A.shape[0], len(entries)), dtype=np.float32, order="F"), 0
        for chosen, part in A.parts(entries):
            array[:, filled : filled + len(chosen)] = part.array
            filled += len(chosen)
        return DenseMatrix(array)
    return _Masked(A, entries)


@kernel
def _copied(pointers: np.ndarray, listed: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pointers of these columns alone, and their part of what is listed for each edge."""
    ends = np.zeros(len(columns) + 1, dtype=np.int64)
    for place, column in enumerate(columns):
        ends[place + 1] = ends[place] + pointers[column + 1] - pointers[column]
    copy = np.empty(ends[-1], dtype=listed.dtype)
    for place, column in enumerate(columns):
        source, target = np.uint64(pointers[column]), np.uint64(ends[place])
        for offset in range(np.uint64(ends[place + 1] - ends[place])):
            copy[target + offset] = listed[source + offset]
    return ends, copy


@kernel
def _sparse_gram(
    m: int, pointers: np.ndarray, rows: np.ndarray, weights: np.ndarray | None, factor: float, z: np.ndarray
) -> np.ndarray:
    """Both products in one call: on a few hundred columns, the overhead of separate calls would match the work."""
    image, product = np.zeros(m), np.empty(len(z))
    for column in range(len(z)):
        value = z[column]
        for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
            image[np.uint32(rows[edge])] += value if weights is None else value * weights[edge]
    for column in range(len(z)):
        total = 0.0
        for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
            value = image[np.uint32(rows[edge])]
            total += value if weights is None else value * weights[edge]
        product[column] = factor * total
    return product


@kernel(fastmath={"reassoc", "contract"})
def _step(z: np.ndarray, residual: np.ndarray, direction: np.ndarray, image: np.ndarray, energy: float) -> float:
    """One step in place. Returns ‖residual‖², or 0 if no step is possible."""
    curvature, remaining = 0.0, 0.0
    for place in range(len(z)):
        curvature += direction[place] * image[place]
    if not (curvature > 0.0 and energy > 0.0):
        return 0.0
    length = energy / curvature
    for place in range(len(z)):
        z[place] += length * direction[place]
        residual[place] -= length * image[place]
        remaining += residual[place] ** 2
    memory = remaining / energy
    for place in range(len(z)):
        direction[place] = residual[place] + memory * direction[place]
    return remaining
