"""Kernels for a product of second-order cones {(t, z): t ≥ ‖z‖₂}, with Nesterov–Todd scaling.

Cone c holds the entries `tops[c]:tops[c + 1]` of a vector, t first. With J = diag(1, −I), the scaling W is the
symmetric matrix with W² = η² (2 w wᵀ − J) that maps the dual point to the primal one: W² q = p.
"""

import numpy as np

from expandercs.compiled import kernel


@kernel(error_model="numpy")
def _radius(point: np.ndarray, top: int, end: int) -> float:
    """√(t² − ‖z‖²)."""
    total = 0.0
    for place in range(top + 1, end):
        total += point[place] ** 2
    length = np.sqrt(total)
    return np.sqrt((point[top] - length) * (point[top] + length))


@kernel(error_model="numpy")
def _rotate(w: np.ndarray, sign: float, factor: float, v: np.ndarray, top: int, end: int, out: np.ndarray) -> None:
    """out = factor · (W / η)^sign v, on one cone. `out` may be `v`."""
    inner, head = 0.0, v[top]
    for place in range(top + 1, end):
        inner += w[place] * v[place]
    along = sign * head + inner / (1.0 + w[top])
    out[top] = factor * (w[top] * head + sign * inner)
    for place in range(top + 1, end):
        out[place] = factor * (v[place] + along * w[place])


@kernel(error_model="numpy")
def scaling(
    tops: np.ndarray, p: np.ndarray, q: np.ndarray, barrier: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """w, η, and the diagonal and the vectors v for which (W⁻² + diag(barrier))⁻¹ = diagonal + v vᵀ on each cone."""
    w, eta, diagonal, v = np.empty(len(p)), np.empty(len(tops) - 1), np.empty(len(p)), np.empty(len(p))
    for cone in range(len(eta)):
        top, end = tops[cone], tops[cone + 1]
        primal, dual, inner = _radius(p, top, end), _radius(q, top, end), 0.0
        for place in range(top, end):
            inner += p[place] * q[place]
        spread = np.sqrt(2.0 + 2.0 * inner / (primal * dual))
        square, damping = primal / dual, 0.0
        eta[cone] = np.sqrt(square)
        for place in range(top, end):
            sign = -1.0 if place == top else 1.0
            w[place] = (p[place] / primal - sign * q[place] / dual) / spread
            share = 1.0 / (1.0 + square * barrier[place])
            diagonal[place], v[place] = sign * square * share, share * w[place]
            damping += w[place] * v[place] * barrier[place]
        factor = np.sqrt(2.0 * square / (1.0 + 2.0 * square * damping))
        for place in range(top, end):
            v[place] *= factor
    return w, eta, diagonal, v


@kernel
def block_product(tops: np.ndarray, diagonal: np.ndarray, v: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """(diagonal + v vᵀ) · vector, cone by cone."""
    product = np.empty(len(vector))
    for cone in range(len(tops) - 1):
        inner = 0.0
        for place in range(tops[cone], tops[cone + 1]):
            inner += v[place] * vector[place]
        for place in range(tops[cone], tops[cone + 1]):
            product[place] = diagonal[place] * vector[place] + inner * v[place]
    return product


@kernel(error_model="numpy")
def corrector(
    tops: np.ndarray, w: np.ndarray, eta: np.ndarray, q: np.ndarray, dp: np.ndarray, dq: np.ndarray, target: float
) -> np.ndarray:
    """W h, where h solves (W q) ∘ h = target · (1, 0) − (W⁻¹ dp) ∘ (W dq) in the cone's Jordan product ∘."""
    scaled, a, b, h = np.empty(len(q)), np.empty(len(q)), np.empty(len(q)), np.empty(len(q))
    for cone in range(len(eta)):
        top, end = tops[cone], tops[cone + 1]
        _rotate(w, 1.0, eta[cone], q, top, end, scaled)
        _rotate(w, -1.0, 1.0 / eta[cone], dp, top, end, a)
        _rotate(w, 1.0, eta[cone], dq, top, end, b)
        head, inner = target - a[top] * b[top], 0.0
        for place in range(top + 1, end):
            head -= a[place] * b[place]
            h[place] = -a[top] * b[place] - b[top] * a[place]
            inner += scaled[place] * h[place]
        h[top] = (scaled[top] * head - inner) / (eta[cone] * _radius(q, top, end)) ** 2
        for place in range(top + 1, end):
            h[place] = (h[place] - h[top] * scaled[place]) / scaled[top]
        _rotate(w, 1.0, eta[cone], h, top, end, h)
    return h


@kernel(error_model="numpy")
def cone_reach(tops: np.ndarray, point: np.ndarray, direction: np.ndarray) -> float:
    """1 / α for the longest step α that stays in the cones, or 0 if every step does."""
    worst = 0.0
    for cone in range(len(tops) - 1):
        top, end = tops[cone], tops[cone + 1]
        radius, head = _radius(point, top, end), point[top] * direction[top]
        for place in range(top + 1, end):
            head -= point[place] * direction[place]
        head /= radius
        along, total = (head + direction[top]) / (point[top] + radius), 0.0
        for place in range(top + 1, end):
            total += (direction[place] - along * point[place]) ** 2
        worst = max(worst, (np.sqrt(total) - head) / radius)
    return worst
