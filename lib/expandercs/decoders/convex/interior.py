"""A primal-dual interior-point method with Mehrotra's (1992) predictor and corrector, for problems with few rows.

The program becomes: minimise cᵀp subject to B p = b, with p in a product of second-order cones. Each group gives a cone
(t_g, x_g) that costs w_g t_g. A noise bound adds e, with A x + e = y, in cones whose tops sum to ε: one cone for ℓ2,
and one for each row for ℓ1. The square-root form pays for the top of one such cone. In the LASSO, e = penalty · u.
The dual slack q = c − Bᵀu − λ stays feasible throughout; λ is the multiplier of x ≥ 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from expandercs.decoders.convex import cones
from expandercs.decoders.convex.fidelity import Bound, Root, Squares
from expandercs.decoders.convex.normal import factorize, normal_matrix
from expandercs.decoders.convex.program import Candidate, Program
from expandercs.sensing.dense import DenseMatrix, SeededMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# The last digits take an iteration or two and reveal the support, so they are computed whatever the tolerance.
_ACCURACY = 1e-8
_MOST_ITERATIONS = 100
_PATIENCE = 3
_STEP_SHARE = 0.99
# Trimming a smaller share from y changes nothing.
_LEAST_TRIM = 1e-13


def interior_point(program: Program) -> Candidate:
    """The best point on the way to the analytic centre of the set of minimisers."""
    form = _ConicForm(program)
    answer = _follow_path(form, form.starting_point(trim=True))
    if program.exact and not program.solved_by(answer) and program.misfit(program.y - form.b) > _LEAST_TRIM:
        # The rows may be only nearly dependent, as a blur's are. What was trimmed is then signal, and not rounding.
        return _follow_path(form, form.starting_point(trim=False))
    return answer


def _follow_path(form: "_ConicForm", point: "_Point") -> Candidate:
    program = form.program
    goal = min(program.tolerance, max(_ACCURACY, program.problem.precision))
    best, idle = None, 0
    for _ in range(_MOST_ITERATIONS):
        x, u = point.p[form.signal], point.u[: form.m]
        product, correlation = form.A.forward(x), form.A.adjoint_product(u)
        candidate = program.assess(x, product, u, correlation)
        program.offer(candidate)
        if best is None or candidate.error < best.error:
            best, idle = candidate, 0
        elif best.error < 1e-5:
            idle += 1
        if candidate.gap > 0.99:
            program.stop_if_infeasible(u, correlation)
        if best.error <= goal or idle == _PATIENCE:
            break
        program.begin_iteration()
        residual = form.b - form.complete(product, point.p)
        if not _advance(form, point, residual - form.ridge * point.u if form.ridge else residual):
            break
    assert best is not None
    return _without_dust(form, best)


@dataclass
class _Point:
    """Primal and dual variables, or a direction for them. `floor` is λ, one for each bounded entry."""

    p: np.ndarray
    q: np.ndarray
    u: np.ndarray
    floor: np.ndarray


class _ConicForm:
    def __init__(self, program: Program) -> None:
        self.program, self.norm, self.A = program, program.norm, _explicit(program.A)
        self.m, n = self.A.shape
        groups = len(self.norm.weights)
        # For ℓ1 with x ≥ 0, each x_j is the top of a cone with no other entries.
        self.linear = self.norm.is_l1 and self.norm.nonnegative
        # `signal` says where in p each entry of x lies, and `bounded` which entries need a multiplier λ.
        self.tops, self.signal = np.arange(groups + 1), np.arange(n)
        if not self.linear:
            self.tops += self.norm.pointers
            self.signal[self.norm.members] = np.arange(1, n + 1) + np.repeat(np.arange(groups), self.norm.sizes)
        self.bounded = self.signal if self.norm.nonnegative and not self.linear else self.signal[:0]
        self.b, fidelity = program.y, program.fidelity
        self.ridge = fidelity.penalty if isinstance(fidelity, Squares) else 0.0
        self.noisy = not (program.exact or self.ridge)
        # Whether B has a last row, which sums the tops of the noise cones.
        self.bordered = self.noisy and isinstance(fidelity, Bound)
        if self.noisy:
            width = self.m if fidelity.euclidean else 1
            self.noise_tops = self.tops[-1] + np.arange(self.m // width) * (width + 1)
            self.noise = (self.noise_tops[:, None] + np.arange(1, width + 1)).reshape(-1)
            self.tops = np.append(self.tops, self.noise_tops + width + 1)
        if self.bordered:
            self.b = np.append(program.y, program.problem.noise)
        self.degree = len(self.tops) - 1 + len(self.bounded)

    def complete(self, product: np.ndarray, p: np.ndarray) -> np.ndarray:
        """B p, given A x."""
        if self.noisy:
            product = product + p[self.noise]
        return np.append(product, p[self.noise_tops].sum()) if self.bordered else product

    def adjoint_product(self, u: np.ndarray) -> np.ndarray:
        product = np.zeros(self.tops[-1])
        product[self.signal] = self.A.adjoint_product(u[: self.m])
        if self.noisy:
            product[self.noise], product[self.noise_tops] = u[: self.m], u[-1] * self.bordered
        return product

    def normal(self, diagonal: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The lower triangle of B (diagonal + Σ v vᵀ) Bᵀ."""
        inner = normal_matrix(self.A, self.norm, diagonal[self.signal], v[self.signal])
        if self.program.exact:
            return inner
        rows = np.arange(self.m)
        inner[rows, rows] += self.ridge or diagonal[self.noise]
        if not self.noisy:
            return inner
        sides, tops = v[self.noise], v[self.noise_tops]
        if len(tops) == 1:
            inner += np.outer(sides, sides).T
        else:
            inner[rows, rows] += sides * sides
        if not self.bordered:
            return inner
        bordered = np.zeros((self.m + 1, self.m + 1), order="F")
        bordered[:-1, :-1] = inner
        bordered[-1, :-1], bordered[-1, -1] = sides * tops, diagonal[self.noise_tops].sum() + tops @ tops
        return bordered

    def starting_point(self, trim: bool) -> _Point:
        """The least-norm solution and u = 0, both moved well inside the cones."""
        program, norm = self.program, self.norm
        x, residual, ray = _least_norm(self, program.column_lengths**-2, program.y)
        if program.misfit(residual) > 0.5 * program.fit_tolerance:
            if not norm.nonnegative:
                program.offer(Candidate(x, program.best.dual, program.misfit(residual), 1.0))
            program.stop_if_infeasible(ray, self.A.adjoint_product(ray))
        if program.exact:
            # Dependent rows can disagree by rounding, which would send u to infinity.
            self.b = program.y - residual if trim else program.y
        p, q, u = np.zeros(self.tops[-1]), np.zeros(self.tops[-1]), np.zeros(len(self.b))
        floor = norm.spread(0.5 * norm.weights / np.sqrt(norm.sizes))[: len(self.bounded)]
        typical = np.abs(x).mean()
        p[self.signal] = np.maximum(x, 0) + typical if norm.nonnegative else x
        lengths, tops = norm.lengths(p[self.signal]), self.tops[: len(norm.weights)]
        if not self.linear:
            p[tops] = lengths + norm.weights @ lengths / len(tops) / norm.weights
        q[tops], q[self.bounded] = norm.weights, -floor
        if isinstance(program.fidelity, Root):
            p[self.noise_tops], q[self.noise_tops] = program.size, 1 / program.fidelity.penalty
        if self.bordered:
            p[self.noise_tops] = self.b[-1] / len(self.noise_tops)
            q[self.noise_tops] = p[tops] @ q[tops] / len(tops) / p[self.noise_tops]
            u[-1] = -q[self.noise_tops[0]]
        return _Point(p, q, u, floor)


