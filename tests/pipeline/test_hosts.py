"""The workflow as a module, under conda and on a cluster. Conda and the scheduler are mocks."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from pipeline_tools import CHECKOUT, GRID, command, environment, mock, rules_run, snakemake, with_grid

GENERIC = CHECKOUT / "workflow/profiles/cluster-generic"
# The cheapest job that runs a script.
CONFIG = ("results/smoke/config.yaml", "--cores", 1, "--config", "scale=smoke")

PARENT = """
configfile: "parent.yaml"

rule first:
    input: "sketches/results/smoke/report.html"
    output: "page.html"
    shell: "cp {input} {output}"

module sketches:
    snakefile: config["snakefile"]
    config: config["sketches"]
    prefix: "sketches"

use rule * from sketches as sketches_*
"""


def test_use_as_a_module_with_a_prefix(tmp_path):
    grid = {"size": 16, "dense_size": 8, "decoders": ["l21"], "frames": 1}
    ours = {"scale": "smoke", "experiments": ["video_frames"], "grids": {"video_frames": grid}}
    (tmp_path / "parent.yaml").write_text(json.dumps({"snakefile": str(CHECKOUT / "Snakefile"), "sketches": ours}))
    (tmp_path / "more.yaml").write_text("samples: [a, b]")
    (tmp_path / "Snakefile").write_text(PARENT)
    run = ("--cores", 2, "--configfile", "more.yaml")

    printed = snakemake(tmp_path, *run, home=tmp_path)
    assert {"first", "sketches_download", "sketches_matrix", "sketches_decode_l21"} <= rules_run(printed)
    assert "data:image/png" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {".snakemake", "sketches"}
    assert "Nothing to be done" in snakemake(tmp_path, "first", "sketches_video_frames", *run, home=tmp_path)


def test_a_users_grid_may_have_the_name_of_a_built_in_experiment(tmp_path):
    with_grid(tmp_path, GRID.replace("[eiht, mine]", "[l0]").replace("mine", "cemd_seismic"))
    snakemake(tmp_path, "--cores", 2, "--configfile", "grid.yaml")
    assert "Your own grid" in (tmp_path / "results/smoke/report.html").read_text(encoding="utf-8")
    assert "\tl0\t" in (tmp_path / "results/smoke/tables/cemd_seismic.tsv").read_text(encoding="utf-8")


def test_jobs_find_the_package_in_a_conda_environment_that_lacks_it(tmp_path):
    base = tmp_path / "conda"
    # Without its site-packages, this Python knows no installed copy of the package.
    mock(base / "new", python=f'touch "{tmp_path}/used"; exec "{sys.executable}" -S "$@"')
    conda = f"""case "$1" in
        --version) echo conda 25.1.1 ;;
        info) echo '{{"conda_prefix": "{base}", "platform": "linux-64"}}' ;;
        config) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
        env) while [ "$1" != --prefix ]; do shift; done; mkdir -p "$2"; cp -r "{base}/new" "$2/bin" ;;
    esac"""
    path = mock(base / "bin", conda=conda, activate='export PATH="$1/bin:$PATH"')
    snakemake(tmp_path, *CONFIG, "--sdm", "conda", PATH=path)
    assert (tmp_path / "used").exists()
    assert "scale: smoke" in (tmp_path / CONFIG[0]).read_text()


def test_an_environment_with_a_space_in_its_path(tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    python = tmp_path / "my env" / Path(sys.executable).relative_to(sys.prefix)
    done = subprocess.run([python, *command(*CONFIG)[1:]], cwd=tmp_path, env=environment(), capture_output=True)
    assert done.returncode == 0, done.stderr[-3000:]


def test_the_generic_profile_in_a_path_with_a_space_hands_on_slurm_extra(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    profile = shutil.copytree(GENERIC, tmp_path / "my profiles/generic")
    with_grid(tmp_path, GRID.replace("[eiht, mine]", "[eiht]") + "    timed: true\n")
    path = mock(
        tmp_path / "bin",
        sbatch='echo "$@" >> submitted; for script; do :; done; sh "$script" >&2 && echo "7;east"',
        squeue='echo "$@" >> asked; echo "CLUSTER: east"; echo COMPLETED',
    )
    flags = ["--profile", profile, "--seconds-between-status-checks", 1, "--default-resources", "slurm_extra='--qos=x'"]
    snakemake(tmp_path, "results/smoke/tables/mine.tsv", *flags, "--configfile", "grid.yaml", PATH=path)
    timed, table = (set(line.split()) for line in (tmp_path / "submitted").read_text().splitlines())
    assert {"decode_eiht", "--qos=x", "--exclusive"} <= timed
    assert "--qos=x" in table and "--exclusive" not in table
    assert "--jobs 7 --clusters=east" in (tmp_path / "asked").read_text()


def script_output(tmp_path, script, *jobs, **commands):
    variables = os.environ | {"PATH": mock(tmp_path / "bin", sleep="", **commands)}
    done = subprocess.run([GENERIC / script, *jobs], cwd=tmp_path, env=variables, capture_output=True, check=True)
    return done.stdout.decode().strip()


@pytest.mark.parametrize(
    ("squeue", "sacct", "status"),
    [
        ("echo PENDING", "exit 1", "running"),
        ("echo TIMEOUT", "exit 1", "failed"),
        ("exit 1", "echo COMPLETED", "success"),
        ("exit 1", "echo CANCELLED by 0", "failed"),
        ("exit 1", "exit 1", "failed"),
        ("test -e asked && echo RUNNING; touch asked", "exit 1", "running"),
    ],
)
def test_a_jobs_status(tmp_path, squeue, sacct, status):
    assert script_output(tmp_path, "status.sh", "7", squeue=squeue, sacct=sacct) == status


def test_jobs_are_cancelled_on_their_own_cluster(tmp_path):
    printed = script_output(tmp_path, "cancel.sh", "7;east", "8", scancel='echo "$@"')
    assert set(printed.splitlines()) == {"--clusters=east 7", "8"}


def test_the_conda_environment_has_every_dependency():
    def named(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().removesuffix("-base")

    *packages, from_pip = yaml.safe_load((CHECKOUT / "envs/environment.yaml").read_text())["dependencies"]
    needed = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert set(map(named, needed)) <= set(map(named, [*packages, *from_pip["pip"]]))
