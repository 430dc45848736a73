"""Choose among the variables of a file."""

from collections.abc import Callable

from expandercs.checks import suggestion
from expandercs.files.layout import Layout, dimensions, note
from expandercs.files.text import StrPath

Shape = tuple[int, ...]
# Tells from its shape whether a variable could be the one that is wanted.
Fits = Callable[[Shape], bool]

_NOT_READ = "cells, arrays of structs, text and objects, pickled or not, are not read"


def choose_variable(path: StrPath, shapes: dict[str, Shape | None], layout: Layout, fits: Fits) -> str:
    """The variable that was asked for, or else the only one that fits. A shape of None marks one without numbers.

    A struct's field is named `struct.field`. It is taken unasked only where no plain variable fits.
    """
    if layout.variable is not None:
        return _named(path, shapes, layout.variable)
    numeric = {name: shape for name, shape in shapes.items() if shape is not None}
    candidates = [name for name, shape in numeric.items() if len(numeric) == 1 or fits(shape)]
    candidates = [name for name in candidates if name.partition(".")[0] not in shapes.keys() - {name}] or candidates
    if len(candidates) == 1:
        if len(shapes) > 1:
            note(path, f"took the variable {candidates[0]} ({dimensions(numeric[candidates[0]])})")
        return candidates[0]
    if not numeric:
        raise ValueError(f"{path} holds no array of numbers; {_NOT_READ}")
    listed = ", ".join(f"{name} ({dimensions(numeric[name])})" for name in candidates or numeric)
    problem = "several variables that could be meant" if candidates else "no variable of a fitting shape"
    raise ValueError(f"{path} has {problem}: {listed}; choose one with {layout.prefix}variable NAME")


def _named(path: StrPath, shapes: dict[str, Shape | None], wanted: str) -> str:
    matches = [wanted] if wanted in shapes else [name for name in shapes if name.endswith("." + wanted)]
    if len(matches) != 1:
        raise ValueError(f"{path} has no variable {wanted!r}; {suggestion(wanted, matches or shapes)}")
    name = matches[0]
    if shapes[name] is None:
        fields = [field for field, shape in shapes.items() if field.startswith(name + ".") and shape is not None]
        advice = f"choose one of its fields: {', '.join(fields)}" if fields else _NOT_READ
        raise ValueError(f"{path}: {name} is not an array of numbers; {advice}")
    return name
