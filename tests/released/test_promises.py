"""What was written against a release still runs, and what it stored still opens. Each folder here is one release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest

import expandercs as xcs
import released_interface as interface
from expandercs.cli import main
from expandercs.experiments.config import resolve
from expandercs.experiments.config_file import read_config
from expandercs.experiments.rows import read_trials

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """The release's record, with its files in the working folder."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return json.loads(Path("interface.json").read_text(encoding="utf-8"))


def assert_accepts_every_call(name, then, now):
    positional = [parameter for parameter in then if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert [parameter[:2] for parameter in now[: len(positional)]] == [parameter[:2] for parameter in positional], name
    defaults = {parameter: default for parameter, kind, default in now if not kind.startswith("VAR")}
    for parameter, kind, default in then:
        if not kind.startswith("VAR"):
            assert parameter in defaults, (name, parameter)
            # The repr of a function, which starts with "<", holds its address.
            assert defaults.pop(parameter) == default or default is None or default[0] == "<", (name, parameter)
    assert None not in defaults.values(), f"{name} has a new required parameter"


def test_functions_and_classes(release):
    for name, then in release["signatures"].items():
        found = interface.look_up(name)
        if then is not None:
            assert_accepts_every_call(name, then, interface.parameters(found))


def test_decoders_and_their_options(release):
    now = interface.decoder_options()
    for name, then in release["decoders"].items():
        assert_accepts_every_call(name, then, now[name])


def test_flags_and_targets(release):
    now = interface.flags()
    for command, flags in release["flags"].items():
        assert set(flags) <= set(now[command])
    assert set(release["targets"]) <= set(resolve([{}]).settings)


def assert_same_form(then, now, place):
    if isinstance(then, dict):
        for key, value in then.items():
            assert_same_form(value, now[key], f"{place}.{key}")
    elif isinstance(then, list) and then:
        assert_same_form(then[0], now[0], place)
    elif then is not None:
        assert isinstance(now, type(then)), place


def test_json_keeps_its_keys_and_types(release, capsys):
    # Released sketches are read before the `sketch` commands replace them.
    for line, then in sorted(release["json"].items()):
        assert main([*line.split(), "--json"]) == 0
        now = json.loads(capsys.readouterr().out)
        assert_same_form(then, now, line)
        assert now["version"] == then["version"]


@pytest.mark.parametrize(
    ("name", "indices", "values"),
    [
        ("counts", [11, 499], [7, 10**9]),
        ("floats", [11, 499], [0.1, -2.5]),
        ("bit_tests", [11, 2**40 - 1], [7, -1]),
        ("vector", [3, 70, 199], [1.5, -2.25, 1e3]),
    ],
)
def test_stored_sketches_open_decode_and_take_updates(release, name, indices, values):
    sketch = xcs.Sketch.load(f"{name}.npz")
    result = sketch.recover()
    assert result.converged
    assert (result.indices.tolist(), result.values.tolist()) == (indices, pytest.approx(values))
    sketch.delete(indices, values)
    assert np.abs(sketch.y).max() < 1e-9


def test_stored_pictures_and_videos_decode(release):
    assert main(["recover", "image.npz", "-o", "image.npy"]) == main(["recover", "video.npz", "-o", "video.npy"]) == 0
    image, video = np.load("image.npy"), np.load("video.npy")
    assert image.shape == (16, 20)
    np.testing.assert_allclose(image[4:6, 7:10] / image.max(), np.arange(100, 106).reshape(2, 3) / 105)
    moving = [np.argwhere(frame > 1e-6).tolist() for frame in video]
    assert moving == [[[row, 3 * time + step] for row in (5, 6) for step in (0, 1)] for time in range(5)]


def test_a_stored_trial_table_opens_whole(release):
    stored, trials = pyarrow.parquet.read_table("trials.parquet"), read_trials("trials.parquet")
    assert set(stored.column_names) <= set(trials)
    assert trials.error.tolist() == stored["error"].to_pylist()


@pytest.mark.parametrize("name", ["config.yaml", "resolved.yaml", "paper-sparse.yaml", "paper-dense.yaml"])
def test_stored_configs_keep_their_settings(release, name):
    written = read_config(Path(name))
    resolved = resolve([written]).resolved()
    for section in ("grids", "custom"):
        for target, grid in written.get(section, {}).items():
            for key, value in (grid | grid.get(resolved["scale"], {})).items():
                if isinstance(value, int | float | str):
                    assert resolved[section][target][key] == value, (target, key)
