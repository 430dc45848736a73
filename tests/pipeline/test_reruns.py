"""What runs again, and what does not."""

import os
import shutil
from contextlib import contextmanager

import pytest

from expandercs.pipeline.launch import reproduce
from pipeline_tools import AWKWARD_NAME, GRID, copy_of_checkout, files_in, rules_run, snakemake, with_grid

RUN = ("mine", "--cores", 16, "--configfile", "grid.yaml")
EVERYTHING = {"decode_eiht", "decode_mine", "table", "figure"}
LIB = "lib/expandercs"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = with_grid(copy_of_checkout(tmp_path_factory.mktemp("reruns") / AWKWARD_NAME))
    assert rules_run(snakemake(folder, *RUN, home=folder)) >= EVERYTHING
    return folder


@contextmanager
def edited(checkout, *edits):
    """Each edit is a file, the text to replace and the new text. With None to replace, the file is new."""
    originals = {file: (checkout / file).read_text() if old else None for file, old, _ in edits}
    for file, old, new in edits:
        assert old is None or old in originals[file]
        (checkout / file).write_text((checkout / file).read_text().replace(old, new, 1) if old else new)
    try:
        yield
    finally:
        for file, text in originals.items():
            (checkout / file).unlink() if text is None else (checkout / file).write_text(text)


def planned(folder, home):
    return rules_run(snakemake(folder, *RUN, "--dry-run", home=home)) - {"mine"}


def test_a_second_run_does_nothing_and_says_where_the_figure_is(checkout):
    printed = snakemake(checkout, *RUN, home=checkout)
    assert "Nothing to be done" in printed
    assert "Figure: results/smoke/figures/mine.png" in printed


def test_a_deleted_figure_alone_is_rebuilt(checkout):
    figure = checkout / "results/smoke/figures/mine.png"
    figure.unlink()
    printed = snakemake(checkout, *RUN, home=checkout)
    assert rules_run(printed) == {"figure", "mine"}
    assert figure.is_file()
    log = max((checkout / ".snakemake/log").iterdir()).read_text()
    assert "rule figure:" in log and "rule figure:" not in printed
    assert "mem_mb=" in log.partition("Provided resources:")[2].splitlines()[0], "local jobs share the memory"


@pytest.mark.parametrize(
    ("file", "old", "new", "rules"),
    [
        # The plug-in calls eiht, so it runs again too.
        (f"{LIB}/decoders/median/operator.py", "class Median", "class Median: ...\nclass Median", EVERYTHING),
        ("my décodeur's file.py", "0.05", "0.06", {"decode_mine", "table", "figure"}),
        (f"{LIB}/experiments/summary.py", "_Z = 1.9", "_Z = 2.9", {"table", "figure"}),
        (f"{LIB}/figures/theme.py", "#E6E6E6", "#E0E0E0", {"figure"}),
        ("workflow/scripts/figure.py", "\nif ", "\nprint()\nif ", {"figure"}),
    ],
)
def test_an_edit_reruns_what_it_can_change(checkout, file, old, new, rules):
    with edited(checkout, (file, old, new)):
        assert planned(checkout, checkout) == rules


def test_a_comment_another_decoder_and_new_decoders_statuses_and_experiments_rerun_no_trial(checkout):
    decoder = "from expandercs.decoders.registry import decoder\n@decoder('new')\ndef new(problem): ...\n"
    copies = [
        (f"{LIB}/{folder}/new{suffix}", None, (checkout / LIB / folder / f"block_success{suffix}").read_text())
        for folder, suffix in (("experiments/catalog", ".py"), ("experiments/catalog", ".yaml"), ("figures", ".py"))
    ]
    with edited(
        checkout,
        (f"{LIB}/decoders/median/eiht.py", "\nfrom ", "\n# A comment.\nfrom "),
        ("workflow/scripts/decode.py", "\nif ", "\n# A comment.\nif "),
        (f"{LIB}/decoders/peeling/l0.py", "\nfrom ", "\nEDITED = 1\nfrom "),
        (f"{LIB}/decoders/new.py", None, decoder),
        (f"{LIB}/decoders/registry.py", "BUILT_IN = {", "BUILT_IN = {'new': 'new',"),
        (f"{LIB}/decoders/problem.py", "STATUSES = {", "STATUSES = {'new': 'a new way to end',"),
        *copies,
    ):
        printed = snakemake(checkout, "new", *RUN, "--dry-run", home=checkout)
    assert "results/smoke/figures/new.png" in printed, "an experiment is its three files"
    assert "experiment=mine" not in printed


@pytest.fixture
def copied(checkout, tmp_path):
    """The results alone, in a new folder. Each file is newer than those made from it, and older than the code."""
    shutil.copytree(checkout / "results/smoke", with_grid(tmp_path) / "results/smoke")
    for date, stage in enumerate(("figures", "tables", "trials", "parts"), start=10**9):
        for file in (tmp_path / "results/smoke" / stage).rglob("*"):
            os.utime(file, (date, date))
    return tmp_path


def test_a_copy_without_snakemakes_folder_is_current_until_a_setting_changes(checkout, copied):
    assert "Nothing to be done" in snakemake(copied, *RUN, home=checkout)
    with_grid(copied, GRID.replace("trials: 4", "trials: 5"))
    before = files_in(copied)
    assert planned(copied, checkout) == EVERYTHING | {"resolved_config"}
    assert files_in(copied) == before, "a dry run changes nothing"


def test_a_copy_is_judged_by_content_and_not_by_dates(checkout, copied):
    table = copied / "results/smoke/tables/mine.tsv"
    table.write_text(table.read_text() + "\n")
    os.utime(table, (1, 1))
    assert planned(copied, checkout) == {"figure"}


def test_results_without_records_are_not_trusted_until_touched(checkout, copied):
    shutil.rmtree(copied / "results/smoke/records")
    assert rules_run(snakemake(copied, *RUN, "--touch", home=checkout)) >= EVERYTHING
    assert planned(copied, checkout) == set()


def test_a_job_reads_the_input_that_its_rule_names(checkout, copied):
    (copied / "other.tsv").write_text((copied / "results/smoke/tables/mine.tsv").read_text().replace("eiht", "l0"))
    figure = copied / "results/smoke/figures/mine.png"
    before = figure.read_bytes()
    with edited(checkout, ("workflow/rules/figures.smk", '"results/{scale}/tables/{experiment}.tsv"', '"other.tsv"')):
        assert rules_run(snakemake(copied, *RUN, home=checkout)) == {"figure", "mine"}
    assert figure.read_bytes() != before


def test_a_dry_run_of_reproduce_makes_no_folder(tmp_path):
    assert reproduce(["rip1"], scale="smoke", directory=tmp_path / "new", dry_run=True) == 0
    assert not any(tmp_path.iterdir())
