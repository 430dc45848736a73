"""A model's projections, in the form that IHT, CoSaMP and their approximate versions call them."""

from dataclasses import dataclass

import numpy as np

from expandercs.checks import whole_number
from expandercs.decoders.problem import Problem
from expandercs.models.boosting import Oracle, boosted
from expandercs.models.offers import differences_of, oracle_of, oracle_refusal, projection_refusal
from expandercs.models.sparse import Sparse


@dataclass(frozen=True)
class Oracles:
    """Under `nonnegative`, entries that could only turn negative are hidden from the oracles."""

    # A head for the differences of signals (None keeps every entry), a head for one signal, and a tail.
    wide: Oracle | None
    narrow: Oracle
    prune: Oracle
    p: int
    nonnegative: bool

    def head(self, proxy: np.ndarray, x: np.ndarray, *, narrow: bool = False) -> np.ndarray:
        """H(proxy), the update to x with zeros off the head's support."""
        if self.nonnegative:
            proxy = np.where((proxy > 0) | (x > 0), proxy, 0.0)
        oracle = self.narrow if narrow else self.wide
        return proxy if oracle is None else proxy * oracle(proxy, p=self.p)

    def tail(self, x: np.ndarray) -> np.ndarray:
        """T(x), with zeros off the tail's support."""
        if self.nonnegative:
            x = np.maximum(x, 0.0)
        return np.where(self.prune(x, p=self.p), x, 0.0)


def exact_oracles(problem: Problem, k: int | None, *, with_head: bool) -> Oracles:
    """The oracles of Model-IHT and, `with_head`, of Model-CoSaMP."""
    if problem.model is None and k is None:
        raise ValueError("the sparsity is missing: give k=... or a model such as Sparse(n, k)")
    if problem.model is not None and k is not None:
        raise ValueError("give either k or a model, which carries its own budget, but not both")
    model = Sparse(problem.A.shape[1], k) if k is not None else problem.model
    project = oracle_of(model, "project")
    return Oracles(boosted(project, 2) if with_head else None, project, project, 2, problem.nonnegative)


def approximate_oracles(problem: Problem, boost: int, p: int) -> Oracles:
    """The theorems need a head for the sum of the model and the tail's model, which is where x − xⁱ lies.

    A model may name that sum through `differences()`. Otherwise two rounds of its own head stand in.
    """
    head, tail = oracle_of(problem.model, "head"), oracle_of(problem.model, "tail")
    differences = differences_of(problem.model)
    wide = boosted(head, 2) if differences is None else oracle_of(differences, "head")
    return Oracles(boosted(wide, whole_number("boost", boost, 1)), head, tail, p, problem.nonnegative)


def refuse_without_projection(problem: Problem) -> str | None:
    return None if problem.model is None else projection_refusal(problem.model)


def refuse_without_oracles(problem: Problem) -> str | None:
    return oracle_refusal(problem.model)
