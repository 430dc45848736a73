"""Turn a first-order iterate into an answer, long before the iterates themselves would be one."""

from dataclasses import replace

import numpy as np

from expandercs.decoders.convex.metric import Metric
from expandercs.decoders.convex.program import STRICT_GAP, Candidate, Program
from expandercs.decoders.convex.working_set import working_set
from expandercs.decoders.fitting.columns import conjugate_gradients

# The head of x is its largest groups, with this share of m entries in all. If the iterates tend to a sparse x, the
# rest (the tail) shrinks in step with the misfit. Otherwise it stays, and the ratio of the two grows without bound.
_HEAD = 0.75
_SPARSE_RATIO, _DENSE_RATIO = 10.0, 100.0
# A sparse x stands in for an iterate only within this relative distance. Just past the transition the signal is
# nearly optimal, and a loose tolerance must not pass it off as the minimiser.
_NEAR = 1e-4


class Finisher:
    def __init__(self, program: Program, metric: Metric, sparse: Candidate | None) -> None:
        self.program, self.metric, self.sparse = program, metric, sparse
        self.dense = not program.exact
        # Any iterate looks sparse until it fits well beyond the best sparse x so far.
        self.review_below = 3e-3 if sparse else float(np.clip(program.best.misfit / 30, 1e-5, 3e-3))
        self.repair_below = program.tolerance

    def __call__(
        self, iterate: Candidate, product: np.ndarray, u: np.ndarray, correlation: np.ndarray
    ) -> Candidate | None:
        """The answer, or None to go on. `product` is A x and `correlation` is Aᵀu."""
        program = self.program
        finished = program.solved_by(iterate) and iterate.gap <= STRICT_GAP
        if program.exact and (finished or iterate.misfit < self.review_below):
            self._review(iterate)
        if self.sparse and self.sparse.gap < 1:
            return self.sparse
        if self.sparse and np.linalg.norm(iterate.x - self.sparse.x) <= _NEAR * np.linalg.norm(self.sparse.x):
            gap = program.assess(self.sparse.x, program.y, u, correlation).gap
            exact = Candidate(self.sparse.x, iterate.dual, self.sparse.misfit, gap)
            program.offer(exact)
            if program.solved_by(exact):
                return exact
            return iterate if finished and gap > 2 * iterate.gap else None
        if finished or (self.dense and program.solved_by(iterate)):
            return iterate
        if self.dense and iterate.error < self.repair_below and not program.norm.nonnegative:
            self.repair_below = iterate.error / 1.5
            x = self._nearest_fit(iterate.x, program.y - product)
            repaired = program.assess(x, program.A.forward(x), u, correlation)
            return repaired if program.solved_by(repaired) else None
        return None

    def _review(self, iterate: Candidate) -> None:
        """Judge whether the limit is sparse, and if so seek it from the head and its certificate from u."""
        norm, x = self.program.norm, iterate.x
        self.review_below = iterate.misfit / 3
        lengths = norm.lengths(x)
        active = np.flatnonzero(lengths)
        order = active[np.argsort(-lengths[active])]
        tail = norm.entries_of(order[np.cumsum(norm.sizes[order]) > _HEAD * len(self.program.y)])
        share = np.linalg.norm(x[tail]) / np.linalg.norm(x)
        self.dense = bool(share > _DENSE_RATIO * iterate.misfit)
        if share <= _SPARSE_RATIO * iterate.misfit:
            head = x.copy()
            head[tail] = 0.0
            start = replace(iterate, x=self.sparse.x if self.sparse else head)
            self.sparse = working_set(self.program, start) or self.sparse

    def _nearest_fit(self, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The iterates fit only in the limit, long after they reach a loose gap, but a projection is cheap."""
        program, metric = self.program, self.metric

        def lifted(z: np.ndarray) -> np.ndarray:
            return metric.entry_steps * program.A.adjoint_product(metric.half_transposed(z))

        excess = metric.half(residual - program.fidelity.proximal(residual, 1.0))
        accuracy = 0.1 * program.fit_tolerance / max(program.misfit(residual), program.fit_tolerance)
        steps = conjugate_gradients(lambda z: metric.half(program.A.forward(lifted(z))), excess, program.check_time)
        return next((x + lifted(z) for z, remaining in steps if remaining <= accuracy), x)
