"""Eight vectors that stay in registers together: a row or a column of 16 patches, and its DCT."""

import numpy as np

from expandercs.compiled import LEAN, kernel
from expandercs.lanes import Lanes, evens, filled, load, odds, store, zip_high, zip_low

Eight = tuple[Lanes, ...]

# Such a kernel allocates nothing, so it need not count references to its arrays, and costs nothing to call.
inlined = kernel(**LEAN, forceinline=True)

_COSINES = tuple(np.float32(np.cos(k * np.pi / 16) / 2) for k in range(1, 8))


@inlined
def load_eight(array: np.ndarray, first: int, step: int) -> Eight:
    a, b = load(array, first), load(array, first + step)
    c, d = load(array, first + 2 * step), load(array, first + 3 * step)
    e, f = load(array, first + 4 * step), load(array, first + 5 * step)
    return a, b, c, d, e, f, load(array, first + 6 * step), load(array, first + 7 * step)


@inlined
def store_eight(array: np.ndarray, first: int, step: int, values: Eight) -> None:
    for index in range(8):
        store(array, first + index * step, values[index])


@inlined
def unzipped(values: Eight) -> Eight:
    """The even entries of all 128, then the odd ones. Three such rounds put every eighth entry in one vector."""
    a, b, c, d, e, f, g, h = values
    return evens(a, b), evens(c, d), evens(e, f), evens(g, h), odds(a, b), odds(c, d), odds(e, f), odds(g, h)


@inlined
def zipped(values: Eight) -> Eight:
    """The inverse of `unzipped`."""
    a, b, c, d, e, f, g, h = values
    p, q, r, s = zip_low(a, e), zip_high(a, e), zip_low(b, f), zip_high(b, f)
    return p, q, r, s, zip_low(c, g), zip_high(c, g), zip_low(d, h), zip_high(d, h)


@inlined
def dct(values: Eight) -> Eight:
    """The orthonormal 8-point DCT in every lane."""
    x0, x1, x2, x3, x4, x5, x6, x7 = values
    e0, e1, e2, e3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
    c1, c3, c5, c7 = _odd_part(x0 - x7, x1 - x6, x2 - x5, x3 - x4)
    c0, c4 = _butterfly(e0 + e3, e1 + e2)
    c2, c6 = _reflection(e0 - e3, e1 - e2)
    return c0, c1, c2, c3, c4, c5, c6, c7


@inlined
def inverse_dct(values: Eight) -> Eight:
    """The steps of `dct` backwards. Each of its three parts is symmetric, and so serves both ways."""
    c0, c1, c2, c3, c4, c5, c6, c7 = values
    outer, inner = _butterfly(c0, c4)
    outer_turn, inner_turn = _reflection(c2, c6)
    o0, o1, o2, o3 = _odd_part(c1, c3, c5, c7)
    e0, e1, e2, e3 = outer + outer_turn, inner + inner_turn, inner - inner_turn, outer - outer_turn
    return e0 + o0, e1 + o1, e2 + o2, e3 + o3, e3 - o3, e2 - o2, e1 - o1, e0 - o0


@inlined
def _butterfly(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    k4 = filled(_COSINES[3])
    return k4 * (a + b), k4 * (a - b)


@inlined
def _reflection(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    k2, k6 = filled(_COSINES[1]), filled(_COSINES[5])
    return k2 * a + k6 * b, k6 * a - k2 * b


@inlined
def _odd_part(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    k1, k3, k5, k7 = filled(_COSINES[0]), filled(_COSINES[2]), filled(_COSINES[4]), filled(_COSINES[6])
    return (
        k1 * a + k3 * b + k5 * c + k7 * d,
        k3 * a - k7 * b - k1 * c - k5 * d,
        k5 * a - k1 * b + k7 * c + k3 * d,
        k7 * a - k5 * b + k3 * c - k1 * d,
    )
