"""Read YAML as its author meant it."""

import re
from pathlib import Path
from typing import Any

import yaml

from expandercs.atomic import atomic_path
from expandercs.files.text import read_text

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
_SCALARS = {
    "null": r"(~|null|Null|NULL|)$",
    "bool": r"(true|True|TRUE|false|False|FALSE)$",
    "int": r"[-+]?\d+(_\d{3})*$",
    "float": NUMBER.pattern,
    "merge": r"<<$",
}
_LARGEST_BYTES = 1_000_000
_MOST_LEVELS = 32
_MOST_VALUES = 1_000_000


class _Loader(yaml.SafeLoader):
    """PyYAML follows YAML 1.1, where 1e-5 is text, 010 is eight, 1:30 is ninety and a repeated key silently wins."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value!r} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(_pattern), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_config(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > _LARGEST_BYTES:
        raise ValueError(f"{path} is larger than the limit of {_LARGEST_BYTES} bytes for a config")
    try:
        content = yaml.load(read_text(path), _Loader)
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{path}{place}: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"{path}: {error}") from None
    except RecursionError:
        raise ValueError(f"{path} is nested more than {_MOST_LEVELS} levels deep") from None
    check_nesting(content, str(path))
    if not isinstance(content, dict | None):
        raise ValueError(f"{path} must hold keys with values, such as 'scale: quick'")
    return content or {}


def check_nesting(content: Any, name: str) -> None:
    """Aliases let a short file hold itself, or billions of values."""
    level, count = [content], 0
    for _ in range(_MOST_LEVELS):
        sections = [item for item in level if isinstance(item, dict | list | tuple)]
        count += sum(map(len, sections))
        if count > _MOST_VALUES:
            raise ValueError(f"{name} holds more than {_MOST_VALUES:,} values")
        level = [item for section in sections for item in (section.values() if isinstance(section, dict) else section)]
        if not level:
            return
    raise ValueError(f"{name} is nested more than {_MOST_LEVELS} levels deep")


def write_config(config: dict[str, Any], output: str | Path) -> None:
    with atomic_path(output) as scratch:
        scratch.write_text(yaml.safe_dump(config, default_flow_style=None, width=120), encoding="utf-8")
