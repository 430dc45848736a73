"""When `auto` sets `belief` beside `sampler`, and what it makes of their two answers.

Among many nonzeros the chains can stick at a wrong x, and be sure of it. Messages do not stick, but short cycles
mislead them, which matters most among few nonzeros.
"""

import math
from typing import Any

import numpy as np

from expandercs.decoders.bayesian.averaging import averaged
from expandercs.decoders.problem import Estimate
from expandercs.models.sparse import Sparse

# In expected nonzeros, from simulations. From the first, chains may be stuck if they confirm nothing, and from the
# last even if they do. At the second, they are as good a guide as messages.
_SEVERAL, _EVEN, _MANY = 12, 20, 45
# Answers agree if their probabilities differ by less than this many sure calls, in the sum of squares.
_AGREEMENT = 2.0
_FINISHED = ("converged", "unverified", "misfit")


def may_be_stuck(sampled: Estimate) -> bool:
    if sampled.status not in _FINISHED:
        return False
    return _expected_nonzeros(sampled) >= (_MANY if sampled.status == "converged" else _SEVERAL)


def reconciled(sampled: Estimate, believed: Estimate, model: Any) -> Estimate:
    """The sampler's answer if it stands, or else the only one that is confirmed, or else their average."""
    if not may_be_stuck(sampled) or believed.status not in _FINISHED:
        return sampled
    assert sampled.probability is not None and believed.probability is not None
    if np.square(sampled.probability - believed.probability).sum() < _AGREEMENT:
        return sampled
    confirmed = [answer for answer in (sampled, believed) if answer.status == "converged"]
    answer = confirmed[0] if len(confirmed) == 1 else _average(sampled, believed)
    # Only the sampler keeps to this k.
    return sampled if isinstance(model, Sparse) and np.count_nonzero(answer.x) > model.k else answer


def _average(sampled: Estimate, believed: Estimate) -> Estimate:
    log_odds = 2 * math.log(_expected_nonzeros(sampled) / _EVEN)
    return averaged([sampled, believed], np.array([0.0, log_odds]), "the decoders sampler and belief disagree")


def _expected_nonzeros(sampled: Estimate) -> float:
    assert sampled.probability is not None
    return float(sampled.probability.sum())
