"""How long to sample: in batches, until the chains are at rest and the probabilities are precise enough."""

import math

import numpy as np
from numpy.random import Generator

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.likelihood import inner_kernel
from expandercs.decoders.bayesian.sampler.exchanges import MOST_CHANGED
from expandercs.decoders.bayesian.sampler.state import ROW, Ensemble, Focus, Graph, Scratch, Tally
from expandercs.decoders.bayesian.sampler.tempering import step_chains

PLAN = np.dtype(
    [
        ("burn_in", "i8"),
        ("batch", "i8"),
        ("most_steps", "i8"),
        # From 1 for a tiny problem, of which there may be thousands, up to 5. It lengthens only the hard runs.
        ("patience", "f8"),
        # In each step of each chain.
        ("exchanges", "i8"),
        # The share of promising entries that are tallied by their chance given the rest, and not as sampled.
        ("smoothing", "f8"),
        # The progress so far.
        ("steps", "i8"),
        ("best_fit", "f8"),
        ("settled", "?"),
        ("finished", "?"),
    ],
    align=True,
)


@kernel(error_model="numpy")
def advance(
    steps: int,
    plans: np.ndarray,
    ensemble: Ensemble,
    graph: Graph,
    priors: np.ndarray,
    focus: Focus,
    kept: Tally,
    batch: Tally,
    rng: Generator,
) -> None:
    """Go on for this many steps, or until the plan is finished. Samples gather in `batch`, and move on to `kept`."""
    plan, m = plans[0], ensemble.rows.shape[1]
    scratch = Scratch(
        entries=np.zeros(MOST_CHANGED, dtype=np.int64),
        amounts=np.zeros(MOST_CHANGED),
        whitened=np.zeros(MOST_CHANGED),
        factor=np.zeros((MOST_CHANGED, MOST_CHANGED + 1)),
        touched=np.zeros(m, dtype=np.int64),
        rows=np.zeros(m, dtype=ROW),
    )
    for _ in range(steps):
        step, burn_in, exchanges = plan["steps"], plan["burn_in"], plan["exchanges"]
        # A run that leaves no doubt ends with its first batch, and is spared the cost.
        smoothing = plan["smoothing"] if kept.totals[0] else 0.0
        step_chains(step, burn_in, exchanges, smoothing, ensemble, graph, priors[0], focus, scratch, batch, rng)
        plan["steps"] += 1
        if batch.totals[0] == plan["batch"]:
            _close_batch(plan, kept, batch)
            if plan["finished"]:
                return


@inner_kernel
def _close_batch(plan: np.void, kept: Tally, batch: Tally) -> None:
    mean, sd = _fit(batch)
    # If the fit is far better than ever before, the earlier samples were not yet of the posterior. A lesser rise is
    # only the noise level wandering: to start afresh then would favour states that fit the noise.
    stale = not plan["settled"] or mean - plan["best_fit"] > 2 * sd + 0.3 * kept.rows.shape[1]
    plan["best_fit"] = max(plan["best_fit"], mean)
    _move(batch.totals, kept.totals, stale)
    for part in range(len(kept.moments)):
        _move(batch.moments[part], kept.moments[part], stale)
    for part in range(len(kept.rows)):
        _move(batch.rows[part], kept.rows[part], stale)

    count, nonzeros, uncertainty = kept.totals[0], 0.0, 0.0
    for times in kept.moments[0]:
        nonzeros += times / count
        uncertainty += times / count * (1 - times / count)
    # At rest, the log likelihood varies like half a χ² variable with a degree of freedom for each parameter.
    plan["settled"] = not stale or sd < 2 + 2 * math.sqrt(nonzeros + 2)
    # Crowded readings have more rival explanations, and probabilities far from 0 and 1 need more samples.
    crowding = max(nonzeros / kept.rows.shape[1] - 0.22, 0.0)
    hardness = 20 * crowding + (plan["patience"] - 1) * max(uncertainty - 1, 0.0)
    batches = 0.6 + 4 * min(uncertainty, 3.0) + plan["patience"] ** 2 * hardness
    # With many readings unexplained, the chains may have blamed the wrong ones.
    unexplained = 0.0
    for doubts in kept.rows[0]:
        unexplained += doubts / count
    batches += 5 * min(max(unexplained - 0.06 * kept.rows.shape[1], 0.0), 3.0)
    plan["finished"] = (plan["settled"] and count >= batches * plan["batch"]) or plan["steps"] >= plan["most_steps"]


@inner_kernel
def _fit(tally: Tally) -> tuple[float, float]:
    """The mean and standard deviation of the log likelihood."""
    mean = tally.totals[1] / tally.totals[0]
    return mean, math.sqrt(max(tally.totals[2] / tally.totals[0] - mean**2, 0.0))


@inner_kernel
def _move(sums: np.ndarray, onto: np.ndarray, replacing: bool) -> None:
    for place in range(len(sums)):
        onto[place] = sums[place] + (0.0 if replacing else onto[place])
        sums[place] = 0.0
