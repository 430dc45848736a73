"""`expandercs decoders`."""

import inspect
import re
import shutil
from typing import Any

from expandercs.cli.report import SUCCESS, Report, aligned
from expandercs.decoders import registry

_FLAGS = {
    "accepts_noise": "--noise",
    "accepts_noise_model": "--sd and the other flags for errors",
    "accepts_nonnegative": "--nonnegative",
}
# What an option means unless the decoder's docstring has a line "name: meaning" for it.
_USUAL_MEANINGS = {
    "max_iterations": "the most iterations to make.",
    "tolerance": "the relative error at which to stop.",
    "k": "the most nonzeros in x. By default, the model's.",
    "median": "of an even number of values: mean, smallest (nearest to zero), lower or upper of the middle two.",
    "patience": "iterations without progress before giving up.",
    "boost": "rounds of the head projection to join.",
    "callback": "a function that is given each iterate; only in Python.",
}


def run(report: Report, names: list[str] | None) -> int:
    described = [_described(registry.find(name)) for name in names or registry.names()]
    width = min(shutil.get_terminal_size().columns, 120)
    lines = []
    for entry in described:
        accepted = [flags for what, flags in _FLAGS.items() if entry[what]]
        rows = [
            ("needs", entry["needs"]),
            ("guarantee", entry["guarantee"]),
            ("complexity", entry["complexity"]),
            ("matrices", "sparse" if entry["sparse_only"] else "any that meets its needs"),
            ("accepts", ", ".join(accepted) or "neither --noise nor --nonnegative"),
        ]
        options = [
            (f"{name}={entry['options'][name]}" if name in entry["options"] else name, meaning or "not described")
            for name, meaning in entry["meanings"].items()
        ]
        lines += [*aligned([(entry["name"] + ":", entry["summary"])], width=width), *aligned(rows, "  ", width)]
        lines += ["  options", *aligned(options, "    ", width), ""] if options else [""]
    report.result({"decoders": described}, lines[:-1])
    return SUCCESS


def _described(decoder: registry.Decoder) -> dict[str, Any]:
    facts = (
        "name",
        "summary",
        "needs",
        "guarantee",
        "complexity",
        "sparse_only",
        *_FLAGS,
    )
    options = {name: option.default for name, option in decoder.options.items() if option.default is not option.empty}
    return {**{fact: getattr(decoder, fact) for fact in facts}, "options": options, "meanings": _meanings(decoder)}


def _meanings(decoder: registry.Decoder) -> dict[str, str | None]:
    """From the docstring's lines "name: meaning" or "name, other: meaning", which go on in indented lines."""
    stated = {
        name: " ".join(meaning.split())
        for names, meaning in re.findall(
            r"(?m)^(\w+(?:, \w+)*): (.*(?:\n +\S.*)*)", inspect.getdoc(decoder.solve) or ""
        )
        for name in names.split(", ")
    }
    usual = _USUAL_MEANINGS if decoder.name in registry.BUILT_IN else {}
    named = [name for name, option in decoder.options.items() if option.kind is not option.VAR_KEYWORD]
    return {name: stated.get(name, usual.get(name)) for name in named}
