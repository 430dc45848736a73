from dataclasses import replace

import numpy as np
import pytest

from claim_controls import Control, Grid, check, swap_decoder
from expandercs.decoders import registry
from expandercs.decoders.problem import Estimate
from expandercs.experiments.common.pooling import PEERS, comp
from expandercs.experiments.grid import STAND_IN, Loaded

SAMPLER = registry.find("sampler").solve


def stand_in(cell):
    return {"files": Loaded((), STAND_IN)}


PLATE = Grid("pooled_tests", {"plates": [1]}, stand_in, clock=lambda trials: 1e-5 * trials.iterations)
POOLS = Grid(
    "pooling_designs",
    {"designs": [{"m": 36, "n": 81, "d": 4, "prevalences": [0.07]}], "positives": 420, "noise_factors": []},
)
FIELDS = Grid("synapse_map", {}, stand_in)


def sampler_reads_the_rows_in_the_wrong_order(monkeypatch):
    swap_decoder(monkeypatch, "sampler", lambda problem: SAMPLER(replace(problem, y=problem.y[::-1].copy())))


def decoders_only_follow_comp(monkeypatch):
    def solve(problem):
        left = comp(problem.A.toarray(), problem.y) * 1.0
        return Estimate(left, "unverified", probability=0.8 * left, std=np.zeros(len(left)), noise=problem.noise_model)

    # Left alone, `belief` would overrule the sampler.
    for name in ("sampler", "belief"):
        swap_decoder(monkeypatch, name, solve)


def sampler_takes_far_more_samples(monkeypatch):
    swap_decoder(monkeypatch, "sampler", lambda problem: SAMPLER(problem, effort=30))


CONTROLS = [
    Control(PLATE, ("none_missed", "exact_runs", "sure_calls"), sampler_reads_the_rows_in_the_wrong_order),
    Control(PLATE, ("time",), sampler_takes_far_more_samples),
    Control(POOLS, (*(f"fewer_errors_than_{peer}" for peer in PEERS), "calibrated"), decoders_only_follow_comp),
    Control(FIELDS, ("area_sparse", "area_dense"), sampler_reads_the_rows_in_the_wrong_order),
]


@pytest.mark.parametrize("control", CONTROLS, ids=str)
def test_the_claim_stops_holding(control):
    check(control)
