"""The error after each iteration, recorded through a decoder's callback."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from expandercs.experiments.grid import Instance


def tracer(instance: Instance, norm: int = 2) -> Callable[[np.ndarray], None]:
    """A callback that lists relative errors in `instance.extra["errors"]`, starting with that of x = 0."""
    errors = instance.extra["errors"] = [1.0]
    size = np.linalg.norm(instance.x, norm)
    return lambda x: errors.append(float(np.linalg.norm(x - instance.x, norm) / size))


def traces_of(trials: pd.DataFrame) -> list[list[float]]:
    """The errors of each trial that has any."""
    return [trace for trace in trials.get("errors", []) if isinstance(trace, list)]


def median_traces(trials: pd.DataFrame, by: Sequence[str], fewest: int = 0) -> pd.DataFrame:
    """The median error after each of at least `fewest` iterations, for each value of `by`.

    A run that has stopped keeps its last error.
    """
    length = max([fewest + 1, *map(len, traces_of(trials))])
    rows = []
    for key, group in trials.groupby(list(by)):
        if padded := [trace + trace[-1:] * (length - len(trace)) for trace in traces_of(group)]:
            shared = (*key, group.source.iloc[0], len(group))
            rows += [(*shared, *step) for step in enumerate(np.median(padded, axis=0))]
    return pd.DataFrame(rows, columns=[*by, "source", "trials", "iteration", "median_error"])
