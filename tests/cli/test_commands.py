import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import expandercs as xcs
from expandercs.cli import from_files, main, report
from expandercs.decoders import registry
from expandercs.pipeline import launch

OWN = "recover --matrix A.mtx --measurements y.csv"


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--decoder l1 --option max-iterations=5000 --option tolerance=1e-8", "None"),
        ("--decoder ssmp -k 10", "Sparse"),
        ("--decoder l21 --block-size 5", "Blocks"),
        ("--decoder meiht --groups groups.txt -k 2", "Groups"),
        ("--model tree", "Tree"),
        ("--parents parents.txt --index-base 1", "Tree"),
        ("--model Clusters --shape 10x20", "Clusters"),
    ],
)
def test_models(run, x, flags, model):
    np.savetxt("groups.txt", np.arange(1, 201).reshape(40, 5), "%d")
    np.savetxt("parents.txt", np.arange(1, 201) // 2, "%d")
    assert str(run(f"{OWN} {flags} -o out.npy")["model"]).startswith(model)
    np.testing.assert_allclose(np.load("out.npy").ravel(), x, atol=1e-5)


def test_the_cemd_model(run, x):
    image = np.zeros((40, 5))
    image[[7, 8, 8, 9, 9], range(5)] = [1, -2, 3, 1.5, 2.5]
    np.save("image.npy", image)
    run("sketch image.npy -m 80 -o s.npz")
    assert run("recover s.npz --decoder am-cosamp -k 1 --budget 2 -o out.csv")["model"].startswith("CEMD")
    np.testing.assert_allclose(np.loadtxt("out.csv", delimiter=","), image, atol=1e-6)


def test_many_vectors_and_a_transposed_table(run, x):
    A, X = xcs.expander(90, 200, 6, seed=1), np.stack([x, 0 * x, np.roll(x, 7)], axis=1)
    np.savetxt("At.csv", A.toarray().T, "%d", ";")
    np.savetxt("Y.tsv", (A @ X).T, delimiter="\t")
    assert "--transpose" in run("recover --matrix At.csv --measurements Y.tsv", 2)["error"]
    assert len(run("recover --matrix At.csv --transpose --measurements Y.tsv -o out.csv")["columns"]) == 3
    np.testing.assert_allclose(np.loadtxt("out.csv", delimiter=","), X, atol=1e-9)


@pytest.mark.parametrize("norm", [1, 2])
def test_the_noise_bound_is_used_in_its_norm(run, x, norm):
    run(f"{OWN} --decoder l1 --noise 0.5 --noise-norm {norm} -o out.npy")
    misfit = xcs.expander(90, 200, 6, seed=1) @ (np.load("out.npy") - x)
    assert np.linalg.norm(misfit, norm) == pytest.approx(0.5, rel=1e-3)


def test_bounds_are_saved_beside_the_signal(run, x):
    np.save("x.npy", np.abs(x))
    run("sketch x.npy -m 100 -d 4 -o s.npz")
    run("recover s.npz --decoder minmax -o out.npz")
    saved = np.load("out.npz")
    assert (saved["lower"] <= np.abs(x)).all()
    assert (np.abs(x) <= saved["upper"]).all()


def test_no_convergence_gives_status_1_and_the_best_estimate(run, x):
    result = run(f"{OWN} --decoder l1 --time-limit 0 -o out.npy", 1)
    assert (result["converged"], result["status"]) == (False, "time_limit")
    assert np.load("out.npy").shape == (200,)
    assert not run(f"{OWN} --decoder l1 --nonnegative", 1)["converged"]
    assert "cannot be recovered" in run("sketch x.npy -m 9 -o s.npz")["notes"][0]
    assert not run("recover s.npz", 1)["converged"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("recover", "give a sketch file"),
        ("recover absent.npz", "absent.npz"),
        ("recover y.csv", "not a sketch file"),
        ("recover x.npy --matrix A.mtx", "not both"),
        ("recover --nosie 1", "--nosie"),
        (f"{OWN} --noise lots", "--noise"),
        (f"{OWN} --noise nan", "finite"),
        (f"{OWN} --decoder l2", "did you mean"),
        (f"{OWN} --decoder l1 --option tolerence=1", "tolerance"),
        (f"{OWN} --option noise=1", "not a decoder's option"),
        (f"{OWN} --option noise", "NAME=VALUE"),
        (f"{OWN} --model blocks", "needs --block-size"),
        (f"{OWN} --model tree --block-size 5", "does not apply"),
        (f"{OWN} --model clusters", "--shape"),
        (f"{OWN} --shape 3x3", "9 entries"),
        (f"{OWN} --decimal dot", "point or comma"),
        (f"{OWN} --variable y", "no variables"),
        ("sketch x.npy -o s.npz -m 0", "-m must"),
        ("sketch x.npy -o s.npz -m 4", "larger than m"),
        ("sketch x.npy -o s.npz -m 2e9", "limit"),
        ("sketch x.npy -o s.npz --frames 3", "for videos"),
        ("sketch x.npy -o x.npy", ".npz"),
        ("sketch '[bold]a[/red].png' -o s.npz", "[bold]a[/red].png"),
        ("inspect x.npy", "not a matrix"),
        ("inspect A.mtx -k 999", "at most 200"),
        ("decoders l3", "no decoder 'l3'"),
        ("decoders --plugin absent.py", "absent.py"),
    ],
)
def test_bad_input(run, x, command, message):
    assert message in run(command, 2)["error"]


