"""One module for each data set. docs/experiments.md describes what a module defines."""

import pkgutil
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Source:
    """One file of a data set. `filename` is its path under the data folder and under a mirror."""

    filename: str
    url: str
    sha256: str


def names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name.isidentifier())


def find(name: str) -> ModuleType:
    if name not in names():
        raise ValueError(f"there is no data set {name!r}; the choices are {', '.join(names())}")
    return import_module(f"{__name__}.{name}")
