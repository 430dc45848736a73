"""What runs again, and what does not."""

import re
import shutil

import pytest

from pipeline_tools import AWKWARD_NAME, copy_of_checkout, rules_run, snakemake, with_grid

RUN = ("mine", "--cores", 16, "--configfile", "grid.yaml")


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = with_grid(copy_of_checkout(tmp_path_factory.mktemp("reruns") / AWKWARD_NAME))
    assert {"decode_eiht", "decode_mine", "table", "figure"} <= rules_run(snakemake(folder, *RUN, home=folder))
    return folder


def planned_after_edit(checkout, file, old, new):
    path = checkout / file
    shutil.copy2(path, checkout / "original")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    try:
        return rules_run(snakemake(checkout, *RUN, "--dry-run", home=checkout)) - {"mine"}
    finally:
        shutil.copy2(checkout / "original", path)


def test_a_second_run_does_nothing(checkout):
    assert "Nothing to be done" in snakemake(checkout, *RUN, home=checkout)


def test_a_deleted_figure_alone_is_rebuilt(checkout):
    figure = checkout / "results/smoke/figures/mine.png"
    figure.unlink()
    printed = snakemake(checkout, *RUN, home=checkout)
    assert rules_run(printed) == {"figure", "mine"}
    assert re.search(r"Provided resources:.*mem_mb=", printed), "local jobs share the machine's memory"
    assert figure.is_file()


@pytest.mark.parametrize(
    ("file", "old", "new", "rules"),
    [
        # The plug-in calls eiht, so it runs again too.
        (
            "lib/expandercs/decoders/median/operator.py",
            "class Median",
            "class Median: ...\nclass Median",
            "both",
        ),
        ("my décodeur's file.py", "0.05", "0.06", {"decode_mine", "table", "figure"}),
        ("lib/expandercs/decoders/peeling/l0.py", "\nfrom ", "\nEDITED = 1\nfrom ", set()),
        ("lib/expandercs/decoders/median/eiht.py", "\nfrom ", "\n# A comment.\nfrom ", set()),
        ("lib/expandercs/figures/theme.py", "#E6E6E6", "#E0E0E0", {"figure"}),
        ("lib/expandercs/experiments/summary.py", "_Z = 1.9", "_Z = 2.9", {"table", "figure"}),
    ],
)
def test_an_edit_reruns_what_it_can_change(checkout, file, old, new, rules):
    expected = {"decode_eiht", "decode_mine", "table", "figure"} if rules == "both" else rules
    assert planned_after_edit(checkout, file, old, new) == expected
