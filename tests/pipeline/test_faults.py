"""The pipeline under faults."""

import os
import signal
import socket
import subprocess
import time

import imageio.v3 as iio
import numpy as np
import pandas as pd
import psutil
import pytest

from expandercs.pipeline.restart import clear_up_after_killed_runs
from pipeline_tools import (
    AWKWARD_NAME,
    assert_same_results,
    command,
    environment,
    files_in,
    rules_run,
    snakemake,
    with_grid,
)

GRID = ("--configfile", "grid.yaml")
VIDEO = ("results/smoke/tables/video_group_size.tsv", "--cores", 2, "--config", "scale=smoke")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = with_grid(tmp_path_factory.mktemp("undisturbed"))
    snakemake(folder, "results/smoke/tables/mine.tsv", "--cores", 1, *GRID)
    return folder


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_killed_run_on_16_cores_ends_with_the_tables_of_an_undisturbed_run_on_one(undisturbed, tmp_path):
    folder, log = with_grid(tmp_path / "killed"), tmp_path / "log"
    run = ("results/smoke/tables/mine.tsv", "--cores", 16, *GRID, "--resources", "machine_cores=2")
    (folder / "hold").touch()
    with log.open("w") as output:
        process = subprocess.Popen(command(*run), cwd=folder, env=environment(), stderr=output, start_new_session=True)
    try:
        wait_until(
            lambda: (
                (folder / "holding").exists()
                and any(folder.glob("results/smoke/records/parts/mine/eiht.*"))
                and " steps (" in log.read_text()
            )
        )
    finally:
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        psutil.wait_procs(family, timeout=10)
    (finished,) = (folder / "results/smoke/parts/mine").glob("*.parquet")
    written = finished.stat().st_mtime_ns
    (folder / "hold").unlink()
    (partial := finished.with_name(".partial-0.parquet")).touch()

    before = files_in(folder)
    assert any(path.suffix == ".lock" for path in before)
    snakemake(folder, *run, "--dry-run")
    assert files_in(folder) == before, "a dry run changes nothing"

    assert rules_run(snakemake(folder, *run)) == {"decode_mine", "table"}
    assert finished.stat().st_mtime_ns == written
    assert not partial.exists()
    assert_same_results(folder, undisturbed, "mine")


@pytest.mark.parametrize("mark", ["local@{dead}@another-host", "cluster@{dead}@{host}", "local@{alive}@{host}"])
def test_the_locks_and_files_of_a_run_that_may_go_on_are_kept(mark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (locks := tmp_path / ".snakemake/locks").mkdir(parents=True)
    with subprocess.Popen(["true"]) as ended:
        mark = mark.format(dead=ended.pid, alive=os.getpid(), host=socket.gethostname())
    for file in (locks / f"{mark}.run", locks / "0.output.lock", tmp_path / ".partial-0.tsv"):
        file.touch()
    before = files_in(tmp_path)
    clear_up_after_killed_runs(tmp_path)
    assert files_in(tmp_path) == before


def test_unlock_clears_another_hosts_mark(tmp_path):
    (mark := tmp_path / ".snakemake/locks/local@1@another-host.run").parent.mkdir(parents=True)
    mark.touch()
    snakemake(tmp_path, "--unlock", "--config", "scale=smoke")
    assert not mark.exists()


def test_a_misspelt_key_is_named_before_any_job_starts(tmp_path):
    printed = snakemake(tmp_path, "--cores", 1, "--config", "grids={block_success: {trails: 3}}", succeeds=False)
    assert "grids.block_success: unknown key 'trails'; did you mean 'trials'?" in printed
    assert not (tmp_path / "results").exists()


def sources(folder):
    return set(pd.read_csv(folder / VIDEO[0], sep="\t").source)


def test_a_synthetic_clip_stands_in_until_a_file_turns_up(tmp_path):
    assert "synthetic data stands in for huang" in snakemake(tmp_path, *VIDEO)
    assert sources(tmp_path) == {"synthetic"}
    again = snakemake(tmp_path, *VIDEO)
    assert "Nothing to be done" in again
    assert "synthetic data stands in" in again

    wrong = tmp_path / "data" / "ImgMask1.mat"
    wrong.parent.mkdir(exist_ok=True)
    wrong.write_bytes(b"not the frames")
    assert "sha-256" in snakemake(tmp_path, *VIDEO, succeeds=False).lower()
    assert wrong.read_bytes() == b"not the frames"
    wrong.unlink()

    if mirror := os.environ.get("EXPANDERCS_DATA_MIRROR"):
        snakemake(tmp_path, *VIDEO, mirror=os.path.abspath(mirror))
        assert sources(tmp_path) == {"huang"}
        assert "Nothing to be done" in snakemake(tmp_path, *VIDEO)


def test_paper_scale_stops_without_its_data(tmp_path):
    printed = snakemake(tmp_path, "video_group_size", "--cores", 1, "--config", "scale=paper", succeeds=False)
    assert "data/ImgMask1.mat" in printed
    assert not (tmp_path / "results/paper/tables").exists()


def test_a_users_own_frames_with_an_awkward_path(tmp_path):
    name = f"={AWKWARD_NAME}; {{touch}} `x`"
    (tmp_path / name).mkdir()
    for number in range(1, 8):
        frame = np.full((48, 48), 40, dtype=np.uint8)
        frame[10:18, 5 * number : 5 * number + 5] = 220
        iio.imwrite(tmp_path / name / f"{number}.png", frame)
    (tmp_path / "own.yaml").write_text(f"video:\n  source: >-\n    {name}\n", encoding="utf-8")
    snakemake(tmp_path, *VIDEO, "--configfile", "own.yaml")
    assert sources(tmp_path) == {f"'{name}"}, "the apostrophe keeps a spreadsheet from running the name"
