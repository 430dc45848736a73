"""Small finite fields, and polynomials over them.

A polynomial is an array of its coefficients, lowest first, along the last axis. Leading axes hold many at once.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

LARGEST_FIELD = 1024


@dataclass(frozen=True)
class Field:
    """A finite field on 0 … q − 1, given by its tables."""

    plus: np.ndarray
    times: np.ndarray

    def values(self, f: np.ndarray) -> np.ndarray:
        """f at every point of the field, by Horner's rule."""
        points = np.arange(len(self.plus))
        total = f[..., -1:]
        for degree in range(f.shape[-1] - 2, -1, -1):
            total = self.plus[self.times[total, points], f[..., degree, None]]
        return total

    def remainder(self, f: np.ndarray, monic: np.ndarray) -> np.ndarray:
        degree, negative = monic.shape[-1] - 1, np.argmin(self.plus, axis=1)
        rest = np.broadcast_to(f, (*np.broadcast_shapes(f.shape[:-1], monic.shape[:-1]), f.shape[-1])).copy()
        for top in range(f.shape[-1] - 1, degree - 1, -1):
            window = rest[..., top - degree : top + 1]
            window[:] = self.plus[window, self.times[negative[rest[..., top, None]], monic]]
        return rest[..., :degree]

    def product(self, f: np.ndarray, g: np.ndarray, modulus: np.ndarray) -> np.ndarray:
        length = f.shape[-1]
        total = np.zeros((*np.broadcast_shapes(f.shape, g.shape)[:-1], 2 * length - 1), dtype=np.int32)
        for degree in range(length):
            window = total[..., degree : degree + length]
            window[:] = self.plus[window, self.times[f[..., degree, None], g]]
        return self.remainder(total, modulus)

    def power(self, f: np.ndarray, exponent: int, modulus: np.ndarray) -> np.ndarray:
        result = f
        for bit in f"{exponent:b}"[1:]:
            result = self.product(result, result, modulus)
            if bit == "1":
                result = self.product(result, f, modulus)
        return result

    def irreducible(self, degree: int) -> np.ndarray:
        """The first monic polynomial of this degree that none of at most half the degree divides."""
        q = len(self.plus)
        divisors = [digits(np.arange(q**low, 2 * q**low), q, low + 1) for low in range(1, degree // 2 + 1)]
        candidates = (digits(np.array(number), q, degree + 1) for number in count(q**degree))
        return next(f for f in candidates if all(self.remainder(f, monic).any(axis=-1).all() for monic in divisors))


def prime_power(q: int) -> tuple[int, int] | None:
    """The prime and the exponent whose power is q ≥ 2, if there are any."""
    prime = next(factor for factor in range(2, q + 1) if q % factor == 0)
    degree = round(np.log(q) / np.log(prime))
    return (prime, degree) if prime**degree == q else None


def finite_field(q: int) -> Field:
    if (factors := prime_power(q)) is None:
        raise ValueError(f"q must be a prime or a power of a prime, not {q}")
    prime, degree = factors
    residues = np.arange(prime, dtype=np.int32)
    base = Field(np.add.outer(residues, residues) % prime, np.multiply.outer(residues, residues) % prime)
    if degree == 1:
        return base
    elements, places = digits(np.arange(q), prime, degree), prime ** np.arange(degree, dtype=np.int32)
    products = base.product(elements[:, None], elements, base.irreducible(degree))
    return Field(base.plus[elements[:, None], elements] @ places, products @ places)


def digits(numbers: np.ndarray, base: int, length: int) -> np.ndarray:
    return (numbers[..., None] // base ** np.arange(length) % base).astype(np.int32)
