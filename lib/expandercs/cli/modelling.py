"""Build a model from its flags."""

import math
from dataclasses import dataclass, fields
from typing import Any

import expandercs as xcs
from expandercs.files.structures import read_groups, read_parents

# The flags that each model takes.
_TAKES = {
    "none": set(),
    "sparse": {"k"},
    "blocks": {"k", "block_size"},
    "groups": {"k", "groups", "index_base"},
    "tree": {"k", "parents", "arity", "index_base"},
    "clusters": set(),
    "compressible": set(),
    "cemd": {"k", "budget"},
}
_IMPLIES = {
    "block_size": "blocks",
    "groups": "groups",
    "parents": "tree",
    "arity": "tree",
    "budget": "cemd",
    "k": "sparse",
}


@dataclass(frozen=True)
class ModelFlags:
    name: str | None = None
    k: int | None = None
    block_size: int | None = None
    groups: str | None = None
    parents: str | None = None
    arity: int | None = None
    index_base: int | None = None
    budget: int | None = None
    # The model then describes the coefficients in this basis.
    basis: str | None = None

    def model(self, shape: tuple[int, ...], default: str = "none") -> Any:
        """The model for signals of this shape. `default` names the one to use when no flag does."""
        given = [field.name for field in fields(self)[1:-1] if getattr(self, field.name) is not None]
        default = "none" if self.basis else default
        name = self.name or next((model for field, model in _IMPLIES.items() if field in given), default)
        for field in given:
            if field not in _TAKES[name]:
                raise ValueError(f"{_flag(field)} does not apply to the model {name}")
        if name in ("clusters", "cemd") and len(shape) == 1:
            raise ValueError(f"the model {name} needs --shape, such as --shape 480x640")

        def needed(field: str) -> Any:
            if field not in given:
                raise ValueError(f"the model {name} needs {_flag(field)}")
            return getattr(self, field)

        n = math.prod(shape)
        match name:
            case "sparse":
                return xcs.Sparse(n, needed("k"))
            case "blocks":
                return xcs.Blocks(n, needed("block_size"), self.k)
            case "groups":
                return xcs.Groups(n, read_groups(needed("groups"), n, self.index_base), self.k)
            case "tree" if self.basis and self.parents is None and self.arity is None:
                return xcs.Basis(self.basis, shape).tree(self.k)
            case "tree":
                return self._tree(n)
            case "clusters":
                return xcs.Clusters(shape)
            case "compressible":
                return xcs.Compressible(shape)
            case "cemd":
                return xcs.CEMD(shape, needed("k"), needed("budget"))  # type: ignore[arg-type]
        return None

    def _tree(self, n: int) -> Any:
        if self.parents is None:
            return xcs.Tree(n, self.k, 2 if self.arity is None else self.arity)
        if self.arity is not None:
            raise ValueError("give --parents or --arity, not both")
        parents = read_parents(self.parents, n, self.index_base)
        try:
            return xcs.Tree.from_parents(parents, self.k)
        except ValueError as error:
            raise ValueError(f"{self.parents}: {error}") from error


def _flag(field: str) -> str:
    return "-k" if field == "k" else "--" + field.replace("_", "-")
