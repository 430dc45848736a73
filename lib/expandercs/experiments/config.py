"""Merge the layers of the config, check them strictly and resolve them for one scale."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError

from expandercs.checks import suggestion
from expandercs.decoders.plugins import load_plugin
from expandercs.experiments import catalog
from expandercs.experiments.config_file import check_nesting
from expandercs.experiments.settings import BaseSettings, Count, Strict

Scale = Literal["smoke", "quick", "paper"]
SCALES = get_args(Scale)
FORMAT_VERSION = 1

# Rules and tables of the pipeline, whose names a user's grid cannot take.
_RESERVED = re.compile(
    r"(all|claims|report|download|frames|matrix|measure|table|pictures|figure|not_run|resolved_config|judge|decode_.*)$"
)

Section = TypeVar("Section", bound=BaseModel)


class Video(Strict):
    source: str = "huang"
    threshold: Annotated[float, Field(ge=0, lt=1)] = 0.1
    most_frames: Annotated[Count, Field(le=5000)] = 205


class TopLevel(Strict):
    version: Literal[1] = 1
    scale: Scale = "quick"
    experiments: Literal["all"] | list[str] = "all"
    video: Video = Video()
    plugins: list[str] = Field(default_factory=list)
    grids: dict[str, dict[str, Any]] = Field(default_factory=dict)
    custom: dict[str, dict[str, Any]] = Field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    scale: str
    # The targets that `rule all` builds.
    selected: list[str]
    video: Video
    # The file of each decoder that a plug-in defines.
    plugins: dict[str, str]
    settings: dict[str, BaseSettings]
    # The user's own grids. One may have the name of a built-in experiment, and then takes its place.
    custom: frozenset[str]

    def module_name(self, experiment: str) -> str:
        """The name of the experiment's module in the catalog and in `figures`."""
        return catalog.CUSTOM if experiment in self.custom else experiment

    def module(self, experiment: str) -> ModuleType:
        return catalog.load(self.module_name(experiment))

    def section(self, experiment: str) -> dict[str, str]:
        """What the report says of the experiment."""
        module, paper = self.module(experiment), catalog.paper_of(self.module_name(experiment))
        return {"name": experiment, "paper": paper, "title": module.TITLE, "caption": module.CAPTION}

    def resolved(self) -> dict[str, Any]:
        """A config that gives the same run again."""
        grids = {name: settings.model_dump(mode="json") for name, settings in self.settings.items()}
        return {
            "version": FORMAT_VERSION,
            "scale": self.scale,
            "experiments": self.selected,
            "video": self.video.model_dump(),
            "plugins": list(dict.fromkeys(self.plugins.values())),
            "grids": {name: grid for name, grid in grids.items() if name not in self.custom},
            "custom": {name: grid for name, grid in grids.items() if name in self.custom},
        }


def resolve(layers: Sequence[Mapping[str, Any]]) -> Config:
    """Later layers win. Within a layer, a grid's section for the scale wins over its shared keys."""
    layers = [_normalised(layer) for layer in layers]
    top = _validated(TopLevel, _merged(layers), "")
    plugins = {name: path for path in top.plugins for name in load_plugin(Path(path))}
    for name in top.grids:
        if not catalog.is_built_in(name):
            advice = suggestion(name, catalog.names())
            raise ValueError(f"config, at grids: unknown experiment {name!r}; {advice} Your own go under 'custom'.")
    for name in top.custom:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or _RESERVED.match(name):
            raise ValueError(f"config, at custom: {name!r} must be a new name of ASCII letters, digits and underscores")

    settings = {}
    for name in [*(name for name in catalog.names() if name not in top.custom), *top.custom]:
        section, module = ("custom", catalog.CUSTOM) if name in top.custom else ("grids", name)
        grids = [catalog.default_grid(module), *(layer.get(section, {}).get(name, {}) for layer in layers)]
        model = catalog.load(module).Settings
        # A mistake in another scale's section is named now, and not on the day that scale is run.
        for scale in SCALES:
            _check_keys(model, _merged([grid.get(scale) or {} for grid in grids], name), f"{section}.{name}.{scale}")
        merged = _merged([part for grid in grids for part in _for_scale(grid, top.scale)])
        settings[name] = _validated(model, merged, f"{section}.{name}")

    selected = list(settings) if top.experiments == "all" else list(dict.fromkeys(top.experiments))
    for name in selected:
        if name not in settings:
            raise ValueError(f"config, at experiments: unknown experiment {name!r}; {suggestion(name, settings)}")
    return Config(top.scale, selected, top.video, plugins, settings, frozenset(top.custom))


