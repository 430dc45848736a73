"""Sheets in which someone has summed the rows or the columns."""

import numpy as np
import pandas as pd
import pytest

import expandercs as xcs
from expandercs.files.arrays import read_named_matrix, read_signal
from expandercs.files.layout import Layout
from expandercs.files.readings import read_readings

POOLS, SAMPLES = [f"P{row}" for row in range(1, 10)], [f"S{column}" for column in range(1, 13)]
DESIGN = pd.DataFrame(xcs.design(9, 12, 3).toarray().astype(int), POOLS, SAMPLES)
RUNS = pd.DataFrame(np.random.default_rng(0).uniform(5, 50, (9, 3)), POOLS, list("abc"))


@pytest.fixture
def saved(tmp_path):
    def saved(table, name="table.csv", **options):
        table.to_csv(tmp_path / name, **options)
        return tmp_path / name

    return saved


def summed(table, name="Total", first=False):
    total = table.sum().to_frame(name).T
    return pd.concat([total, table] if first else [table, total])


@pytest.mark.parametrize("name", ["Total", "TOTAL:", "Grand Total", "sum", "All", "Σ", "Summe"])
@pytest.mark.parametrize("first", [False, True])
def test_a_design_loses_its_margins(saved, caplog, name, first):
    below, beside = summed(DESIGN, name, first), summed(DESIGN.T, name, first).T
    for table in (below, beside, summed(beside, name, first)):
        caplog.clear()
        matrix = read_named_matrix(saved(table))
        np.testing.assert_array_equal(matrix.values, DESIGN)
        assert (matrix.rows, matrix.columns) == ((POOLS,), (SAMPLES,))
        assert f"{name!r}, the sum of the others" in caplog.text


def test_a_rounded_mean_may_follow_the_sum(saved):
    table = DESIGN.assign(Total=DESIGN.sum(axis=1), Average=DESIGN.mean(axis=1).round(2))
    matrix = read_named_matrix(saved(table, "A.csv"))
    np.testing.assert_array_equal(matrix.values, DESIGN)
    y = pd.concat([RUNS.a, RUNS.a.agg(["sum", "mean"])])
    np.testing.assert_allclose(read_readings(saved(y), matrix, in_order=True), RUNS.a)


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("in_order", [False, True])
def test_readings_lose_their_sum_but_the_sum_of_runs_stays(saved, across, in_order):
    matrix, runs = read_named_matrix(saved(DESIGN, "A.csv")), summed(RUNS.T).T
    path = saved(summed(runs).T if across else summed(runs), float_format="%.1f")
    np.testing.assert_allclose(read_readings(path, matrix, in_order=in_order), runs, atol=0.05)


def test_a_missing_reading_counts_as_nothing_in_the_sum(saved):
    matrix, y = read_named_matrix(saved(DESIGN, "A.csv")), RUNS[["a"]].drop("P2")
    y.loc["P5"] = np.nan
    found = read_readings(saved(summed(y)), matrix, Layout(missing=True))
    np.testing.assert_allclose(found.filled(np.nan), y.a.reindex(POOLS))


@pytest.mark.parametrize("across", [False, True])
def test_a_signal_loses_its_sum(saved, across):
    table = summed(RUNS[["a"]] - 25)
    np.testing.assert_allclose(read_signal(saved(table.T if across else table)), RUNS.a - 25)


def test_a_pool_of_all_samples_stays(saved):
    design = summed(pd.DataFrame(np.repeat(np.eye(4, dtype=int), 3, axis=1), POOLS[:4], SAMPLES), "All")
    matrix, y = read_named_matrix(saved(summed(design.T).T, "A.csv")), design @ np.linspace(0.5, 3, 12)
    np.testing.assert_array_equal(matrix.values, design)
    for in_order in (False, True):
        np.testing.assert_allclose(read_readings(saved(y.rename("y")), matrix, in_order=in_order), y)


def test_a_wide_matrix_keeps_a_column_that_is_only_called_mean(saved):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 1000)), POOLS).add_prefix("x")
    assert read_named_matrix(saved(table.rename(columns={"x0": "mean"}))).values.shape == (9, 1000)


def test_a_total_that_is_no_sum_stays_with_a_note(saved, caplog):
    table = summed(RUNS[["a"]])
    table.loc["Total"] *= 1.02
    np.testing.assert_allclose(read_signal(saved(table)), table.a)
    assert "took the row 'Total' as data" in caplog.text