def _advance(form: _ConicForm, point: _Point, residual: np.ndarray) -> bool:
    """Take one step in place. False means that rounding has made further steps impossible."""
    p, q, floor, tops, bounded = point.p, point.q, point.floor, form.tops, form.bounded
    x, barrier = p[bounded], np.zeros(len(p))
    if len(bounded):
        barrier[bounded] = ratio = floor / x
    w, eta, diagonal, v = cones.scaling(tops, p, q, barrier)
    if not math.isfinite(v.dot(v)):
        return False
    solve = factorize(form.normal(diagonal, v))

    def newton(aim: np.ndarray, bounded_aim: np.ndarray) -> tuple[_Point, float, float]:
        """Solve B dp = residual, dp + W² dq = aim and dx + (x / λ) dλ = bounded_aim; add the longest steps."""
        if len(bounded):
            pull = np.zeros(len(p))
            pull[bounded] = ratio * (bounded_aim - aim[bounded])
            aim = aim + cones.block_product(tops, diagonal, v, pull)
        du = solve(residual - form.complete(form.A.forward(aim[form.signal]), aim))
        dq = -form.adjoint_product(du)
        dp = aim - cones.block_product(tops, diagonal, v, dq)
        primal, dual, dfloor = cones.cone_reach(tops, p, dp), 0.0, floor
        if len(bounded):
            dfloor = ratio * (bounded_aim - dp[bounded])
            dq[bounded] -= dfloor
            primal, dual = max(primal, -(dp[bounded] / x).min()), -(dfloor / floor).min()
        dual = max(dual, cones.cone_reach(tops, q, dq))
        return _Point(dp, dq, du, dfloor), _STEP_SHARE / max(primal, _STEP_SHARE), _STEP_SHARE / max(dual, _STEP_SHARE)

    step, primal, dual = newton(-p, -x)
    gap, moved = p.dot(q), p + primal * step.p
    predicted = moved.dot(q + dual * step.q)
    if len(bounded):
        gap, predicted = gap + x @ floor, predicted + moved[bounded] @ (floor + dual * step.floor)
    target = min(1.0, predicted / gap) ** 3 * gap / form.degree
    aim = cones.corrector(tops, w, eta, q, step.p, step.q, target) - p
    step, primal, dual = newton(aim, (target - step.p[bounded] * step.floor) / floor - x if len(bounded) else x)
    if not math.isfinite(step.p.dot(step.q)):
        return False
    if form.ridge:  # The residual then depends on u too, and shrinks only if both steps are equal.
        primal = dual = min(primal, dual)
    p += primal * step.p
    q += dual * step.q
    point.u += dual * step.u
    if len(bounded):
        point.floor = floor + dual * step.floor
    return True


