"""From cells to rows, tables and verdicts, without Snakemake."""

import errno
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import expandercs as xcs
from expandercs.atomic import atomic_path
from expandercs.decoders import registry
from expandercs.experiments import catalog, margins, tables
from expandercs.experiments.claims import Claim
from expandercs.experiments.config import resolve
from expandercs.experiments.config_file import read_config
from expandercs.experiments.rows import read_rows, to_frame, to_table, write_rows
from expandercs.experiments.runner import Runner
from expandercs.experiments.summary import Interval, crossing, rate
from expandercs.experiments.table_file import latex, read_table, write_table
from expandercs.figures.render import render, warnings_of
from expandercs.pipeline.chunks import chunked
from pipeline_tools import CHECKOUT

GRID = {"n": 100, "measurements": [60], "signals": [{"kind": "sparse", "k": 3}], "trials": 4}


@pytest.fixture(autouse=True)
def in_own_folder(own_registry, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def rows_of(experiment, cells):
    runner = Runner(experiment)
    for cell in cells:
        runner.run(cell, {})
    return to_table(runner.rows)


def own_table(**grid):
    module = catalog.load("own")
    settings = module.Settings.model_validate(GRID | grid)
    cells = [replace(cell, time_limit=settings.time_limit) for cell in module.cells(settings)]
    write_rows(rows_of("own", cells), Path("part.parquet"))
    tables.table("own", settings.model_dump(), [], ["part.parquet"], trials="own.parquet", tsv="own.tsv", tex="own.tex")
    return read_table("own.tsv").set_index("decoder")


def test_a_trial_that_raises_is_counted_and_announced_and_is_no_ordinary_failure(caplog):
    calls = iter(range(100))

    @xcs.decoder("flaky")
    def flaky(problem):
        if next(calls) == 1:
            raise ZeroDivisionError("on purpose")
        return registry.find("l1").solve(problem)

    table = own_table(decoders=["flaky", "l1", "bittest"])
    assert table.loc["flaky", ["trials", "raised", "successes", "success_rate"]].tolist() == [4, 1, 3, 1.0]
    assert table.loc["bittest", "skipped"] == 4
    assert np.isnan(table.loc["bittest", "success_rate"])
    (row,) = [row for row in read_rows(Path("own.parquet")).to_pylist() if row["status"] == "error"]
    assert (row["success"], row["message"]) == (None, "ZeroDivisionError: on purpose")
    assert "1 trials of flaky raised an exception (ZeroDivisionError: on purpose)" in caplog.text
    assert "1 of 12 trials raised" in warnings_of(table)[0]


def test_a_decoder_that_ignores_its_time_limit_is_stopped(caplog):
    @xcs.decoder("endless")
    def endless(problem):
        while True:
            pass

    table = own_table(decoders=["endless"], trials=1, time_limit=0.01)
    assert table.loc["endless", ["trials", "timed_out", "raised", "success_rate"]].tolist() == [1, 1, 0, 0.0]
    assert "hit the time limit" in caplog.text
    render("own", "own.tsv", None, ["own.png"])
    assert Path("own.png").stat().st_size > 1000


def test_rows_do_not_depend_on_how_cells_are_cut_into_jobs():
    module = catalog.load("own")
    (cell,) = module.cells(module.Settings.model_validate(GRID | {"decoders": ["l1"]}))
    chunks = [chunk for _, chunk in chunked([replace(cell, seconds=50)], searches=False)]
    assert len(chunks) > 1
    pieces = pd.concat([to_frame(rows_of("own", chunk)) for chunk in chunks], ignore_index=True)
    columns = ["trial", "seed", "error"]
    pd.testing.assert_frame_equal(pieces[columns], to_frame(rows_of("own", [cell]))[columns], check_exact=True)


def test_a_broken_decoder_turns_a_verdict_to_fails():
    grid = {
        "n": 200,
        "blocks": 2,
        "measurements": [24, 36, 48, 60, 72, 84, 100],
        "trials": 12,
        "decoders": ["l1", "l21"],
    }
    settings = resolve([read_config(CHECKOUT / "config.yaml"), {"grids": {"block_success": grid}}]).settings
    settings = settings["block_success"]

    def first_verdict():
        trials = to_frame(rows_of("block_success", catalog.load("block_success").cells(settings)))
        return tables.claims_of("block_success", trials, settings.model_dump(), [])[0].verdict()

    assert first_verdict() == "holds"
    broken = replace(registry.find("l21"), solve=lambda problem, **_: xcs.Estimate(np.zeros(200), "converged"))
    registry._registered["l21"] = broken
    assert first_verdict() == "fails"


@pytest.mark.parametrize(
    ("interval", "rows", "verdict"),
    [
        ((0.95, 0.91, 0.99), {}, "holds"),
        ((0.5, 0.4, 0.6), {}, "fails"),
        ((0.95, 0.85, 0.99), {}, "inconclusive"),
        ((0.95, 0.91, 0.99), {"count": 19}, "inconclusive"),
        ((0.5, 0.4, 0.6), {"source": "synthetic"}, "inconclusive"),
        ((0.5, 0.4, 0.6), {"status": "error"}, "inconclusive"),
    ],
)
def test_the_rule_for_verdicts(interval, rows, verdict):
    trials = pd.DataFrame({"source": "random", "status": "converged"} | rows, index=range(rows.get("count", 20)))
    assert Claim("It works", "0.9", "the rate", Interval(*interval), trials, at_least=0.9).verdict() == verdict


@pytest.mark.parametrize(
    ("expected", "interval", "verdict"),
    [
        (margins.MORE, (1.01, 1.001, 1.02), "holds"),
        (margins.MORE, (0.997, 0.98, 1.011), "inconclusive"),
        (margins.MORE, (1, 1, 1), "fails"),
        (margins.MORE, (np.inf, 2, np.inf), "holds"),
        (margins.GAIN, (0.5, 0, 1), "inconclusive"),
        (margins.FAR_LESS, (0.9, 0.85, 0.95), "fails"),
        (margins.ALIKE, (1, 0.5, 2), "inconclusive"),
        (margins.exponent(at_most=1), (1.05, 1.01, 1.09), "holds"),
        (margins.stated(at_most=1), (1 + 1e-12,) * 3, "holds"),
        (margins.stated(at_most=1), (1.001,) * 3, "fails"),
        (margins.stated(at_most=0), (1e-12,) * 3, "fails"),
    ],
)
def test_the_rule_for_margins(expected, interval, verdict):
    trials = pd.DataFrame({"source": "random", "status": "converged"}, index=range(20))
    assert Claim("It is so", "so", "the ratio", Interval(*interval), trials, expected=expected).verdict() == verdict


def test_intervals():
    expected = binomtest(7, 20).proportion_ci(method="wilson")
    assert rate(pd.Series([1.0] * 7 + [0.0] * 13 + [np.nan])) == pytest.approx((0.35, expected.low, expected.high))
    rng, m = np.random.default_rng(0), np.repeat(np.arange(60, 141, 10), 30)
    found = [crossing(pd.DataFrame({"m": m, "success": rng.normal(103, 10, len(m)) < m}), "m") for _ in range(10)]
    assert sum(low <= 103 <= high for _, low, high in found) >= 8
    assert max(high - low for _, low, high in found) < 15


def test_text_stays_text_in_a_spreadsheet_and_in_latex():
    names = ["=1+1", "'=quoted", "-x", "@a", "NA", "007", "a\tb", r"50% \input{x} & $y_1$"]
    write_table(pd.DataFrame({"source": names, "value": -1.5}), "t.tsv", "t.tex")
    stored = pd.read_csv("t.tsv", sep="\t", keep_default_na=False)
    assert not stored.source.str.match("[=+@-]").any()
    assert read_table("t.tsv").to_dict("list") == {"source": names, "value": [-1.5] * len(names)}
    assert r"50\% \textbackslash{}input\{x\} \& \$y\_1\$ & -1.5 \\" in latex(read_table("t.tsv"))


def test_a_trial_table_of_another_version_or_cut_short_is_refused():
    write_rows(to_table([{"point": json.dumps({})}]).replace_schema_metadata({"expandercs_format": "2"}), Path("t"))
    with pytest.raises(ValueError, match="format version 2"):
        read_rows(Path("t"))
    Path("t").write_bytes(Path("t").read_bytes()[:-20])
    with pytest.raises(ValueError, match="not a whole Parquet file"):
        read_rows(Path("t"))


def test_a_full_disk_keeps_the_old_file():
    Path("result.tsv").write_text("old")
    with pytest.raises(OSError, match=r"cannot write result\.tsv: No space left"), atomic_path("result.tsv") as scratch:
        scratch.write_text("half of the new")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"result.tsv": "old"}
