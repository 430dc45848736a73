import json

import jsonschema
import pytest

from expandercs.experiments import catalog
from expandercs.experiments.config import SCALES, json_schema, resolve
from expandercs.experiments.config_file import read_config, write_config
from expandercs.pipeline.plan import Plan
from pipeline_tools import CHECKOUT

DEFAULTS = read_config(CHECKOUT / "config.yaml")
BUILT_IN = resolve([DEFAULTS])
OWN = {"n": 100, "measurements": [40], "signals": [{"kind": "sparse", "k": 3}], "decoders": ["l1"]}


@pytest.mark.parametrize("scale", SCALES)
def test_every_target_is_planned_at_every_scale_in_a_few_hundred_jobs(scale):
    config = resolve([DEFAULTS, {"scale": scale}])
    assert config.selected == catalog.names()
    plan = Plan(config)
    assert sum(len(plan.chunks(name)) for name in config.selected) < 600


@pytest.mark.parametrize("name", catalog.names())
def test_each_experiment_has_its_heading_title_and_caption(name):
    assert all(text and isinstance(text, str) for text in BUILT_IN.section(name).values())


def test_a_users_grid_takes_the_place_of_a_built_in_experiment_of_its_name():
    config = resolve([DEFAULTS, {"custom": {"rip1": OWN}}])
    assert [name.partition(".")[0] for name in Plan(config).chunks("rip1")] == ["l1"]
    assert resolve([DEFAULTS, config.resolved()]).settings["rip1"].n == 100


def test_a_later_layer_wins_over_a_scales_own_section():
    config = resolve([DEFAULTS, {"grids": {"block_success": {"trials": 7}}}])
    assert config.settings["block_success"].trials == 7


def test_the_saved_config_gives_the_same_jobs_and_so_reruns_nothing(tmp_path):
    config = resolve([DEFAULTS, {"scale": "smoke", "custom": {"own": OWN}}])
    write_config(config.resolved(), tmp_path / "saved.yaml")
    plans = Plan(config), Plan(resolve([DEFAULTS, read_config(tmp_path / "saved.yaml")]))
    for name in config.settings:
        first, second = ({job: chunk.digest for job, chunk in plan.chunks(name).items()} for plan in plans)
        assert first == second, name


def test_the_saved_config_resolves_to_itself(tmp_path):
    resolved = resolve([DEFAULTS, {"scale": "paper", "custom": {"own": OWN | {"tolerance": 1e-7}}}]).resolved()
    write_config(resolved, tmp_path / "saved.yaml")
    assert resolve([DEFAULTS, read_config(tmp_path / "saved.yaml")]).resolved() == resolved


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        ({"scael": "paper"}, "unknown key 'scael'; did you mean 'scale'"),
        ({"scale": "huge"}, "at scale: .*'smoke', 'quick' or 'paper'"),
        ({"version": 2}, "at version"),
        ({"video": {"treshold": 0.2}}, "at video: unknown key 'treshold'"),
        ({"experiments": ["video_frame"]}, "did you mean 'video_frames'"),
        ({"grids": {"block_sucess": {}}}, "did you mean 'block_success'"),
        ({"grids": {"block_success": {"paper": {"trails": 1}}}}, "block_success.paper: unknown key 'trails'"),
        ({"grids": {"block_success": {"trials": 0}}}, "block_success.trials"),
        ({"grids": {"block_success": {"trials": True}}}, "'trials' must not be true"),
        ({"grids": {"block_success": {"decoders": ["l2"]}}}, "no decoder 'l2'"),
        ({"custom": {"claims": OWN}}, "must be a new name"),
        ({"custom": {"own": OWN | {"n": 10**12}}}, "own.n"),
        ({"custom": {"own": OWN | {"measurements": [5]}}}, "d = 8 is larger than m = 5"),
        ({"custom": {"own": OWN | {"decoders": [{"name": "l1", "options": {"tol": 1}}]}}}, "no option 'tol'"),
        ({"custom": {"own": OWN | {"trials": 10**6, "measurements": list(range(10, 30))}}}, "past the limit"),
        ({"plugins": ["missing.py"]}, "missing.py is not a Python file"),
        ({"video": "missing.avi"}, "'missing.avi' is not huang"),
    ],
)
def test_mistakes_are_named(layer, message):
    with pytest.raises(ValueError, match=message):
        Plan(resolve([DEFAULTS, layer])).check()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_as_its_author_meant(encoding, tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("a: 1e-5\n\nb: 010\nc: no\nd: é\ne: 10_000\nf: 1:30\n", encoding=encoding, newline="\r\n")
    assert read_config(path) == {"a": 1e-5, "b": 10, "c": "no", "d": "é", "e": 10_000, "f": "1:30"}


@pytest.mark.parametrize(
    ("text", "message"),
    [("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice"), ("a:\n\tb: 1", "line 2"), ("- a", "keys with values")],
)
def test_an_unclear_file_is_refused_with_the_place(text, message, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(ValueError, match=f"config.yaml.*{message}"):
        read_config(tmp_path / "config.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 5000 + "]" * 5000, "nested more than 32"),
        ("custom: " + "{a: " * 100 + "1" + "}" * 100, "nested more than 32"),
        ("grids: &loop {block_success: *loop}", "nested more than 32"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)), "1,000,000 values"),
    ],
    ids=["past the stack", "deep", "holds itself", "swells"],
)
def test_a_config_without_end_is_refused(text, message, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_config(tmp_path / "config.yaml")


def test_the_shipped_schema_is_current_and_accepts_the_defaults():
    shipped = json.loads((CHECKOUT / "workflow/schemas/config.schema.json").read_text())
    assert shipped["$defs"].items() <= json_schema()["$defs"].items(), "run `make schema`"
    jsonschema.validate(DEFAULTS | {"grids": {name: catalog.default_grid(name) for name in catalog.names()}}, shipped)
