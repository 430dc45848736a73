"""Coordinate descent on a working set, for a noise bound or a penalty.

Each round takes one product with the whole of Aᵀ, to check the certificate and to choose the groups worth working on.
Sweeps over those groups then descend on a LASSO, whose level λ moves after every sweep towards the one that the program
asks for. So one path serves a noise bound, a penalty and the square-root form, and no LASSO is solved but the last.
"""

from contextlib import suppress

import numpy as np

from expandercs.decoders.convex.program import Candidate, Program, Stopped
from expandercs.decoders.convex.sweeps import Sweeper
from expandercs.decoders.convex.working_set import has_columns, most_columns

# A round adds up to this share of m entries, or as many as are in use.
_FRESH = 0.125
# It takes entries whose correlation is within this share of λ. The correlations of large groups spread less.
_MARGIN = 0.12
# A sweep changes λ by this factor at most.
_LEAP = 2.5
# A round works until its own breaches of optimality are this share of those that it found outside.
_THOROUGHNESS = 0.03
_MOST_SWEEPS = 200
# Descent gives up after this many rounds that do not halve the error.
_PATIENCE = 12
# It also does once a long round uses this share of m degrees of freedom, where the first-order method is quicker.
_LONG_ROUND, _CROWDED = 25, 0.93
_SAMPLED_LOADS = 4096


def can_descend(program: Program) -> bool:
    """It needs the columns themselves, and a residual that is measured in ℓ2 and need not be zero."""
    return has_columns(program.A) and program.fidelity.euclidean and not program.exact


def descent(program: Program, budget: float) -> Candidate | None:
    """A solution, or None if progress is slow or has taken `budget` nanoseconds, by a rough count of operations."""
    norm, y = program.norm, program.y
    x, residual, loads = np.zeros(program.A.shape[1]), y, norm.loads(program.correlation)
    used, norm_of_x = np.empty(0, dtype=np.int64), 0.0
    path, record, idle = _Path(program, loads.max(), budget), np.inf, 0
    while True:
        candidate = program.score(x, norm_of_x, residual, residual, loads.max())
        if program.solved_by(candidate):
            return candidate
        program.offer(candidate)
        record, idle = (candidate.error, 0) if candidate.error < 0.5 * record else (record, idle + 1)
        if idle > _PATIENCE or path.exhausted:
            return None
        program.begin_iteration()

        fresh, cutoff = _most_loaded(program, loads, used, path.aim)
        groups = np.sort(np.concatenate((used, fresh)), kind="stable")
        if not 0 < norm.sizes[groups].sum() <= most_columns(program.A):
            return None
        breaches = np.maximum(loads[fresh] / max(path.aim, cutoff) - 1, 0)
        goal = max(0.5 * program.tolerance, _THOROUGHNESS * np.sqrt(breaches @ breaches / len(groups)))
        sweeper = Sweeper(program.A, y, norm, groups, x)
        # A limit ends the next round, once this one's work has been scored.
        with suppress(Stopped):
            path.follow(sweeper, cutoff / np.linalg.norm(residual), goal)

        x[sweeper.entries], residual, lengths = sweeper.values, sweeper.residual, sweeper.norm.lengths(sweeper.values)
        used, norm_of_x = groups[lengths > 0], sweeper.norm.weights @ lengths
        loads = norm.loads(program.A.adjoint_product(residual))


def _most_loaded(program: Program, loads: np.ndarray, used: np.ndarray, aim: float) -> tuple[np.ndarray, float]:
    """The unused groups that are likeliest to enter at the level `aim`, and a load that no other one reaches."""
    m, n = program.A.shape
    size = n / len(loads)
    loads[used] = 0.0
    sample = loads[:: len(loads) // _SAMPLED_LOADS | 1]
    rank = max(0, len(sample) - 1 - int(max(_FRESH * m, size * len(used)) / n * len(sample)))
    cutoff = max((1 - _MARGIN / np.sqrt(size)) * aim, np.partition(sample, rank)[rank], 1e-3 * loads.max())
    return np.flatnonzero(loads >= cutoff) if cutoff > 0 else used[:0], cutoff


class _Path:
    """The present `level` λ, and the `aim`: the best guess of the last one."""

    def __init__(self, program: Program, top: float, budget: float) -> None:
        self.program, self.top, self.budget = program, top, budget
        # No x that fits has a norm below ‖y‖₂² / top.
        self.lowest = program.fidelity.lowest_level(program.tolerance * program.size**2 / (top or 1.0))
        self.level, self.aim = top, max(program.fidelity.level(top, program.size, 0.0), self.lowest)

    @property
    def exhausted(self) -> bool:
        """Whether the budget is spent or given up, or λ is lost in rounding, as happens when no x fits."""
        return self.budget <= 0 or self.level <= 1e-12 * self.top

    def follow(self, sweeper: Sweeper, outside: float, goal: float) -> None:
        """Sweep until optimality holds to the share `goal`, or until the groups left out would want to enter.

        Their loads shrink with the residual, so they stay near `outside` · ‖r‖₂, and λ need go no lower than that.
        """
        program, m = self.program, len(sweeper.residual)
        floor = 0.95 * outside * np.linalg.norm(sweeper.residual)
        for count in range(_MOST_SWEEPS):
            program.begin_iteration()
            self.level = level = min(max(self.aim, floor, self.level / _LEAP), self.level * _LEAP)
            breach, freedom, slope = sweeper.sweep(level)
            crowded = count >= _LONG_ROUND and freedom > _CROWDED * m
            self.budget = 0.0 if crowded else self.budget - sweeper.cost
            length = float(np.sqrt(sweeper.residual @ sweeper.residual))
            # Random columns overlap, which makes the slope steeper; but ‖r‖₂ never grows faster than λ.
            slope = min(slope / max(1 - freedom / m, 0.02), (length / level) ** 2)
            self.aim, floor = max(program.fidelity.level(level, length, slope), self.lowest), 0.95 * outside * length
            if self.aim < floor:
                finished = breach < 0.5 and floor > 0.9 * level
            else:
                finished = max(breach, abs(self.aim / level - 1)) < goal
            if finished or self.exhausted:
                return
