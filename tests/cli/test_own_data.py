import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import expandercs as xcs
from expandercs.decoders import registry

OWN = "recover --matrix A.csv --measurements y.csv"
SAMPLES = ["=1+1", 'Müller, "B"', *(f"S{number}" for number in range(3, 61))]


@pytest.fixture
def named(run):
    """A signal and its readings, beside a named matrix A.csv and the readings in another order, y.csv."""
    x = np.zeros(60)
    x[[1, 17, 40]] = 1250.5, 2.25, 31.125
    A = pd.DataFrame(xcs.expander(30, 60, 5).tocsc().toarray(), [f"P{row + 1}" for row in range(30)], SAMPLES)
    A.to_csv("A.csv")
    y = (A @ x).rename("reading")
    y.sort_index().to_csv("y.csv")
    return x, y


def test_readings_in_another_order(run, named):
    x, _ = named
    run(f"{OWN} -o x.csv")
    assert np.allclose(np.loadtxt("x.csv"), x)
    pd.read_csv("A.csv", index_col=0).T.to_excel("A.xlsx")
    run("recover --matrix A.xlsx --transpose --measurements y.csv -o x.npz --names")
    assert np.allclose(np.load("x.npz")["x"], x)
    assert np.load("x.npz")["names"].tolist()[1:] == SAMPLES[1:]


def test_names_in_the_output(run, named):
    x, y = named
    pd.DataFrame({"first": y, "second": 2 * y}).to_csv("y.csv")
    run(f"{OWN} -o x.csv --names")
    header, *rows = csv.reader(Path("x.csv").read_text("utf-8-sig").splitlines())
    assert header == ["name", "x1", "x2"]
    assert [row[0] for row in rows] == ["'=1+1", *SAMPLES[1:]]
    assert np.allclose([float(row[2]) for row in rows], 2 * x)
    run(f"{OWN} -o x.mat --names")
    assert scipy.io.loadmat("x.mat", simplify_cells=True)["names"].tolist() == SAMPLES
    assert "names need" in run(f"{OWN} -o x.npy --names", 2)["error"]
    np.save("A.npy", np.eye(30))
    assert "header" in run("recover --matrix A.npy --measurements y.csv -o x.csv --names", 2)["error"]


def test_readings_that_are_missing_or_left_out(run, named):
    x, y = named
    y["P3"], y["P7"] = np.nan, 1e6
    y.to_csv("y.csv")
    assert "line 4" in run(OWN, 2)["error"]
    assert run(f"{OWN} --missing --leave-out P7 -o x.npy")["left_out"] == ["P3", "P7"]
    assert np.allclose(np.load("x.npy"), x)


def test_a_basis(run):
    basis, A = xcs.Basis("haar", 128), xcs.expander(60, 128, 6)
    signal = np.repeat([3.0, -1, 2, 2], 32) + 0.5
    scipy.io.mmwrite("A.mtx", A.tocsc())
    np.save("y.npy", A @ signal)
    for flags in ("--decoder l1", "--decoder cosamp --model tree -k 6"):
        assert run(f"recover --matrix A.mtx --measurements y.npy --basis haar {flags} -o x.npz")["nonzeros"] == 3
        assert np.allclose(np.load("x.npz")["x"], signal)
        assert np.allclose(np.load("x.npz")["coefficients"], basis.analyze(signal))
    np.save("signal.npy", signal + 1)
    run("sketch signal.npy -m 60 -o sketch.npz")
    run("recover sketch.npz --basis haar --decoder l1 -o x.npy")
    assert np.allclose(np.load("x.npy"), signal + 1)


@pytest.fixture
def seen(own_registry):
    """The problems given to the decoder `spy`, whose answers are approximate."""
    problems = []

    @xcs.decoder("spy", accepts_noise_model=True, accepts_nonnegative=True)
    def spy(problem, *, depth=2, other=0):
        """Looks.

        depth: how far
            it looks.
        """
        problems.append(problem)
        half = np.full(problem.A.shape[1], 0.5)
        return xcs.Estimate(0 * half, "approximate", message="just so", unexplained=np.array([2]), probability=half)

    return problems


@pytest.mark.parametrize(
    ("flags", "noise"),
    [
        ("--sd learn --floor 0.5", xcs.Noise(sd="learn", floor=0.5)),
        ("--relative 15% --outliers 0.01", xcs.Noise(relative=0.15, outliers=0.01)),
        ("--sd levels.csv", xcs.Noise(sd=np.arange(30) + 0.5)),
        ("--counts --background 2", xcs.Noise.poisson(2)),
        ("--yes-no --false-negative 5%", xcs.Noise.yes_no(false_negative=0.05)),
    ],
)
def test_the_flags_of_noise(run, named, seen, flags, noise):
    _, y = named
    (y > 0).astype(int).to_csv("y.csv")
    pd.Series(np.arange(30) + 0.5, y.index, name="sd").sort_index().to_csv("levels.csv")
    result = run(f"{OWN} --decoder spy --leave-out P1 {flags}")
    assert seen[0].noise_model == noise.for_rows(np.arange(1, 30))
    assert (result["status"], result["message"], result["unexplained"]) == ("approximate", "just so", ["P4"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sd much", "--sd must be a number"),
        ("--sd 1 --noise 1", "not both"),
        ("--counts --relative 0.1", "--relative does not go with --counts"),
        ("--counts --yes-no", "--counts does not go with --yes-no"),
        ("--outliers 5", "share"),
        ("--counts", "whole numbers"),
        ("--calls", "--relative learn"),
        ("--no-ct --ct-cutoff 38", "--no-ct"),
        ("--efficiency 95", "95%"),
        ("--certainty 0.3", "between"),
        ("--basis fourier", "no basis"),
    ],
)
def test_flags_that_do_not_fit(run, named, flags, message):
    assert message in run(f"{OWN} {flags}", 2)["error"]


def test_every_option_has_a_meaning(run, seen):
    meanings = {entry["name"]: entry["meanings"] for entry in run("decoders")["decoders"]}
    assert meanings.pop("spy") == {"depth": "how far it looks.", "other": None}
    assert [(name, option) for name in registry.BUILT_IN for option, text in meanings[name].items() if not text] == []


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    (tmp_path / "script.py").write_text(
        "from expandercs.cli.report import Report\n"
        "from expandercs.compiled import kernel\n"
        "with Report(as_json=False) as report, report.progress('working'):\n"
        "    kernel(lambda: 1)(), kernel(lambda: 2)()\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for expected in (1, 0):
        done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stdout, done.stderr.count("compiling")) == (0, "", expected)
