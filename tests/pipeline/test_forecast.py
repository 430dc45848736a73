"""The estimate of a long run's time."""

import pytest

from expandercs.pipeline.forecast import forecast
from expandercs.pipeline.plan import Cost
from pipeline_tools import CHECKOUT, GRID, snakemake, with_grid

HOUR = 3600
# Two decoders, two values of m and one trial, each said to take three hours.
SLOW = GRID.replace("trials: 4", "trials: 1") + f"    seconds: {3 * HOUR}\n"


def test_a_short_run_gets_no_estimate():
    assert forecast([], 2) == forecast([("one", Cost(599))], 2) == []
    assert forecast([("one", Cost(HOUR))], 2, guessed=["one"]) == []


@pytest.mark.parametrize(
    ("costs", "cores", "line"),
    [
        ([Cost(HOUR)] * 12, 4, "That is 3 hours on 4 cores."),
        ([Cost(HOUR)] * 72, 1, "That is 3 days on 1 core."),
        ([Cost(5 * HOUR), Cost(HOUR)], 16, "That is 5 hours on 16 cores."),
        ([Cost(HOUR, threads=2)], 16, "That is 30 minutes on 16 cores."),
        ([Cost(60)] * 10, 16, "That is under 2 minutes on 16 cores."),
        ([Cost(HOUR, timed=True), *[Cost(HOUR)] * 12], 4, "That is 4 hours on 4 cores."),
        (
            [Cost(8 * HOUR, threads=16, timed=True), Cost(HOUR, timed=True)],
            4,
            "That is 3 hours on 4 cores. Most of it is in jobs that measure speed, which run one at a time.",
        ),
    ],
)
def test_the_time_on_this_machine(costs, cores, line):
    assert forecast([("one", cost) for cost in costs], cores)[1:] == [line]


def test_the_costliest_targets_are_named():
    hours = [("a", 1), ("b", 2), ("c", 3), ("d", 2), ("b", 2)]
    assert forecast([(target, Cost(count * HOUR)) for target, count in hours], None) == [
        "Rough estimate for the trials to run: 10 hours of CPU time.",
        "The costliest targets: b 40%, c 30%, d 20%.",
    ]


def test_a_run_counts_only_the_jobs_that_are_left(tmp_path):
    run = (
        "results/smoke/tables/mine.tsv",
        "--cores",
        16,
        "--resources",
        "machine_cores=2",
        "--configfile",
        "grid.yaml",
    )
    printed = snakemake(with_grid(tmp_path, SLOW), *run)
    assert "12 hours of CPU time.\nThat is 6 hours on 2 cores.\n" in printed.partition(" steps (")[0]

    next((tmp_path / "results/smoke/parts/mine").iterdir()).unlink()
    (tmp_path / "results/smoke/tables/mine.tsv").unlink()
    printed = snakemake(tmp_path, *run, "--dry-run")
    assert "3 hours of CPU time.\nThat is 3 hours on 2 cores.\n" in printed.rpartition("Job stats:")[2]


def test_a_users_grid_without_seconds_is_named_and_not_counted(tmp_path):
    guessed = "  vast: {n: 100000000, measurements: [99], signals: [{kind: sparse, k: 5}], decoders: [l0]}\n"
    with_grid(tmp_path, SLOW.replace("[mine]", "[mine, vast]") + guessed)
    printed = snakemake(tmp_path, "--dry-run", "--configfile", "grid.yaml")
    assert "12 hours of CPU time." in printed and "gives no `seconds`: vast.\n" in printed


def test_a_dry_run_for_a_cluster_gives_only_the_cpu_time(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    profile = CHECKOUT / "workflow/profiles/cluster-generic"
    printed = snakemake(with_grid(tmp_path, SLOW), "--dry-run", "--profile", profile, "--configfile", "grid.yaml")
    assert "12 hours of CPU time." in printed and "That is" not in printed
