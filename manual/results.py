"""The generated parts that show the published run's figures and costs."""

import pandas as pd

from expandercs.experiments import catalog
from manual.markdown import escaped, table
from manual.run import CURVES_ONLY, NO_FIGURE, about, numbers
from manual.summaries import SUMMARIES

_COSTLIEST = 8


def target(name: str) -> str:
    """One target's figure, caption and summary, for a page in `docs/`."""
    module = catalog.load(name)
    parts = [f"### {escaped(module.TITLE)} (`{name}`)"]
    if name not in NO_FIGURE:
        parts.append(f"![{escaped(module.TITLE)}](figures/{name}.png)")
    note = " Other people's pictures and traces appear only in a run's own report." * (name in CURVES_ONLY + NO_FIGURE)
    parts.append(f"{escaped(module.CAPTION)}{note} [The numbers](run/{name}.tsv).")
    if name in SUMMARIES:
        parts.append(SUMMARIES[name](numbers(name)))
    return "\n\n".join(parts)


def papers() -> str:
    names = pd.Series([name for name in catalog.names() if catalog.paper_of(name) != catalog.BEYOND])
    groups = names.groupby(names.map(catalog.paper_of), sort=False)
    return "\n\n".join("\n\n".join([f"## {paper}", *map(target, group)]) for paper, group in groups)


def machine() -> str:
    """Where most targets ran, and where each of the others did, since times compare only within one machine."""
    (usual, _), *others = sorted(numbers("cost").groupby("machine").target, key=lambda group: -len(group[1]))
    exceptions = [f"{', '.join(f'`{name}`' for name in names)} ran on {other}" for other, names in others]
    return ". ".join([f"{usual}, with Python {about()['versions']['Python']}", *exceptions])


def cost() -> str:
    rows = numbers("cost").sort_values("cpu_seconds", ascending=False, kind="stable")
    first, rest = rows[:_COSTLIEST], rows[_COSTLIEST:]
    lines = [(f"`{row.target}`", row.trials, row.cpu_seconds) for row in first.itertuples()]
    lines.append((f"The other {len(rest)}", rest.trials.sum(), rest.cpu_seconds.sum()))
    return table(("Target", "Trials", "CPU seconds in them"), ((name, f"{a:,}", f"{b:,}") for name, a, b in lines))


def not_run() -> str:
    cells = numbers("not_run")
    matrices, sides = (cells.point.str.extract(rf"\b{key} = (\w+)", expand=False) for key in ("matrix", "size"))
    kinds = matrices.fillna("") + (", side " + sides).fillna("")
    totals = cells.groupby(["experiment", kinds, "decoder"])[["trials", "estimated_cpu_seconds"]].sum()
    return table(
        ("Target", "Matrix", "Decoder", "Trials", "Estimated CPU hours"),
        (
            (f"`{name}`", matrix, f"`{decoder}`", f"{trials:,.0f}", f"{seconds / 3600:.2f}")
            for (name, matrix, decoder), trials, seconds in totals.itertuples()
        ),
    )
