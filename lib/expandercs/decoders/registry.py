"""The table of decoders, and what each one needs."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import TypeVar

from expandercs.checks import suggestion
from expandercs.decoders.problem import Estimate, Problem
from expandercs.sensing.sparse import SparseMatrix

# Each module is imported when its decoder is first asked for, and registers itself with @decoder.
BUILT_IN = {
    "l1": "convex.basis_pursuit",
    "l21": "convex.basis_pursuit",
    "smp": "median.smp",
    "ssmp": "median.ssmp",
    "eiht": "median.eiht",
    "meiht": "median.eiht",
    "minmax": "peeling.minmax",
    "l0": "peeling.l0",
    "bittest": "peeling.bittest",
    "iht": "greedy.iht",
    "cosamp": "greedy.cosamp",
    "am-iht": "greedy.iht",
    "am-cosamp": "greedy.cosamp",
    "am-iht-rip1": "greedy.am_iht_rip1",
    "belief": "bayesian.belief",
    "sampler": "bayesian.sampler.decoder",
    "pnp": "denoising.pnp",
    "auto": "auto",
}

Solve = TypeVar("Solve", bound=Callable[..., Estimate])
Refusal = Callable[[Problem], str | None]


class Unsupported(ValueError):
    """The decoder cannot serve this kind of problem."""


@dataclass(frozen=True)
class Decoder:
    name: str
    solve: Callable[..., Estimate]
    summary: str
    needs: str
    guarantee: str
    complexity: str
    sparse_only: bool
    accepts_noise: bool
    accepts_nonnegative: bool
    refuse: Refusal | None
    accepts_noise_model: bool

    @cached_property
    def options(self) -> dict[str, inspect.Parameter]:
        """The parameters of `solve` after the problem."""
        return dict(list(inspect.signature(self.solve).parameters.items())[1:])

    def check_options(self, names: Iterable[str]) -> None:
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in self.options.values()):
            return
        for name in names:
            if name not in self.options:
                raise ValueError(f"{self.name} has no option {name!r}; {suggestion(name, self.options)}")

    def refusal(self, problem: Problem) -> str | None:
        """Why this decoder cannot serve the problem, or None if it can."""
        if self.sparse_only and not isinstance(problem.A, SparseMatrix):
            return "it needs a sparse matrix"
        if problem.noise > 0 and not self.accepts_noise:
            return "it needs exact measurements, and a noise bound was given"
        if problem.noise_model is not None and not self.accepts_noise_model:
            return "it cannot use a Noise" + (", only a number that bounds the noise" * self.accepts_noise)
        if problem.nonnegative and not self.accepts_nonnegative:
            return "it cannot enforce nonnegative=True"
        return self.refuse(problem) if self.refuse else None


_registered: dict[str, Decoder] = {}


def decoder(
    name: str,
    *,
    needs: str = "nothing more",
    guarantee: str = "none stated",
    complexity: str = "not stated",
    sparse_only: bool = False,
    accepts_noise: bool = True,
    accepts_nonnegative: bool = False,
    accepts_noise_model: bool = False,
    refuse: Refusal | None = None,
) -> Callable[[Solve], Solve]:
    """Register `solve(problem, *, option=default, ...) -> Estimate` under `name`.

    `needs`, `guarantee`, `complexity` and the first line of the docstring are shown by `expandercs decoders`.
    `refuse(problem)` returns the reason why a problem cannot be served, such as "it needs a model", or None.

    The flags declare what it can serve, so that `recover` refuses the rest for it.

    sparse_only: it needs a sparse matrix.
    accepts_noise, accepts_noise_model, accepts_nonnegative: it can use a noise bound, a `Noise`, `nonnegative=True`.

    Returns the decorator, which leaves the function as it is.

    >>> import numpy as np, expandercs as xcs
    >>> @xcs.decoder("least-norm")
    ... def least_norm(problem):
    ...     return xcs.Estimate(np.linalg.pinv(problem.A.toarray()) @ problem.y, "unverified")
    >>> xcs.recover(np.array([[3.0, 4.0]]), [5.0], "least-norm").x.round(6).tolist()
    [0.6, 0.8]
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name):
        raise ValueError(f"a decoder needs a name of ASCII letters, digits, '-' and '_', not {name!r}")

    def register(solve: Solve) -> Solve:
        if name in BUILT_IN and not solve.__module__.startswith("expandercs.decoders."):
            raise ValueError(f"the name {name!r} belongs to a built-in decoder")
        summary = (inspect.getdoc(solve) or "").partition("\n")[0]
        abilities = sparse_only, accepts_noise, accepts_nonnegative, refuse, accepts_noise_model
        _registered[name] = Decoder(name, solve, summary, needs, guarantee, complexity, *abilities)
        return solve

    return register


def names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *_registered]))


def find(name: str) -> Decoder:
    if not isinstance(name, str):
        raise ValueError(f"the decoder must be given by name, not as {name!r}; a model goes in model=...")
    if name in BUILT_IN:
        # Even if it is registered: another thread may be halfway through its module, and this waits for the rest.
        import_module(f"expandercs.decoders.{BUILT_IN[name]}")
    if name not in _registered:
        raise ValueError(f"there is no decoder {name!r}; {suggestion(name, names())}")
    return _registered[name]


def serving(problem: Problem) -> list[str]:
    """The decoders that can serve the problem."""
    return [name for name in names() if find(name).refusal(problem) is None]
