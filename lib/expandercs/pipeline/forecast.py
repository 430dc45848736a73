"""How long the trials that are still to run will take, said before the first of them starts."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from expandercs.pipeline.plan import Cost

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
# Below this, compiling and drawing take as long as the trials, and they have no estimates.
_LEAST_SECONDS = 10 * _MINUTE
_TARGETS_NAMED = 3


def forecast(jobs: Sequence[tuple[str, Cost]], cores: int | None, guessed: Collection[str] = ()) -> list[str]:
    """Lines for the terminal, from each job's target and cost. A cluster's `cores` are unknown, and so None.

    The costs of the `guessed` targets come from their size alone. That serves to cut jobs, but can be far too high.
    """
    uncounted = sorted({target for target, _ in jobs if target in guessed})
    jobs = [(target, cost) for target, cost in jobs if target not in guessed]
    of_target: dict[str, float] = defaultdict(float)
    for target, cost in jobs:
        of_target[target] += cost.seconds
    total = sum(of_target.values())
    if total < _LEAST_SECONDS:
        return []
    lines = [f"Rough estimate for the trials to run: {_duration(total)} of CPU time."]
    if cores:
        alone = sum(_wall_seconds(cost, cores) for _, cost in jobs if cost.timed)
        shared = [cost for _, cost in jobs if not cost.timed]
        longest = max((_wall_seconds(cost, cores) for cost in shared), default=0)
        wall = alone + max(longest, sum(cost.seconds for cost in shared) / cores)
        lines.append(f"That is {_duration(wall)} on {cores} core{'s' * (cores > 1)}.")
        if cores > 1 and 2 * alone > wall:
            lines[-1] += " Most of it is in jobs that measure speed, which run one at a time."
    if len(of_target) > 1:
        costliest = sorted(of_target, key=lambda target: -of_target[target])[:_TARGETS_NAMED]
        shares = ", ".join(f"{target} {of_target[target] / total:.0%}" for target in costliest)
        lines.append(f"The costliest targets: {shares}.")
    if uncounted:
        lines.append(f"Not counted, since the config gives no `seconds`: {', '.join(uncounted)}.")
    return lines


def _wall_seconds(cost: Cost, cores: int) -> float:
    return cost.seconds / min(cost.threads, cores)


def _duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, name in ((_DAY, "days"), (_HOUR, "hours"), (_MINUTE, "minutes")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:,.0f} {name}"
    return "under 2 minutes"
