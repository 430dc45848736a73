"""The classes of signal on which all decoders are compared. Each has n entries and the same number of nonzeros."""

from typing import Any, Literal

import numpy as np

from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.settings import BaseSettings, Count, DecoderName, Length
from expandercs.models.blocks import Blocks
from expandercs.models.cemd import CEMD
from expandercs.models.clusters import Clusters
from expandercs.models.sparse import Sparse
from expandercs.models.tree import Tree
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.expander import expander
from expandercs.signals.cemd import cemd_signal
from expandercs.signals.structured import group_signal, tree_signal
from expandercs.signals.synthetic import on_support, sparse_signal

SignalClass = Literal["sparse", "signs", "nonnegative", "blocks", "tree", "cemd", "clusters"]
EXPANDER, BIT_TESTS = "expander", "bit tests"

_PLAIN_VALUES = {"sparse": "gaussian", "signs": "signs", "nonnegative": "uniform"}
_ONLY_CLASS = {"l21": "blocks", "minmax": "nonnegative"}
_BLOCK_SIZE = 8
_CEMD_PATHS = 2
_BIT_TEST_DEGREE = 4
# These need a fast exact projection, which CEMD lacks.
_PROJECTING = ("meiht", "iht", "cosamp")


class ClassSettings(BaseSettings):
    n: Length
    nonzeros: Count
    d: Count
    signals: list[SignalClass]
    decoders: list[DecoderName]
    trials: Count


def served(settings: ClassSettings, decoder: str) -> list[SignalClass]:
    return [signal for signal in settings.signals if _ONLY_CLASS.get(decoder, signal) == signal]


def base_point(settings: ClassSettings, signal: str, decoder: str) -> dict[str, Any]:
    n, k = settings.n, settings.nonzeros
    if k % _BLOCK_SIZE or n % k:
        raise ValueError(f"nonzeros must be a multiple of {_BLOCK_SIZE} that divides n = {n}, not {k}")
    matrix = BIT_TESTS if decoder == "bittest" else EXPANDER
    return {"signal": signal, "matrix": matrix, "n": n, "k": k, "d": settings.d}


def draw(point: Point, trial: Trial) -> Instance:
    n, m = point["n"], point["m"]
    x, model = _signal(point["signal"], n, point["k"], trial.rng)
    if point["matrix"] == BIT_TESTS:
        buckets = max(m // (1 + (n - 1).bit_length()), 1)
        A: Any = BitTests(buckets, n, min(_BIT_TEST_DEGREE, buckets), trial.seed)
    else:
        A = expander(m, n, point["d"], trial.seed)
    return Instance(A, x, A @ x, model, nonnegative=point["signal"] == "nonnegative")


def arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    """A decoder that cannot use the structure is told the number of nonzeros."""
    signal = cell.point["signal"]
    without_projection = signal == "cemd" and cell.decoder in _PROJECTING
    without_budget = signal == "clusters" and cell.decoder not in ("belief", "auto", "bittest")
    return {"model": Sparse(cell.point["n"], cell.point["k"])} if without_projection or without_budget else {}


def _signal(signal: str, n: int, k: int, rng: np.random.Generator) -> tuple[np.ndarray, Any]:
    if signal in _PLAIN_VALUES:
        return sparse_signal(n, k, rng, _PLAIN_VALUES[signal]), Sparse(n, k)
    if signal == "blocks":
        blocks = Blocks(n, _BLOCK_SIZE, k // _BLOCK_SIZE)
        return group_signal(blocks, rng), blocks
    if signal == "tree":
        tree = Tree(n, k)
        return tree_signal(tree, rng), tree
    if signal == "cemd":
        width = k // _CEMD_PATHS
        paths = CEMD((n // width, width), _CEMD_PATHS, k)
        return cemd_signal(paths, rng), paths
    return on_support(_two_discs((n // k, k), k, rng), rng), Clusters((n // k, k))


def _two_discs(shape: tuple[int, int], count: int, rng: np.random.Generator) -> np.ndarray:
    """A flat mask of the `count` cells nearest to either of two random points."""
    cells = np.indices(shape).reshape(2, -1).T
    distance = np.linalg.norm(cells[:, None] - rng.random((2, 2)) * shape, axis=2).min(axis=1)
    return distance <= np.partition(distance, count - 1)[count - 1]
