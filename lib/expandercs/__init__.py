"""Recover sparse and structured-sparse signals from expander sketches.

`A` is m × n with d ones a column, y = A x + e, and k is the sparsity or the number of active groups.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from expandercs.decoders.problem import Estimate, Problem, Recovery
    from expandercs.decoders.recovery import learn_prior, recover
    from expandercs.decoders.registry import decoder
    from expandercs.decoders.video.background import subtract_background
    from expandercs.models.base import Offers
    from expandercs.models.blocks import Blocks
    from expandercs.models.cemd import CEMD
    from expandercs.models.clusters import Clusters
    from expandercs.models.compressible import Compressible
    from expandercs.models.groups import Groups
    from expandercs.models.sparse import Sparse
    from expandercs.models.tree import Tree
    from expandercs.noise import Noise
    from expandercs.planning import measurements_needed
    from expandercs.sensing.basis import Basis
    from expandercs.sensing.dense import gaussian, rademacher
    from expandercs.sensing.design import design
    from expandercs.sensing.diagnostics import distortion, expansion, guarantees
    from expandercs.sensing.expander import expander
    from expandercs.sensing.guv import guv
    from expandercs.sensing.regular import regular
    from expandercs.streaming import Sketch

__version__ = "0.1.0"
__all__ = [
    "CEMD",
    "Basis",
    "Blocks",
    "Clusters",
    "Compressible",
    "Estimate",
    "Groups",
    "Noise",
    "Offers",
    "Problem",
    "Recovery",
    "Sketch",
    "Sparse",
    "Tree",
    "decoder",
    "design",
    "distortion",
    "expander",
    "expansion",
    "gaussian",
    "guarantees",
    "guv",
    "learn_prior",
    "measurements_needed",
    "rademacher",
    "recover",
    "regular",
    "subtract_background",
]

# Names load on first use, so that a short script or a pipeline job pays only for what it calls.
_HOMES = {
    "CEMD": "models.cemd",
    "Basis": "sensing.basis",
    "Blocks": "models.blocks",
    "Clusters": "models.clusters",
    "Compressible": "models.compressible",
    "Estimate": "decoders.problem",
    "Groups": "models.groups",
    "Noise": "noise",
    "Offers": "models.base",
    "Problem": "decoders.problem",
    "Recovery": "decoders.problem",
    "Sketch": "streaming",
    "Sparse": "models.sparse",
    "Tree": "models.tree",
    "decoder": "decoders.registry",
    "design": "sensing.design",
    "distortion": "sensing.diagnostics",
    "expander": "sensing.expander",
    "expansion": "sensing.diagnostics",
    "gaussian": "sensing.dense",
    "guarantees": "sensing.diagnostics",
    "guv": "sensing.guv",
    "learn_prior": "decoders.recovery",
    "measurements_needed": "planning",
    "rademacher": "sensing.dense",
    "recover": "decoders.recovery",
    "regular": "sensing.regular",
    "subtract_background": "decoders.video.background",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'expandercs' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"expandercs.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