def _least_norm(form: _ConicForm, mask: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The x of least Σ x_j² / mask_j that comes nearest to A x = y, its residual, and the last multiplier."""
    solve = factorize(normal_matrix(form.A, form.norm, mask), ridge=1e-13)
    x, residual = np.zeros(len(mask)), y
    for _ in range(3):
        multiplier = solve(residual)
        x += mask * form.A.adjoint_product(multiplier)
        residual = y - form.A.forward(x)
        if residual @ residual <= 1e-28 * (form.program.y @ form.program.y):
            break
    return x, residual, multiplier


def _without_dust(form: _ConicForm, best: Candidate) -> Candidate:
    """Zero the entries that only the barrier keeps alive and refit the rest, if the certificate survives that."""
    program, A, magnitudes = form.program, form.A, np.abs(best.x)
    correlation = A.adjoint_product(best.dual)
    for share in (np.sqrt(best.error), 100 * best.error):
        mask = (magnitudes > share * magnitudes.mean()).astype(np.float64)
        x = best.x * mask
        if program.exact:
            x += _least_norm(form, mask, program.y - A.forward(x))[0]
        x = program.norm.binding(x)
        cleaned = program.assess(x, A.forward(x), best.dual, correlation)
        allowed = 1e-12 if program.exact else 1e-7
        if program.solved_by(cleaned) and cleaned.misfit <= max(best.misfit, allowed, program.problem.precision):
            return cleaned
    return best


def _explicit(A: Matrix) -> SparseMatrix | DenseMatrix:
    if isinstance(A, SparseMatrix):
        return A
    if isinstance(A, SeededMatrix):
        A = A.stored()
    if isinstance(A, DenseMatrix):
        array = A.array
    elif A.shape[0] < A.shape[1]:
        array = np.array([A.adjoint_product(unit) for unit in np.eye(A.shape[0])])
    else:
        array = A.toarray()
    return DenseMatrix(np.asfortranarray(array, dtype=np.float64))
