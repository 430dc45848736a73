"""Dense matrices: stored ones, and seeded Gaussian and Rademacher ones that are drawn block by block."""

from collections.abc import Iterator

import numpy as np

from expandercs.checks import whole_number
from expandercs.compiled import kernel
from expandercs.sensing.lockstep import in_group, joint_product
from expandercs.sensing.matrix import Matrix
from expandercs.threads import split

_ENTRIES_PER_SEED = 2**16
_ENTRIES_PER_PASS = 2**23
# A tile of this side stays in the cache while it is widened to float64 and multiplied.
_TILE = 384
_COST_OF_TILES, _COST_OF_VECTOR = 4.0, 0.2
# Up to this share of the columns cost less than one vector's part in a joint product.
_FEW = 0.07
# In float32, A v is summed from this many ranges of columns, since those are contiguous in memory.
_TERMS = 8


class DenseMatrix(Matrix):
    """A stored array. One of float32 stays so, at half the memory, and its products are still summed in float64."""

    reentrant = True

    def __init__(self, array: np.ndarray) -> None:
        super().__init__(array.shape)
        self.array = np.asfortranarray(array) if array.dtype == np.float32 else np.asarray(array, dtype=np.float64)

    def forward(self, x: np.ndarray) -> np.ndarray:
        if (few := self._few_columns(x)) is not None:
            return few
        if (joint := joint_product(self, x, adjoint=False)) is not None:
            return joint
        if self.array.dtype == np.float64:
            return self.array @ x
        product = np.zeros(self.shape[0])
        split(_add_columns, len(product), self.array.size / 8, self.array.T, x, product)
        return product

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        if (joint := joint_product(self, r, adjoint=True)) is not None:
            return joint
        if self.array.dtype == np.float64:
            return r @ self.array
        product = np.empty(self.shape[1])
        split(_dot_columns, len(product), self.array.size / 8, self.array.T, r, product)
        return product

    def rough_product(self, vector: np.ndarray, adjoint: bool) -> np.ndarray:
        """A v or Aᵀ v to about six digits, which in a batch is three times as fast. v must be in float32's range."""
        if not adjoint and (few := self._few_columns(vector)) is not None:
            return few
        if (joint := joint_product(self, vector.astype(self.array.dtype), adjoint)) is not None:
            return joint
        return self.adjoint_product(vector) if adjoint else self.forward(vector)

    def _few_columns(self, x: np.ndarray) -> np.ndarray | None:
        """In a group, A x without the group if x is sparse enough."""
        if not in_group(self) or not self.array.flags.f_contiguous:
            return None
        used = np.flatnonzero(x != 0)
        return ChosenColumns(self, used).forward(x[used]) if len(used) <= _FEW * len(x) else None

    def products(self, vectors: np.ndarray, adjoint: bool) -> np.ndarray:
        """A v, or Aᵀ v, for each row v. The tiles follow the matrix alone, so the bits do not depend on threads."""
        if vectors.dtype == np.float32 and len(vectors) > 2:
            return self._rough_adjoints(vectors) if adjoint else self._rough_forwards(vectors)
        vectors = vectors.astype(np.float64, copy=False)
        # Counted in single products, of which A v in float32 skips the zeros of v.
        apart = len(vectors) if adjoint or self.array.dtype == np.float64 else np.count_nonzero(vectors) / self.shape[1]
        if apart <= _COST_OF_TILES + _COST_OF_VECTOR * len(vectors):
            return np.array([self.adjoint_product(row) if adjoint else self.forward(row) for row in vectors])
        array = self.array if adjoint else self.array.T
        products = np.zeros((len(vectors), array.shape[1]))

        def multiply(start: int, stop: int) -> None:
            for strip in range(start, stop):
                outputs = slice(strip * _TILE, (strip + 1) * _TILE)
                for first in range(0, len(array), _TILE):
                    inputs = slice(first, first + _TILE)
                    products[:, outputs] += vectors[:, inputs] @ array[inputs, outputs].astype(np.float64, copy=False)

        split(multiply, -(-array.shape[1] // _TILE), array.size)
        return products

    def _rough_adjoints(self, vectors: np.ndarray) -> np.ndarray:
        products = np.empty((len(vectors), self.shape[1]), dtype=np.float32)

        def multiply(start: int, stop: int) -> None:
            for strip in range(start, stop):
                columns = slice(strip * _TILE, (strip + 1) * _TILE)
                # With the strip on the left, OpenBLAS is up to 1.5 times as fast.
                products[:, columns] = (self.array.T[columns] @ vectors.T).T

        split(multiply, -(-self.shape[1] // _TILE), self.array.size)
        return products

    def _rough_forwards(self, vectors: np.ndarray) -> np.ndarray:
        m, n = self.shape
        terms = np.empty((_TERMS, len(vectors), m), dtype=np.float32)

        def multiply(start: int, stop: int) -> None:
            for term in range(start, stop):
                columns = slice(n * term // _TERMS, n * (term + 1) // _TERMS)
                np.matmul(vectors[:, columns], self.array.T[columns], out=terms[term])

        split(multiply, _TERMS, self.array.size)
        return terms.sum(axis=0)

    def with_rows(self, rows: np.ndarray) -> "DenseMatrix":
        return DenseMatrix(self.array[rows])

    def columns(self, indices: np.ndarray) -> np.ndarray:
        return self.array[:, indices].astype(np.float64, copy=False)


class ChosenColumns(Matrix):
    """Some columns of a stored matrix, which are multiplied where they lie if each is contiguous."""

    def __init__(self, whole: DenseMatrix, entries: np.ndarray) -> None:
        super().__init__((whole.shape[0], len(entries)))
        self.transposed, self.places = whole.array.T, entries
        if not self.transposed.flags.c_contiguous:
            self.transposed, self.places = np.ascontiguousarray(self.transposed[entries]), np.arange(len(entries))

    def forward(self, x: np.ndarray) -> np.ndarray:
        return add_chosen(self.transposed, self.places, x)

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return dot_chosen(self.transposed, self.places, r)


class SeededMatrix(Matrix):
    """A random matrix that is never stored: each product draws the columns that it needs again."""

    reentrant = True

    def __init__(self, kind: str, m: int, n: int, seed: int) -> None:
        super().__init__((whole_number("m", m, 1), whole_number("n", n, 1)))
        self.kind = kind
        self.seed = whole_number("seed", seed)
        self._width = max(1, _ENTRIES_PER_SEED // self.shape[0])

    def forward(self, x: np.ndarray) -> np.ndarray:
        product = np.zeros(self.shape[0])
        for indices, part in self.parts(np.flatnonzero(x)):
            product += part.forward(x[indices])
        return product

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return np.concatenate([part.adjoint_product(r) for _, part in self.parts(np.arange(self.shape[1]))])

    def columns(self, indices: np.ndarray) -> np.ndarray:
        return self._drawn(np.asarray(indices, dtype=np.int64)).astype(np.float64)

    def parts(self, indices: np.ndarray) -> Iterator[tuple[np.ndarray, DenseMatrix]]:
        """The given columns, a few megabytes at a time."""
        step = max(1, _ENTRIES_PER_PASS // self.shape[0])
        for first in range(0, len(indices), step):
            chosen = indices[first : first + step]
            yield chosen, DenseMatrix(self._drawn(chosen))

    def stored(self) -> DenseMatrix:
        return DenseMatrix(self._drawn(np.arange(self.shape[1])))

    def _drawn(self, indices: np.ndarray) -> np.ndarray:
        transposed = np.empty((len(indices), self.shape[0]), dtype=np.float32)
        order = np.argsort(indices, kind="stable")
        blocks, firsts = np.unique(indices[order] // self._width, return_index=True)
        ends = np.append(firsts, len(indices))

        def fill(start: int, stop: int) -> None:
            for place in range(start, stop):
                wanted = order[ends[place] : ends[place + 1]]
                transposed[wanted] = self._block(int(blocks[place]))[indices[wanted] % self._width]

        split(fill, len(blocks), transposed.size)
        return transposed.T

    def _block(self, index: int) -> np.ndarray:
        m = self.shape[0]
        rng = np.random.Generator(np.random.SFC64([self.seed, m, index]))
        if self.kind == "gaussian":
            block = rng.standard_normal((self._width, m), dtype=np.float32)
        else:
            block = 2 * rng.integers(0, 2, (self._width, m), dtype=np.int8).astype(np.float32) - 1
        block *= np.float32(m**-0.5)
        return block


def gaussian(m: int, n: int, seed: int = 0, *, memory_mb: float = 2000) -> Matrix:
    """Independent N(0, 1/m) entries. Past `memory_mb` the same matrix is drawn anew, in blocks, for each product.

    m, n: the shape.
    seed: selects the matrix.

    Returns a SciPy LinearOperator with `toarray()`.

    >>> gaussian(m=20, n=100).toarray().shape
    (20, 100)
    """
    return _stored_if_small(SeededMatrix("gaussian", m, n, seed), memory_mb)


def rademacher(m: int, n: int, seed: int = 0, *, memory_mb: float = 2000) -> Matrix:
    """Independent entries ±1/√m. Past `memory_mb` the same matrix is drawn anew, in blocks, for each product.

    m, n: the shape.
    seed: selects the matrix.

    Returns a SciPy LinearOperator with `toarray()`.

    >>> np.unique(rademacher(m=4, n=100).toarray()).tolist()
    [-0.5, 0.5]
    """
    return _stored_if_small(SeededMatrix("rademacher", m, n, seed), memory_mb)


def _stored_if_small(matrix: SeededMatrix, memory_mb: float) -> Matrix:
    return matrix.stored() if 4 * matrix.shape[0] * matrix.shape[1] <= memory_mb * 1e6 else matrix


@kernel
def _add_columns(start: int, stop: int, transposed: np.ndarray, x: np.ndarray, product: np.ndarray) -> None:
    total = product[start:stop]
    for column in range(len(x)):
        value = x[column]
        if value != 0.0:
            entries = transposed[column, start:stop]
            for row in range(len(total)):
                total[row] += value * entries[row]


@kernel(fastmath={"reassoc", "contract"})
def _dot_columns(start: int, stop: int, transposed: np.ndarray, r: np.ndarray, product: np.ndarray) -> None:
    for column in range(start, stop):
        entries = transposed[column]
        total = 0.0
        for row in range(len(r)):
            total += entries[row] * r[row]
        product[column] = total


@kernel(fastmath={"contract"})
def add_chosen(transposed: np.ndarray, entries: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Four columns at a time, which keeps more reads from memory in flight."""
    total, whole = np.zeros(transposed.shape[1]), len(entries) // 4 * 4
    for at in range(0, whole, 4):
        a, b = transposed[entries[at]], transposed[entries[at + 1]]
        c, d = transposed[entries[at + 2]], transposed[entries[at + 3]]
        p, q, r, s = x[at], x[at + 1], x[at + 2], x[at + 3]
        for row in range(len(total)):
            total[row] += p * a[row] + q * b[row] + r * c[row] + s * d[row]
    for at in range(whole, len(entries)):
        a, p = transposed[entries[at]], x[at]
        for row in range(len(total)):
            total[row] += p * a[row]
    return total


@kernel(fastmath={"reassoc", "contract"})
def dot_chosen(transposed: np.ndarray, entries: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product, last = np.empty(len(entries) + 3), len(entries) - 1
    for at in range(0, len(entries), 4):
        a, b = transposed[entries[at]], transposed[entries[min(at + 1, last)]]
        c, d = transposed[entries[min(at + 2, last)]], transposed[entries[min(at + 3, last)]]
        p = q = r = s = 0.0
        for row in range(len(vector)):
            p += a[row] * vector[row]
            q += b[row] * vector[row]
            r += c[row] * vector[row]
            s += d[row] * vector[row]
        product[at], product[at + 1], product[at + 2], product[at + 3] = p, q, r, s
    return product[: len(entries)]