def _normalised(layer: Mapping[str, Any]) -> dict[str, Any]:
    """Accept what is natural on a command line: `video=clip.avi`, `experiments=a,b` and `plugins=mine.py`."""
    check_nesting(dict(layer), "the config")
    layer = {key: value for key, value in layer.items() if value is not None or key not in TopLevel.model_fields}
    if isinstance(layer.get("video"), str):
        layer["video"] = {"source": layer["video"]}
    if isinstance(layer.get("experiments"), str) and layer["experiments"] != "all":
        layer["experiments"] = [name.strip() for name in layer["experiments"].split(",")]
    if isinstance(layer.get("plugins"), str):
        layer["plugins"] = [layer["plugins"]]
    _validated(TopLevel, layer, "")
    return layer


def _for_scale(grid: Mapping[str, Any], scale: str) -> list[Mapping[str, Any]]:
    return [{key: value for key, value in grid.items() if key not in SCALES}, grid.get(scale) or {}]


def _merged(layers: Sequence[Any], place: str = "") -> dict[str, Any]:
    """Mappings merge key by key. Lists and single values replace."""
    merged: dict[str, Any] = {}
    for layer in layers:
        if not isinstance(layer, Mapping):
            raise ValueError(f"config, at {place}: a scale's section must hold keys with values, not {layer!r}")
        for key, value in layer.items():
            both_mappings = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = _merged([merged[key], value]) if both_mappings else value
    return merged


def _check_keys(model: type[BaseModel], section: Mapping[str, Any], place: str) -> None:
    for key in section:
        if key not in model.model_fields:
            raise ValueError(f"config, at {place}: unknown key {key!r}; {suggestion(key, model.model_fields)}")


def _validated(model: type[Section], section: Mapping[str, Any], place: str) -> Section:
    try:
        return model.model_validate(dict(section))
    except ValidationError as error:
        raise ValueError("\n".join(_described(problem, place) for problem in error.errors()[:10])) from None


def _described(problem: Any, place: str) -> str:
    path = ".".join(str(part) for part in (place, *problem["loc"]) if part != "") or "the top level"
    message = problem["msg"].removeprefix("Value error, ")
    given = "" if problem["type"] in ("value_error", "missing") else f", but it is {problem['input']!r:.80}"
    return f"config, at {path}: {message}{given}"


def json_schema() -> dict[str, Any]:
    """The same rules as JSON Schema, for editors. Any key may be left out, since layers merge."""
    definitions: dict[str, Any] = {}

    def optional_keys(model: type[BaseModel], prefix: str = "") -> dict[str, Any]:
        schema = model.model_json_schema(ref_template=f"#/$defs/{prefix}{{model}}")
        definitions.update({prefix + name: part for name, part in schema.get("$defs", {}).items()})
        return {"type": "object", "properties": schema["properties"], "additionalProperties": False}

    def grid(name: str) -> dict[str, Any]:
        definitions[name] = keys = optional_keys(catalog.load(name).Settings, f"{name}.")
        keys["properties"] |= {scale: {"$ref": f"#/$defs/{name}"} for scale in SCALES}
        return {"$ref": f"#/$defs/{name}"}

    top = optional_keys(TopLevel)
    grids = {name: grid(name) for name in catalog.names()}
    # An experiment that is newer than a stored copy of the schema passes unchecked.
    top["properties"]["grids"] = {"type": "object", "properties": grids, "additionalProperties": {"type": "object"}}
    top["properties"]["custom"] = {"type": "object", "additionalProperties": grid(catalog.CUSTOM)}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **top, "$defs": definitions}
