"""One module for each target, with its default grid beside it. docs/experiments.md describes what a module defines."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from expandercs.experiments.config_file import read_config

# The module behind every grid that a user defines in the config.
CUSTOM = "custom"
# The report's heading for an experiment that names no PAPER.
BEYOND = "Beyond the papers"


@cache
def _modules() -> frozenset[str]:
    return frozenset(module.name for module in pkgutil.iter_modules(__path__) if module.name.isidentifier()) - {CUSTOM}


def is_built_in(experiment: str) -> bool:
    return experiment in _modules()


def names() -> list[str]:
    """The built-in experiments in the report's order: by ORDER and then by name, with each paper's kept together."""
    ordered = sorted(_modules(), key=lambda name: (getattr(load(name), "ORDER", float("inf")), name))
    papers = [paper_of(name) for name in ordered]
    return sorted(ordered, key=lambda name: papers.index(paper_of(name)))


def module_name(experiment: str) -> str:
    """The name of the experiment's module, here and in `figures`."""
    return experiment if is_built_in(experiment) else CUSTOM


def load(experiment: str) -> ModuleType:
    return import_module(f"{__name__}.{module_name(experiment)}")


def paper_of(experiment: str) -> str:
    return getattr(load(experiment), "PAPER", BEYOND)


@cache
def default_grid(experiment: str) -> dict[str, Any]:
    file = Path(__file__).with_name(f"{experiment}.yaml")
    return read_config(file) if is_built_in(experiment) and file.is_file() else {}


def claimant(experiment: str) -> str:
    """Whose claims the experiment tests."""
    return "this project" if paper_of(experiment) == BEYOND else paper_of(experiment)
