import re
import shlex
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from expandercs.cli import main
from expandercs.pipeline import launch

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["command-line.md", "file-formats.md", "pooled-tests.md", "images-and-video.md"])
def test_the_shell_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The targets and the config are checked, but Snakemake is left to the pipeline's tests.
    monkeypatch.setattr(launch, "subprocess", SimpleNamespace(run=lambda *_, **__: SimpleNamespace(returncode=0)))
    blocks = re.findall(r"```(python|sh)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, {})
            continue
        for line in filter(None, code.splitlines()):
            program, *arguments = shlex.split(line, comments=True)
            status = main(arguments) if program == "expandercs" else subprocess.run(line, shell=True).returncode
            assert status == int(line.partition("# exit status ")[2] or 0), line
