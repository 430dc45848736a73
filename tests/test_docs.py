"""The manual's examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import subprocess
import sys

import pandas as pd
import pytest

import expandercs as xcs
from pipeline_tools import CHECKOUT, environment

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


pytestmark = pytest.mark.usefixtures("own_registry")


@pytest.mark.parametrize("name", xcs.__all__)
def test_every_exported_name_has_an_example_that_runs(name):
    exported, runner = getattr(xcs, name), doctest.DocTestRunner()
    assert ">>>" in exported.__doc__
    for example in doctest.DocTestFinder().find(exported, globs=dict(vars(inspect.getmodule(exported)))):
        assert runner.run(example).failed == 0


@pytest.mark.parametrize("name", xcs.__all__)
def test_every_parameter_is_named_in_the_docstring(name):
    exported = getattr(xcs, name)
    text = inspect.getdoc(exported)
    if inspect.isclass(exported):
        text += "\n" + (exported.__init__.__doc__ or "")
    prose = re.sub(r"(?m)^ *>>> .*(?:\n.+)*", "", text)  # an example explains nothing
    parameters = {parameter for parameter in inspect.signature(exported).parameters if not parameter.startswith("_")}
    assert not parameters - set(re.findall(r"\w+", prose))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)


def test_the_example_of_a_users_grid_and_decoder(tmp_path):
    page = CHECKOUT / "docs" / "experiments.md"
    (tmp_path / "omp.py").write_text(blocks(page, "python")[0], encoding="utf-8")
    grid, with_plugin = blocks(page, "yaml")
    (tmp_path / "config.yaml").write_text(grid, encoding="utf-8")
    (tmp_path / "omp.yaml").write_text(with_plugin, encoding="utf-8")
    command = blocks(page, "sh")[-1].split()
    subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, env=environment(), check=True)

    table = pd.read_csv(tmp_path / "results/quick/tables/my_blocks.tsv", sep="\t")
    assert set(table.decoder) == {"l21", "omp"}
    assert (table[table.m == table.m.max()].success_rate >= 0.8).all()
    assert (tmp_path / "results/quick/figures/my_blocks.png").is_file()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
