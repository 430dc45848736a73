"""Run by `make test-cluster`, beside a real one-node Slurm."""

import os
import shutil
import subprocess

import pytest

from pipeline_tools import CHECKOUT, GRID, assert_same_results, snakemake, with_grid

pytestmark = pytest.mark.skipif(not os.environ.get("EXPANDERCS_TEST_CLUSTER"), reason="run `make test-cluster`")

TARGETS = ("mine", "video_group_size")
SETTINGS = ("--configfile", "grid.yaml")
TIMED_GRID = GRID + "    timed: true\n"
MIRROR = os.environ.get("EXPANDERCS_DATA_MIRROR") and os.path.abspath(os.environ["EXPANDERCS_DATA_MIRROR"])
# The test cluster has no accounting database.
FLAGS = {
    "slurm": "--slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 2",
    "cluster-generic": "",
}


@pytest.fixture(scope="module")
def local_run(tmp_path_factory):
    folder = with_grid(tmp_path_factory.mktemp("local"), TIMED_GRID)
    snakemake(folder, *TARGETS, "--cores", 2, *SETTINGS, mirror=MIRROR)
    return folder


def submitted_jobs():
    listing = subprocess.run(
        ["squeue", "-h", "--states=all", "-o", "%i %h %l %y"], capture_output=True, text=True
    ).stdout
    return {tuple(line.split()) for line in listing.splitlines()}


@pytest.mark.parametrize("profile", FLAGS)
def test_tables_equal_a_local_runs(profile, local_run, tmp_path):
    folder, before = with_grid(tmp_path / "on the cluster, é", TIMED_GRID), submitted_jobs()
    copy = shutil.copytree(CHECKOUT / "workflow" / "profiles" / profile, tmp_path / "my profile")
    flags = ["--profile", copy, "--default-resources", "slurm_extra='--nice=5'", "--seconds-between-status-checks", 2]
    printed = snakemake(folder, *TARGETS, *flags, *FLAGS[profile].split(), *SETTINGS, mirror=MIRROR)
    assert "machine_cores" not in printed, "the submitting host's size must not limit a cluster"

    for target in TARGETS:
        assert_same_results(folder, local_run, target)
    jobs = submitted_jobs() - before
    assert {sharing for _, sharing, _, _ in jobs} == {"NO", "OK"}, "timed jobs get the node alone, and others share it"
    assert all(limit != "UNLIMITED" for _, _, limit, _ in jobs)
    assert {nice for *_, nice in jobs} == {"5"}, "the user's slurm_extra reaches every job"
    assert "Nothing to be done" in snakemake(folder, *TARGETS, "--cores", 2, *SETTINGS, mirror=MIRROR)
