import numpy as np
import pandas as pd
import pytest

from expandercs.experiments.catalog import shootout
from expandercs.experiments.common import signal_classes
from expandercs.experiments.grid import Cell, Trial


@pytest.mark.parametrize("signal", ["sparse", "signs", "nonnegative", "blocks", "tree", "cemd", "clusters"])
def test_every_class_has_the_same_number_of_nonzeros(signal):
    point = {"signal": signal, "matrix": "expander", "n": 256, "k": 16, "d": 8, "m": 60}
    assert np.count_nonzero(signal_classes.draw(point, Trial("shootout", point, 0)).x) == 16


def test_search_stops_after_a_hopeless_m_but_visits_the_reference():
    visited = []

    def run_trial(point, index):
        visited.append(point["m"])
        return {"status": "stalled", "success": point["m"] >= 80}

    shootout.search(Cell("l1", {"ladder": "100 80 60 40 30 20", "reference": 30}), run_trial)
    assert visited == [100, 80, 60, 30]


def test_an_instance_that_auto_never_reached_is_a_miss():
    rows = [
        ("l1", "a", 1),
        ("smp", "a", 1),
        ("auto", "a", 1),
        ("l1", "b", 1),
        ("auto", "b", 0),
        ("l1", "c", 1),
        ("l1", "d", 0),
        ("auto", "d", 1),
    ]
    trials = pd.DataFrame(rows, columns=["decoder", "point", "success"])
    solvable = shootout._solvable(trials.assign(signal="sparse", trial=0, status="converged", source="random"))
    assert dict(zip(solvable.point, solvable.auto, strict=True)) == {"a": 1, "b": 0, "c": 0}