@pytest.mark.parametrize(
    ("output", "message"),
    [("out.xlsx", ".npy"), ("out.png", ".npy"), ("y.csv", "also an input"), ("y.csv/out.npy", "cannot write")],
)
def test_the_output_is_checked_before_the_work(run, x, monkeypatch, output, message):
    monkeypatch.setattr(from_files, "recover_each", lambda *_, **__: map(pytest.fail, ["the work began"]))
    assert message in run(f"{OWN} -o {output}", 2)["error"]


@pytest.mark.parametrize("output", ["out.npy", "out.mat", "out.npz", "out.mkv", "out.avi", "out"])
def test_a_write_that_fails_keeps_what_was_there(run, output):
    resource = pytest.importorskip("resource")
    Path("clip").mkdir()
    for time_step, frame in enumerate(np.zeros((3, 12, 12), dtype=np.uint8)):
        frame[time_step] = np.arange(100, 244, 12)
        Image.fromarray(frame).save(f"clip/{time_step}.png")
    run("sketch clip -o s.npz")
    run(f"recover s.npz -o {'out.npy' if output == 'out' else output}")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60, limits[1]))
    try:
        error = run(f"recover s.npz -o {output}", 2)["error"]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot write {output}" in error
    assert {path: path.read_bytes() for path in Path().iterdir() if path.name != "clip"} == before


def test_ctrl_c_leaves_no_file(run, x, monkeypatch):
    monkeypatch.setattr(from_files, "recover_each", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run(f"{OWN} -o out.npy", 130)["error"] == "interrupted"
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sorted(os.listdir()) == ["A.mtx", "x.npy", "y.csv"]


def test_inspect(run):
    # Columns 1 and 2 share one of their two rows, so that pair loses a quarter of its edges.
    Path("A.csv").write_text("1,1,0,0,0\n1,0,0,0,0\n0,1,0,0,0\n0,0,1,0,0\n0,0,0,1,1\n0,0,1,0,0\n0,0,0,1,0\n0,0,0,0,1\n")
    result = run("inspect A.csv -k 2")
    assert (result["m"], result["n"], result["nonzeros"]) == (8, 5, 10)
    assert result["column_degrees"] == {"min": 2, "mean": 2, "max": 2}
    assert result["expansion"] == [{"k": 2, "lower": 0.25, "upper": 0.25, "exact": True}]
    np.save("dense.npy", np.random.default_rng(0).normal(size=(3, 4)))
    assert run("inspect dense.npy")["sparse"] is False


def test_decoders(run):
    listed = {entry["name"]: entry for entry in run("decoders")["decoders"]}
    assert listed.keys() >= registry.BUILT_IN.keys()
    assert "tolerance" in listed["l1"]["options"]
    assert all(entry["needs"] and entry["guarantee"] for entry in listed.values())


def test_a_plugin(run, x, own_registry):
    Path("mine.py").write_text(
        "import numpy, expandercs as xcs\n"
        "@xcs.decoder('flat')\n"
        "def solve(problem, *, level=0.0):\n"
        "    return xcs.Estimate(numpy.full(problem.A.shape[1], level), 'stalled')\n"
    )
    run(f"{OWN} --plugin mine.py --decoder flat --option level=2.5 -o out.npy", 1)
    assert (np.load("out.npy") == 2.5).all()


def test_reproduce_hands_on_its_flags_and_the_status(run, monkeypatch):
    calls = []
    monkeypatch.setattr(launch, "reproduce", lambda targets, **flags: calls.append((targets, flags)) or 1)
    assert run("reproduce a b --scale smoke --directory d --cores 3 --dry-run", 1)["exit_status"] == 1
    flags = {"scale": "smoke", "directory": "d", "cores": 3, "configfile": None, "profile": None, "dry_run": True}
    assert calls == [(["a", "b"], flags)]


def test_names_are_printed_as_they_are(run, x, capsys):
    assert main(["sketch", "x.npy", "-o", "[red]:smile:\x1b.npz"]) == 0
    assert "[red]:smile:\\x1b.npz" in capsys.readouterr().out


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_stderr(monkeypatch, capsys, terminal):
    stderr = io.StringIO()
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(report, "_SECONDS_BETWEEN_LOG_LINES", 0.001)
    with report.Report(as_json=True).progress("working", 3):
        for _ in range(2000):
            if stderr.getvalue():
                break
            time.sleep(0.005)
    assert "working" in stderr.getvalue()
    assert capsys.readouterr().out == ""


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "expandercs", "recover", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert "Usage" in done.stdout
    assert not {"numpy", "scipy", "numba"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
