"""The package works where it is installed, away from the checkout."""

import os
import subprocess
import sys

import pytest

from pipeline_tools import AWKWARD_NAME, GRID, copy_of_checkout, environment, with_grid


def run(*arguments, **options):
    done = subprocess.run([str(argument) for argument in arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout + done.stderr


def from_wheel(source):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
    return next((source / "dist").glob("*.whl"))


def from_git(source):
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-qm", "Test", cwd=source)
    return f"git+{source.as_uri()}"


def make_read_only(site):
    """Root ignores permissions, so a file also takes the place of each cache folder."""
    for folder in [site, *(path for path in site.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
        folder.chmod(0o555)


@pytest.mark.parametrize("package", [from_wheel, from_git])
def test_reproduce_runs_in_any_folder_from_a_read_only_install(package, tmp_path):
    site, work = tmp_path / "site", with_grid(tmp_path / AWKWARD_NAME)
    built = package(copy_of_checkout(tmp_path / "source"))
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    run(sys.executable, "-m", "pip", "install", *flags, built)
    make_read_only(site)
    installed = set(site.rglob("*"))
    # As Notepad saves it.
    (work / "config.yaml").write_text(GRID.replace("[eiht, mine]", "[mine]"), encoding="utf-16", newline="\r\n")

    variables = environment() | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path.parent / "user-cache")}
    variables.pop("NUMBA_CACHE_DIR", None)
    located = run(sys.executable, "-c", "import expandercs; print(expandercs.__file__)", env=variables)
    assert located.startswith(str(site))
    printed = run(site / "bin/expandercs", "reproduce", "--directory", work, "--cores", 2, env=variables, cwd=tmp_path)
    assert "bundled/profiles/default" in printed
    assert "Report: results/smoke/report.html" in printed

    page = (work / "results/smoke/report.html").read_text(encoding="utf-8")
    assert "data:image/png" in page
    if package is from_git:
        assert run("git", "rev-parse", "HEAD", cwd=tmp_path / "source").strip() in page
    assert set(site.rglob("*")) == installed
    assert os.access(site / "expandercs/pipeline/bundled/workflow/profiles/cluster-generic/status.sh", os.X_OK)
