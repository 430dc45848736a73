import numpy as np
import pytest

from expandercs import CEMD
from expandercs.experiments.catalog import cemd_seismic, oracle_quality, tail_only_failure
from expandercs.experiments.grid import STAND_IN, Loaded
from expandercs.experiments.rows import to_frame, to_table
from expandercs.experiments.runner import Runner
from expandercs.signals.datasets import mobil

ORACLES = oracle_quality.Settings(shape=(6, 4), models=[(2, 2)], rounds=2, tail_d=[2], trials=10)


def trials_of(module, settings, **inputs):
    runner = Runner(module.__name__.rpartition(".")[2])
    for cell in module.cells(settings):
        runner.run(cell, inputs)
    return to_frame(to_table(runner.rows))


def verdicts(module, settings):
    return [claim.verdict() for claim in module.claims(trials_of(module, settings), settings)]


def test_the_oracles_claims_hold():
    assert verdicts(oracle_quality, ORACLES) == ["holds"] * 5


def test_a_broken_tail_fails_its_claims(monkeypatch):
    monkeypatch.setattr(CEMD, "tail", lambda self, x, p=1: np.arange(self.n) < self.sparsity)
    assert verdicts(oracle_quality, ORACLES)[3:] == ["fails"] * 2


@pytest.mark.parametrize(("n", "verdict"), [(1024, "holds"), (64, "fails")])
def test_model_iht_stays_at_zero_only_for_large_n(n, verdict):
    settings = tail_only_failure.Settings(lengths=[n], rows_per_log=8, c_tail=1.1, trials=40)
    assert verdicts(tail_only_failure, settings) == [verdict, "holds"]


def test_a_missing_gather_gives_a_labelled_stand_in():
    settings = cemd_seismic.Settings(
        first_sample=300, shape=(64, 6), s=6, budget=8, d=8, rates=[0.5], max_iterations=5, trials=1
    )
    trials = trials_of(cemd_seismic, settings, gather=Loaded(mobil.stand_in(), STAND_IN))
    table = cemd_seismic.table(trials, settings)
    assert set(table.source) == {"synthetic"}
    assert (table.mean_psnr <= table.best_psnr).all()
    assert table.mean_psnr.max() > table.zero_psnr.max()
    assert len(cemd_seismic.pictures(trials, settings)) == 5
