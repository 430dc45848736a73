"""A hash of the code that a job can reach, so that an edit reruns the jobs that it could change and no others.

Snakemake does not watch imported modules. The unit here is a top-level statement: starting from some names, follow
every name and import that they mention. Comments, docstrings and layout do not count.
"""

import ast
import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from expandercs.decoders.registry import BUILT_IN

_PACKAGE = "expandercs"
_LIBRARY = Path(__file__).parents[2]

# A file's path and a name in it. None stands for the whole file.
Symbol = tuple[str, str | None]


def _in_decoders(file: str, name: str | None) -> Symbol:
    return str(_LIBRARY / _PACKAGE / "decoders" / file), name


# Every trial reaches these lists, but one more entry in them changes no row.
_LISTS = {_in_decoders("registry.py", "BUILT_IN"), _in_decoders("problem.py", "STATUSES")}
# A file that imports one of these may call the decoders that it names. The files that define them call none.
_DISPATCH = {
    _in_decoders("registry.py", None),
    _in_decoders("registry.py", "find"),
    _in_decoders("recovery.py", None),
    _in_decoders("recovery.py", "recover"),
}


class _Statement:
    """A statement's digest, the symbols that it mentions and its texts, from one pass over its tree."""

    def __init__(self, file: str, node: ast.stmt, modules: dict[str, str]) -> None:
        self.file = file
        self._modules = modules
        self._tokens: list[str] = []
        self.mentions: set[Symbol] = set()
        self.texts: set[str] = set()
        self._visit(node)
        self.digest = hashlib.sha256("\0".join(self._tokens).encode()).hexdigest()

    def _visit(self, node: Any) -> None:
        kind = type(node)
        if kind is ast.Name:
            self.mentions.add((self.file, node.id))
            self._tokens.append(node.id)
        elif kind is ast.Attribute and type(node.value) is ast.Name and node.value.id in self._modules:
            # `xcs.recover` reaches that name, and not all of the module.
            self.mentions.update(_members(self._modules[node.value.id], node.attr))
            self._tokens.append(f"{node.value.id}.{node.attr}")
        elif kind is ast.Constant:
            self.texts.add(str(node.value))
            self._tokens.append(repr(node.value))
        elif kind is list:
            for item in node:
                if not _is_docstring(item):
                    self._visit(item)
        elif isinstance(node, ast.AST):
            if isinstance(node, ast.Import | ast.ImportFrom):
                self.mentions.update(_imported(node))
            self._tokens.append(f"({kind.__name__}")
            for name in node._fields:
                # Empty fields are left out, since they differ between versions of Python.
                if value := getattr(node, name, None):
                    self._tokens.append(f"{name}=")
                    self._visit(value)
            self._tokens.append(")")
        else:
            self._tokens.append(repr(node))


def _is_docstring(node: Any) -> bool:
    return type(node) is ast.Expr and type(node.value) is ast.Constant


def fingerprint(symbols: Iterable[Symbol], *more: str) -> str:
    digests = sorted(statement.digest for statement in _reachable(symbols))
    return hashlib.sha256("".join([*digests, *more]).encode()).hexdigest()[:16]


def symbols_of(module: str, *names: str) -> list[Symbol]:
    """Some names of one of the package's modules, or with no names all of it."""
    file = _file_of(f"{_PACKAGE}.{module}")
    if file is None:
        raise ModuleNotFoundError(f"{_PACKAGE}.{module}")
    return [(file, name) for name in names] or [(file, None)]


def hooks(module: str, *names: str) -> list[Symbol]:
    return symbols_of(f"experiments.catalog.{module}", *names)


def drawing(module: str) -> list[Symbol]:
    return symbols_of(f"figures.{module}")


def decoder_symbols(name: str, plugin: str | None = None) -> list[Symbol]:
    return [(str(Path(plugin).resolve()), None)] if plugin else symbols_of(f"decoders.{BUILT_IN[name]}")


def _reachable(symbols: Iterable[Symbol]) -> set[_Statement]:
    reached: set[_Statement] = set()
    waiting = list(symbols)
    seen = set(waiting)
    while waiting:
        file, name = waiting.pop()
        table = _statements(file)
        for statement in (*table.get(name, ()), *table[""]):
            if statement not in reached:
                reached.add(statement)
                mentions = statement.mentions.union(_called_by_name(statement))
                waiting.extend(mentions - seen)
                seen |= mentions
    return reached


def _called_by_name(statement: _Statement) -> list[Symbol]:
    named = BUILT_IN.keys() & statement.texts if _dispatches(statement.file) else ()
    return [symbol for name in named for symbol in decoder_symbols(name)]


@cache
def _dispatches(file: str) -> bool:
    """Whether the file can call a decoder by its name, as `auto` and plug-ins do."""
    if any(file == own for own, _ in _DISPATCH):
        return False
    statements = _statements(file)[None]
    root = _file_of(_PACKAGE)
    mentions = {symbol for statement in statements for symbol in statement.mentions}
    return not mentions.isdisjoint({*_DISPATCH, (root, None), (root, "recover")})


@cache
def _statements(file: str) -> dict[str | None, list[_Statement]]:
    """A file's statements under each name that they bind, under "" if they bind none, and all under None."""
    table: dict[str | None, list[_Statement]] = defaultdict(list, {None: [], "": []})
    nodes = list(_top_level(ast.parse(Path(file).read_bytes(), file).body))
    modules = dict(pair for node in nodes for pair in _modules_bound(node))
    for node in nodes:
        names = _bound_names(node)
        if any((file, name) in _LISTS for name in names):
            continue
        statement = _Statement(file, node, modules)
        for name in names or [""]:
            table[name].append(statement)
        if not any(_modules_bound(node)):
            table[None].append(statement)
    return dict(table)


def _top_level(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for node in body:
        if isinstance(node, ast.ImportFrom):
            yield from (ast.ImportFrom(node.module, [alias], node.level) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (ast.Import([alias]) for alias in node.names)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            yield from _top_level(node.body)
        elif not _is_docstring(node):
            yield node


def _bound_names(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name.partition(".")[0] for alias in node.names]
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        return [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]
    return []


def _modules_bound(node: ast.stmt) -> Iterator[tuple[str, str]]:
    """The name that an import gives to one of the package's modules, and that module."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        for alias in node.names:
            module = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            if "." not in (name := alias.asname or alias.name) and _file_of(module):
                yield name, module


def _imported(node: ast.Import | ast.ImportFrom) -> Iterator[Symbol]:
    for alias in node.names:
        if isinstance(node, ast.ImportFrom):
            yield from _members(node.module or "", alias.name)
        elif file := _file_of(alias.name):
            yield file, None


def _members(module: str, name: str) -> Iterator[Symbol]:
    if file := _file_of(f"{module}.{name}"):
        yield file, None
    elif file := _file_of(module):
        yield file, name


@cache
def _file_of(module: str) -> str | None:
    if module.partition(".")[0] != _PACKAGE:
        return None
    stem = _LIBRARY.joinpath(*module.split("."))
    for file, entry in ((stem.with_suffix(".py"), f"{stem.name}.py"), (stem / "__init__.py", stem.name)):
        # The listing keeps the class `Tree` apart from the module `tree` where file names ignore case.
        if file.is_file() and entry in os.listdir(stem.parent):
            return str(file)
    return None
