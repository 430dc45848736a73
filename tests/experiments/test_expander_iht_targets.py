import numpy as np
import pandas as pd
import pytest

from expandercs.experiments.catalog import constant_degree, group_recovery, sample_complexity
from expandercs.experiments.common import threshold_search
from expandercs.experiments.grid import Trial
from expandercs.experiments.rows import to_frame, to_table
from expandercs.experiments.runner import Runner


def searched(module, settings, threshold):
    """The rows of all searches, with a made-up decoder that succeeds from `threshold(decoder, point)` rows on."""
    rows = []
    for cell in module.cells(settings):

        def run_trial(point, index, cell=cell):
            success = point["m"] >= threshold(cell.decoder, point)
            labels = {"decoder": cell.decoder, "variant": cell.variant, "status": "stalled", "source": "random"}
            nonzeros = point["k"] * point.get("block_size", 1)
            rows.append({**point, **labels, "success": 1.0 * success, "error_l1": 1.0 - success, "nonzeros": nonzeros})
            return rows[-1]

        module.search(cell, run_trial)
    return pd.DataFrame(rows)


@pytest.mark.parametrize(("power", "verdict"), [(0, "holds"), (0.3, "fails")])
def test_search_finds_the_threshold_and_judges_its_growth(power, verdict):
    settings = constant_degree.Settings(powers=[7, 9, 11], trials=20, steps=[1], k=16, d=6)
    trials = searched(constant_degree, settings, lambda decoder, point: 100 * point["n"] ** power)
    table = constant_degree.table(trials, settings)
    np.testing.assert_allclose(table.m_star, 100 * table.n**power, rtol=0.03)
    assert (table.m_low <= table.m_star).all() and (table.m_star <= table.m_first).all()
    assert [claim.verdict() for claim in constant_degree.claims(trials, settings)] == [verdict]


def test_a_decoder_that_never_succeeds_fails_the_comparison():
    settings = sample_complexity.Settings(powers=[7], trials=20, steps=[1], blocks=5)
    trials = searched(sample_complexity, settings, lambda decoder, point: np.inf if decoder == "meiht" else 300)
    verdicts = [claim.verdict() for claim in sample_complexity.claims(trials, settings)]
    assert verdicts.count("fails") == 2 and "holds" not in verdicts


def test_instances_follow_section_5():
    settings = sample_complexity.Settings(powers=[7], trials=1, steps=[1], blocks=5)
    for cell in sample_complexity.cells(settings):
        point = {**cell.point, "m": 50}
        instance = threshold_search.draw(point, Trial("sample_complexity", point, 0))
        assert (np.count_nonzero(instance.x), instance.A.degree) == {"blocks": (35, 2), "tree": (14, 6)}[point["model"]]
        np.testing.assert_allclose(instance.A.toarray().sum(axis=0), 1)


def test_errors_follow_noise_and_tail():
    shape = {"groups": 30, "sizes": (4, 6), "overlap": 1, "k": 2, "d": 7}
    settings = group_recovery.Settings(
        **shape, measurements=[], steps=[1], stable_measurements=200, levels=[1e-4, 1e-2], trials=3
    )
    runner = Runner("group_recovery")
    for cell in group_recovery.cells(settings):
        runner.run(cell, {})
    table = group_recovery.table(to_frame(to_table(runner.rows)), settings).query("decoder == 'meiht'")
    np.testing.assert_allclose(table.relative_perturbation, table.level, rtol=0.02)
    assert len(table) == 4 and (table.median_error_l1 < 2 * table.level).all()
