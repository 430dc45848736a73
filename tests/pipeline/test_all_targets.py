"""The whole pipeline at smoke scale: on the real data if EXPANDERCS_DATA_MIRROR has it, and else on the stand-ins."""

import json
import os
import re
import shutil

import pandas as pd
import pytest
import yaml

import manual.publish
import manual.run
from claim_controls import uncontrolled
from expandercs.experiments import catalog, provenance
from expandercs.experiments.rows import read_rows, to_table, write_rows
from manual.currency import plan_of, signature
from pipeline_tools import snakemake

MIRROR = os.environ.get("EXPANDERCS_DATA_MIRROR") and os.path.abspath(os.environ["EXPANDERCS_DATA_MIRROR"])
PAPERS = list(dict.fromkeys(map(catalog.paper_of, catalog.names())))[:5]
RUN = ("--cores", 16, "--config", "scale=smoke")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("smoke")
    (folder / "printed.txt").write_text(snakemake(folder, *RUN, mirror=MIRROR))
    return folder / "results" / "smoke"


@pytest.mark.parametrize("target", catalog.names())
def test_each_target_has_its_figure_and_tables_and_no_trial_raised(results, target):
    assert (results / "figures" / f"{target}.png").read_bytes().startswith(b"\x89PNG")
    assert (results / "figures" / f"{target}.pdf").read_bytes().startswith(b"%PDF")
    assert r"\end{longtable}" in (results / "tables" / f"{target}.tex").read_text(encoding="utf-8")
    table = pd.read_csv(results / "tables" / f"{target}.tsv", sep="\t")
    trials = pd.read_parquet(results / "trials" / f"{target}.parquet")
    assert table.total_trials[0] == len(trials) > 0
    assert not trials.status.isin(["error", "skipped"]).any(), set(trials.message)
    assert (trials.groupby(["point", "trial"]).seed.nunique() == 1).all()


def test_the_frames_are_real_if_they_can_be_had(results):
    table = pd.read_csv(results / "tables" / "video_frames.tsv", sep="\t")
    assert set(table.source) == {"huang" if MIRROR else "synthetic"}


def test_every_paper_has_claims(results):
    claims = pd.read_csv(results / "tables" / "claims.tsv", sep="\t")
    assert list(claims.columns)[:7] == ["paper", "claim", "reported", "measured", "interval", "verdict", "figure"]
    assert claims.paper.isin(PAPERS).sum() >= 25
    assert set(PAPERS) == set(claims.paper)
    assert set(claims.verdict) <= {"holds", "fails", "inconclusive"}


def test_every_claim_has_a_negative_control(results):
    assert not uncontrolled(results / "tables" / "claims.tsv", results / "tables" / "claims-apart.tsv")


def test_the_report_needs_no_other_file(results):
    page = (results / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == page.count("data:image/jpeg") == len(catalog.names())
    assert re.findall(r'<h2 id="(\w+)"', page)[:3] == ["findings", "gallery", "claims"]
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]{0,20})', page))


def test_a_run_is_brief_and_ends_with_its_findings(results):
    lines = (results.parents[1] / "printed.txt").read_text().splitlines()
    count = pd.read_csv(results / "tables" / "claims.tsv", sep="\t").verdict.tolist().count
    assert len(lines) < 120
    ending = "\n".join(lines[-12:])
    assert "Report: results/smoke/report.html" in ending
    assert f"{count('holds')} holds, {count('fails')} fails, {count('inconclusive')} inconclusive" in ending
    assert ("synthetic data stands in for huang" in ending) == (not MIRROR)


def test_a_second_run_does_nothing(results):
    assert "Nothing to be done" in snakemake(results.parents[1], *RUN, mirror=MIRROR)


def test_a_run_of_one_target_is_published_only_if_the_others_are_current(results, tmp_path, monkeypatch):
    folder, run = shutil.copytree(results, tmp_path / "smoke"), shutil.copytree(manual.RUN, tmp_path / "run")
    for module, name, path in (
        (manual.run, "RUN", run),
        (manual.publish, "RUN", run),
        (manual.publish, "DOCS", tmp_path),
    ):
        monkeypatch.setattr(module, name, path)
    config = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
    (folder / "config.yaml").write_text(yaml.safe_dump(config | {"experiments": ["feasibility"]}), encoding="utf-8")
    for name, column in (("claims", "figure"), ("claims-apart", "figure"), ("not_run", "experiment")):
        table = pd.read_csv(folder / "tables" / f"{name}.tsv", sep="\t", dtype=str)
        table[table[column] == "feasibility"].to_csv(folder / "tables" / f"{name}.tsv", sep="\t", index=False)
    with pytest.raises(ValueError, match="must include block_success, "):
        manual.publish.publish(folder)
    assert all(file.read_bytes() == (manual.RUN / file.name).read_bytes() for file in run.iterdir())

    plan = plan_of(folder)
    current = {"signatures": {name: signature(plan, name) for name in catalog.names()}}
    (run / "run.json").write_text(json.dumps(manual.run.about() | current | {"versions": provenance.versions()}))
    manual.publish.publish(folder)
    assert (run / "feasibility.tsv").read_bytes() == (folder / "tables" / "feasibility.tsv").read_bytes()
    machines, earlier = (pd.read_csv(place / "cost.tsv", sep="\t", index_col=0).machine for place in (run, manual.RUN))
    assert machines.pop("feasibility") == pd.read_parquet(folder / "trials" / "feasibility.parquet").machine[0]
    assert machines.equals(earlier.drop("feasibility"))
    for name in ("claims.tsv", "claims-apart.tsv", "not_run.tsv"):
        before, fresh, after = (
            (place / name).read_text(encoding="utf-8").splitlines() for place in (manual.RUN, folder / "tables", run)
        )
        others = [line for line in before if "\tfeasibility\t" not in line]
        assert sorted(after) == sorted(others + fresh[1:])

    trials = read_rows(file := folder / "trials" / "feasibility.parquet")
    write_rows(to_table(row | {"code": "older"} for row in trials.to_pylist()), file)
    with pytest.raises(ValueError, match="the code of feasibility has changed"):
        manual.publish.publish(folder)


def test_snakemakes_own_report(results):
    snakemake(results.parents[1], "--report", "own.html", *RUN, mirror=MIRROR)
    assert "video_frames.png" in (results.parents[1] / "own.html").read_text(encoding="utf-8")
