"""The manual's tables agree with the committed run, and that run is whole."""

import re
import shutil

import pandas as pd
import pytest

import manual.run
from claim_controls import uncontrolled
from expandercs.experiments import catalog
from manual import DOCS, RUN, speeds
from manual.pages import PAGES, regenerated
from manual.run import about, numbers


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_agrees_with_the_run(page):
    assert regenerated(page) == page.read_text(encoding="utf-8"), "run `python -m manual`"


def test_a_changed_table_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(manual.run, "RUN", shutil.copytree(RUN, tmp_path / "run"))
    claims = manual.run.RUN / "claims.tsv"
    claims.write_text(claims.read_text(encoding="utf-8").replace("\tholds\t", "\tfails\t", 1), encoding="utf-8")
    assert regenerated(DOCS / "claims.md") != (DOCS / "claims.md").read_text(encoding="utf-8")


def test_the_readme_follows_the_benchmarks(tmp_path, monkeypatch):
    page = tmp_path / "benchmarks.md"
    monkeypatch.setattr(speeds, "PAGE", page)
    table = "| Benchmark | Peer | Ours |\n|---|---|---|\n| `l0`, n = 2²⁶ |  | {} |\n"
    other, streaming = "## Other (`other`)\n\n" + table.format("1 s"), "## Fast (`streaming`)\n\n" + table.format("9 s")
    page.write_text(other + streaming + "| `bittest`, k = 1000, n = 2⁴⁰ |  | 7 ms |\n", encoding="utf-8")
    assert speeds.huge_signals() == "`l0` decodes n = 2²⁶ in 9 s, and `bittest` 1000 nonzeros at n = 2⁴⁰ in 7 ms"

    page.write_text(other + streaming, encoding="utf-8")
    with pytest.raises(ValueError, match=r"0 rows with '`bittest`.* under streaming"):
        speeds.huge_signals()


def test_each_row_of_a_summary_is_its_own_row_of_the_table():
    page = (DOCS / "noise.md").read_text(encoding="utf-8")
    for row in numbers("pooled_tests").itertuples():
        assert f"| {row.method} | {row.exact_runs} | {row.missed} | {row.false_positives} |" in page


def test_the_cells_not_run_are_told_apart_by_matrix():
    assert "| `video_frames` | gaussian, side 256 | `l21` |" in (DOCS / "results.md").read_text(encoding="utf-8")


def test_the_run_is_at_paper_scale_and_small():
    assert about()["scale"] == "paper"
    assert sum(path.stat().st_size for path in RUN.iterdir()) < 2_000_000


@pytest.mark.parametrize("target", catalog.names())
def test_each_target_ran_on_real_data_and_is_shown_once(target):
    table = numbers(target)
    assert table.total_raised[0] == 0
    assert not table.source.str.contains("synthetic").any()
    assert sum(page.read_text(encoding="utf-8").count(f"(run/{target}.tsv)") for page in PAGES) == 1


def test_every_claim_has_a_negative_control():
    assert not uncontrolled(RUN / "claims.tsv", RUN / "claims-apart.tsv")


def test_whatever_a_paper_reports_has_its_place():
    claims = pd.concat([numbers("claims", True), numbers("claims-apart", True).query("kind != 'own'")])
    place = re.compile(r"\(.*(Section|Figure|Table|Theorem|Corollary|Lemma|[Aa]bstract|Appendix|Definition).*\)$")
    assert not [reported for reported in claims.reported if not place.search(reported)]
